"""Dimming in a climb, by an augmented Lagrangian on each LED's mean drive.

A linear design's bias becomes one more stream, which always sends 1. The range of an LED is then the usual limit on
its row of W, and its mean is a smooth function of the whole vector.
"""

from typing import NamedTuple

import numpy as np

from lumishape.methods.starts.point import Point, joined
from lumishape.model.transmitter.dimming import dimmed, with_constant_stream
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Matrix, Vector, helper


class Light(NamedTuple):
    """With c = E[x] - steady, the objective loses Σ (multipliers + penalties/2·c)·c. All are [N], or empty."""

    steady: Vector
    multipliers: Vector
    penalties: Vector

    def moved(self, mean_drives: Array) -> "Light":
        return self._replace(multipliers=self.multipliers + self.penalties * (mean_drives - self.steady))


UNDIMMED = Light(np.zeros(0), np.zeros(0), np.zeros(0))


def unpriced(steady: Array | None) -> Light:
    """Return the light without a penalty, for scoring."""
    return UNDIMMED if steady is None else Light(steady, np.zeros_like(steady), np.zeros_like(steady))


def mean_drives_of(point: Point) -> Array:
    W, P, amplitudes = point.parts
    return np.asarray(W @ (P * amplitudes).sum(axis=1))


def with_bias(point: Point, steady: Array) -> Point:
    """Return a feasible point near this one, with its bias as the last stream."""
    W, P, amplitudes = point.parts
    W, bias = dimmed(W, (P * amplitudes).sum(axis=1), steady)
    return joined(*with_constant_stream(W, P, amplitudes, bias), point.decoding, (*point.orders, point.M))


def without_bias(point: Point) -> Point:
    W, P, amplitudes = point.parts
    return joined(W[:, :-1], P[:-1], amplitudes[:-1], point.decoding, point.orders[:-1])


@helper
def light_penalty(light: Light, at: tuple[Matrix, Matrix, Matrix], gradient: tuple[Matrix, Matrix, Matrix]) -> float:
    """Return the penalty at (W, P, amplitudes), and take its derivatives off the `gradient` in those."""
    W, P, amplitudes = at
    dW, dP, d_amplitudes = gradient
    S, M = P.shape
    penalty = 0.0
    for n in range(len(light.steady)):
        excess = -light.steady[n]
        for s in range(S):
            for m in range(M):
                excess += W[n, s] * P[s, m] * amplitudes[s, m]
        penalty += (light.multipliers[n] + light.penalties[n] / 2 * excess) * excess
        price = light.multipliers[n] + light.penalties[n] * excess
        for s in range(S):
            for m in range(M):
                dW[n, s] -= price * P[s, m] * amplitudes[s, m]
                dP[s, m] -= price * W[n, s] * amplitudes[s, m]
                d_amplitudes[s, m] -= price * W[n, s] * P[s, m]
    return penalty
