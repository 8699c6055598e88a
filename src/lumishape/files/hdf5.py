"""The variables in a MAT-file of version 7.3, or the datasets in any other HDF5 file."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from lumishape.files.variables import Numeric, Unreadable, Variable, matlab_other

_NUMERIC = ("double", "single", "int", "uint")


def hdf5_variables(path: Path, from_matlab: bool) -> list[Variable]:
    with h5py.File(path) as file:
        return list(_members(path, file, "", from_matlab))


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _is_numeric(item: Any) -> bool:
    if "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs or item.shape is None:
        return False
    typed = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
    return typed and (_class_of(item) or "double").startswith(_NUMERIC)


def _members(path: Path, group: Any, prefix: str, from_matlab: bool) -> Iterator[Variable]:
    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item, name = group[key], prefix + key
        kind = _class_of(item)
        if "MATLAB_sparse" in item.attrs and kind != "logical":
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            yield Numeric(name, shape, partial(_sparse, path, item.name, shape))
        elif isinstance(item, h5py.Group):
            if kind in ("", "struct"):
                yield from _members(path, item, f"{name}.", from_matlab or "OCTAVE_NEW_FORMAT" in item.attrs)
            else:
                yield matlab_other(name, kind)
        elif _is_numeric(item):
            flipped = from_matlab or bool(kind)  # MATLAB and Octave store the axes in reverse
            yield Numeric(name, item.shape[:: -1 if flipped else 1], partial(_dense, path, item.name, flipped))
        elif h5py.check_ref_dtype(item.dtype):
            parts = (item.file[reference] for reference in np.ravel(item[()]) if reference)
            filled = any(
                isinstance(part, h5py.Group) or _is_numeric(part) or _class_of(part) == "cell" for part in parts
            )
            yield matlab_other(name, kind or "struct array's field", filled)
        elif kind and "MATLAB_empty" not in item.attrs:
            yield matlab_other(name, kind)
        else:
            yield Unreadable(name, "is not a numeric array", item.dtype.names is not None)


def _values(dataset: Any) -> np.ndarray:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _dense(path: Path, key: str, flipped: bool) -> np.ndarray:
    with h5py.File(path) as file:
        return _values(file[key]).T if flipped else _values(file[key])


def _sparse(path: Path, key: str, shape: tuple[int, int]) -> np.ndarray:
    with h5py.File(path) as file:
        item = file[key]
        if "data" not in item:
            return np.zeros(shape)
        return csc_array((_values(item["data"]), item["ir"][()], item["jc"][()]), shape).toarray()
