"""The named things in a file, of which one is chosen and only then loaded.

Without `variable`, the file's one numeric array is read; scalars, text and logicals are passed over. A cell, table,
struct array or object is never read as gains. If it may hold numbers, `variable` is needed, unless the array alone
has a name such as H or gains.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lumishape.files.names import means
from lumishape.files.request import Request
from lumishape.files.units import DARKNESS
from lumishape.runtime.checks import Array, InputError, near_miss

UNNAMED = "the array"
_MOST_GAINS = 2**24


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
    may_hold_gains: bool = False


Variable = Numeric | Unreadable


def loaded(name: str, array: np.ndarray) -> Numeric:
    return Numeric(name, array.shape, lambda: array)


def matlab_other(name: str, kind: str, holds_numbers: bool = True) -> Unreadable:
    """Describe a MATLAB or Octave variable of a class that is not numeric."""
    remedies = {"cell": f"{name}{{1}}", "table": f"table2array({name})", "timetable": f"{name}.Variables"}
    if kind in ("char", "string", "logical", "function_handle", "datetime", "categorical"):
        return Unreadable(name, f"is of class {kind}, not a numeric array")
    how = f", as in G = {remedies[kind]}; save('gains.mat', 'G')" if kind in remedies else ""
    return Unreadable(name, f"is a {kind}, not a numeric array; save the gains as a matrix{how}", holds_numbers)


def choose(variables: list[Variable], request: Request) -> Numeric:
    by_name = {variable.name: variable for variable in variables}
    if request.variable is None:
        chosen = _only_candidate(variables, f"{request.setting}.variable")
        request.skipped.extend(f"variable {name!r}" for name in by_name if name != chosen.name)
    elif list(by_name) == [UNNAMED] and request.variable != UNNAMED:
        raise InputError(f"{request.setting}.variable does not apply to a file of one unnamed array; leave it out")
    elif request.variable in by_name:
        chosen = by_name[request.variable]
    else:
        listed = ", ".join(by_name) or "nothing"
        raise InputError(
            f"it has no numeric variable {request.variable!r} for {request.setting}.variable, only {listed}"
            + near_miss(request.variable, by_name)
        )
    if isinstance(chosen, Unreadable):
        raise InputError(f"{chosen.name} {chosen.fault}")
    return chosen


def _only_candidate(variables: list[Variable], option: str) -> Variable:
    numeric = [v for v in variables if isinstance(v, Numeric) and v.size]
    arrays = [v for v in numeric if v.size > 1]
    # Scalars are parameters, unless their name says otherwise or there is nothing else.
    candidates = [v for v in numeric if not arrays or v.size > 1 or v.name == "H"]
    closed = [v for v in variables if isinstance(v, Unreadable) and v.may_hold_gains]
    named = [v for v in candidates if means(v.name.rpartition(".")[2], "gain")]
    if closed and (not named or any(means(v.name, "gain") for v in closed)):
        other = f"; or set {option}={candidates[0].name} if that is the channel" if candidates else ""
        raise InputError(f"{closed[0].name} {closed[0].fault}{other}")
    if len(candidates) > 1:
        listed = ", ".join(f"{v.name} {v.shape}" for v in candidates)
        raise InputError(f"several variables could be the channel ({listed}); choose one with {option}")
    if not candidates and len(variables) != 1:
        raise InputError("it holds no numeric array")
    return (candidates or variables)[0]


def real_values(array: np.ndarray, place: Callable[[tuple[int, ...]], str], darkness: float = 0) -> np.ndarray:
    """Return the real part, without a copy. `place` words an index, and `darkness` is an infinity to allow."""
    if not np.iscomplexobj(array) and np.isfinite([array.min(), array.max()]).all():
        return array
    for faulty, cause in (
        (~np.isfinite(array) & (array != darkness), "not a finite number"),
        (np.iscomplex(array), "complex; optical gains are real"),
    ):
        if faulty.any():
            at = tuple(int(i) for i in np.unravel_index(np.argmax(faulty), array.shape))
            raise InputError(f"{place(at)}: {array[at]} is {cause}")
    return array.real


def array_matrix(variables: list[Variable], request: Request) -> Array:
    variable = choose(variables, request)
    name, shape = variable.name, variable.shape
    long_axes = [length for length in shape if length > 1]
    if len(long_axes) > 2 or not 0 < variable.size <= _MOST_GAINS:
        many = ", and error.samples takes many" if len(long_axes) > 2 else ""
        axes = f"{len(shape)} axes, " if len(shape) > 2 else ""
        raise InputError(f"{name} has {axes}shape {shape}; a channel is one matrix of users by LEDs{many}")
    if request.transpose is None and len(shape) > 2 and len(long_axes) == 2:
        raise InputError(
            f"{name} has {'three' if len(shape) == 3 else len(shape)} axes, shape {shape}, and may be many channels; "
            f"save one matrix, or set channel.transpose=false if it is {long_axes[0]} users by {long_axes[1]} LEDs"
        )
    if request.transpose is None and len(shape) != 2 and long_axes:
        raise InputError(f"{name} is a vector; set channel.transpose=false for one user, or true for one LED")
    array = variable.load()
    matrix = np.atleast_2d(array.squeeze() if array.ndim > 2 else array)
    darkness = DARKNESS.get(request.unit or "", 0)
    return real_values(matrix, lambda at: f"{name}, row {at[0] + 1}, column {at[1] + 1}", darkness).astype(np.float64)
