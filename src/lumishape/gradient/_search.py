"""Many short climbs, of which the best go on: a race between starts, and then races between the leaders' neighbours."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lumishape.gradient._landscape import Landscape, Peak
from lumishape.precoding import Point, Starts, neighbour
from lumishape.runtime import threaded_map

_LEADERS, _LEADERS_OF_TWO_USERS = 24, 6  # peaks that are kept to breed from
_BFGS_SPRINT, _SLOW_SPRINT = 12, 30  # iterations that tell a promising start from a poor one
_SPRINT_TOLERANCE = 1e-4
_HOPEFUL = 0.96  # of the last leader's value, which a sprint must reach to go on
_MET = 1e-3  # the relative distance from the best value that counts as meeting it
_CONFIRMING = 3  # independent starts that must meet there, for the search to be sure
_SATURATED = 2e-5  # relative; this close to the ceiling, nothing is left to find
_ALIKE_RATES = 0.05  # of the largest rate
_ALIKE_GAINS = 2  # σ


class Effort(NamedTuple):
    starts: int  # per round
    rounds: int  # in a row that bring nothing, after which the search ends
    doubtful_rounds: int  # the same, while few independent starts have met at the best value
    iterations: int
    attempts: int = 1  # whole searches, if the first ends in doubt


def _alike(peak: Peak, other: Peak) -> bool:
    """Whether two peaks have the same decoding and orders, and nearly the same rates."""
    if peak.point.decoding != other.point.decoding or peak.point.orders != other.point.orders:
        return False
    mine = peak.outcome.streams.tolist()  # on so few numbers, lists are faster
    theirs = other.outcome.streams.tolist()
    return bool(max(map(abs, map(operator.sub, mine, theirs))) <= _ALIKE_RATES * max(theirs))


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

    if landscape.small:
        return [climb(point) for point in points]
    return threaded_map(climb, points, long=True)


def searched(landscape: Landscape, starts: Starts, effort: Effort, known: Sequence[Point]) -> "Search":
    """Search, and if in doubt search afresh: leaders can all become variants of one poor optimum."""
    whole = Search(landscape, starts, effort).run(known)
    if whole.confirmed() or whole.progress[-1] >= landscape.ceiling * (1 - _MET):
        return whole
    for attempt in range(1, effort.attempts):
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
        self.landscape = landscape
        self.starts = starts
        self.effort = effort
        self.quick = landscape.uses_bfgs and not landscape.nonsmooth
        self.leaders: list[Peak] = []
        self.progress: list[float] = []
        self.reached: list[float] = []  # by each independent start, with no help from the others

    def run(self, known: Sequence[Point]) -> "Search":
        count = self.effort.starts
        self._race(known, self.starts.spread(count))
        fresh = count // 8  # each later round has a few new starts too
        while self.progress[-1] < self.landscape.ceiling * (1 - _SATURATED) and not self._settled():
            parents = [self._random_leader() for _ in range(count - fresh)]
            neighbours = [neighbour(self.starts, parent.point, parent.outcome.streams) for parent in parents]
            self._race(neighbours, [self.starts.random() for _ in range(fresh)])
        return self

    def starts_at_best(self) -> int:
        best = self.progress[-1]
        return sum(value >= best - _MET * abs(best) for value in self.reached)

    def confirmed(self) -> bool:
        return self.starts_at_best() >= _CONFIRMING

    def _random_leader(self) -> Peak:
        """The better ones are likelier."""
        return self.leaders[int(len(self.leaders) * self.starts.rng.random() ** 1.5)]

    def _settled(self) -> bool:
        effort = self.effort
        progress = self.progress
        smooth = self.landscape.small and not self.landscape.nonsmooth and not self.starts.free_amplitudes
        if smooth and 2 * self.starts_at_best() >= len(self.reached):
            return True  # weak signals have no narrow optima for a later round to find
        patience = effort.rounds if self.confirmed() else effort.doubtful_rounds
        stalled = len(progress) > patience and progress[-1] <= progress[-1 - patience] * (1 + _MET)
        return stalled or len(progress) > max(5 * effort.rounds, 2 * effort.doubtful_rounds)

    def _race(self, helped: Sequence[Point], independent: Sequence[Point]) -> None:
        """Let all points sprint, and the most promising ones climb to the top and join the leaders."""
        crowded = self.starts.K > 2
        sprint = _BFGS_SPRINT if self.quick else _SLOW_SPRINT
        peaks = climb_all(self.landscape, [*helped, *independent], sprint, _SPRINT_TOLERANCE)

        floor = self.leaders[-1].value * _HOPEFUL if len(self.leaders) == _LEADERS else -math.inf
        new = [peak for peak in peaks if peak.value >= floor and not self._is_known(peak)]
        places = len(peaks) // 3 if crowded else len(peaks) // 5
        ahead = distinct(new, max(2, places))
        tolerance = _SPRINT_TOLERANCE if self.quick else 1e-5  # slow climbs gain little per iteration, for longer
        finishers = climb_all(self.landscape, ahead, self.effort.iterations, tolerance)

        for peak in peaks[len(helped) :]:
            ends = [end.value for start, end in zip(ahead, finishers, strict=True) if start is peak]
            self.reached.append(max([peak.value, *ends]))
        self.leaders = distinct([*self.leaders, *finishers], _LEADERS if crowded else _LEADERS_OF_TWO_USERS)
        self.progress.append(self.leaders[0].value)

    def _is_known(self, peak: Peak) -> bool:
        """Whether a better leader has nearly the same rates and, beyond two users, the same gains."""
        G = self.starts.G
        for leader in self.leaders:
            if peak.value > leader.value or not _alike(peak, leader):
                continue
            if self.starts.K <= 2 or np.abs(np.abs(G @ peak.point.W) - np.abs(G @ leader.point.W)).max() < _ALIKE_GAINS:
                return True
        return False
