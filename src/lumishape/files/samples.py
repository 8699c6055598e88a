"""Reads many channels from one file, such as a recording of a walk."""

import os
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

import numpy as np

from lumishape.files.channels import check_headings
from lumishape.files.formats import ARRAY_READERS, reading
from lumishape.files.long_table import assembled, gain_column, key_columns
from lumishape.files.request import Request
from lumishape.files.table import LongText, column_indices
from lumishape.files.variables import Numeric, Variable, choose, real_values
from lumishape.runtime.checks import InputError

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
    if axes is not None and (not isinstance(axes, str) or sorted(axes.upper()) != ["D", "K", "N"]):
        raise InputError(f"{setting}.axes must order the letters D, K and N, for draws, users and LEDs (got {axes!r})")
    if axes is not None and columns is not None:
        raise InputError(f"{setting}.axes does not apply beside {setting}.columns; leave it out")
    request = Request(group=setting, variable=variable)
    path = Path(path).expanduser()
    with reading(path) as kind:
        if kind != "text" and kind not in ARRAY_READERS:
            raise InputError(f"many channels are read from .npy, .npz, .mat or a text table, not this ({kind})")
        variables = ARRAY_READERS[kind](path, variable and str(variable)) if kind != "text" else None
        if columns is not None:
            samples = _row_samples(variables or LongText(path, request), shape, columns, request)
        elif variables is not None:
            drops_axes = kind == "MATLAB" or path.suffix.lower() == ".mat"  # MATLAB saves K×N×1 as K×N
            samples = _array_samples(variables, drops_axes, shape, axes and axes.upper(), request)
        elif axes is not None:
            raise InputError(f"{setting}.axes does not apply to a long table, whose header names them; leave it out")
        else:
            samples = _long_samples(LongText(path, request), shape, request)
        if samples.max() <= -1:
            raise InputError(f"its values ({samples.min():g} to {samples.max():g}) look like dB; save linear gains")
    request.log_skipped()
    return samples


def _described(shape: tuple[int | None, ...]) -> str:
    return " and ".join(f"{n} {what}" for n, what in zip(shape, ("users", "LEDs"), strict=True) if n is not None)


def _fits(lengths: tuple[int, ...], order: str, shape: Shape) -> bool:
    return all(count in (None, lengths[order.index(axis)]) for axis, count in zip("KN", shape, strict=True))


def _long_samples(text: LongText, shape: Shape, request: Request) -> np.ndarray:
    keys = key_columns(text.table.names, "sample", "user", "LED")
    if keys is None:
        raise InputError(
            "a table of many channels needs a header with the columns sample, user, led and gain; "
            f"if it has a row per sample, list its columns of gains in {request.group}.columns"
        )
    column = gain_column(text.table, keys, request)
    check_headings(text.table, [column], request)
    samples = assembled(text.pieces([column], list(keys.values())), list(keys))
    if not _fits(samples.shape, "DKN", shape):
        raise InputError(f"it has {_described(samples.shape[1:])}, where {_described(shape)} are expected")
    return samples


def _array_samples(
    variables: list[Variable], drops_axes: bool, shape: Shape, axes: str | None, request: Request
) -> np.ndarray:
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
            f"per sample, list its columns of gains in {request.group}.columns"
        )
    order = _order(f"{chosen.name} has shape {chosen.shape}", lengths, shape, axes, f"{request.group}.axes")
    samples = chosen.load().reshape(lengths).transpose([order.index(axis) for axis in "DKN"])
    return _as_floats(real_values(samples, chosen.name, ["draw", "user", "LED"]))


def _row_samples(
    source: list[Variable] | LongText, shape: Shape, columns: Sequence[int | str], request: Request
) -> np.ndarray:
    option = f"{request.group}.columns"
    K, N = shape
    if K is None or N is None or len(columns) != K * N:
        raise InputError(f"{option} lists {len(columns)} columns, but {_described(shape)} need one for each pair")
    if isinstance(source, LongText):
        request.refuse(f"a table that {option} picks from", "variable")
        picked = column_indices(columns, source.table.names, option)
        check_headings(source.table, picked, request)
        return np.concatenate([values for values, _ in source.pieces(picked)]).reshape(-1, K, N)
    chosen = choose(source, request)
    if len(chosen.shape) != 2 or not chosen.size:
        raise InputError(f"{chosen.name} has shape {chosen.shape}; {option} needs a row per sample")
    gains = chosen.load()[:, column_indices(columns, [""] * chosen.shape[1], option)]
    return _as_floats(real_values(gains, chosen.name, ["row", "gain"])).reshape(-1, K, N)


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
