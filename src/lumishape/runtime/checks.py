"""The error for bad input, and the checks that raise it."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]


class InputError(ValueError):
    """A setting, file or design that cannot be used. The message is one line that names the cause."""


def near_miss(word: object, options: Iterable[str]) -> str:
    """Return '; did you mean ...?' for the option closest to a misspelt word, or ''.

    >>> near_miss("unifrom", ["pcs", "uniform"])
    '; did you mean uniform?'
    """
    by_lower = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f"; did you mean {by_lower[close[0]]}?" if close else ""


def check_choice(name: str, value: object, options: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(options)
        raise InputError(f"{name} must be one of {listed} (got {value!r}){near_miss(value, options)}")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false (got {value!r})")


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span} (got {value!r})")


def check_number(name: str, value: Any, low: float, high: float = math.inf, ends: str = "[]") -> None:
    """Require a finite number in an interval; `ends` gives its brackets, such as "[)"."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if math.isfinite(number) and above and below:
            return
    closing = ")" if high == math.inf else ends[1]
    raise InputError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{closing} (got {value!r})")


def frozen_array(name: str, value: Any, ndim: int | None = None) -> Array:
    """Return a read-only float64 copy of finite real numbers."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if ndim is not None and (array.ndim != ndim or array.size == 0):
        raise InputError(f"{name} must be a non-empty array of {ndim} dimensions (got shape {array.shape})")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values")
    array.flags.writeable = False
    return array


def frozen_integers(name: str, value: Any, shape: tuple[int, ...], low: int, high: int) -> Integers:
    array = frozen_array(name, value)
    if array.shape != shape or (array != np.clip(array.round(), low, high)).any():
        raise InputError(f"{name} must be {'×'.join(map(str, shape))} whole numbers from {low} to {high}")
    whole = array.astype(np.int64)
    whole.flags.writeable = False
    return whole


def check_instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        raise InputError(f"{name} must be {article} {kind.__name__} (got {type(value).__name__})")


def checked_columns(name: str, value: Any) -> tuple[int | str, ...] | None:
    """Return a choice of a table's columns, each a name or a number from 1."""
    if value is None:
        return None
    columns = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not columns or len(set(map(str, columns))) < len(columns):
        raise InputError(f"{name} must list different columns, such as [2,3] or [RSS1,RSS2] (got {value!r})")
    for column in columns:
        if not isinstance(column, str):
            check_integer(f"each of {name} that is not a name", column, 1)
    return tuple(column if isinstance(column, str) else int(column) for column in columns)
