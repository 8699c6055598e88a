"""The error for bad input, and the checks of arrays and objects that raise it."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]


class InputError(ValueError):
    """A setting, file or design that cannot be used. The message is one line that names the cause.

    >>> from lumishape import Problem
    >>> try:
    ...     Problem([[1.0]], M=1)
    ... except InputError as error:
    ...     print(error)
    M must be a whole number from 2 to 256 (got 1)
    """


def near_miss(word: object, options: Iterable[str]) -> str:
    """Return '; did you mean ...?' for the option closest to a misspelt word, or ''.

    >>> near_miss("unifrom", ["pcs", "uniform"])
    '; did you mean uniform?'
    """
    by_lower = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f"; did you mean {by_lower[close[0]]}?" if close else ""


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
