"""A design as one flat vector, [W | P | amplitudes], and the blocks of it that a climb may move."""

from typing import NamedTuple

import numpy as np

from lumishape.model.transmitter.projection import onto_l1_ball, onto_simplex
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Vector, helper, shared

PRECODER, PMF, AMPLITUDES = range(3)  # the kinds of block


def flattened(W: Array, P: Array, amplitudes: Array) -> Array:
    return np.concatenate([W.ravel(), P.ravel(), amplitudes.ravel()])


@shared
def split(x: Array, S: int, M: int) -> tuple[Array, Array, Array]:
    """Return views of W [N, S], P [S, M] and the amplitudes [S, M]."""
    amplitudes_start = len(x) - S * M
    P_start = amplitudes_start - S * M
    W = x[:P_start].reshape(P_start // S, S)
    return W, x[P_start:amplitudes_start].reshape(S, M), x[amplitudes_start:].reshape(S, M)


def positions(N: int, S: int, M: int) -> tuple[np.ndarray, ...]:
    """Return where in the vector each entry of W, of P and of the amplitudes is."""
    numbered: np.ndarray = np.arange((N + 2 * M) * S)
    return split(numbered, S, M)


class Blocks(NamedTuple):
    """Stretches x[start:end] that are each projected by themselves. Those that are not listed stay as they are."""

    starts: Indices
    ends: Indices
    kinds: Indices


def free_blocks(N: int, M: int, orders: tuple[int, ...], kinds: list[int], by_row: bool) -> Blocks:
    """Return W, whole or `by_row`, and the used part of each stream's PMF and amplitudes, if their kinds are free."""
    W, P, amplitudes = positions(N, len(orders), M)
    blocks = [(row[0], row[-1] + 1, PRECODER) for row in (W if by_row else [W.ravel()])]
    for kind, rows in ((PMF, P), (AMPLITUDES, amplitudes)):
        if kind in kinds:
            blocks += [(row[0], row[0] + order, kind) for row, order in zip(rows, orders, strict=True) if order]
    return Blocks(*(np.array(column, np.int64) for column in zip(*blocks, strict=True)))


@helper
def project(block: Vector, kind: int, S: int) -> None:
    """Make a block of the vector the nearest feasible one."""
    if kind == PRECODER:
        for row_start in range(0, len(block), S):
            onto_l1_ball(block[row_start : row_start + S])
    elif kind == PMF:
        onto_simplex(block)
    else:
        for i in range(len(block)):
            block[i] = min(max(block[i], -1.0), 1.0)
