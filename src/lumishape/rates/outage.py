"""The outage objective: the mean rate over the worst draws."""

import numpy as np

from lumishape.rates.sorting import merge_runs
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Vector, compiled


@compiled
def worst_draws(rates: Vector, level: float) -> Indices:
    """Return which draws are the worst share `level`, at least one, worst first. Of equal ones, the earlier count."""
    count = len(rates)
    values = np.empty(count)
    draws = np.empty(count, np.int64)
    for draw in range(count):
        values[draw] = rates[draw]
        draws[draw] = draw
    merge_runs(values, draws, np.empty(count), np.empty(count, np.int64), np.int64(1))
    return draws[: max(1, round(level * count))]


def tail_mean(rates: Array, level: float) -> float:
    """Return the mean of the lowest share `level` of the rates.

    >>> tail_mean(np.arange(100.0), 0.05)
    2.0
    """
    return float(rates[worst_draws(np.array(rates, np.float64), level)].mean())
