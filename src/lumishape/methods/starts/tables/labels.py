"""Bit labels for a table that was designed for symbols. Its users may have any number of levels, such as three.

Several labels can send one level, and share its probability. No ascent changes which labels those are.
"""

from collections.abc import Callable

import numpy as np

from lumishape.methods.starts.tables.table import Table, in_rising_order, without_unused
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices

_RARE = 1e-3  # a level with less probability gets no label
_STARTS, _CHANGES = 100, 200  # labellings that are tried, of each kind


def labelled(problem: Problem, table: Table, rates: Callable[[Table], Array], rng: np.random.Generator) -> Table:
    """Return the table with M symbols for each user, whose Gray labels give it the best bit-wise `rates` [K] found.

    A user's labels leave the others' rates as they are, so each trial serves all users.
    """
    table = in_rising_order(problem, without_unused(table, _RARE))
    best_levels = np.zeros((problem.K, problem.M), int)
    best_rates = np.full(problem.K, -np.inf)
    for trial in range(_STARTS + _CHANGES):
        if trial < _STARTS:
            levels = np.array([_in_turn(size, problem.M, rng) for size in table.sizes])
        else:
            levels = np.array([_changed(row, rng) for row in best_levels])
        reached = rates(_sending(table, levels))
        better = reached > best_rates
        best_levels[better] = levels[better]
        best_rates[better] = reached[better]
    return _sending(table, best_levels)


def _sending(table: Table, levels: np.ndarray) -> Table:
    """Return the table in which user k's symbol m sends the level `levels[k, m]`."""
    for user, row in enumerate(levels):
        table = table.with_symbols(user, row, table.pmfs[user][row] / np.bincount(row)[row])
    return table


def _in_turn(count: int, M: int, rng: np.random.Generator) -> Indices:
    """Deal the leading bits' labels to `count` levels in rising order. The other bits carry nothing."""
    labels = 2 ** rng.integers((count - 1).bit_length(), int(M).bit_length())
    levels = np.sort([*range(count), *rng.integers(count, size=labels - count)])
    if rng.random() < 0.5:  # a modulo precoder's levels have no first one
        levels = np.roll(levels, rng.integers(labels))
    return np.repeat(levels, M // labels)


def _changed(levels: Indices, rng: np.random.Generator) -> Indices:
    """Swap two labels' levels, or give one the other's. Every level keeps a label."""
    levels = levels.copy()
    one, other = rng.permutation(len(levels))[:2]
    spare = np.count_nonzero(levels == levels[one]) > 1
    if spare and rng.random() < 0.5:
        levels[one] = levels[other]
    else:
        levels[[one, other]] = levels[[other, one]]
    return levels
