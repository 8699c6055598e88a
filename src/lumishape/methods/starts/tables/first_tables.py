"""Closed-form nonlinear transmitters, drawn at random. The best tables are far from any linear design."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lumishape.methods.starts.closed_form import regularised_inverse
from lumishape.methods.starts.tables.table import Table, has_free_sizes
from lumishape.model.problem import Problem, allowed_orders, blocked_drives, shapes_probabilities
from lumishape.model.transmitter.limits import clipped, reach_of_drives
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.runtime.checks import Array

_LEVEL_GAP = 2.5  # σ; about where uniform PAM of the best order has its levels
_JITTER = 0.1  # σ; parts symbols that share a level


class Classic(NamedTuple):
    """The table clip(W·u), for each combination's `signals` u [C, K]."""

    signals: Array
    W: Array
    sizes: np.ndarray

    def table(self) -> Table:
        X = clipped(self.signals @ self.W.T).reshape(*self.sizes, -1)
        return Table(X, [np.full(size, 1 / size) for size in self.sizes])


def tomlinson_harashima(
    G: Array, levels: Array, counts: np.ndarray, powers: Array, loading: float
) -> tuple[Array, Array]:
    """Return u [C, K] and Qᵀ [N, K], not yet scaled to the peak, for each combination's PAM `levels` [C, K].

    With G = LQ, for a lower triangular L and orthonormal rows Q, the drives are Qᵀu. User k then sees only u_1 … u_k.
    So u_k = powers_k·level_k less the earlier users' interference, folded back into one period of its `counts[k]`
    levels (Tomlinson, 1971; Harashima and Miyakawa, 1972). `loading` regularises, as in the regularised inverse.
    """
    K, N = G.shape
    ridge = math.sqrt(loading + 1e-12 * (G**2).max())
    Q, upper = np.linalg.qr(np.vstack([G.T, ridge * np.eye(K)]))
    u = np.zeros_like(levels)
    for k in range(K):
        period = 2 * powers[k] * counts[k] / max(counts[k] - 1, 1)
        wanted = powers[k] * levels[:, k] - u[:, :k] @ upper[:k, k] / upper[k, k]
        u[:, k] = wanted - period * np.round(wanted / period)
    return u, Q[:N]


def drive_sigma(problem: Problem) -> float:
    """Return a change of all drives that moves no user's signal by more than σ, and is small beside their range."""
    return float(min(1 / reach_of_drives(problem.G).max(), 0.3))


class TableStarts:
    """Makes tables for one problem, all from one random stream. Ranges only need to be wide: the best start wins."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.G = problem.G
        self.K = problem.K
        self.rng = rng
        self.steady = blocked_drives(problem)
        self.shapes = shapes_probabilities(problem)
        self.free_sizes = has_free_sizes(problem)
        self.bitwise = problem.chosen.decoder.bitwise
        self.allowed_orders = np.array(allowed_orders(problem))
        self.reach = reach_of_drives(self.G)
        self.sigma = drive_sigma(problem)

    def spread(self, count: int) -> list[Table]:
        return [self.random() for _ in range(count)]

    def random(self) -> Table:
        """Return one of the classic precoders, at times with much noise on its drives."""
        rng = self.rng
        table = self.classic(folded=rng.random() < 0.5).table()
        noise = 10 ** rng.uniform(-1.3, 0) if rng.random() < 0.5 else _JITTER * self.sigma
        X = clipped(table.X + noise * rng.standard_normal(table.X.shape))
        if not self.steady.any():
            return table._replace(X=X)
        # A dimmed lamp has room for a small swing, or for a large one that is seldom used.
        swing = (1 - np.abs(self.steady)) ** rng.random()
        pmfs = table.pmfs
        if self.shapes:
            pmfs = [softmax(rng.normal(0, 1.5) * np.linspace(-1, 1, len(p))) for p in pmfs]
        return Table(clipped(self.steady + swing * X), pmfs)

    def classic(self, folded: bool) -> Classic:
        """Return a regularised inverse or, if `folded`, Tomlinson and Harashima's precoder; too large, and clipped."""
        rng = self.rng
        counts = self._level_counts()
        sizes = self._sizes_for(counts)
        signals = 2 * (combinations(sizes) * counts // sizes) / (counts - 1) - 1
        powers = rng.lognormal(0, 0.3, self.K)
        if folded:
            turn = rng.permutation(self.K)
            loading = 10 ** rng.uniform(-2, 1)
            signals, W = tomlinson_harashima(self.G[turn], signals[:, turn], counts[turn], powers, loading)
        else:
            W = regularised_inverse(self.G, np.ones(self.K, bool), 10 ** rng.uniform(-1, 2)) * powers
        peak = max(np.abs(signals @ W.T).max(), 1e-300)
        return Classic(signals, W * rng.uniform(1.0, 2.0) / peak, sizes)

    def _level_counts(self) -> np.ndarray:
        """Return how many levels each user gets: some share of those that it could tell apart alone."""
        share = self.rng.uniform(1 / (self.K + 1), 1, self.K) * math.sqrt(1 - np.abs(self.steady).mean())
        counts = np.clip(np.round(1 + share * 2 * self.reach / _LEVEL_GAP), 2, self.allowed_orders[-1])
        if self.bitwise or (not self.free_sizes and self.rng.random() < 0.5):
            counts = np.minimum(2 ** np.round(np.log2(counts)), self.allowed_orders[-1])
        return np.asarray(counts.astype(int))

    def _sizes_for(self, counts: np.ndarray) -> np.ndarray:
        if self.free_sizes:
            return counts
        return np.asarray(self.allowed_orders[np.searchsorted(self.allowed_orders, counts)])
