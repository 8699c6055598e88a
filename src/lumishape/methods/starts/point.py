"""Holds a linear design during a search: a flat vector [W | P | amplitudes], and its discrete choices."""

from typing import NamedTuple

import numpy as np

from lumishape.model.design import Design, linear_transmitter
from lumishape.model.problem import Problem, moves_levels, shapes_probabilities, steady_of
from lumishape.model.transmitter.dimming import dimmed
from lumishape.model.transmitter.projection import onto_l1_ball, onto_simplex
from lumishape.rates.constellations import gray_labels
from lumishape.rates.decoding import Decoding
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Vector, helper, shared

PRECODER, PMF, AMPLITUDES = range(3)  # the kinds of block
_BLURRED = 0.05  # of σ, and of the peak: levels this close are sent as one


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


class Point(NamedTuple):
    x: Array
    M: int
    decoding: Decoding
    orders: tuple[int, ...]

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        """Views of W, P and the amplitudes."""
        return split(self.x, len(self.orders), self.M)

    @property
    def W(self) -> Array:
        """A view of the precoder."""
        return self.parts[0]

    def copy(self) -> "Point":
        return Point(self.x.copy(), self.M, self.decoding, self.orders)


def joined(W: Array, P: Array, amplitudes: Array, decoding: Decoding, orders: np.ndarray | tuple[int, ...]) -> Point:
    return Point(flattened(W, P, amplitudes), P.shape[1], decoding, tuple(map(int, orders)))


def point_of(design: Design) -> Point:
    return joined(linear_transmitter(design).W, design.P, design.amplitudes, design.decoding, design.orders)


def finished_design(problem: Problem, point: Point, shares: Array | None = None, merge: bool = True) -> Design:
    """Return the point with its amplitudes in rising order, and with labels for the problem's decoder."""
    W, P, amplitudes = point.copy().parts
    labels = np.maximum(gray_labels(np.array(point.orders), point.M), 0)
    if moves_levels(problem):
        for s, order in enumerate(point.orders):
            rising = np.argsort(amplitudes[s, :order], kind="stable")
            for part in (P, amplitudes, labels):
                part[s, :order] = part[s, rising]
            if merge and problem.chosen.decoder.used(labels) is None:  # or the merged levels would lose theirs
                gain = np.abs(problem.G @ W[:, s]).max()
                _merge(P[s, :order], amplitudes[s, :order], _BLURRED / max(gain, 1), shapes_probabilities(problem))
    bias = None
    if (steady := steady_of(problem)) is not None:
        W, bias = dimmed(W, (P * amplitudes).sum(axis=1), steady)
    return Design(
        W,
        P,
        amplitudes,
        decoding=point.decoding,
        shares=shares if problem.chosen.access.common_streams else None,
        orders=point.orders,
        bias=bias,
        labels=problem.chosen.decoder.used(labels),
    )


def _merge(p: Array, amplitudes: Array, gap: float, pool: bool) -> None:
    """Stack levels that no receiver could tell apart at their mean; `pool` gives one of them all the probability."""
    first = 0
    for end in range(1, len(p) + 1):
        if end < len(p) and amplitudes[end] - amplitudes[first] < gap:
            continue
        stack = slice(first, end)
        mass = p[stack].sum()
        if end > first + 1 and mass > 0:
            amplitudes[stack] = np.clip(p[stack] @ amplitudes[stack] / mass, -1, 1)
            if pool:
                p[stack] = 0.0
                p[first] = mass
        first = end
