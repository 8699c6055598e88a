"""Chooses one array among the named variables of a file.

Without `variable`, the file's one numeric array is read, and scalars, text and logicals are skipped. A cell, table or
other container is never read. If it may hold numbers, `variable` is needed, unless the array is named like H or gains.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lumishape.files.long_table import GAIN
from lumishape.files.request import DARKNESS, Request
from lumishape.files.table import is_named
from lumishape.runtime.checks import Array, InputError, near_miss

UNNAMED = "the array"
_MOST_VALUES = 2**24  # of a matrix
_MOST_COLUMNS = 16  # of a trace or a response


@dataclass(frozen=True)
class Numeric:
    name: str
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Unreadable:
    name: str
    fault: str  # completes "<name> ...", and ends with a remedy if there is one
    may_hold_numbers: bool = False


Variable = Numeric | Unreadable


def loaded(name: str, array: np.ndarray) -> Numeric:
    return Numeric(name, array.shape, lambda: array)


def matlab_other(name: str, kind: str, may_hold_numbers: bool = True) -> Unreadable:
    """Describe a MATLAB or Octave variable of a class that is not numeric."""
    if kind in ("char", "string", "logical", "function_handle", "datetime", "categorical"):
        return Unreadable(name, f"is of class {kind}, not a numeric array")
    remedies = {"cell": f", such as {name}{{1}}", "table": f", such as table2array({name})"}
    return Unreadable(
        name, f"is a {kind}, not a numeric array; save a matrix{remedies.get(kind, '')}", may_hold_numbers
    )


def choose(variables: list[Variable], request: Request) -> Numeric:
    by_name = {variable.name: variable for variable in variables}
    option = f"{request.group}.variable"
    if request.variable is None:
        chosen = _only_candidate(variables, option)
        request.skipped.extend(f"variable {name!r}" for name in by_name if name != chosen.name)
    elif request.variable in by_name:
        chosen = by_name[str(request.variable)]
    elif list(by_name) == [UNNAMED]:
        raise InputError(f"{option} does not apply to a file of one unnamed array; leave it out")
    else:
        listed = f"{', '.join(by_name) or 'nothing'}{near_miss(request.variable, by_name)}"
        raise InputError(f"it has no numeric variable {request.variable!r} for {option}, only {listed}")
    if isinstance(chosen, Unreadable):
        raise InputError(f"{chosen.name} {chosen.fault}")
    return chosen


def _only_candidate(variables: list[Variable], option: str) -> Variable:
    numeric = [each for each in variables if isinstance(each, Numeric) and each.size]
    candidates = [each for each in numeric if each.size > 1 or each.name == "H"] or numeric
    closed = [each for each in variables if isinstance(each, Unreadable) and each.may_hold_numbers]
    is_named_gains = any(is_named(each.name.rpartition(".")[2], GAIN) for each in candidates)
    if closed and (not is_named_gains or any(is_named(each.name, GAIN) for each in closed)):
        other = f"; or set {option}={candidates[0].name} if that is the one" if candidates else ""
        raise InputError(f"{closed[0].name} {closed[0].fault}{other}")
    if len(candidates) > 1:
        listed = ", ".join(f"{each.name} {each.shape}" for each in candidates)
        raise InputError(f"several variables could be meant ({listed}); choose one with {option}")
    if not candidates and len(variables) != 1:
        raise InputError("it holds no numeric array")
    return (candidates or variables)[0]


def real_values(array: np.ndarray, name: str, axes: list[str], infinity: float | None = None) -> np.ndarray:
    """Return the real part, without a copy. A refusal names the place of a value by the `axes`."""
    if not np.iscomplexobj(array) and np.isfinite([array.min(), array.max()]).all():
        return array
    faults = {"not a finite number": ~np.isfinite(array) & (array != infinity), "complex": np.iscomplex(array)}
    for cause, is_faulty in faults.items():
        if is_faulty.any():
            at = np.unravel_index(np.argmax(is_faulty), array.shape)
            place = ", ".join(f"{axis} {i + 1}" for axis, i in zip(axes, at, strict=True))
            raise InputError(f"{name}, {place}: {array[at]} is {cause}")
    return array.real


def array_matrix(variables: list[Variable], request: Request) -> Array:
    variable = choose(variables, request)
    name, shape = variable.name, variable.shape
    long_axes = [length for length in shape if length > 1]
    if len(long_axes) > 2 or not 0 < variable.size <= _MOST_VALUES:
        raise InputError(
            f"{name} has shape {shape}; a channel is one matrix of users by LEDs, and error.samples takes many"
        )
    if request.transpose is None and len(shape) > 2 and len(long_axes) == 2:
        raise InputError(
            f"{name} has {len(shape)} axes, shape {shape}, and may be many channels; save one matrix, or set "
            f"channel.transpose=false if it is {long_axes[0]} users by {long_axes[1]} LEDs"
        )
    if request.transpose is None and len(shape) != 2 and long_axes:
        raise InputError(f"{name} is a vector; set channel.transpose=false for one user, or true for one LED")
    array = variable.load()
    matrix = np.atleast_2d(array.squeeze() if array.ndim > 2 else array)
    return real_values(matrix, name, ["row", "column"], DARKNESS.get(request.unit or "")).astype(np.float64)


def array_columns(
    variables: list[Variable], request: Request, most: int = _MOST_VALUES
) -> tuple[list[str], Callable[[int], Array]]:
    """Return the names of a file's columns, and what loads one: its longest vectors, or one matrix's columns."""
    numeric = [each for each in variables if isinstance(each, Numeric) and len(each.shape) < 3]
    length = max((max(each.shape, default=1) for each in numeric), default=0)
    if length > most:
        raise InputError(f"it holds {length:,} values in a row, and the limit is {most:,}")
    longest: list[Variable] = [each for each in numeric if length in each.shape]
    if length > 1 and all(isinstance(each, Numeric) and each.size == length for each in longest):
        names = ["" if each.name == UNNAMED else each.name for each in longest]

        def vector(column: int) -> Array:
            chosen = choose([longest[column]], request)
            return real_values(chosen.load().ravel(), chosen.name, ["value"]).astype(np.float64)

        return names, vector
    chosen = choose(longest or variables, request)
    if len(chosen.shape) != 2 or not chosen.size or min(chosen.shape) > _MOST_COLUMNS:
        raise InputError(f"{chosen.name} has shape {chosen.shape}; save a column or a vector for each quantity")
    matrix = chosen.load() if chosen.shape[0] == length else chosen.load().T
    return [""] * matrix.shape[1], lambda column: real_values(matrix[:, column], chosen.name, ["value"]).astype(float)
