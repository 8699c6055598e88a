"""Defines a textbook scheme for tuning. Each of its numbers is an index into a grid, and a setting is one of each."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver
from lumishape.runtime.checks import Array, Integers

LEFT_OUT = 0  # the index of a user's order when it is sent nothing
_SERVED_CHANCE = 0.85  # of each user, in a random start


class Scores(NamedTuple):
    objectives: Array  # [B]
    user_rates: Array  # [B, K]


class Scheme(ABC):
    """A family of designs. A setting ends in an index for each user's order."""

    name: ClassVar[str]
    starts_per_user: ClassVar[int] = 16

    def __init__(self, problem: Problem, receiver: Receiver) -> None:
        self.problem = problem
        self.receiver = receiver.under(problem.uncertain)
        self.G = problem.G
        orders = list(filter(problem.chosen.decoder.takes, range(2, problem.M + 1)))
        self.order_grid = np.append(2, orders)  # a user who is left out has two levels of size 0

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        """Return what the problem lacks for this scheme, to follow "it needs"."""
        return None

    @abstractmethod
    def grid_sizes(self) -> list[int]:
        """Return how many values each of the scheme's own numbers has."""

    @abstractmethod
    def plain_numbers(self) -> list[int]:
        """Return what one would try first for those numbers."""

    @abstractmethod
    def random_numbers(self, count: int, rng: np.random.Generator) -> Integers: ...

    @abstractmethod
    def design(self, setting: Integers) -> Design: ...

    @abstractmethod
    def scores(self, settings: Integers, channels: Array) -> Scores:
        """Score settings [B, numbers] roughly, on channels [D, K, N] without A/σ."""

    def sizes(self) -> Integers:
        return np.array(self.grid_sizes() + [len(self.order_grid)] * self.problem.K)

    def starts(self, count: int, rng: np.random.Generator) -> Integers:
        """Return the plain textbook's setting, with two levels for everyone, and then random ones."""
        plain = self.plain_numbers() + [1] * self.problem.K
        return np.vstack([plain, self.random_starts(count - 1, rng)])

    def random_starts(self, count: int, rng: np.random.Generator) -> Integers:
        orders = rng.integers(1, len(self.order_grid), (count, self.problem.K))
        orders[rng.random(orders.shape) > _SERVED_CHANCE] = LEFT_OUT
        return np.column_stack([self.random_numbers(count, rng), orders])

    def users_of(self, settings: Integers) -> tuple[np.ndarray, Integers]:
        """Return who is served and each user's order, both [B, K]."""
        indices = settings[:, -self.problem.K :]
        return indices != LEFT_OUT, self.order_grid[indices]
