"""The variables in a MAT-file of version 4 to 7, listed without loading their values."""

import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque, matfile_version
from scipy.sparse import issparse

from lumishape.files.variables import Numeric, Variable, loaded, matlab_other

_Listing = Iterator[tuple[str, tuple[int, ...], str]]  # name, shape and class
_CLASSES = {1: "cell", 2: "struct", 3: "MATLAB object", 4: "char", 16: "function_handle"}
_COMPRESSED, _OPAQUE, _LOGICAL = 15, 17, 0x200
_HEAD = 4096  # bytes, enough for a variable's class, shape and name


def matlab_variables(path: Path, wanted: str | None) -> list[Variable]:
    """Fields of structs get dotted names. Only a struct or cell that may be `wanted` is opened."""
    variables: list[Variable] = []
    for name, shape, kind in _listing(path):
        if kind == "numeric":
            variables.append(Numeric(name, shape, partial(_dense, path, name)))
        elif kind in ("struct", "cell") and (wanted or name).partition(".")[0] == name:
            typed = cache(partial(_load, path, name, mat_dtype=True))
            variables += _contents(name, _load(path, name), typed)
        else:
            variables.append(matlab_other(name, kind))
    return variables


def _load(path: Path, name: str, mat_dtype: bool = False) -> Any:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about other variables, and casts in the typed view
        return loadmat(file, variable_names=[name], mat_dtype=mat_dtype)[name]


def _dense(path: Path, name: str) -> np.ndarray:
    value = _load(path, name)
    return value.toarray() if issparse(value) else value


def _field(typed: Callable[[], Any], field: str) -> Any:
    return typed()[field].item()


def _contents(name: str, value: Any, typed: Callable[[], Any]) -> Iterator[Variable]:
    """`typed` gives the value in its MATLAB class, which tells logicals from bytes but loses imaginary parts."""
    if issparse(value):
        yield Numeric(name, value.shape, value.toarray)
    elif isinstance(value, MatlabOpaque):
        words = {part.decode() if isinstance(part, bytes) else str(part) for part in value.item() if np.isscalar(part)}
        yield matlab_other(name, next(iter(words & {"string", "datetime", "table"}), "MATLAB object"))
    elif isinstance(value, MatlabFunction):
        yield matlab_other(name, "function_handle")
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _contents(f"{name}.{field}", value[field].item(), partial(_field, typed, field))
    elif value.dtype.kind in "OV":
        yield matlab_other(name, "struct array" if value.dtype.names else "cell", _holds_arrays(value))
    elif value.dtype.kind not in "iufc":
        yield matlab_other(name, "char")
    elif value.dtype == np.uint8 and typed().dtype == bool:
        yield matlab_other(name, "logical")
    else:
        yield loaded(name, value)


def _holds_arrays(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabOpaque):
        return bool(issparse(value))
    if value.dtype.names:
        return any(_holds_arrays(value[field]) for field in value.dtype.names)
    return (
        any(map(_holds_arrays, value.flat)) if value.dtype == object else value.dtype.kind in "iufc" and value.size > 0
    )


def _listing(path: Path) -> _Listing:
    """SciPy's whosmat fails on a file with a string or a table in it, so version 5 headers are read here."""
    with path.open("rb") as file:
        if matfile_version(file)[0] == 0:
            yield from ((name, shape, "char" if kind == "char" else "numeric") for name, shape, kind in whosmat(file))
            return
        file.seek(126)
        order = "<" if file.read(2) == b"IM" else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            head = file.read(min(size, _HEAD))
            if end > path.stat().st_size:
                raise EOFError
            yield from _described(
                zlib.decompressobj().decompress(head, _HEAD)[8:] if kind == _COMPRESSED else head, order
            )
            file.seek(end)


def _described(head: bytes, order: str) -> _Listing:
    elements = _elements(head, order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements))
    if flags & 0xFF == _OPAQUE:
        name, _, kind = (next(elements).decode("latin-1") for _ in range(3))
        yield name, (), kind
        return
    shape = tuple(np.frombuffer(next(elements), f"{order}i4").tolist())
    if name := next(elements).decode("latin-1"):  # the nameless one is MATLAB's store of objects
        yield name, shape, "logical" if flags & _LOGICAL else _CLASSES.get(flags & 0xFF, "numeric")


def _elements(data: bytes, order: str) -> Iterator[bytes]:
    at = 0
    while True:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share a word with their tag
            yield data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield data[at + 8 : at + 8 + size]
            at += 8 + -(-size // 8) * 8
