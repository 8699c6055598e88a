"""One attempt at the optimum: a race between random starts, and then races between the leaders' neighbours."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Generic, NamedTuple

import numpy as np

from lumishape.methods.gradient.optimum import AnyPoint, Peak, Terrain
from lumishape.methods.starts.population import first_distinct, likely_parent
from lumishape.runtime.threads import threaded_map

_MET = 1e-3  # the relative distance from the best value that counts as meeting it
_SATURATED = 2e-5  # relative; this close to the ceiling, nothing is left to find
_HOPEFUL = 0.96  # of the last leader's value, which a sprint must reach to go on
_HOPELESS = 0.2  # relative; a sprint this far behind the best does not
_BIAS = 1.5  # towards the better parents
_MOST_ROUNDS = 5  # times the patience
_PLAIN_SHARE = 1 / 3  # of the starts; if so many meet at the best value, the landscape has few hills


class Rules(NamedTuple):
    starts: int  # in a round
    patience: int  # rounds in a row that bring nothing, after which the attempt ends
    iterations: int  # of a climb
    leaders: int  # peaks that are kept to breed from
    finishers: float  # the share of a round's sprinters that climb on
    fresh: float  # the share of a later round's points that are new starts
    trusts_starts: bool = False  # whether it means much if many of them meet


class Sources(NamedTuple, Generic[AnyPoint]):
    """Where an attempt gets its points."""

    first: Callable[[int], list[AnyPoint]]
    random: Callable[[], AnyPoint]
    child: Callable[[Peak[AnyPoint], Peak[AnyPoint]], AnyPoint]  # near a parent, perhaps with a part of its mate
    around: Callable[[AnyPoint], list[AnyPoint]]  # neighbours that are worth trying one by one
    rng: np.random.Generator


def meets(value: float, best: float) -> bool:
    return value >= best - _MET * abs(best)


def distinct(terrain: Terrain[AnyPoint], peaks: Sequence[Peak[AnyPoint]], count: int) -> list[Peak[AnyPoint]]:
    """Return the best few peaks, passing over those that are like a better one."""
    return first_distinct(sorted(peaks, key=lambda peak: -peak.value), terrain.alike, count)


def climb_all(
    terrain: Terrain[AnyPoint], starts: Iterable[AnyPoint | Peak[AnyPoint]], iterations: int, tolerance: float
) -> list[Peak[AnyPoint]]:
    def climb(start: AnyPoint | Peak[AnyPoint]) -> Peak[AnyPoint]:
        return _with_imbalance(terrain, terrain.climb(start, iterations, tolerance))

    if terrain.small:
        return [climb(start) for start in starts]
    return threaded_map(climb, starts, long=True)


def _with_imbalance(terrain: Terrain[AnyPoint], peak: Peak[AnyPoint]) -> Peak[AnyPoint]:
    """A climb can end before its multipliers settle. Their soft minimum would then flatter it on other draws."""
    if peak.trade_off is None or not peak.trade_off.sharpness or not terrain.problem.uncertain:
        return peak
    return peak._replace(imbalance=terrain.score(peak.point, peak.trade_off).value - peak.value)


def score_all(
    terrain: Terrain[AnyPoint], peaks: Sequence[Peak[AnyPoint]], rebalanced: bool = False
) -> list[Peak[AnyPoint]]:
    """Return another landscape's peaks with this one's values. They keep what a further climb can use.

    Rates that a minimum has balanced on some draws are out of balance on others, which costs more than good and poor
    peaks differ by. A `rebalanced` value is, to first order, the one after a short climb has mended that.
    """

    def score(peak: Peak[AnyPoint]) -> Peak[AnyPoint]:
        scored = terrain.score(peak.point, peak.trade_off if rebalanced else None)
        value = scored.value - peak.imbalance if rebalanced else scored.value
        return peak._replace(point=scored.point, value=value, outcome=scored.outcome)

    return threaded_map(score, peaks, long=not terrain.small)


class Attempt(Generic[AnyPoint]):
    """Holds the leading peaks, best first, and the best value after each round.

    Sprints take place on the `track`, a cheaper likeness of the terrain, if there is one.
    """

    def __init__(
        self,
        terrain: Terrain[AnyPoint],
        sources: Sources[AnyPoint],
        rules: Rules,
        track: Terrain[AnyPoint] | None = None,
    ) -> None:
        self.terrain = terrain
        self.track = track or terrain
        self.sources = sources
        self.rules = rules
        self.leaders: list[Peak[AnyPoint]] = []
        self.progress: list[float] = []
        self.reached: list[float] = []  # by each independent start, with no help from the others

    def run(self, known: Sequence[AnyPoint]) -> "Attempt[AnyPoint]":
        self._race([*known, *self.sources.first(self.rules.starts)], helped=len(known))
        return self._breed()

    def go_on_from(self, leaders: Sequence[Peak[AnyPoint]]) -> "Attempt[AnyPoint]":
        self.leaders = distinct(self.terrain, score_all(self.terrain, leaders), self.rules.leaders)
        points = [leaders[0].point, *self.sources.around(leaders[0].point)]
        self._race(points, helped=len(points))
        return self._breed()

    @property
    def starts_at_best(self) -> int:
        return sum(meets(value, self.progress[-1]) for value in self.reached)

    @property
    def plain(self) -> bool:
        """Whether many starts met at the best value."""
        return self.rules.trusts_starts and self.starts_at_best >= max(_PLAIN_SHARE * len(self.reached), 2)

    def _breed(self) -> "Attempt[AnyPoint]":
        fresh = int(self.rules.fresh * self.rules.starts)
        bred = self.rules.starts - fresh
        while not self._settled():
            children = (self._child() for _ in range(bred))  # made while others sprint
            strangers = (self.sources.random() for _ in range(fresh))
            self._race(chain(children, strangers), helped=bred)
        return self

    def _child(self) -> AnyPoint:
        """The better leaders are the likelier parents. Any leader may be the mate."""
        rng = self.sources.rng
        parent = likely_parent(self.leaders, rng, _BIAS)
        mate = likely_parent(self.leaders, rng, 1)
        return self.sources.child(parent, mate)

    def _settled(self) -> bool:
        progress = self.progress
        patience = self.rules.patience
        if progress[-1] >= self.terrain.ceiling * (1 - _SATURATED):
            return True
        if self.terrain.small and self.plain:  # weak signals have no narrow optima for a later round to find
            return True
        stalled = len(progress) > patience and meets(progress[-1 - patience], progress[-1])
        return stalled or len(progress) > _MOST_ROUNDS * patience

    def _race(self, points: Iterable[AnyPoint], helped: int) -> None:
        """Let all points sprint, and the most promising ones climb to the top and join the leaders.

        The first `helped` points come from earlier peaks, and the rest are independent starts.
        """
        terrain = self.terrain
        rules = self.rules
        peaks = climb_all(self.track, points, min(terrain.sprint, rules.iterations), terrain.tolerance)
        if self.track is not terrain:
            peaks = score_all(terrain, peaks)

        best = max(peak.value for peak in [*peaks, *self.leaders])
        floor = best - _HOPELESS * abs(best)
        if len(self.leaders) == rules.leaders:
            floor = max(floor, _HOPEFUL * self.leaders[-1].value)
        new = [peak for peak in peaks if peak.value >= floor and not self._is_known(peak)]
        ahead = distinct(terrain, new, max(2, int(rules.finishers * len(peaks))))
        finishers = climb_all(terrain, ahead, rules.iterations, terrain.tolerance)

        for peak in peaks[helped:]:
            ends = [end.value for start, end in zip(ahead, finishers, strict=True) if start is peak]
            self.reached.append(max([peak.value, *ends]))
        self.leaders = distinct(terrain, [*self.leaders, *finishers], rules.leaders)
        self.progress.append(self.leaders[0].value)

    def _is_known(self, peak: Peak[AnyPoint]) -> bool:
        return any(peak.value <= leader.value and self.terrain.same_hill(peak, leader) for leader in self.leaders)
