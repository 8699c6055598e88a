"""Many short climbs, of which the best go on: a race, then rounds of local moves."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lumishape.gradient._landscape import Landscape, Peak
from lumishape.precoding import Point, Starts, neighbour
from lumishape.runtime import threaded_map

_LEADERS = 24
_HOPEFUL = 0.96  # of the last leader's value, which a sprint must reach to go on
_MET = 1e-3  # the relative distance from the best value that counts as meeting it


class Effort(NamedTuple):
    starts: int  # per round
    rounds: int  # in a row that bring nothing, after which the search ends
    doubtful_rounds: int  # the same, while few independent starts have met at the best value
    iterations: int
    attempts: int = 1  # whole searches, if the first ends in doubt


def _alike(peak: Peak, other: Peak) -> bool:
    if peak.point[2:] != other.point[2:]:
        return False
    mine, theirs = peak.outcome.streams.tolist(), other.outcome.streams.tolist()
    return bool(max(map(abs, map(operator.sub, mine, theirs))) <= 0.05 * max(theirs))


def distinct(peaks: Sequence[Peak], count: int) -> list[Peak]:
    """Return the best few peaks, passing over those with the rates of a better one."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.value):
        if len(kept) < count and not any(_alike(peak, other) for other in kept):
            kept.append(peak)
    return kept


def climb_all(landscape: Landscape, points: Sequence[Point | Peak], iterations: int, tolerance: float) -> list[Peak]:
    def climb(point: Point | Peak) -> Peak:
        return landscape.climb(point, iterations, tolerance)

    return list(map(climb, points)) if landscape.small else threaded_map(climb, points, long=True)


def searched(landscape: Landscape, starts: Starts, effort: Effort, known: Sequence[Point]) -> "Search":
    """Search, and if in doubt search afresh: leaders can all become variants of one poor optimum."""
    whole = Search(landscape, starts, effort).run(known)
    sure = whole.confirmed() or whole.progress[-1] >= landscape.ceiling * (1 - _MET)
    for attempt in range(1, 1 if sure else effort.attempts):
        again = Search(landscape, starts, effort)
        if attempt == effort.attempts - 1:  # the last one goes on from the leaders of all
            again.leaders = whole.leaders
        again.run(known)
        whole.leaders = distinct([*whole.leaders, *again.leaders], _LEADERS)
        whole.progress += [max(whole.progress[-1], value) for value in again.progress]
        whole.reached += again.reached
    return whole


class Search:
    """Holds the leading peaks, best first, and the best value after each round."""

    def __init__(self, landscape: Landscape, starts: Starts, effort: Effort) -> None:
        self.landscape, self.starts, self.effort = landscape, starts, effort
        # Iterations that tell a promising start from a poor one.
        self.sprint = 12 if landscape.first_model.size and not landscape.corners else 30
        self.leaders: list[Peak] = []
        self.progress: list[float] = []
        self.reached: list[float] = []  # by each independent start, with no help from the others

    def run(self, known: Sequence[Point]) -> "Search":
        count, progress, rng = self.effort.starts, self.progress, self.starts.rng
        self._race(known, self.starts.spread(count))
        while progress[-1] < self.landscape.ceiling * (1 - 2e-5) and not self._settled():
            parents = [self.leaders[int(len(self.leaders) * rng.random() ** 1.5)] for _ in range(count - count // 8)]
            near = [neighbour(self.starts, parent.point, parent.outcome.streams) for parent in parents]
            self._race(near, [self.starts.random() for _ in range(count // 8)])
        return self

    def starts_at_best(self) -> int:
        return sum(value >= self.progress[-1] - _MET * abs(self.progress[-1]) for value in self.reached)

    def confirmed(self) -> bool:
        return self.starts_at_best() >= 3

    def _settled(self) -> bool:
        progress, rounds = self.progress, self.effort.rounds if self.confirmed() else self.effort.doubtful_rounds
        smooth = self.landscape.small and not self.landscape.corners and not self.starts.free_amplitudes
        if smooth and 2 * self.starts_at_best() >= len(self.reached):
            return True  # weak signals have no narrow optima for a later round to find
        stalled = len(progress) > rounds and progress[-1] <= progress[-1 - rounds] * (1 + _MET)
        return stalled or len(progress) > max(5 * self.effort.rounds, 2 * self.effort.doubtful_rounds)

    def _race(self, helped: Sequence[Point], independent: Sequence[Point]) -> None:
        peaks = climb_all(self.landscape, [*helped, *independent], self.sprint, 1e-4)
        floor = self.leaders[-1].value * _HOPEFUL if len(self.leaders) == _LEADERS else -math.inf
        fresh = [peak for peak in peaks if peak.value >= floor and not self._is_known(peak)]
        ahead = distinct(fresh, max(2, len(peaks) // (3 if self.starts.K > 2 else 5)))
        finishers = climb_all(self.landscape, ahead, self.effort.iterations, 1e-4 if self.sprint < 30 else 1e-5)
        for peak in peaks[len(helped) :]:
            ends = [end.value for start, end in zip(ahead, finishers, strict=True) if start is peak]
            self.reached.append(max([peak.value, *ends]))
        self.leaders = distinct([*self.leaders, *finishers], _LEADERS if self.starts.K > 2 else 6)
        self.progress.append(self.leaders[0].value)

    def _is_known(self, peak: Peak) -> bool:
        """Whether a better leader has nearly the same rates and the same gains."""
        for leader in self.leaders:
            if peak.value <= leader.value and _alike(peak, leader):
                mine, theirs = (np.abs(self.starts.G @ each.point.parts[0]) for each in (peak, leader))
                if np.abs(mine - theirs).max() < 2 or self.starts.K <= 2:
                    return True
        return False
