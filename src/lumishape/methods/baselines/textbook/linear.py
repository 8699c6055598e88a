"""Textbook schemes that are linear precoders, and the simplest of them, the regularised inverse."""

from abc import abstractmethod

import numpy as np

from lumishape.methods.baselines.textbook.scheme import Scheme, Scores
from lumishape.model.design import Design
from lumishape.model.problem import blocked_drives
from lumishape.model.transmitter.dimming import range_used
from lumishape.rates.batch import batch_rates
from lumishape.rates.constellations import even_levels, second_moments, uniform_pmfs
from lumishape.runtime.checks import Array, Integers

_GAINS_AT_ONCE = 2**21
_LOADINGS = np.append(1e-12, np.logspace(-4, 2, 73))  # of the users' mean squared gain: zero forcing to matched filters
_POWERS = 2 ** (np.arange(-48, 49) / 12)  # on a user's beam


class LinearScheme(Scheme):
    @abstractmethod
    def beams(self, settings: Integers) -> Array:
        """Return precoders [B, N, K], whose rows are then scaled to the LEDs' range."""

    def pmfs(self, settings: Integers, orders: Integers) -> Array:
        return uniform_pmfs(orders, self.problem.M)

    def _signals(self, settings: Integers) -> tuple[Array, Array, Integers, Array]:
        """Return W, P, the orders and each stream's mean level, with every LED that sends at the end of its range."""
        _, orders = self.users_of(settings)
        P = self.pmfs(settings, orders)
        means = (P * even_levels(orders, self.problem.M)).sum(axis=2)
        W = self.beams(settings)
        used = range_used(W, means, blocked_drives(self.problem))
        return W / np.where(used > 0, used, 1.0)[:, :, None], P, orders, means

    def design(self, setting: Integers) -> Design:
        W, P, orders, means = (part[0] for part in self._signals(setting[None]))
        bias = None if self.problem.dimming is None else blocked_drives(self.problem) - W @ means
        return Design(W, P, orders=orders, bias=bias)

    def scores(self, settings: Integers, channels: Array) -> Scores:
        problem = self.problem
        parts = 1 + len(settings) * len(channels) * problem.K**2 // _GAINS_AT_ONCE
        chunks = np.array_split(settings, min(parts, len(settings)))
        rates = np.concatenate([self._rates(chunk, problem.gains(channels)) for chunk in chunks])
        objective = problem.chosen.objective
        return Scores(objective.rate(objective.mean_rates(rates.swapaxes(1, 2))), rates.mean(axis=2))

    def _rates(self, settings: Integers, channels: Array) -> Array:
        """Return the informed receiver's rates [B, K, D], or the fixed one's [B, K, 1]."""
        K, M, D = self.problem.K, self.problem.M, len(channels)
        W, P, orders, means = self._signals(settings)
        levels = even_levels(orders, M) - means[:, :, None]  # a receiver blocks the steady light
        labels = self.problem.chosen.decoder.labels(orders, M)
        gains = channels.swapaxes(0, 1) @ W[:, None]  # [B, K, D, K]
        pooled = self.receiver.draws_per_set(D)
        if pooled > 1:
            gains /= self.receiver.noise_factor(gains, (self.G @ W)[:, :, None], second_moments(P, levels))
        gains, own = gains.reshape(len(W), -1, pooled, K), np.arange(K).repeat(D // pooled)
        rates, _ = batch_rates(gains, own, P, levels, labels=labels, fixed=self.receiver.pools_draws, rough=True)
        return np.maximum(rates, 0).reshape(len(settings), K, -1)


def inverses(G: Array, served: np.ndarray, loadings: Array) -> Array:
    """Return Gᵀ (G Gᵀ + λI)⁻¹, [B, N, K], over each row of `served` [B, K]; the others' columns are 0.

    λ is the loading times the users' mean squared gain (Peel, Hochwald and Swindlehurst, 2005).
    """
    rows = G * served[:, :, None]
    ridges = loadings[:, None, None] * (G**2).sum(axis=1).mean() * np.eye(len(G))
    return np.asarray(np.linalg.solve(rows @ rows.swapaxes(1, 2) + ridges, rows).swapaxes(1, 2))


class Inverse(LinearScheme):
    """Its numbers are the loading, and the power of each user's beam."""

    name = "inverse"

    def grid_sizes(self) -> list[int]:
        return [len(_LOADINGS)] + [len(_POWERS)] * self.problem.K

    def plain_numbers(self) -> list[int]:
        return [int(_LOADINGS.searchsorted(0.01))] + [len(_POWERS) // 2] * self.problem.K

    def random_numbers(self, count: int, rng: np.random.Generator) -> Integers:
        loadings = rng.integers(len(_LOADINGS), size=count)
        powers = rng.integers(-18, 19, (count, self.problem.K)) + len(_POWERS) // 2
        return np.column_stack([loadings, powers])

    def beams(self, settings: Integers) -> Array:
        served, _ = self.users_of(settings)
        powers = _POWERS[settings[:, 1 : 1 + self.problem.K]]
        return np.asarray(inverses(self.G, served, _LOADINGS[settings[:, 0]]) * powers[:, None, :])
