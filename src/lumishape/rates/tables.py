"""The kernel for tables, over channel draws and over a batch. densities.py has the mathematics."""

from typing import NamedTuple

import numpy as np

from lumishape.rates.densities import Densities, add_atoms, clear_densities, information, new_densities, pull_atoms
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import (
    ByteMatrix,
    Bytes,
    Cube,
    Cubes,
    IndexCube,
    Indices,
    Matrix,
    Vector,
    compiled,
    routine,
)
from lumishape.runtime.lanes import WIDTH
from lumishape.runtime.threads import thread_count, threaded_map

_PER_THREAD = 8192  # atoms below which handing over to a thread costs more than it saves


class Receiver(NamedTuple):
    """What one user decodes, and its scratch memory."""

    own: Bytes  # [C], its symbol in each atom
    labels: Indices  # [M]; empty for the mutual information
    fixed: bool
    densities: Densities
    scratch: Vector  # [M, WIDTH], flat


@routine
def table_rate(
    receiver: Receiver, means: Matrix, masses: Vector, weight: float, d_means: Matrix, d_masses: Vector
) -> float:
    """Return a user's rate over the draws of `means` [D, C], for atoms with the probabilities `masses` [C].

    Unless `weight` is 0, write that times the gradient in the means, and add it for the masses. An informed receiver
    has densities for each draw, and a fixed one their mean.
    """
    own, labels, fixed, densities, scratch = receiver
    D = len(means)
    together = D if fixed else 1
    rate = 0.0
    for first in range(0, D, together):
        clear_densities(densities)
        for draw in range(first, first + together):
            add_atoms(densities, means[draw], own, masses, 1 / together, np.int64(0))
        rate += information(densities, labels, scratch) * together / D
        if weight != 0.0:
            for draw in range(first, first + together):
                pull_atoms(densities, means[draw], own, masses, weight / D, d_means[draw], d_masses)
    return rate


class TableBatch(NamedTuple):
    """K users' rates for each of B entries. A first axis of length 1 serves every entry."""

    means: Cubes  # [B, K, D, C] in σ
    symbols: ByteMatrix  # [K, C]
    masses: Matrix  # [B, C]
    labels: IndexCube  # [B, K, M], or [1, K, 0] for the mutual information
    fixed: bool


class TableJacobian(NamedTuple):
    """Each rate's gradient; empty if it is not wanted."""

    means: Cubes  # [B, K, D, C]
    masses: Cube  # [B, K, C]


@compiled
def _fill(batch: TableBatch, first: int, last: int, densities: Densities, rates: Matrix, out: TableJacobian) -> None:
    """Write the rates from `first` up to `last`, counted along [B, K], and their gradients."""
    K = len(batch.symbols)
    scratch = np.empty(densities.rows * WIDTH)
    for index in range(first, last):
        b, k = divmod(index, K)
        receiver = Receiver(batch.symbols[k], batch.labels[b % len(batch.labels), k], batch.fixed, densities, scratch)
        means = batch.means[b, k]
        masses = batch.masses[b % len(batch.masses)]
        if len(out.means):
            rates[b, k] = table_rate(receiver, means, masses, 1.0, out.means[b, k], out.masses[b, k])
        else:
            rates[b, k] = table_rate(receiver, means, masses, 0.0, means, masses)


def _writable(array: np.ndarray, kind: type) -> np.ndarray:
    return np.require(array, kind, ["C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"])


def table_rates(
    means: Array,
    symbols: np.ndarray,
    masses: Array,
    *,
    labels: np.ndarray | None = None,
    fixed: bool = False,
    rough: bool = False,
    differentiated: bool = False,
) -> tuple[Array, TableJacobian]:
    """Return [B, K] rates in bit/symbol, and their Jacobian. `TableBatch` has the arguments' shapes.

    The masses must be positive. Their gradient holds up to a constant, which no move among PMFs sees.
    """
    B, K, D, C = means.shape
    M = int(symbols.max()) + 1
    batch = TableBatch(
        means=_writable(means, np.float64),
        symbols=_writable(symbols, np.uint8),
        masses=_writable(masses, np.float64).reshape(-1, C),
        labels=np.empty((1, K, 0), np.int64)
        if labels is None
        else np.array(labels[..., :M], np.int64, ndmin=3, order="C"),
        fixed=bool(fixed),
    )
    rates = np.empty((B, K))
    entries = B if differentiated else 0
    jacobian = TableJacobian(np.empty((entries, K, D, C)), np.zeros((entries, K, C)))
    reach = max(means.max(initial=0), -means.min(initial=0))
    parts = max(1, min(thread_count(), B * K, means.size // _PER_THREAD))

    def fill(part: int) -> None:
        densities = new_densities(M, reach, C * D if fixed else C, rough)
        _fill(batch, part * B * K // parts, (part + 1) * B * K // parts, densities, rates, jacobian)

    threaded_map(fill, range(parts))
    return rates, jacobian


@compiled
def add_table_draws(densities: Densities, means: Matrix, own: Bytes, masses: Vector, first_row: int) -> None:
    """Add the atoms of each draw of `means` [D, C], for a receiver whose draws come in parts."""
    for draw in range(len(means)):
        add_atoms(densities, means[draw], own, masses, 1.0, first_row)


@compiled
def _information(densities: Densities, labels: Indices) -> float:
    return float(information(densities, labels, np.empty(densities.rows * WIDTH)))


def cells_of(densities: Densities) -> Array:
    """Return a view [blocks, rows, WIDTH] of the probabilities that have been added."""
    return densities.values.reshape(-1, densities.rows, WIDTH)[: densities.used[0]]


def rate_of_cells(densities: Densities, cells: Array, labels: np.ndarray | None) -> float:
    """Return the rate of other cells [blocks, M, WIDTH] on the same grid, which need not be normalised."""
    values = np.maximum(cells, 0).ravel() / cells.sum()
    given = np.array([] if labels is None else labels, np.int64)
    return float(_information(densities._replace(values=values, rows=cells.shape[1]), given))
