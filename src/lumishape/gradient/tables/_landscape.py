"""A table's objective on one set of channels: score a table, or climb from it."""

import math
from typing import NamedTuple

import numpy as np

from lumishape.gradient.tables._ascent import LEAST_LOG_P, Steps, ascend_table
from lumishape.gradient.tables._objective import TableObjective, Variables, masses_of, table_value
from lumishape.precoding.tables import Table
from lumishape.problem import Problem, allowed_orders, shapes_probabilities, user_weights
from lumishape.rates import (
    Outcome,
    Weighting,
    decoding_for,
    moved_multipliers,
    new_densities,
    new_outcome,
    new_weighting,
    terms_of,
)
from lumishape.runtime import STOP, Array
from lumishape.transmitter import combinations, gray_labels, reach_of_drives

_RIDGE = 1e-4  # relative to the strongest direction
_ROUND = 25  # iterations between moves of the multipliers, under max_min
_FIRST_SHARPNESS, _MOST_SHARPNESS = 5.0, 20.0  # of the soft minimum: per bit, or per mean rate below 1 bit


class TablePeak(NamedTuple):
    table: Table
    value: float
    outcome: Outcome
    converged: bool = True


class TableLandscape:
    """A problem's objective on `channels` [D, K, N], which include A/σ. A `rough` grid is good to 1e-4 bit."""

    def __init__(self, problem: Problem, channels: Array, *, fixed: bool = False, rough: bool = False) -> None:
        self.problem = problem
        self.channels = np.ascontiguousarray(channels.swapaxes(0, 1))
        self.fixed = fixed
        self.rough = rough
        self.reach = float(reach_of_drives(channels).max())
        self.terms = terms_of(decoding_for("linear", range(problem.K)))
        self.weighting = new_weighting(self.terms, user_weights(problem), problem.objective == "max_min")
        weights = self.weighting.weights
        self.ceiling = float(math.log2(allowed_orders(problem)[-1]) * weights.sum())

        rows = channels.reshape(-1, problem.N) / math.sqrt(len(channels))
        metric = np.linalg.qr(rows).R
        self.steps = Steps(
            metric=np.ascontiguousarray(metric),
            ridge=float(_RIDGE * (metric**2).sum(axis=0).max() + 1e-300),
            shapes=shapes_probabilities(problem),
            symmetric=problem.decoder == "bit",
            pace=float(1 / weights.max()),
        )

    def score(self, table: Table) -> TablePeak:
        return self._ascend(table, self.weighting, 0, 0.0)._replace(converged=True)

    def climb(self, table: Table, iterations: int, tolerance: float) -> TablePeak:
        """Ascend until the relative progress is below `tolerance`. The result is no worse than the start."""
        if not self.weighting.max_min:
            return self._ascend(table, self.weighting, iterations, tolerance)
        # The method of multipliers on a soft minimum, as for linear designs.
        best = exact = self.score(table)
        weighting = self.weighting
        for done in range(math.ceil(iterations / _ROUND)):
            typical_rate = min(max(exact.outcome.users.mean(), 1e-3 * min(self.reach, 1) ** 2), 1.0)
            sharpness = min(_FIRST_SHARPNESS * 2.0 ** min(done, 8), _MOST_SHARPNESS)
            weighting = weighting._replace(sharpness=float(sharpness / typical_rate))
            smooth = self._ascend(exact.table, weighting, min(_ROUND, iterations), tolerance)
            weighting = moved_multipliers(self.terms, weighting, smooth.outcome)
            last_value = exact.value
            exact = self.score(smooth.table)
            best = max(best, exact, key=lambda peak: peak.value)
            if done > 1 and abs(exact.value - last_value) <= tolerance * abs(last_value):
                return best
        return best._replace(converged=False)

    def gradient(self, table: Table) -> tuple[float, Array, list[Array]]:
        """Return the objective, and its gradients in the drives [C, N] and in the PMFs."""
        objective, point = self._compiled_form(table)
        slopes = Variables(np.empty_like(point.drives), np.empty_like(point.log_P))
        value = table_value(objective, self.weighting, point, slopes, new_outcome(self.terms))
        d_drives = slopes.drives * masses_of(point.log_P, objective.symbols)
        return value, d_drives.T, [row[:size] for row, size in zip(slopes.log_P, table.sizes, strict=True)]

    def _compiled_form(self, table: Table) -> tuple[TableObjective, Variables]:
        problem = self.problem
        sizes = np.array(table.sizes)
        M = int(sizes.max())
        symbols = np.ascontiguousarray(combinations(sizes).T)
        atoms = symbols.shape[1] * (self.channels.shape[1] if self.fixed else 1)
        objective = TableObjective(
            channels=self.channels,
            outage_level=float(problem.outage_level) if problem.objective == "outage" else 0.0,
            fixed=self.fixed,
            terms=self.terms,
            sizes=sizes,
            symbols=symbols,
            labels=gray_labels(sizes, M) if problem.decoder == "bit" else np.empty((problem.K, 0), np.int64),
            densities=new_densities(M, self.reach, atoms, self.rough),
        )
        log_P = np.zeros((problem.K, M))
        for row, p in zip(log_P, table.pmfs, strict=True):
            floored = np.maximum(p, math.exp(LEAST_LOG_P) / M)
            row[: len(p)] = np.log(floored / floored.sum())
        return objective, Variables(table.X.reshape(-1, problem.N).T.copy(), log_P)

    def _ascend(self, table: Table, weighting: Weighting, iterations: int, tolerance: float) -> TablePeak:
        objective, point = self._compiled_form(table)
        outcome = new_outcome(self.terms)
        value, made = ascend_table(objective, weighting, self.steps, point, outcome, iterations, tolerance, STOP)
        pmfs = [np.exp(row[:size]) for row, size in zip(point.log_P, table.sizes, strict=True)]
        return TablePeak(Table(point.drives.T.reshape(table.X.shape), pmfs), value, outcome, made < iterations)
