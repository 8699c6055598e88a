"""Textbook schemes that are linear precoders, and the simplest of them, the regularised inverse."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from lumishape.evaluation.secrecy import leak_gains
from lumishape.methods.baselines.textbook.scheme import Scheme, Scores
from lumishape.model.design import Design
from lumishape.model.draws import overheard_channels
from lumishape.model.problem import blocked_drives
from lumishape.model.transmitter.dimming import range_used
from lumishape.rates.batch import batch_rates
from lumishape.rates.constellations import even_levels, second_moments, uniform_pmfs
from lumishape.rates.decoding import LINEAR_ACCESS
from lumishape.runtime.checks import Array, Integers
from lumishape.runtime.random_streams import RandomStream

_GAINS_AT_ONCE = 2**21
_LOADINGS = np.append(1e-12, np.logspace(-4, 2, 73))  # of the users' mean squared gain: zero forcing to matched filters
_POWERS = 2 ** (np.arange(-48, 49) / 12)  # on a user's beam


class LinearScheme(Scheme):
    @cached_property
    def overheard(self) -> dict[int, Array]:
        """The eavesdroppers' channels [J, D, N], by the number of draws."""
        return {}

    @abstractmethod
    def beams(self, settings: Integers) -> Array:
        """Return precoders [B, N, S], which are then scaled to the LEDs' range."""

    def orders(self, settings: Integers) -> Integers:
        return self.users_of(settings)[1]

    def scaled(self, settings: Integers, W: Array, used: Array) -> Array:
        """Take every LED that sends to the end of its range, of which W has `used` the shares [B, N]."""
        return np.asarray(W / np.where(used > 0, used, 1.0)[:, :, None])

    def pmfs(self, settings: Integers, orders: Integers) -> Array:
        return uniform_pmfs(orders, self.problem.M)

    def _signals(self, settings: Integers) -> tuple[Array, Array, Integers, Array]:
        """Return W, P, the orders and each stream's mean level."""
        orders = self.orders(settings)
        P = self.pmfs(settings, orders)
        means = (P * even_levels(orders, self.problem.M)).sum(axis=2)
        W = self.beams(settings)
        used = range_used(W, means, blocked_drives(self.problem))
        return self.scaled(settings, W, used), P, orders, means

    def design(self, setting: Integers) -> Design:
        W, P, orders, means = (part[0] for part in self._signals(setting[None]))
        bias = None if self.problem.dimming is None else blocked_drives(self.problem) - W @ means
        return Design(W, P, decoding=LINEAR_ACCESS.decoding(range(self.problem.K)), orders=orders, bias=bias)

    def scores(self, settings: Integers, channels: Array) -> Scores:
        problem = self.problem
        parts = 1 + len(settings) * len(channels) * problem.K**2 * (1 + problem.J) // _GAINS_AT_ONCE
        chunks = np.array_split(settings, min(parts, len(settings)))
        rates = np.concatenate([self._rates(chunk, problem.gains(channels)) for chunk in chunks])
        objective = problem.chosen.objective
        means = objective.mean_rates(rates.swapaxes(1, 2))
        if problem.J:
            means = means - np.concatenate([self._leakage(chunk, len(channels)) for chunk in chunks])
        return Scores(objective.penalised_rate(means), rates.mean(axis=2))

    def _leakage(self, settings: Integers, draws: int) -> Array:
        """Return each user's, [B, K]."""
        problem = self.problem
        if draws not in self.overheard:
            self.overheard[draws] = overheard_channels(problem, draws, RandomStream.TRAINING).swapaxes(0, 1)
        W, P, orders, _ = self._signals(settings)
        gains, own = leak_gains(self.overheard[draws] @ W[:, None], problem.K)
        leaks, _ = batch_rates(gains, own, P, even_levels(orders, problem.M), rough=True)
        return np.asarray(leaks.reshape(len(W), problem.K, problem.J).max(axis=2))

    def _rates(self, settings: Integers, channels: Array) -> Array:
        """Return the informed receiver's rates [B, K, D], or the fixed one's [B, K, 1]."""
        K, M, D = self.problem.K, self.problem.M, len(channels)
        W, P, orders, means = self._signals(settings)
        levels = even_levels(orders, M) - means[:, :, None]  # a receiver blocks the steady light
        labels = self.problem.chosen.decoder.labels(orders, M)
        gains = channels.swapaxes(0, 1) @ W[:, None]  # [B, K, D, S]
        pooled = self.receiver.draws_per_set(D)
        if pooled > 1:
            gains /= self.receiver.noise_factor(gains, (self.G @ W)[:, :, None], second_moments(P, levels))
        gains, own = gains.reshape(len(W), -1, pooled, W.shape[2]), np.arange(K).repeat(D // pooled)
        rates, _ = batch_rates(gains, own, P, levels, labels=labels, fixed=self.receiver.pools_draws, rough=True)
        return np.maximum(rates, 0).reshape(len(settings), K, -1)


def inverses(G: Array, served: np.ndarray, loadings: Array, nulled: Array | None = None) -> Array:
    """Return Gᵀ (G Gᵀ + λI)⁻¹, [B, N, K], over each row of `served` [B, K]; the others' columns are 0.

    λ is the loading times the users' mean squared gain (Peel, Hochwald and Swindlehurst, 2005). The `nulled`
    channels [B, J, N] join G as users who are sent nothing.
    """
    rows = G * served[:, :, None]
    if nulled is not None:
        rows = np.hstack([rows, nulled])
        loadings = loadings + _LOADINGS[0] * (nulled**2).sum(axis=(1, 2)) / (G**2).sum()  # for their rounding
    ridges = loadings[:, None, None] * (G**2).sum(axis=1).mean() * np.eye(rows.shape[1])
    return np.asarray(np.linalg.solve(rows @ rows.swapaxes(1, 2) + ridges, rows).swapaxes(1, 2)[:, :, : len(G)])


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

    def nulled(self, settings: Integers) -> Array | None:
        return None

    def beams(self, settings: Integers) -> Array:
        served, _ = self.users_of(settings)
        powers = _POWERS[settings[:, 1 : 1 + self.problem.K]]
        return np.asarray(
            inverses(self.G, served, _LOADINGS[settings[:, 0]], self.nulled(settings)) * powers[:, None, :]
        )
