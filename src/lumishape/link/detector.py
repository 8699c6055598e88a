"""Symbol posteriors for a receiver that knows its gains. Shares no arithmetic with the rate kernel."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from lumishape.model.transmitter.atoms import Atoms, atom_count, every_atom, sampled_atoms
from lumishape.model.transmitter.linear import LinearTransmitter
from lumishape.model.transmitter.nonlinear import NonlinearTransmitter
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.compile import Indices, Vector, compiled
from lumishape.runtime.limits import SIGNAL_KEYS
from lumishape.runtime.random_streams import RandomStream, generator

_MERGED = 0.05  # σ; interference levels this close are one, which moves a rate by about 1e-6 bit
_WINDOW = 8.0  # σ
_MOST_LEVELS = 2**24
_MOST_ATOMS = 2**18  # combinations that a nonlinear design's detector knows; of more, it knows a sample


def _merged(levels: Array, masses: Array) -> tuple[Array, Array]:
    """Return the levels in rising order, with those that nearly coincide as one, and their probabilities."""
    cell = np.unique(np.rint(levels / _MERGED), return_inverse=True)[1]
    moments = np.bincount(cell, masses * levels)
    totals = np.bincount(cell, masses).astype(np.float64)  # a symbol that is never sent would give integers
    return moments[totals > 0] / totals[totals > 0], totals[totals > 0]


def _interference(gains: Array, P: Array, amplitudes: Array) -> tuple[Array, Array]:
    """Return the sorted levels of Σ gain·s, and their probabilities."""
    levels: Any = np.zeros(1)
    masses: Any = np.ones(1)
    for gain, p, a in zip(gains, P, amplitudes, strict=True):
        if len(levels) * len(p) > _MOST_LEVELS:
            raise InputError(
                "MAP detection under this much interference does not fit in memory; "
                f"lower M, or weaken the signals ({SIGNAL_KEYS})"
            )
        levels = np.add.outer(levels, gain * a[p > 0]).ravel()
        masses = np.outer(masses, p[p > 0]).ravel()
        levels, masses = _merged(levels, masses)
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


class LinearDetector:
    """One user's receiver on the channel h [N], which includes A/σ, when the streams have the PMFs `P`."""

    def __init__(self, transmitter: LinearTransmitter, P: Array, h: Array) -> None:
        self.gains = transmitter.gains(h)
        self.amplitudes = transmitter.amplitudes
        self.offset = float(h @ transmitter.bias)
        self.P = P

    def posteriors(self, y: Array, stream: int) -> Array:
        """Return [n, M]: P(m | y) ∝ p_m·Σ_j mass_j·exp(-(y - gain·a_m - level_j)²/2), over interfering levels j."""
        others = np.arange(len(self.gains)) != stream
        levels, masses = _interference(self.gains[others], self.P[others], self.amplitudes[others])
        points = (y[:, None] - self.offset - self.gains[stream] * self.amplitudes[stream]).ravel()
        likelihood = np.empty_like(points)
        _mixture(points, np.searchsorted(levels, points - _WINDOW), levels, masses, likelihood)
        joint = likelihood.reshape(len(y), -1) * self.P[stream]
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def cancel(self, y: Array, stream: int, symbols: np.ndarray) -> Array:
        """Return y without a stream that has been decoded, and expect that stream no more."""
        y = y - self.gains[stream] * self.amplitudes[stream, symbols]
        self.gains[stream] = 0.0
        return y


class TableDetector:
    """Likewise for a nonlinear transmitter, from the noiseless signals `means` [C] of its combinations."""

    def __init__(self, means: Array, atoms: Atoms, M: int) -> None:
        self.means = means
        self.atoms = atoms
        self.M = M
        self.levels: dict[tuple[int, int], tuple[Array, Array]] = {}

    def posteriors(self, y: Array, stream: int) -> Array:
        """Return [n, M]: P(m | y) ∝ Σ_c mass_c·exp(-(y - mean_c)²/2), over the combinations c that hold m."""
        joint = np.empty((self.M, len(y)))
        for m in range(self.M):
            if (stream, m) not in self.levels:
                holds = self.atoms.symbols[:, stream] == m
                self.levels[stream, m] = _merged(self.means[holds], self.atoms.masses[holds])
            levels, masses = self.levels[stream, m]
            _mixture(y, np.searchsorted(levels, y - _WINDOW), levels, masses, joint[m])
        return np.asarray((joint / joint.sum(axis=0)).T)

    def cancel(self, y: Array, stream: int, symbols: np.ndarray) -> Array:
        """Return y as it is: no other stream is decoded from it."""
        return y


Detector = LinearDetector | TableDetector


def detectors_for(transmitter: LinearTransmitter | NonlinearTransmitter, P: Array) -> Callable[[Array], Detector]:
    """Return what makes a receiver for a channel h [N], which includes A/σ."""
    if isinstance(transmitter, LinearTransmitter):
        return partial(LinearDetector, transmitter, P)
    rng = generator(0, RandomStream.LINK)
    atoms = every_atom(P) if atom_count(P) <= _MOST_ATOMS else sampled_atoms(P, _MOST_ATOMS, rng)
    drives = transmitter.drive(atoms.symbols)

    @lru_cache(maxsize=max(len(P), 16))  # without channel error, every block meets the same channels
    def detector(channel: bytes) -> TableDetector:
        return TableDetector(drives @ np.frombuffer(channel), atoms, P.shape[1])

    return lambda h: detector(h.tobytes())
