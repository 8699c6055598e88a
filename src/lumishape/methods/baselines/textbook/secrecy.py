"""Textbook schemes against eavesdroppers: nulling them, and jamming them (Goel and Negi, 2008)."""

import numpy as np

from lumishape.methods.baselines.textbook.linear import Inverse, inverses
from lumishape.model.problem import Problem, overheard_gains
from lumishape.runtime.checks import Array, Integers

_WEIGHTS = np.append(0.0, np.logspace(-2, 2, 49))  # of an eavesdropper's channel beside a user's
_BOOSTS = 2 ** (np.arange(61) / 12)  # of the busiest LED over its range, before each is cut back to that
_SWINGS = 2 ** (-np.arange(97) / 12)  # of all LEDs after that
_SPLITS = np.linspace(0.01, 0.99, 99)  # the jamming's share of the range, on the LED where it is largest
_LEAST_BEAM = 1e-3  # a smaller one is rounding, where the users leave no null space
_ANGLES = np.linspace(0, np.pi, 61)


class Nulling(Inverse):
    """The regularised inverse, with the eavesdroppers as users who are sent nothing.

    Its further numbers are their weight, a boost and a swing. Without a boost all LEDs are scaled alike, which keeps
    the nulls. A stronger signal may be worth a shallower null, and a weaker one may leak less.
    """

    name = "nulling"

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        return None if problem.J else "eavesdroppers"

    def further_sizes(self) -> list[int]:
        return [len(_WEIGHTS), len(_BOOSTS), len(_SWINGS)]

    def further(self, settings: Integers) -> Integers:
        return settings[:, 1 + self.problem.K : -self.problem.K].T

    def grid_sizes(self) -> list[int]:
        return super().grid_sizes() + self.further_sizes()

    def plain_numbers(self) -> list[int]:
        weight, _, _, *others = (size // 2 for size in self.further_sizes())
        return [*super().plain_numbers(), weight, 0, 0, *others]

    def random_numbers(self, count: int, rng: np.random.Generator) -> Integers:
        further = rng.integers(self.further_sizes(), size=(count, len(self.further_sizes())))
        further[:, 1:3] *= rng.integers(2, size=(count, 2))  # each is often best left alone
        return np.column_stack([super().random_numbers(count, rng), further])

    def nulled(self, settings: Integers) -> Array:
        return np.asarray(_WEIGHTS[self.further(settings)[0], None, None] * overheard_gains(self.problem))

    def scaled(self, settings: Integers, W: Array, used: Array) -> Array:
        _, boost, swing, *_ = self.further(settings)
        cut_back = super().scaled(settings, W, np.maximum(used, used.max(axis=1, keepdims=True) / _BOOSTS[boost, None]))
        return np.asarray(cut_back * _SWINGS[swing, None, None])


class Jamming(Nulling):
    """It adds uniform PAM in the null space of the users who are served.

    Its further numbers are the split of the range, that stream's order, and two angles that steer it among the three
    directions in which the eavesdroppers see the most.
    """

    name = "jamming"

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        return None if problem.chosen.access.jamming_streams and problem.N > 1 else "access=jamming, and several LEDs"

    def further_sizes(self) -> list[int]:
        return [*super().further_sizes(), len(_SPLITS), len(self.order_grid), len(_ANGLES), len(_ANGLES)]

    def orders(self, settings: Integers) -> Integers:
        *_, order, _, _ = self.further(settings)
        return np.column_stack([super().orders(settings), self.order_grid[order]])

    def beams(self, settings: Integers) -> Array:
        served, _ = self.users_of(settings)
        *_, polar, azimuth = self.further(settings)
        a, b = _ANGLES[polar], _ANGLES[azimuth]
        axes = np.linalg.svd(overheard_gains(self.problem) @ self._null_spaces(np.ones((1, len(self.G)), bool))[0])[2][
            :3
        ]
        aim = np.column_stack([np.cos(a), np.sin(a) * np.cos(b), np.sin(a) * np.sin(b)])[:, : len(axes)] @ axes
        return np.concatenate([super().beams(settings), self._null_spaces(served) @ aim[:, :, None]], axis=2)

    def scaled(self, settings: Integers, W: Array, used: Array) -> Array:
        """The jamming takes its share first, and is never cut back, so it stays in the null space."""
        *_, split, _, _, _ = self.further(settings)
        shares = np.abs(W) * (used / np.maximum(np.abs(W).sum(axis=2), 1e-300))[:, :, None]
        size = _SPLITS[split, None] / np.maximum(shares[:, :, -1].max(axis=1, keepdims=True), _LEAST_BEAM)
        left = 1 - size * shares[:, :, -1]
        users = super().scaled(settings, W[:, :, :-1], shares[:, :, :-1].sum(axis=2) / left)
        return np.concatenate([users, W[:, :, -1:] * size[:, :, None]], axis=2)

    def _null_spaces(self, served: np.ndarray) -> Array:
        """Return the projectors I - G⁺G, [B, N, N]."""
        return np.asarray(np.eye(self.problem.N) - inverses(self.G, served, np.full(len(served), 1e-12)) @ self.G)
