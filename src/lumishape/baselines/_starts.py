"""Starting points for the ascent. Local optima differ mostly in which users they serve."""

import numpy as np

from lumishape._checks import Array
from lumishape.baselines._objective import split
from lumishape.problem import Design, Problem
from lumishape.rates._api import symbols_of

_SERVED = 0.02  # of the best user's rate


def pack(design: Design) -> Array:
    return np.concatenate([design.W.ravel(), design.P.ravel(), design.amplitudes.ravel()])


def regularised_inverse(G: Array, served: np.ndarray, loading: float) -> Array:
    """Return regularised zero forcing for some users, at full power. G is H · A/σ; loading 0 forces zeros."""
    rows, W = G[served], np.zeros(G.shape[::-1])
    norms = np.linalg.norm(rows, axis=1)
    unit = rows / norms[:, None]
    ridge = loading * len(rows) ** 2 / G.shape[1] / norms**2 + 1e-13
    beams = np.linalg.solve(unit @ unit.T + np.diag(ridge), unit).T
    W[:, served] = beams / np.abs(beams).max(axis=0)
    return W / np.abs(W).sum(axis=1).max()


class Starts:
    """Makes points for one problem, all from one random stream."""

    def __init__(self, problem: Problem, zero_forcing: bool, rng: np.random.Generator) -> None:
        self.G, self.K, self.M, self.rng = problem.H * problem.snr, problem.K, problem.M, rng
        self.zero_forcing, self.everyone = zero_forcing, problem.objective == "max_min"
        self.free_P = problem.shaping in ("pcs", "joint")
        self.free_amplitudes = problem.shaping in ("geometric", "joint")
        uniform = symbols_of(np.full((self.K, self.M), 1 / self.M))
        self.blank = np.concatenate([np.zeros(self.G.size), uniform.P.ravel(), uniform.amplitudes.ravel()])

    def plain(self) -> Array:
        """Return zero forcing, or its least-squares likeness, with uniform PAM."""
        return self._point(self._precoder(np.ones(self.K, bool), 0.0), shaped=False)

    def spread(self, count: int) -> list[Array]:
        """Return regularised inverses for all users, for single users and for random groups."""
        groups = [np.ones(self.K, bool)]
        if not self.everyone:
            strongest = np.argsort(-np.abs(self.G).sum(axis=1), kind="stable")
            groups += [np.arange(self.K) == k for k in strongest[: max(2, count // 8)]]
        points = [self._point(self._precoder(group, 1.0)) for group in groups[:count]]
        while len(points) < count:
            size = self.K if self.everyone else self.rng.integers(min(2, self.K), self.K + 1)
            W = self._precoder(self.rng.permutation(self.K) < size, 10 ** self.rng.uniform(-1, 2))
            points.append(self._point(self._shaken(W) if len(points) % 2 else W))
        return points

    def near(self, x: Array, rates: Array) -> Array:
        """Return a neighbour of a local optimum: a user added, dropped or swapped, or a shake."""
        rng, served = self.rng, rates >= _SERVED * rates.max()
        wanted, move = served.copy(), rng.integers(4)
        if move in (0, 2) and not served.all():
            wanted[rng.choice(np.flatnonzero(~served))] = True
        if move in (1, 2) and wanted.sum() > 1 and not self.everyone:
            wanted[rng.choice(np.flatnonzero(served))] = False
        old_W, old_P, old_amplitudes = split(x, self.K, self.M)
        fresh = self._precoder(wanted, 10 ** rng.uniform(-1, 1.5))
        if (wanted == served).all():
            point = self._point(self._shaken(old_W))
        elif rng.random() < 0.5:
            point = self._point(fresh)
        else:
            point = self._point(_at_most_full(np.where(served, old_W, fresh) * wanted))
        kept = served & (rng.random(self.K) < 0.6)
        _, P, amplitudes = split(point, self.K, self.M)
        P[kept], amplitudes[kept] = old_P[kept], old_amplitudes[kept]
        return point

    def _precoder(self, served: np.ndarray, loading: float) -> Array:
        if not self.zero_forcing:
            return regularised_inverse(self.G, served, loading)
        W = regularised_inverse(self.G, np.ones(self.K, bool), 0.0) * served
        return W / np.abs(W).sum(axis=1).max()

    def _shaken(self, W: Array) -> Array:
        """Rescale the columns, or let one ride on another's beam as in superposition coding."""
        rng = self.rng
        W = W * rng.lognormal(0.0, 0.7, self.K)
        if not self.zero_forcing and self.K > 1 and rng.random() < 0.5:
            rider, carrier = rng.choice(self.K, 2, replace=False)
            W[:, rider] = W[:, rider] * rng.random() ** 2 + W[:, carrier] * rng.choice([-1, 1]) / self.M ** rng.random()
        elif not self.zero_forcing:
            W = W + rng.normal(size=W.shape) * np.abs(W).max(axis=0) * 10 ** rng.uniform(-2, -0.3)
        return np.asarray(W / max(np.abs(W).sum(axis=1).max(), 1e-300))

    def _point(self, W: Array, shaped: bool = True) -> Array:
        x, rng = self.blank.copy(), self.rng
        own_W, P, amplitudes = split(x, self.K, self.M)
        own_W[:] = W
        if shaped and self.free_P:  # slightly lopsided, or the ascent could never leave symmetric PMFs
            P *= rng.uniform(0.8, 1.2, P.shape)
            P[:, [0, -1]] += rng.choice([0.0, 0.3, 5.0], (self.K, 1))
            P /= P.sum(axis=1, keepdims=True)
        if shaped and self.free_amplitudes:
            amplitudes *= rng.uniform(1.0, 2.0, (self.K, 1))
            np.clip(amplitudes + rng.normal(size=P.shape) * 0.3 / self.M, -1, 1, out=amplitudes)
        return x


def _at_most_full(W: Array) -> Array:
    return np.asarray(W / np.maximum(np.abs(W).sum(axis=1, keepdims=True), 1.0))
