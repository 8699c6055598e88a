"""A design while it is being searched for: one flat vector, and the choices that no gradient moves."""

from typing import NamedTuple

import numpy as np

from lumishape.methods.starts.vector import flattened, split
from lumishape.model.design import Design, linear_transmitter
from lumishape.model.problem import Problem, moves_levels, shapes_probabilities, steady_of
from lumishape.model.transmitter.dimming import dimmed
from lumishape.rates.constellations import gray_labels
from lumishape.rates.decoding import Decoding
from lumishape.runtime.checks import Array

_BLURRED = 0.05  # of σ, and of the peak: levels this close are sent as one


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
            if merge and not problem.chosen.decoder.bitwise:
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
        labels=labels if problem.chosen.decoder.bitwise else None,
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
