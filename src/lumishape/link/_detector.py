"""Symbol posteriors for a receiver that knows its gains. Shares no arithmetic with the rate kernel."""

import math
from typing import Any

import numpy as np

from lumishape.runtime import Array, Indices, InputError, Vector, compiled
from lumishape.transmitter import LinearTransmitter

_MERGED = 0.05  # σ; interference levels this close are one, which moves a rate by about 1e-6 bit
_WINDOW = 8.0  # σ
_MOST_LEVELS = 2**24


def _interference(gains: Array, P: Array, amplitudes: Array) -> tuple[Array, Array]:
    """Return the sorted levels of Σ gain·s, and their probabilities."""
    levels: Any = np.zeros(1)
    masses: Any = np.ones(1)
    for gain, p, a in zip(gains, P, amplitudes, strict=True):
        if len(levels) * len(p) > _MOST_LEVELS:
            raise InputError("MAP detection under this much interference does not fit in memory; lower snr_db or M")
        levels = np.add.outer(levels, gain * a[p > 0]).ravel()
        masses = np.outer(masses, p[p > 0]).ravel()
        cell = np.unique(np.rint(levels / _MERGED), return_inverse=True)[1]
        moments = np.bincount(cell, masses * levels)
        masses = np.bincount(cell, masses)
        levels = moments[masses > 0] / masses[masses > 0]
        masses = masses[masses > 0]
    return levels, masses


@compiled
def _mixture(points: Vector, first: Indices, levels: Vector, masses: Vector, out: Vector) -> None:
    for i in range(len(points)):
        density = 1e-300
        j = first[i]
        while j < len(levels) and levels[j] < points[i] + _WINDOW:
            density += masses[j] * math.exp(-0.5 * (points[i] - levels[j]) ** 2)
            j += 1
        out[i] = density


class Detector:
    """One user's receiver on the channel h [N], which includes A/σ, when the streams have the PMFs `P`."""

    def __init__(self, transmitter: LinearTransmitter, P: Array, h: Array) -> None:
        self.gains = transmitter.gains(h)
        self.amplitudes = transmitter.amplitudes
        self.P = P

    def posteriors(self, y: Array, stream: int) -> Array:
        """Return [n, M]: P(m | y) ∝ p_m·Σ_j mass_j·exp(-(y - gain·a_m - level_j)²/2), over interfering levels j."""
        others = np.arange(len(self.gains)) != stream
        levels, masses = _interference(self.gains[others], self.P[others], self.amplitudes[others])
        points = (y[:, None] - self.gains[stream] * self.amplitudes[stream]).ravel()
        likelihood = np.empty_like(points)
        _mixture(points, np.searchsorted(levels, points - _WINDOW), levels, masses, likelihood)
        joint = likelihood.reshape(len(y), -1) * self.P[stream]
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def cancel(self, y: Array, stream: int, symbols: np.ndarray) -> Array:
        """Return y without a stream that has been decoded, and expect that stream no more."""
        y = y - self.gains[stream] * self.amplitudes[stream, symbols]
        self.gains[stream] = 0.0
        return y
