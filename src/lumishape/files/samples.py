"""Reading many channels from one file."""

import os
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

import numpy as np

from lumishape.files.formats import ARRAY_FORMATS, file_variables, reading
from lumishape.files.request import Request
from lumishape.files.text_samples import column_indices, long_samples, wide_samples
from lumishape.files.variables import Numeric, choose, real_values
from lumishape.runtime.checks import InputError, check_integer

Shape = tuple[int | None, int | None]


def read_samples(
    path: str | os.PathLike[str],
    shape: Shape,
    *,
    variable: str | None = None,
    axes: str | None = None,
    columns: Sequence[int | str] | None = None,
    setting: str = "error",
) -> np.ndarray:
    """Return linear gains as D×K×N (draws, users, LEDs), from a NumPy or MATLAB file or a long table.

    `shape` is the expected (K, N), with None for what is unknown. `axes` is the file's order, such as "KND"; it is
    needed unless just one order fits. `columns` are those of the K·N gains, user by user, in a table or matrix
    with a row per sample. Messages name `setting`.axes and `setting`.variable. The result is float32
    if the file is, and otherwise float64; it need not be contiguous.
    """
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (users, LEDs), with None for what is unknown (got {shape!r})")
    for count in shape:
        if count is not None:
            check_integer("each of shape", count, 1)
    if axes is not None and (not isinstance(axes, str) or sorted(axes.upper()) != ["D", "K", "N"]):
        raise InputError(f"{setting}.axes must order the letters D, K and N, for draws, users and LEDs (got {axes!r})")
    request = Request(setting, None if variable is None else str(variable))
    path = Path(path).expanduser()
    with reading(path) as kind:
        if kind != "text" and kind not in ARRAY_FORMATS:
            raise InputError(f"many channels are read from .npy, .npz, .mat or a text table, not this ({kind})")
        if columns is not None:
            if axes is not None:
                raise InputError(f"{setting}.axes does not apply beside {setting}.columns; leave it out")
            samples = _row_samples(path, kind, shape, columns, request)
        elif kind in ARRAY_FORMATS:
            samples = _array_samples(path, kind, shape, axes and axes.upper(), request)
        elif axes is not None:
            raise InputError(f"{setting}.axes does not apply to a long table, whose header names them; leave it out")
        else:
            samples = long_samples(path, request)
            if not _fits(samples.shape, "DKN", shape):
                raise InputError(f"it has {_described(samples.shape[1:])}, where {_described(shape)} are expected")
        if samples.max() <= -1:
            raise InputError(f"its values ({samples.min():g} to {samples.max():g}) look like dB; save linear gains")
    request.log_skipped()
    return samples


def _described(shape: tuple[int | None, ...]) -> str:
    return " and ".join(f"{n} {what}" for n, what in zip(shape, ("users", "LEDs"), strict=True) if n is not None)


def _fits(lengths: tuple[int, ...], order: str, shape: Shape) -> bool:
    return all(count in (None, lengths[order.index(axis)]) for axis, count in zip("KN", shape, strict=True))


def _array_samples(path: Path, kind: str, shape: Shape, axes: str | None, request: Request) -> np.ndarray:
    variables = file_variables(path, kind, request.variable)
    drops_axes = kind.startswith("MATLAB") or path.suffix.lower() == ".mat"  # MATLAB saves K×N×1 as K×N
    cubes = [v for v in variables if isinstance(v, Numeric) and len(v.shape) == 3]
    if request.variable is None and cubes and not (drops_axes and 1 in shape):
        flat = [v for v in variables if isinstance(v, Numeric) and v not in cubes]
        request.skipped.extend(f"variable {v.name!r}" for v in flat)
        variables = [v for v in variables if v not in flat]
    chosen = choose(variables, request)
    lengths = (*chosen.shape, 1) if drops_axes and len(chosen.shape) == 2 else chosen.shape
    if len(lengths) != 3 or not chosen.size:
        raise InputError(
            f"{chosen.name} has shape {chosen.shape}; save three axes, for draws, users and LEDs, or if it has a row "
            f"per sample, list its columns of gains in {request.setting}.columns"
        )
    order = _order(f"{chosen.name} has shape {chosen.shape}", lengths, shape, axes, f"{request.setting}.axes")
    samples = chosen.load().reshape(lengths).transpose([order.index(axis) for axis in "DKN"])
    samples = real_values(samples, lambda at: f"{chosen.name}, draw {at[0] + 1}, user {at[1] + 1}, LED {at[2] + 1}")
    return _as_floats(samples)


def _row_samples(path: Path, kind: str, shape: Shape, columns: Sequence[int | str], request: Request) -> np.ndarray:
    K, N = shape
    if K is None or N is None or len(columns) != K * N:
        raise InputError(
            f"{request.setting}.columns lists {len(columns)} columns, but {_described(shape)} need one for each pair, "
            "user by user"
        )
    if kind == "text":
        request.refuse(f"a table that {request.setting}.columns picks from", "variable")
        return wide_samples(path, columns, request).reshape(-1, K, N)
    chosen = choose(file_variables(path, kind, request.variable), request)
    if len(chosen.shape) != 2 or not chosen.size:
        raise InputError(f"{chosen.name} has shape {chosen.shape}; {request.setting}.columns needs a row per sample")
    picked = column_indices(columns, [""] * chosen.shape[1], request)
    gains = real_values(
        chosen.load()[:, picked], lambda at: f"{chosen.name}, row {at[0] + 1}, column {picked[at[1]] + 1}"
    )
    return _as_floats(gains).reshape(-1, K, N)


def _as_floats(samples: np.ndarray) -> np.ndarray:
    single = samples.dtype.kind == "f" and samples.dtype.itemsize <= 4
    return samples.astype(np.float32 if single else np.float64, copy=False)


def _order(found: str, lengths: tuple[int, ...], shape: Shape, axes: str | None, option: str) -> str:
    fitting = [order for order in map("".join, permutations("DKN")) if _fits(lengths, order, shape)]
    if not fitting:
        raise InputError(f"{found}, and no order in {option} gives the expected {_described(shape)}")
    if axes in fitting or (axes is None and len(fitting) == 1 and None not in shape):
        return axes or fitting[0]
    cause = f"which as {axes} does not have {_described(shape)}" if axes else "and the order of its axes is open"
    raise InputError(f"{found}, {cause}; set {option} to {' or '.join(fitting)} (D draws, K users, N LEDs)")
