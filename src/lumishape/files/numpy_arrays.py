"""The arrays in .npy and .npz files. Nothing here unpickles."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from lumishape.files.names import means
from lumishape.files.variables import UNNAMED, Numeric, Unreadable, Variable


def numpy_variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            file.seek(0)
            return [_described(UNNAMED, file, partial(np.load, path, allow_pickle=False))]
    variables = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with archive.open(member) as file:
                variables.append(_described(member.removesuffix(".npy"), file, partial(_member, path, member)))
    return variables


def _member(path: Path, member: str) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return npy.read_array(file, allow_pickle=False)


def _described(name: str, file: IO[bytes], load: Callable[[], np.ndarray]) -> Variable:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind in "iufc":
        return Numeric(name, shape, load)
    if dtype.hasobject:
        fault = "holds Python objects, and lumishape never unpickles; save a plain numeric array"
        return Unreadable(name, fault, bool(shape) or means(name, "gain"))
    return Unreadable(name, f"holds {dtype}, not numbers; save a plain numeric array", dtype.names is not None)
