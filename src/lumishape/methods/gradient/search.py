"""Repeats independent attempts at the optimum, until enough of them agree.

One attempt can settle on a poor optimum, with all its leaders variants of it. Several seldom settle on the same one
while a better one is within their reach. So their agreement both ends the search and says how sure it is.
"""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

from lumishape.methods.gradient.optimum import AnyPoint, Landscape, Optimum
from lumishape.methods.gradient.race import Attempt, Budget, distinct, meets
from lumishape.runtime.progress_bar import note_progress

_POOLED, _MOST_POOLED = 6, 64  # optima: of each attempt, and of all
_POOLED_IF_RUGGED = 24  # fewer, so that each has many children
_RUGGED_PATIENCE = 2  # rounds, for each attempt that is allowed


class Effort(NamedTuple):
    budget: Budget  # of an attempt
    agreeing: int  # attempts that must meet at the best value
    attempts: int  # at most
    rugged: bool = False  # whether the best optima are reached only through a long line of parents
    idle_revisits: int = 2  # that end a search which is not sure. A revisit's leaders become alike, so each is short


class AttemptSource(NamedTuple, Generic[AnyPoint]):
    """Where attempts take place. Under error that is on draws of their own, and not on the search's landscape."""

    new_attempt: Callable[[int, Budget], Attempt[AnyPoint]]  # each number has its own random stream
    rescored: Callable[
        [list[Optimum[AnyPoint]]], list[Optimum[AnyPoint]]
    ]  # an attempt's leaders, on the search's landscape


class Search(Generic[AnyPoint]):
    """Holds the leaders of all attempts, best first, with their values on one landscape."""

    def __init__(self, landscape: Landscape[AnyPoint], effort: Effort) -> None:
        self.landscape = landscape
        self.effort = effort
        self.leaders: list[Optimum[AnyPoint]] = []
        self.attempts: list[Attempt[AnyPoint]] = []
        self.ends: list[float] = []  # each attempt's best value
        self.pool: list[Optimum[AnyPoint]] = []  # a few optima of each attempt, which keeps them varied
        self.progress: list[float] = []

    def run(self, source: AttemptSource[AnyPoint], known: Sequence[AnyPoint]) -> "Search[AnyPoint]":
        """Only the first attempt has the `known` points, or the others would not be independent of it."""
        self._attempt(source, known)
        idle = 0  # revisits in a row that brought nothing
        while True:
            while not self.sure and len(self.attempts) < self.effort.attempts:
                self._attempt(source, [])
            most_idle = 1 if self.sure else self.effort.idle_revisits
            if self._easy or self.effort.attempts == 1 or idle >= most_idle:
                return self
            before = self.leaders[0].value
            self._revisit(source)
            idle = idle + 1 if meets(before, self.leaders[0].value) else 0

    def _revisit(self, source: AttemptSource[AnyPoint]) -> None:
        """Breed from all the attempts' optima, for the longer the more of them fell short.

        What each got right may add up, and the best of all may have a better neighbour. On rugged ground that holds
        even if all attempts agree.
        """
        note_progress("combining the best designs")
        optima = [*self.leaders[:_POOLED], *self.pool]
        short = len(self.attempts) - len(self.attempts_at_best)
        budget = self.effort.budget
        patience, leaders = budget.patience * max(short, 1), _MOST_POOLED
        if self.effort.rugged:
            patience, leaders = _RUGGED_PATIENCE * self.effort.attempts, _POOLED_IF_RUGGED
        longer = budget._replace(patience=patience, leaders=min(len(optima), leaders))
        pooled = source.new_attempt(len(self.progress), longer).go_on_from(optima)
        self._add(source.rescored(pooled.leaders))

    def _attempt(self, source: AttemptSource[AnyPoint], known: Sequence[AnyPoint]) -> None:
        note_progress(f"attempt {len(self.attempts) + 1} of at most {self.effort.attempts}")
        attempt = source.new_attempt(len(self.progress), self.effort.budget).run(known)
        optima = source.rescored(attempt.leaders)
        self.attempts.append(attempt)
        self.pool += optima[:_POOLED]
        self.ends.append(max(optimum.value for optimum in optima))
        self._add(optima)

    def _add(self, optima: Sequence[Optimum[AnyPoint]]) -> None:
        self.leaders = distinct(self.landscape, [*self.leaders, *optima], self.effort.budget.leaders)
        self.progress.append(self.leaders[0].value)

    @property
    def attempts_at_best(self) -> list[Attempt[AnyPoint]]:
        return [each for each, end in zip(self.attempts, self.ends, strict=True) if meets(end, self.leaders[0].value)]

    @property
    def _easy(self) -> bool:
        """Whether nothing is left to find, or the first attempt's starts met at the best value and a second agrees."""
        if meets(self.leaders[0].value, self.landscape.ceiling):
            return True
        first = self.attempts[0]
        if not (first.plain and first in self.attempts_at_best):
            return False
        return first.landscape.small or len(self.attempts_at_best) > 1

    @property
    def sure(self) -> bool:
        return self._easy or len(self.attempts_at_best) >= self.effort.agreeing

    def details(self) -> dict[str, float]:
        return {
            "search_starts": sum(len(each.reached) for each in self.attempts),
            "search_starts_at_best": sum(each.starts_at_best for each in self.attempts_at_best),
            "search_sure": int(self.sure),
            "search_attempts": len(self.attempts),
            "search_attempts_at_best": len(self.attempts_at_best),
        }
