"""Lets compiled code call back into Python, for an objective that is no weighted sum or minimum."""

import warnings
import weakref
from typing import Any, Protocol

import numba

from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Vector, compiled

warnings.filterwarnings("ignore", "Code running in object mode won't allow parallel", numba.NumbaWarning)


class Called(Protocol):
    def shares(self, private: Array, common: float) -> Array: ...

    def rate_and_slopes(self, rates: Array) -> tuple[float, Array]: ...


_BY_HANDLE: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def handle_of(objective: Called) -> int:
    """Return the number by which compiled code calls the objective, for as long as that lives."""
    _BY_HANDLE[id(objective)] = objective
    return id(objective)


def _in_python(handle: int, streams: Array, shares: Array, users: Array, slopes: Array) -> float:
    objective, K = _BY_HANDLE[handle], len(users)
    users[:] = streams[:K]
    if len(streams) > K:
        shares[:] = objective.shares(streams[:K], max(streams[K], 0.0))
        users += shares * streams[K]
    rate, slopes[:] = objective.rate_and_slopes(users)
    return float(rate)


@compiled
def called_rate(handle: int, streams: Vector, shares: Vector, users: Vector, slopes: Vector) -> float:
    """Return the objective of the streams' rates. Write the split of a common one, the users' rates, and its slopes."""
    with numba.objmode(rate="float64"):
        rate = _in_python(handle, streams, shares, users, slopes)
    return rate
