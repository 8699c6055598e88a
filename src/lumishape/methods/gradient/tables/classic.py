"""Two classic nonlinear precoders, each at its best, as baselines for a free table.

Both send x = clip(W·u). For a clipped precoder, u holds the users' PAM levels. For Tomlinson and Harashima's, it holds
those levels less the earlier users' interference, modulo a period. W and the PMFs are then optimised.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lumishape.methods.gradient.effort import AGREEING, LARGE_TABLE, Plan
from lumishape.methods.gradient.linear import LinearSolver
from lumishape.methods.gradient.optimum import Optimum, Sampling
from lumishape.methods.gradient.race import meets
from lumishape.methods.gradient.solver import Answer, status_of
from lumishape.methods.gradient.tables.landscape import TableLandscape
from lumishape.methods.gradient.tables.solver import TIE_ITERATIONS, TableSolver, drawn_tables, fading_error
from lumishape.methods.starts.tables.first_tables import Classic, TableStarts
from lumishape.methods.starts.tables.table import Table, table_of
from lumishape.model.design import linear_transmitter
from lumishape.model.problem import Problem, combination_count, keeps_symmetry, shapes_probabilities
from lumishape.model.transmitter.limits import clipped
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

_SCREENED = 16  # random starts for each that climbs
_STARTS, _STARTS_IF_LARGE = 72, 32
_CLIMBS = 0.25  # of the starts
_ITERATIONS = 100  # of every climb but the last
_DRAW_SHARE = 8  # so few parameters need only one draw in this many


class _Climber(NamedTuple):
    precoder: Classic
    pmfs: list[Array]

    def table(self) -> Table:
        return self.precoder.table()._replace(pmfs=self.pmfs)


class ClassicSolver(TableSolver):
    """Its points are tables too, but only those of the classic form. Each climb is an independent attempt."""

    def __init__(self, problem: Problem, plan: Plan, folded: bool) -> None:
        super().__init__(problem, plan)
        self.linear = LinearSolver(problem, plan.unhurried())
        self.folded = folded
        self.climbers: dict[bool, list[_Climber]] = {}  # behind the leaders, without error and under it

    def solve(self, problem: Problem) -> Answer[Table]:
        key = (problem.uncertain,)
        if key not in self.answers:
            self.answers[key] = self._search(problem)
        return self.answers[key]

    def moved_along_ties(self, problem: Problem, ties: list[Table]) -> list[Table]:
        climbers = self.climbers[False][: len(ties)]
        for landscape in fading_error(problem, ties[0], self.plan):
            climbers = [_climb(landscape, each, TIE_ITERATIONS)[1] for each in climbers]
        return [each.table() for each in climbers]

    def _search(self, problem: Problem) -> Answer[Table]:
        plan = self.plan
        linear = self.linear.best_design(replace(problem, transmitter="linear"))
        landscape = self.reported(problem, rough=True)
        if problem.uncertain:
            sampling = Sampling(max(plan.draws // _DRAW_SHARE, 16), RandomStream.TRAINING, 1)
            landscape = drawn_tables(problem, sampling, table_of(problem, linear), plan)
        starts = self._screened_starts(problem, landscape)
        if not self.folded:  # a linear precoder is a clipped one that never clips
            levels = linear.amplitudes[np.arange(problem.K), combinations(linear.orders)]
            pmfs = [p[:order] for p, order in zip(linear.P, linear.orders, strict=True)]
            starts.append(_Climber(Classic(levels, linear_transmitter(linear).W, linear.orders), pmfs))

        ends = [_climb(landscape, start, min(plan.iterations, _ITERATIONS)) for start in starts]
        ends.sort(key=lambda end: -end[0].value)
        ends[0] = _climb(landscape, ends[0][1], plan.iterations)
        at_best = sum(meets(optimum.value, ends[0][0].value) for optimum, _ in ends)
        details: dict[str, float] = {
            "search_starts": len(ends),
            "search_starts_at_best": at_best,
            "search_sure": int(at_best >= math.ceil(plan.effort * AGREEING)),
            "search_attempts": len(ends),
            "search_attempts_at_best": at_best,
        }
        ahead = self.climbers[problem.uncertain] = [climber for _, climber in ends[:AGREEING]]
        exact = landscape if problem.uncertain else self.reported(problem, rough=False)
        leaders = [exact.score(climber.table()) for climber in ahead]
        return Answer(leaders, [leaders[0].value], status_of(ends[0][0]), details)

    def _screened_starts(self, problem: Problem, landscape: TableLandscape) -> list[_Climber]:
        starts = TableStarts(problem, generator(problem.seed, RandomStream.SEARCH, 1))
        starts_by_size = _STARTS if combination_count(problem) <= LARGE_TABLE else _STARTS_IF_LARGE
        climbs = max(1, round(_CLIMBS * self.plan.effort * (self.plan.starts or starts_by_size)))
        candidates = [starts.classic(self.folded) for _ in range(_SCREENED * climbs)]
        candidates.sort(key=lambda each: -landscape.score(each.table()).value)
        return [_Climber(each, each.table().pmfs) for each in candidates[:climbs]]


def _climb(landscape: TableLandscape, start: _Climber, iterations: int) -> tuple[Optimum[Table], _Climber]:
    """L-BFGS on W and the PMFs' logits."""
    from scipy.optimize import minimize  # slow to import

    problem = landscape.problem
    precoder = start.precoder
    symmetric = keeps_symmetry(problem)
    ends = np.cumsum([precoder.W.size, *precoder.sizes])[:-1]

    def climber_at(x: Array) -> _Climber:
        W, *logits = np.split(x, ends)
        return _Climber(precoder._replace(W=W.reshape(precoder.W.shape)), [softmax(each) for each in logits])

    def loss(x: Array) -> tuple[float, Array]:
        at = climber_at(x)
        drives = precoder.signals @ at.precoder.W.T
        value, d_drives, d_pmfs = landscape.gradient(Table(clipped(drives).reshape(*precoder.sizes, -1), at.pmfs))
        parts = [((d_drives * (np.abs(drives) <= 1)).T @ precoder.signals).ravel()]
        for p, slopes in zip(at.pmfs, d_pmfs, strict=True):
            if symmetric:
                slopes = (slopes + slopes[::-1]) / 2
            parts.append(p * (slopes - p @ slopes) if shapes_probabilities(problem) else np.zeros(len(p)))
        return -value, -np.concatenate(parts)

    first = np.concatenate([precoder.W.ravel(), *(np.log(np.maximum(p, 1e-6)) for p in start.pmfs)])
    found = minimize(loss, first, jac=True, method="L-BFGS-B", options={"maxiter": iterations, "ftol": 1e-7})
    end = climber_at(found.x)
    return landscape.score(end.table())._replace(converged=found.nit < iterations), end
