"""Makes one attempt at the optimum: a round of climbs from random points, then rounds from their neighbours."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Generic, NamedTuple

import numpy as np

from lumishape.methods.gradient.optimum import AnyPoint, Landscape, Optimum
from lumishape.methods.starts.population import first_distinct, likely_parent
from lumishape.runtime.threads import threaded_map

_MET = 1e-3  # the relative distance from the best value that counts as meeting it
_SATURATED = 2e-5  # relative; this close to the ceiling, nothing is left to find
_LEAST_SHARE = 0.96  # of the last leader's value, which a short ascent must reach to go on
_MOST_BEHIND = 0.2  # relative; a short ascent this far behind the best does not
_BIAS = 1.5  # towards the better parents
_MOST_ROUNDS = 5  # times the patience
_PLAIN_SHARE = 1 / 3  # of the starts; if so many meet at the best value, the landscape has few hills


class Budget(NamedTuple):
    starts: int  # in a round
    patience: int  # rounds in a row that bring nothing, after which the attempt ends
    iterations: int  # of a climb
    leaders: int  # optima that are kept to breed from
    finishers: float  # the share of a round's points that climb on
    fresh: float  # the share of a later round's points that are new starts
    trusts_starts: bool = False  # whether it means much if many of them meet


class Sources(NamedTuple, Generic[AnyPoint]):
    """Where an attempt gets its points."""

    first: Callable[[int], list[AnyPoint]]
    random: Callable[[], AnyPoint]
    child: Callable[[Optimum[AnyPoint], Optimum[AnyPoint]], AnyPoint]  # near a parent, perhaps with a part of its mate
    around: Callable[[AnyPoint], list[AnyPoint]]  # neighbours that are worth trying one by one
    rng: np.random.Generator


def meets(value: float, best: float) -> bool:
    return value >= best - _MET * abs(best)


def distinct(
    landscape: Landscape[AnyPoint], optima: Sequence[Optimum[AnyPoint]], count: int
) -> list[Optimum[AnyPoint]]:
    """Return the best few optima, passing over those that are like a better one."""
    return first_distinct(sorted(optima, key=lambda optimum: -optimum.value), landscape.alike, count)


def climb_all(
    landscape: Landscape[AnyPoint], starts: Iterable[AnyPoint | Optimum[AnyPoint]], iterations: int, tolerance: float
) -> list[Optimum[AnyPoint]]:
    def climb(start: AnyPoint | Optimum[AnyPoint]) -> Optimum[AnyPoint]:
        return _with_imbalance(landscape, landscape.climb(start, iterations, tolerance))

    if landscape.small:
        return [climb(start) for start in starts]
    return threaded_map(climb, starts, long=True)


def _with_imbalance(landscape: Landscape[AnyPoint], optimum: Optimum[AnyPoint]) -> Optimum[AnyPoint]:
    """A climb can end before its multipliers settle. Their soft minimum would then flatter it on other draws."""
    if optimum.trade_off is None or not optimum.trade_off.sharpness or not landscape.problem.uncertain:
        return optimum
    return optimum._replace(imbalance=landscape.score(optimum.point, optimum.trade_off).value - optimum.value)


def score_all(
    landscape: Landscape[AnyPoint], optima: Sequence[Optimum[AnyPoint]], rebalanced: bool = False
) -> list[Optimum[AnyPoint]]:
    """Return another landscape's optima with this one's values. They keep what a further climb can use.

    Rates that a minimum has balanced on some draws are out of balance on others, which costs more than good and poor
    optima differ by. A `rebalanced` value is, to first order, the one after a short climb has mended that.
    """

    def score(optimum: Optimum[AnyPoint]) -> Optimum[AnyPoint]:
        scored = landscape.score(optimum.point, optimum.trade_off if rebalanced else None)
        value = scored.value - optimum.imbalance if rebalanced else scored.value
        return optimum._replace(point=scored.point, value=value, outcome=scored.outcome)

    return threaded_map(score, optima, long=not landscape.small)


class Attempt(Generic[AnyPoint]):
    """Holds the leading optima, best first, and the best value after each round.

    Short ascents take place on the `rough_landscape`, which has fewer draws, if there is one.
    """

    def __init__(
        self,
        landscape: Landscape[AnyPoint],
        sources: Sources[AnyPoint],
        budget: Budget,
        rough_landscape: Landscape[AnyPoint] | None = None,
    ) -> None:
        self.landscape = landscape
        self.rough_landscape = rough_landscape or landscape
        self.sources = sources
        self.budget = budget
        self.leaders: list[Optimum[AnyPoint]] = []
        self.progress: list[float] = []
        self.reached: list[float] = []  # by each independent start, with no help from the others

    def run(self, known: Sequence[AnyPoint]) -> "Attempt[AnyPoint]":
        self._race([*known, *self.sources.first(self.budget.starts)], helped=len(known))
        return self._breed()

    def go_on_from(self, leaders: Sequence[Optimum[AnyPoint]]) -> "Attempt[AnyPoint]":
        self.leaders = distinct(self.landscape, score_all(self.landscape, leaders), self.budget.leaders)
        points = [leaders[0].point, *self.sources.around(leaders[0].point)]
        self._race(points, helped=len(points))
        return self._breed()

    @property
    def starts_at_best(self) -> int:
        return sum(meets(value, self.progress[-1]) for value in self.reached)

    @property
    def plain(self) -> bool:
        """Whether many starts met at the best value."""
        return self.budget.trusts_starts and self.starts_at_best >= max(_PLAIN_SHARE * len(self.reached), 2)

    def _breed(self) -> "Attempt[AnyPoint]":
        fresh = int(self.budget.fresh * self.budget.starts)
        bred = self.budget.starts - fresh
        while not self._settled():
            children = (self._child() for _ in range(bred))  # made while others climb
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
        patience = self.budget.patience
        if progress[-1] >= self.landscape.ceiling * (1 - _SATURATED):
            return True
        if self.landscape.small and self.plain:  # weak signals have no narrow optima for a later round to find
            return True
        stalled = len(progress) > patience and meets(progress[-1 - patience], progress[-1])
        return stalled or len(progress) > _MOST_ROUNDS * patience

    def _race(self, points: Iterable[AnyPoint], helped: int) -> None:
        """Give all points a short ascent, and let the most promising ones climb to the top and join the leaders.

        The first `helped` points come from earlier optima, and the rest are independent starts.
        """
        landscape = self.landscape
        budget = self.budget
        optima = climb_all(
            self.rough_landscape, points, min(landscape.short_ascent, budget.iterations), landscape.tolerance
        )
        if self.rough_landscape is not landscape:
            optima = score_all(landscape, optima)

        best = max(optimum.value for optimum in [*optima, *self.leaders])
        floor = best - _MOST_BEHIND * abs(best)
        if len(self.leaders) == budget.leaders:
            floor = max(floor, _LEAST_SHARE * self.leaders[-1].value)
        new = [optimum for optimum in optima if optimum.value >= floor and not self._is_known(optimum)]
        ahead = distinct(landscape, new, max(2, int(budget.finishers * len(optima))))
        finishers = climb_all(landscape, ahead, budget.iterations, landscape.tolerance)

        for optimum in optima[helped:]:
            ends = [end.value for start, end in zip(ahead, finishers, strict=True) if start is optimum]
            self.reached.append(max([optimum.value, *ends]))
        self.leaders = distinct(landscape, [*self.leaders, *finishers], budget.leaders)
        self.progress.append(self.leaders[0].value)

    def _is_known(self, optimum: Optimum[AnyPoint]) -> bool:
        return any(
            optimum.value <= leader.value and self.landscape.same_hill(optimum, leader) for leader in self.leaders
        )
