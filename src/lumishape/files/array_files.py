"""Lists the variables of NumPy, MATLAB and HDF5 files. Nothing here unpickles. SciPy and h5py are slow to import."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lumishape.files.variables import UNNAMED, Numeric, Unreadable, Variable, loaded, matlab_other


def numpy_variables(path: Path, wanted: str | None) -> list[Variable]:
    with path.open("rb") as file:
        if file.read(2) != b"PK":  # mapped, so that its shape is known before it is read
            return [_numpy_variable(UNNAMED, partial(np.load, path, mmap_mode="r"))]
        file.seek(0)
        archive = np.load(file)
        names = [wanted] if wanted and wanted in archive else list(archive)
        return [_numpy_variable(name, partial(archive.get, name)) for name in names]


def _numpy_variable(name: str, load: Any) -> Variable:
    try:
        array = load()
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        return Unreadable(name, "holds Python objects, and lumishape never unpickles; save a numeric array", True)
    if array.dtype.kind not in "iufc":
        return Unreadable(name, f"holds {array.dtype}, not numbers; save a numeric array", bool(array.dtype.names))
    return Numeric(name, array.shape, partial(np.array, array, copy=isinstance(array, np.memmap)))


def matlab_variables(path: Path, wanted: str | None) -> list[Variable]:
    """Read versions 4 to 7. The fields of a struct get dotted names."""
    from scipy.io import loadmat

    def load(names: list[str] | None, mat_dtype: bool) -> dict[str, Any]:
        with path.open("rb") as file:
            contents = loadmat(file, variable_names=names, mat_dtype=mat_dtype)
        return {name: value for name, value in contents.items() if not name.startswith("__")}

    with warnings.catch_warnings(record=True, action="always") as caught:
        contents = (wanted and load([wanted.partition(".")[0]], True)) or load(None, True)
        # MATLAB's own types tell logicals from bytes, but lose imaginary parts.
        if any(issubclass(warning.category, np.exceptions.ComplexWarning) for warning in caught or ()):
            contents = load(list(contents), False)
    return [variable for name, value in contents.items() for variable in _matlab_contents(name, value)]


def _matlab_contents(name: str, value: Any) -> Iterator[Variable]:
    kind = type(value).__name__
    if hasattr(value, "toarray"):  # sparse
        yield Numeric(name, value.shape, value.toarray)
    elif kind == "MatlabOpaque":  # such as a string or a table: its name, "MCOS" and its class
        own_name, _, matlab_class = (part.decode() for part in value.item()[:3])
        yield matlab_other(own_name or name, matlab_class)
    elif kind == "MatlabFunction":
        yield matlab_other(name, "function_handle")
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _matlab_contents(f"{name}.{field}", value[field].item())
    elif value.dtype.names:
        yield matlab_other(name, "struct array")
    elif value.dtype.kind == "O":
        yield matlab_other(name, "cell", any(np.asarray(part).dtype.kind != "U" for part in value.flat))
    elif value.dtype.kind in "iufc":
        yield loaded(name, value)
    else:
        yield matlab_other(name, "logical" if value.dtype == bool else "char")


def hdf5_variables(path: Path, wanted: str | None) -> list[Variable]:
    """Read any HDF5 file, which MATLAB's version 7.3 is. A dataset is loaded only when it is chosen."""
    import h5py

    def members(group: Any, prefix: str, from_octave: bool) -> Iterator[Variable]:
        for key in group:
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item, name = group[key], prefix + key
            kind = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
            if "MATLAB_sparse" in item.attrs and kind != "logical":
                shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
                yield Numeric(name, shape, partial(sparse, item.name, shape))
            elif isinstance(item, h5py.Group) and kind in ("", "struct"):
                yield from members(item, f"{name}.", from_octave or "OCTAVE_NEW_FORMAT" in item.attrs)
            elif kind and not kind.startswith(("double", "single", "int", "uint")):
                yield matlab_other(name, kind)
            elif (
                "MATLAB_empty" in item.attrs
                or item.shape is None
                or not (item.dtype.kind in "iufc" or is_complex(item))
            ):
                yield Unreadable(
                    name, "is not a numeric array", item.dtype.kind == "V" or bool(h5py.check_ref_dtype(item.dtype))
                )
            else:
                flipped = from_octave or bool(kind)  # both store the axes in reverse
                yield Numeric(name, item.shape[:: -1 if flipped else 1], partial(dense, item.name, flipped))

    def is_complex(dataset: Any) -> bool:
        return bool(dataset.dtype.names == ("real", "imag"))

    def dense(key: str, flipped: bool = False) -> np.ndarray:
        with h5py.File(path) as file:
            values = np.asarray(file[key][()] if key in file else [])
        values = values["real"] + 1j * values["imag"] if is_complex(values) else values
        return values.T if flipped else values

    def sparse(key: str, shape: tuple[int, int]) -> np.ndarray:
        from scipy.sparse import csc_array

        return csc_array(tuple(dense(f"{key}/{part}") for part in ("data", "ir", "jc")), shape).toarray()

    with h5py.File(path) as file:
        return list(members(file, "", False))
