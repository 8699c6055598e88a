"""A nonlinear design while it is being searched for."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from lumishape.model.design import Design
from lumishape.model.problem import Problem, allowed_orders, empties_levels, shapes_probabilities, steady_of
from lumishape.model.transmitter.dimming import shift_to_steady
from lumishape.model.transmitter.limits import clipped
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.runtime.checks import Array

_UNUSED = 1e-5  # a symbol with less probability is dropped


class Table(NamedTuple):
    """`X` has the drives [m_1, …, m_K, N] for the m_k symbols that user k has in play, and `pmfs` their PMFs."""

    X: Array
    pmfs: list[Array]

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.X.shape[:-1]

    def with_symbols(self, user: int, symbols: np.ndarray, p: Array) -> "Table":
        """Return the table in which a user's symbols are these old ones, with probabilities in proportion to `p`."""
        pmfs = list(self.pmfs)
        pmfs[user] = p / p.sum()
        return Table(self.X.take(symbols, axis=user), pmfs)


def has_free_sizes(problem: Problem) -> bool:
    """Whether a user can have any number of symbols in play, since the others may have the probability 0."""
    return shapes_probabilities(problem) and not empties_levels(problem)


def without_unused(table: Table, least: float = _UNUSED) -> Table:
    for user, p in enumerate(table.pmfs):
        table = table.with_symbols(user, np.flatnonzero(p >= least), p[p >= least])
    return table


def masses_in(table: Table) -> Array:
    """Return each combination's probability [C]."""
    return np.asarray(reduce(np.multiply.outer, table.pmfs).ravel())


def dimmed_table(problem: Problem, table: Table) -> Table:
    """Return the nearest table that meets the dimming, if there is any."""
    steady = steady_of(problem)
    if steady is None:
        return table
    shift = shift_to_steady(table.X.reshape(-1, problem.N), masses_in(table), steady)
    return table._replace(X=clipped(table.X + shift))


def table_of(problem: Problem, design: Design) -> Table:
    """Return what any design sends, as a table."""
    X = design.drive(combinations(design.orders)).reshape(*design.orders, -1)
    table = Table(X, [p[:order] for p, order in zip(design.P, design.orders, strict=True)])
    return without_unused(table, 1e-300) if has_free_sizes(problem) else table


def table_design(problem: Problem, table: Table) -> Design:
    """Return the design, in which symbols that are not in play repeat the last one's drives."""
    if has_free_sizes(problem):
        table = in_rising_order(problem, without_unused(table))
    table = dimmed_table(problem, table)
    allowed = allowed_orders(problem)
    orders = [next(order for order in allowed if order >= size) for size in table.sizes]
    X = np.pad(table.X, [*((0, problem.M - size) for size in table.sizes), (0, 0)], mode="edge")
    P = [np.pad(p, (0, problem.M - len(p))) for p in table.pmfs]
    return Design.from_table(clipped(X), P, orders=orders)


def in_rising_order(problem: Problem, table: Table) -> Table:
    """Number each user's symbols by what it receives of them on average, as PAM does."""
    for user, p in enumerate(table.pmfs):
        received = np.moveaxis(table.X @ problem.H[user], user, 0).reshape(len(p), -1)
        rising = np.argsort(received.mean(axis=1), kind="stable")
        table = table.with_symbols(user, rising, p[rising])
    return table
