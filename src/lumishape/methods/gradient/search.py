"""Independent attempts at the optimum, until enough of them agree.

One attempt can settle on a poor optimum, with all its leaders variants of it. Several seldom settle on the same one
while a better one is within their reach. So their agreement both ends the search and says how sure it is.
"""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

from lumishape.methods.gradient.optimum import AnyPoint, Peak, Terrain
from lumishape.methods.gradient.race import Attempt, Rules, distinct, meets
from lumishape.runtime.progress_bar import note_progress

_POOLED, _MOST_POOLED = 6, 64  # peaks: of each attempt, and of all
_POOLED_IF_RUGGED = 24  # fewer, so that each has many children
_RUGGED_PATIENCE = 2  # rounds, for each attempt that is allowed


class Effort(NamedTuple):
    rules: Rules  # of an attempt
    agreeing: int  # attempts that must meet at the best value
    attempts: int  # at most
    rugged: bool = False  # whether the best optima are reached only through a long line of parents
    idle_revisits: int = 2  # that end a search which is not sure. A revisit's leaders become alike, so each is short


class Stage(NamedTuple, Generic[AnyPoint]):
    """Where attempts take place. Under error that is on draws of their own, and not on the search's landscape."""

    new_attempt: Callable[[int, Rules], Attempt[AnyPoint]]  # each number has its own random stream
    judged: Callable[[list[Peak[AnyPoint]]], list[Peak[AnyPoint]]]  # an attempt's leaders, on the search's landscape


class Search(Generic[AnyPoint]):
    """Holds the leaders of all attempts, best first, with their values on one landscape."""

    def __init__(self, terrain: Terrain[AnyPoint], effort: Effort) -> None:
        self.terrain = terrain
        self.effort = effort
        self.leaders: list[Peak[AnyPoint]] = []
        self.attempts: list[Attempt[AnyPoint]] = []
        self.ends: list[float] = []  # each attempt's best value
        self.pool: list[Peak[AnyPoint]] = []  # a few peaks of each attempt, which keeps them varied
        self.progress: list[float] = []

    def run(self, stage: Stage[AnyPoint], known: Sequence[AnyPoint]) -> "Search[AnyPoint]":
        """Only the first attempt has the `known` points, or the others would not be independent of it."""
        self._attempt(stage, known)
        idle = 0  # revisits in a row that brought nothing
        while True:
            while not self.sure and len(self.attempts) < self.effort.attempts:
                self._attempt(stage, [])
            most_idle = 1 if self.sure else self.effort.idle_revisits
            if self._easy or self.effort.attempts == 1 or idle >= most_idle:
                return self
            before = self.leaders[0].value
            self._revisit(stage)
            idle = idle + 1 if meets(before, self.leaders[0].value) else 0

    def _revisit(self, stage: Stage[AnyPoint]) -> None:
        """Breed from all the attempts' peaks, for the longer the more of them fell short.

        What each got right may add up, and the best of all may have a better neighbour. On rugged ground that holds
        even if all attempts agree.
        """
        note_progress("breeding from all attempts")
        peaks = [*self.leaders[:_POOLED], *self.pool]
        short = len(self.attempts) - len(self.attempts_at_best)
        rules = self.effort.rules
        patience, leaders = rules.patience * max(short, 1), _MOST_POOLED
        if self.effort.rugged:
            patience, leaders = _RUGGED_PATIENCE * self.effort.attempts, _POOLED_IF_RUGGED
        longer = rules._replace(patience=patience, leaders=min(len(peaks), leaders))
        pooled = stage.new_attempt(len(self.progress), longer).go_on_from(peaks)
        self._add(stage.judged(pooled.leaders))

    def _attempt(self, stage: Stage[AnyPoint], known: Sequence[AnyPoint]) -> None:
        note_progress(f"attempt {len(self.attempts) + 1} of at most {self.effort.attempts}")
        attempt = stage.new_attempt(len(self.progress), self.effort.rules).run(known)
        peaks = stage.judged(attempt.leaders)
        self.attempts.append(attempt)
        self.pool += peaks[:_POOLED]
        self.ends.append(max(peak.value for peak in peaks))
        self._add(peaks)

    def _add(self, peaks: Sequence[Peak[AnyPoint]]) -> None:
        self.leaders = distinct(self.terrain, [*self.leaders, *peaks], self.effort.rules.leaders)
        self.progress.append(self.leaders[0].value)

    @property
    def attempts_at_best(self) -> list[Attempt[AnyPoint]]:
        return [each for each, end in zip(self.attempts, self.ends, strict=True) if meets(end, self.leaders[0].value)]

    @property
    def _easy(self) -> bool:
        """Whether nothing is left to find, or the first attempt's starts met at the best value and a second agrees."""
        if meets(self.leaders[0].value, self.terrain.ceiling):
            return True
        first = self.attempts[0]
        if not (first.plain and first in self.attempts_at_best):
            return False
        return first.terrain.small or len(self.attempts_at_best) > 1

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
