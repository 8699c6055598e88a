"""Solves a problem after the simpler ones that it contains. linear.py and tables/solver.py fill in the steps."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, Self

import numpy as np

from lumishape.methods.gradient.effort import UNSEEN_FACTOR, Plan, effort_for, finest_draws
from lumishape.methods.gradient.optimum import AnyPoint, Landscape, Optimum, Sampling
from lumishape.methods.gradient.race import Attempt, Budget, Sources, climb_all, distinct, score_all
from lumishape.methods.gradient.search import AttemptSource, Effort, Search
from lumishape.model.design import Design
from lumishape.model.problem import (
    Problem,
    allowed_orders,
    ceiling_of,
    has_shared_streams,
    is_constrained,
    on_average,
    signal_reach,
    without_error,
)
from lumishape.model.receivers import FIXED, INFORMED
from lumishape.runtime.random_streams import RandomStream, generator
from lumishape.runtime.threads import threaded_map

_FINAL_TOLERANCE = 1e-9  # relative; near saturation, a climb gains little at each step, and for long
_MOST_RESTARTS, _IDLE_RESTART = 4, 1e-6  # of that climb's multipliers; the relative gain that ends them
_CONTENDING = 0.01  # relative; a longer climb could close a gap this wide
TIED = 1e-4  # bit
_KEPT = 4  # leaders of a solved problem, for harder ones to start from

# Under error a climb costs as much as its draws. So each attempt has a few of its own, and its best optima get more.
# Only all the draws can rank those: on a sixteenth of them, optima 1% apart can change places.
_SHORT_SHARE, _ATTEMPT_SHARE, _MIDDLE_SHARE, _FEWEST_DRAWS = 64, 32, 4, 16
_DEAR_REACH = 100  # σ; beyond it, fewer draws for the short ascents save more than scoring them again costs
_FINALISTS = 3
_FINAL_LENGTH = 4  # times an attempt's climb; shorter rounds of multipliers can seem settled on a slow ridge
_FINEST_ITERATIONS, _FINEST_TOLERANCE = 60, 1e-4
_BALANCED = 3e-4  # relative; what the winner may lose on unseen draws, for being out of balance there
_CLOSE = 0.03  # relative; sampling error could open a gap this wide


class Answer(NamedTuple, Generic[AnyPoint]):
    leaders: list[Optimum[AnyPoint]]  # best first
    progress: list[float]
    status: str
    details: dict[str, float]


def smaller_orders(problem: Problem) -> Iterator[Problem]:
    """Yield what a choice of orders contains: its largest order for all users, and the best powers of two."""
    largest = allowed_orders(problem)[-1]
    if problem.order == "fixed":
        return
    if problem.order == "any":
        yield replace(problem, order="fixed")
        yield replace(problem, order="best")
        return
    if largest < problem.M:
        yield replace(problem, M=largest)
        return
    yield replace(problem, order="fixed")
    if largest > 2:
        yield replace(problem, M=largest // 2)


class Solver(ABC, Generic[AnyPoint]):
    """Solves a problem, and each of its simpler ones once, so that it never loses to one.

    They get the search that they would get by themselves, except for unshaped ones, which are only starts.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.answers: dict[tuple[object, ...], Answer[AnyPoint]] = {}

    @abstractmethod
    def simpler(self, problem: Problem) -> Iterator[Problem]:
        """Yield the problems whose every design is one of this problem's too."""

    @abstractmethod
    def embedded(self, point: AnyPoint, problem: Problem) -> AnyPoint:
        """Return a simpler problem's point as one of this problem."""

    @abstractmethod
    def first_point(self, problem: Problem) -> AnyPoint:
        """Return a design that takes no search of this kind."""

    @abstractmethod
    def sources(self, problem: Problem, rng: np.random.Generator) -> Sources[AnyPoint]: ...

    @abstractmethod
    def reported(self, problem: Problem, rough: bool) -> Landscape[AnyPoint]:
        """Return the landscape on the reported channel."""

    @abstractmethod
    def drawn(self, problem: Problem, sampling: Sampling, typical: AnyPoint) -> Landscape[AnyPoint]:
        """Return the landscape under error, for designs like the `typical` one."""

    @abstractmethod
    def design(self, problem: Problem, optimum: Optimum[AnyPoint]) -> Design: ...

    @abstractmethod
    def moved_along_ties(self, problem: Problem, ties: list[AnyPoint]) -> list[AnyPoint]:
        """Return points along these optima of the reported channel, where the problem's error hurts less."""

    def for_fixed_receiver(self) -> Self:
        """Return a solver that shares this one's answers, for problems without error."""
        other = copy.copy(self)
        other.plan = self.plan._replace(receiver=FIXED)
        return other

    def best_tie(self, problem: Problem) -> Optimum[AnyPoint]:
        """Return the optimum without error that does best under the problem's error, for the plan's receiver."""
        plain = without_error(problem)
        leaders = self.solve(plain).leaders
        least = leaders[0].value - TIED
        tied = [optimum.point for optimum in leaders if optimum.value >= least]
        averaged = on_average(problem)
        exact = self.reported(plain, rough=False)
        candidates = [
            optimum
            for optimum in map(exact.score, self.moved_along_ties(averaged, tied) + tied)
            if optimum.value >= least
        ]

        if problem.chosen.objective.needs_error and self.plan.receiver is INFORMED:  # a tail needs more draws
            validation = self.drawn(problem, Sampling(2048, RandomStream.VALIDATION, 1), tied[0])
        else:
            validation = self.drawn(averaged, Sampling(256, RandomStream.VALIDATION, 1), tied[0])
        return max(candidates or leaders[:1], key=lambda optimum: validation.score(optimum.point).value)

    def solve(self, problem: Problem) -> Answer[AnyPoint]:
        if not problem.uncertain:
            problem = on_average(problem)
        choices = problem.shaping, problem.access, problem.decoder, problem.order
        key = *choices, problem.M, problem.uncertain, problem.min_rate is None
        if key not in self.answers:
            search = self._under_error if problem.uncertain else self._without_error
            self.answers[key] = self._nearest_to_floors(problem, search(problem, effort_for(problem, self.plan)))
        return self.answers[key]

    def _fairest(self, problem: Problem) -> Answer[AnyPoint]:
        return self.solve(replace(problem, objective="max_min", weights=None, min_rate=None))

    def _nearest_to_floors(self, problem: Problem, answer: Answer[AnyPoint]) -> Answer[AnyPoint]:
        """If the floors are out of reach, the design with the least shortfall shows which ones are not."""
        if problem.min_rate is None:
            return answer
        fair = self._fairest(problem)
        own, fairest = ((problem.min_rate - each.leaders[0].outcome.users).max() for each in (answer, fair))
        return answer._replace(leaders=fair.leaders) if 0 < fairest < own else answer

    def best_design(self, problem: Problem) -> Design:
        return self.design(problem, self.solve(problem).leaders[0])

    def known(self, problem: Problem) -> list[AnyPoint]:
        """Return the simpler problems' optima. One whose ceiling another has already reached is not worth solving."""
        points = []
        best = 0.0
        for simpler in self.simpler(problem):
            if ceiling_of(simpler) > best:
                optimum = self.solve(simpler).leaders[0]
                points.append(self.embedded(optimum.point, problem))
                best = max(best, optimum.value)
        if problem.min_rate is not None:  # the fairest design is the likeliest to meet floors
            points.append(self._fairest(problem).leaders[0].point)
        return points

    def _sources(self, problem: Problem, attempt: int) -> Sources[AnyPoint]:
        return self.sources(problem, generator(problem.seed, RandomStream.SEARCH, attempt, problem.uncertain))

    def _without_error(self, problem: Problem, effort: Effort) -> Answer[AnyPoint]:
        exact = self.reported(problem, rough=False)
        first = exact.score(self.first_point(problem))
        if first.value >= exact.ceiling * (1 - 1e-8):
            return Answer([first], [first.value], "converged", _NO_SEARCH)
        known = [first.point, *self.known(problem)]
        rough = self.reported(problem, rough=True)

        def new_attempt(number: int, budget: Budget) -> Attempt[AnyPoint]:
            return Attempt(rough, self._sources(problem, number), budget)

        search = Search(rough, effort).run(AttemptSource(new_attempt, list), known)
        finalists = _contenders(search.leaders[:2], _CONTENDING)
        polished = _polished(exact, finalists, self.plan.iterations)
        others = [leader.point for leader in search.leaders[len(polished) : _KEPT]] + known
        leaders = distinct(exact, [*polished, *map(exact.score, others)], _KEPT)
        progress = [first.value, *search.attempts[0].progress, *search.progress[1:], leaders[0].value]
        return Answer(leaders, progress, status_of(leaders[0]), search.details())

    def _under_error(self, problem: Problem, effort: Effort) -> Answer[AnyPoint]:
        nonrobust = [optimum.point for optimum in self.solve(without_error(problem)).leaders]
        known = self.known(problem)
        iterations = effort.budget.iterations

        def on_draws(share: int, number: int) -> Landscape[AnyPoint]:
            count = max(self.plan.draws // share, _FEWEST_DRAWS)
            return self.drawn(problem, Sampling(count, RandomStream.TRAINING, number), nonrobust[0])

        middle = on_draws(_MIDDLE_SHARE, 0)
        fine = on_draws(1, 1)

        def new_attempt(number: int, budget: Budget) -> Attempt[AnyPoint]:
            own = on_draws(_ATTEMPT_SHARE, 3 + number)
            rough_landscape = on_draws(_SHORT_SHARE, 3 + number) if signal_reach(problem) > _DEAR_REACH else own
            return Attempt(own, self._sources(problem, number), budget, rough_landscape)

        def rescored(leaders: list[Optimum[AnyPoint]]) -> list[Optimum[AnyPoint]]:
            ranked = distinct(middle, score_all(middle, leaders, rebalanced=True), _FINALISTS)
            climbed = climb_all(middle, _contenders(ranked, _CLOSE), iterations, 3 * middle.tolerance)
            return score_all(fine, climbed, rebalanced=True)

        search = Search(fine, effort).run(AttemptSource(new_attempt, rescored), nonrobust + known)
        contenders = _contenders(search.leaders[:_FINALISTS], _CONTENDING)
        finalists = climb_all(fine, contenders, _FINAL_LENGTH * iterations, fine.tolerance)
        return self._winner(problem, finalists, [nonrobust[0], *known], search.details())

    def _winner(
        self, problem: Problem, finalists: list[Optimum[AnyPoint]], rivals: list[AnyPoint], details: dict[str, float]
    ) -> Answer[AnyPoint]:
        """Let unseen draws choose. The first of the `rivals` is the non-robust design, so overfitting cannot harm."""
        draws = self.plan.draws
        typical = max(finalists, key=lambda optimum: optimum.value).point
        unseen = self.drawn(problem, Sampling(UNSEEN_FACTOR * draws, RandomStream.VALIDATION), typical)
        best = max(score_all(unseen, finalists, rebalanced=True), key=lambda optimum: optimum.value)
        status = status_of(best)
        objective = problem.chosen.objective
        has_minimum = has_shared_streams(problem) or is_constrained(problem)
        if has_minimum or not objective.is_sum or objective.tail < 1 or self.plan.receiver is FIXED:
            best = self._on_more_draws(problem, best, unseen)

        scores = threaded_map(unseen.score, rivals, long=True)
        winner = max([*scores, best], key=lambda optimum: optimum.value)
        if winner is scores[0]:
            status = "kept the non-robust design: no other did better on unseen draws"
        return Answer([winner], [scores[0].value, winner.value], status, details)

    def _on_more_draws(
        self, problem: Problem, optimum: Optimum[AnyPoint], unseen: Landscape[AnyPoint]
    ) -> Optimum[AnyPoint]:
        """A minimum or a tail fits the draws at hand, and a fixed receiver adds noise where they are few."""
        was_balanced = _is_balanced(unseen, optimum)  # once may be luck
        for draws in finest_draws(problem, self.plan):
            finest = self.drawn(problem, Sampling(draws, RandomStream.TRAINING, 2), optimum.point)
            (optimum,) = score_all(unseen, climb_all(finest, [optimum], _FINEST_ITERATIONS, _FINEST_TOLERANCE))
            if was_balanced and _is_balanced(unseen, optimum):
                break
        return optimum


_NO_SEARCH = {
    "search_starts": 1.0,
    "search_starts_at_best": 1.0,
    "search_sure": 1.0,
    "search_attempts": 1.0,
    "search_attempts_at_best": 1.0,
}


def _contenders(leaders: Sequence[Optimum[AnyPoint]], gap: float) -> list[Optimum[AnyPoint]]:
    """Return the best optimum, and those within this relative gap of it."""
    best = leaders[0].value
    return [optimum for optimum in leaders if optimum.value >= best - gap * abs(best)]


def _is_balanced(landscape: Landscape[AnyPoint], optimum: Optimum[AnyPoint]) -> bool:
    """Whether the rates in a minimum, if there is any, are as even on these draws as on the optimum's own."""
    if optimum.trade_off is None:
        return True
    (exact,) = score_all(landscape, [optimum])
    (rebalanced,) = score_all(landscape, [optimum], rebalanced=True)
    return rebalanced.value <= exact.value + _BALANCED * abs(exact.value)


def _polished(
    landscape: Landscape[AnyPoint], finalists: list[Optimum[AnyPoint]], iterations: int
) -> list[Optimum[AnyPoint]]:
    """Climb to the top. Multipliers stiffen until a slow ridge seems level, so the best starts soft again."""
    optima = climb_all(landscape, finalists, iterations, _FINAL_TOLERANCE)
    best, *others = sorted(optima, key=lambda optimum: -optimum.value)
    if best.trade_off is None:  # it had no multipliers
        return [best, *others]
    for _ in range(_MOST_RESTARTS):
        before = best.value
        best = landscape.climb(best, iterations, _FINAL_TOLERANCE)
        if best.value - before <= _IDLE_RESTART * abs(before):
            break
    return [best, *others]


def status_of(optimum: Optimum[AnyPoint]) -> str:
    return "converged" if optimum.converged else "iteration limit"
