"""No precoding: each LED sends one user's PAM. Its levels are equally likely, or in a dimmed room lean to one end."""

import numpy as np

from lumishape.methods.baselines.textbook.linear import LinearScheme
from lumishape.model.problem import Problem, blocked_drives, shapes_probabilities
from lumishape.model.receivers import Receiver
from lumishape.model.transmitter.dimming import light_of
from lumishape.rates.constellations import even_levels, within
from lumishape.runtime.checks import Array, Integers

_IDLE = 0  # the rank of an LED that sends only steady light
_MOST_RANKS = 8  # among the users, by their gain from an LED; one further down would get next to nothing from it
_MEAN_STEPS, _MEAN_STEP = 128, 0.025  # to either side of the dimming level, in the logit of a PMF's mean
_NEWTON_STEPS = 40  # each gains at least a factor of e on the mean, which may be as small as 1e-11


class Cells(LinearScheme):
    """Its numbers are, for each LED, the rank of its user among those who are served: 1 for the nearest."""

    name = "cells"
    starts_per_user = 32

    def grid_sizes(self) -> list[int]:
        return [1 + min(self.problem.K, _MOST_RANKS)] * self.problem.N

    def plain_numbers(self) -> list[int]:
        return [1] * self.problem.N

    def random_numbers(self, count: int, rng: np.random.Generator) -> Integers:
        ranks = rng.geometric(rng.uniform(0.4, 1, (count, 1)), (count, self.problem.N))
        ranks[rng.random(ranks.shape) < rng.uniform(-0.3, 0.3, (count, 1))] = _IDLE
        return np.asarray(np.minimum(ranks, min(self.problem.K, _MOST_RANKS)))

    def beams(self, settings: Integers) -> Array:
        served, _ = self.users_of(settings)
        ranks = settings[:, : self.problem.N]
        gains = self.G.T * served[:, None, :]  # [B, N, K]
        nearest_first = np.argsort(-np.abs(gains), axis=2, kind="stable")
        owners = np.take_along_axis(nearest_first, ranks[:, :, None] - 1, axis=2)
        owned = (owners == np.arange(self.problem.K)) & (ranks != _IDLE)[:, :, None]
        return np.asarray(np.sign(gains) * owned)


class Exponential(Cells):
    """Cells with PMFs p_m ∝ exp(θ·m) from dark upwards. Each user's θ follows from one more number, its mean level."""

    name = "exponential"

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        if problem.dimming is None:
            return "dimming"
        return None if shapes_probabilities(problem) else "shaping=pcs or joint"

    @property
    def mean_count(self) -> int:
        return self.problem.K

    def grid_sizes(self) -> list[int]:
        return super().grid_sizes() + [2 * _MEAN_STEPS + 1] * self.mean_count

    def plain_numbers(self) -> list[int]:
        return super().plain_numbers() + [_MEAN_STEPS] * self.mean_count

    def random_numbers(self, count: int, rng: np.random.Generator) -> Integers:
        return np.column_stack([super().random_numbers(count, rng), np.full((count, self.mean_count), _MEAN_STEPS)])

    def pmfs(self, settings: Integers, orders: Integers) -> Array:
        """The middle of the grid has the dimming level as its mean, and so the full swing."""
        light = light_of(blocked_drives(self.problem)).mean()
        steps = settings[:, self.problem.N :][:, : self.mean_count] - _MEAN_STEPS
        odds = light / (1 - light) * np.exp(_MEAN_STEP * steps)
        return exponential_pmfs(orders, self.problem.M, odds / (1 + odds))


class OnOff(Exponential):
    """Cells that are dark or lit, with one duty cycle for all."""

    name = "on_off"

    def __init__(self, problem: Problem, receiver: Receiver) -> None:
        super().__init__(problem, receiver)
        self.order_grid = np.array([2, 2])

    @property
    def mean_count(self) -> int:
        return 1


def exponential_pmfs(orders: Integers, M: int, means: Array) -> Array:
    """Return PMFs p ∝ exp(θ·u), [..., M], over evenly spaced u from 0 to 1, with these means of u.

    Newton's method finds θ. The mean is convex below θ = 0 and concave above, so from there it never overshoots.

    >>> exponential_pmfs(np.array([3]), 3, np.array([2 / 7])).round(4).tolist()
    [[0.5714, 0.2857, 0.1429]]
    """
    u = light_of(even_levels(orders, M))
    theta = np.zeros(orders.shape)
    for _ in range(_NEWTON_STEPS):
        P = np.exp(theta[..., None] * u - np.maximum(theta, 0)[..., None]) * within(orders, M)
        P /= P.sum(axis=-1, keepdims=True)
        reached = (P * u).sum(axis=-1)
        step = (means - reached) / (P * (u - reached[..., None]) ** 2).sum(axis=-1)
        if np.abs(step).max() < 1e-4:
            break
        theta += step
    return np.asarray(P)
