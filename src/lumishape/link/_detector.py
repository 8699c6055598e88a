"""Symbol posteriors for a receiver that knows its gains. Shares no arithmetic with the rate kernel."""

import math
from typing import Any

import numpy as np

from lumishape.runtime import Array, Indices, InputError, Vector, compiled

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
        levels, masses = np.add.outer(levels, gain * a[p > 0]).ravel(), np.outer(masses, p[p > 0]).ravel()
        cell = np.unique(np.rint(levels / _MERGED), return_inverse=True)[1]
        moments, masses = np.bincount(cell, masses * levels), np.bincount(cell, masses)
        levels, masses = moments[masses > 0] / masses[masses > 0], masses[masses > 0]
    return levels, masses


@compiled
def _mixture(points: Vector, first: Indices, levels: Vector, masses: Vector, out: Vector) -> None:
    for i in range(len(points)):
        density, j = 1e-300, first[i]
        while j < len(levels) and levels[j] < points[i] + _WINDOW:
            density += masses[j] * math.exp(-0.5 * (points[i] - levels[j]) ** 2)
            j += 1
        out[i] = density


def posteriors(y: Array, gains: Array, user: int, P: Array, amplitudes: Array) -> Array:
    """Return [n, M], the probability of each of the user's symbols given each y, with noise of unit variance."""
    others = np.arange(len(gains)) != user
    levels, masses = _interference(gains[others], P[others], amplitudes[others])
    points = (y[:, None] - gains[user] * amplitudes[user]).ravel()
    likelihood = np.empty_like(points)
    _mixture(points, np.searchsorted(levels, points - _WINDOW), levels, masses, likelihood)
    joint = likelihood.reshape(len(y), -1) * P[user]
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))
