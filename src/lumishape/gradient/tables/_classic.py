"""Two classic nonlinear precoders, each at its best, as baselines for a free table.

Both send x = clip(W·u). For a clipped precoder, u holds the users' PAM levels. For Tomlinson and Harashima's, it holds
those levels less the earlier users' interference, modulo a period. W and the PMFs are then optimised.
"""

import numpy as np
from scipy.special import softmax

from lumishape.gradient._effort import LARGE_TABLE
from lumishape.gradient._peak import Peak, Sampling
from lumishape.gradient.tables._landscape import TableLandscape
from lumishape.gradient.tables._solver import TableSolver
from lumishape.precoding.tables import Classic, Table, TableStarts, table_design, table_of
from lumishape.problem import Problem, Solution, combination_count, linear_transmitter, score_name, shapes_probabilities
from lumishape.runtime import Array, Stream, generator
from lumishape.transmitter import clipped, combinations

_SCREENED = 16  # random starts for each that climbs
_STARTS, _STARTS_IF_LARGE = 72, 32
_CLIMBS = 0.25  # of the starts
_ITERATIONS = 100
_DRAW_SHARE = 8  # so few parameters need only one draw in this many


def solve_classic(problem: Problem, solver: TableSolver, folded: bool) -> Solution:
    plan = solver.plan
    linear = solver.linear_design(problem)
    if problem.uncertain:
        sampling = Sampling(max(plan.draws // _DRAW_SHARE, 16), Stream.TRAINING, 1)
        landscape = solver.drawn(problem, sampling, table_of(problem, linear))
    else:
        landscape = solver.reported(problem, rough=True)
    starts = TableStarts(problem, generator(problem.seed, Stream.SEARCH, 1))
    starts_by_size = _STARTS if combination_count(problem) <= LARGE_TABLE else _STARTS_IF_LARGE
    climbs = max(1, round(_CLIMBS * plan.effort * (plan.starts or starts_by_size)))
    candidates = [starts.classic(folded) for _ in range(_SCREENED * climbs)]
    candidates.sort(key=lambda each: -landscape.score(each.table()).value)
    ahead = [(each, each.table().pmfs) for each in candidates[:climbs]]
    if not folded:  # a linear precoder is a clipped one that never clips
        levels = linear.amplitudes[np.arange(problem.K), combinations(linear.orders)]
        pmfs = [p[:order] for p, order in zip(linear.P, linear.orders, strict=True)]
        ahead.append((Classic(levels, linear_transmitter(linear).W, linear.orders), pmfs))
    iterations = min(plan.iterations, _ITERATIONS)
    best = max((_climb(landscape, start, pmfs, iterations) for start, pmfs in ahead), key=lambda peak: peak.value)
    return Solution(table_design(problem, best.point), "converged", [{"step": 0, score_name(problem): best.value}])


def _climb(landscape: TableLandscape, start: Classic, pmfs: list[Array], iterations: int) -> Peak[Table]:
    """L-BFGS on W and the PMFs' logits."""
    from scipy.optimize import minimize  # slow to import

    problem = landscape.problem
    symmetric = problem.decoder == "bit"
    ends = np.cumsum([start.W.size, *start.sizes])[:-1]

    def table_at(x: Array) -> tuple[Table, Array]:
        W, *logits = np.split(x, ends)
        drives = start.signals @ W.reshape(start.W.shape).T
        return Table(clipped(drives).reshape(*start.sizes, -1), [softmax(each) for each in logits]), drives

    def loss(x: Array) -> tuple[float, Array]:
        table, drives = table_at(x)
        value, d_drives, d_pmfs = landscape.gradient(table)
        parts = [((d_drives * (np.abs(drives) <= 1)).T @ start.signals).ravel()]
        for p, slopes in zip(table.pmfs, d_pmfs, strict=True):
            if symmetric:
                slopes = (slopes + slopes[::-1]) / 2
            parts.append(p * (slopes - p @ slopes) if shapes_probabilities(problem) else np.zeros(len(p)))
        return -value, -np.concatenate(parts)

    first = np.concatenate([start.W.ravel(), *(np.log(np.maximum(p, 1e-6)) for p in pmfs)])
    found = minimize(loss, first, jac=True, method="L-BFGS-B", options={"maxiter": iterations, "ftol": 1e-7})
    return landscape.score(table_at(found.x)[0])
