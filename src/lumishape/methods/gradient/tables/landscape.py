"""A table's objective on one set of channels: score a table, or climb from it."""

import math
from functools import lru_cache
from itertools import islice

import numpy as np

from lumishape.methods.gradient.light import Light, unpriced
from lumishape.methods.gradient.multipliers import Multipliers, Reached, Stiffening, rounds_with_multipliers
from lumishape.methods.gradient.optimum import Optimum, point_at
from lumishape.methods.gradient.tables.ascent import LEAST_LOG_P, Steps, ascend_table
from lumishape.methods.gradient.tables.objective import TableObjective, Variables, masses_of, table_value
from lumishape.methods.starts.tables.table import Table, dimmed_table
from lumishape.model.problem import Problem, blocked_drives, ceiling_of, keeps_symmetry, shapes_probabilities, steady_of
from lumishape.model.receivers import INFORMED, Receiver
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.rates.combine import Weighting, is_nonsmooth, new_outcome
from lumishape.rates.constellations import gray_labels
from lumishape.rates.decoding import LINEAR_ACCESS
from lumishape.rates.densities import new_densities
from lumishape.rates.terms import terms_of
from lumishape.runtime.checks import Array
from lumishape.runtime.threads import STOP

_RIDGE = 1e-4  # relative to the strongest direction
_SHORT_ASCENT, _SHORT_DIMMED = 20, 36  # iterations
_SAME = 1e-4  # relative; optima whose values are closer count as one
_ROUND, _DIMMED_ROUND = 25, 12  # iterations between moves of the multipliers
_FINEST = 1e-6  # relative; multipliers keep the value moving by about this much
_LIGHT_PENALTY = 2.0  # per bit and per LED, on a mean drive in units of the room that its LED has
_RIDGE_PER_PENALTY = 0.3  # the penalty bends the objective also where no user sees a change
_MOST_SHARPNESS = 20.0  # of the soft minimum: per bit, or per mean rate below 1 bit


class TableLandscape:
    """A problem's objective on `channels` [D, K, N], which include A/σ. A `rough` grid is good to 1e-4 bit."""

    def __init__(
        self, problem: Problem, channels: Array, *, receiver: Receiver = INFORMED, rough: bool = False
    ) -> None:
        self.problem = problem
        self.channels = np.ascontiguousarray(channels.swapaxes(0, 1))
        self.receiver = receiver
        self.rough = rough
        self.light = unpriced(steady_of(problem))
        self.reach = float(reach_of_drives(channels * (1 + np.abs(blocked_drives(problem)))).max())
        self.terms = terms_of(LINEAR_ACCESS.decoding(range(problem.K)))
        self.weighting = problem.chosen.objective.weighting(self.terms)
        weights = self.weighting.weights
        self.ceiling = ceiling_of(problem)
        self.small = False
        self.short_ascent = _SHORT_ASCENT if problem.dimming is None else _SHORT_DIMMED
        self.tolerance = 1e-5

        rows = channels.reshape(-1, problem.N) / math.sqrt(len(channels))
        metric = np.linalg.qr(rows).R
        self.steps = Steps(
            metric=np.ascontiguousarray(metric),
            ridge=float(_RIDGE * (metric**2).sum(axis=0).max() + 1e-300),
            shapes=shapes_probabilities(problem),
            symmetric=keeps_symmetry(problem),
            pace=float(1 / weights.max()),
        )

    def score(self, table: Table, weighting: Weighting | None = None) -> Optimum[Table]:
        """Return the exact objective, after dimming the table if that must be."""
        table = dimmed_table(self.problem, table)
        objective, point = self._compiled_form(table)
        outcome = new_outcome(self.terms)
        return Optimum(
            table, table_value(objective, weighting or self.weighting, point, _like(point), outcome), outcome
        )

    def climb(self, start: Table | Optimum[Table], iterations: int, tolerance: float) -> Optimum[Table]:
        """Ascend until the relative progress is below `tolerance`. The result is no worse than the start."""
        table = point_at(start)
        if is_nonsmooth(self.weighting) or self.problem.dimming is not None:
            trade_off = start.trade_off if isinstance(start, Optimum) else None
            table = dimmed_table(self.problem, table)
            return self._climb_with_multipliers(table, trade_off or self.weighting, iterations, tolerance)
        objective, point = self._compiled_form(table)
        outcome = new_outcome(self.terms)
        value, made = ascend_table(objective, self.weighting, self.steps, point, outcome, iterations, tolerance, STOP)
        return Optimum(_table_at(point, table), value, outcome, made < iterations)

    def alike(self, optimum: Optimum[Table], other: Optimum[Table]) -> bool:
        return abs(optimum.value - other.value) <= _SAME * abs(other.value)

    same_hill = alike

    def _climb_with_multipliers(
        self, table: Table, trade_off: Weighting, iterations: int, tolerance: float
    ) -> Optimum[Table]:
        steps = self.steps
        objective, point = self._compiled_form(table)
        outcome = new_outcome(self.terms)
        slopes = _like(point)
        start = Optimum(table, table_value(objective, self.weighting, point, slopes, outcome), outcome)
        light = self.light
        length = min(_ROUND, iterations)
        if self.problem.dimming is not None:
            gradient = slopes.drives * masses_of(point.log_P, objective.symbols)
            light = self._first_light(start.value, point.drives, gradient)
            steps = steps._replace(ridge=steps.ridge + _RIDGE_PER_PENALTY * float(light.penalties.max()))
            length = min(_DIMMED_ROUND, iterations)

        def climb(multipliers: Multipliers) -> Reached:
            out = new_outcome(self.terms)
            stand_in = objective._replace(light=multipliers.light)
            value, _ = ascend_table(stand_in, multipliers.weighting, steps, point, out, length, tolerance, STOP)
            return Reached(value, out, point.drives @ masses_of(point.log_P, objective.symbols))

        stiffening = Stiffening(1.0, _MOST_SHARPNESS, 1e-3 * min(self.reach, 1) ** 2)
        rounds = rounds_with_multipliers(Multipliers(trade_off, light), outcome, stiffening, climb)
        last_value = -math.inf
        settled = False
        for done, (reached, multipliers) in enumerate(islice(rounds, math.ceil(iterations / length))):
            trade_off = multipliers.weighting
            settled = done > 1 and abs(reached.value - last_value) <= max(tolerance, _FINEST) * abs(last_value)
            if settled:
                break
            last_value = reached.value
        end = self.score(_table_at(point, table))
        return max(start, end, key=lambda optimum: optimum.value)._replace(converged=settled, trade_off=trade_off)

    def _first_light(self, value: float, drives: Array, gradient: Array) -> Light:
        """Price each LED's light at what the objective would lose if its drives [N, C] shrank to the nearer limit.

        Near the middle of the range, the other limit binds instead, and the price fades.
        """
        steady = self.light.steady
        nearer = np.where(steady > 0, 1.0, -1.0)
        prices = (gradient * (drives - nearer[:, None])).sum(axis=1) / (steady - nearer)
        typical_value = min(max(abs(value), 1e-9), self.weighting.weights.sum())
        penalties = _LIGHT_PENALTY * typical_value / self.problem.N / (1 - np.abs(steady)) ** 2
        return Light(steady, prices * np.abs(steady), penalties)

    def gradient(self, table: Table) -> tuple[float, Array, list[Array]]:
        """Return the objective, and its gradients in the drives [C, N] and in the PMFs."""
        objective, point = self._compiled_form(table)
        slopes = _like(point)
        value = table_value(objective, self.weighting, point, slopes, new_outcome(self.terms))
        d_drives = slopes.drives * masses_of(point.log_P, objective.symbols)
        return value, d_drives.T, [row[:size] for row, size in zip(slopes.log_P, table.sizes, strict=True)]

    def _compiled_form(self, table: Table) -> tuple[TableObjective, Variables]:
        problem = self.problem
        sizes, symbols, labels = _alphabets(table.sizes)
        labels = problem.chosen.decoder.used(labels)
        M = max(table.sizes)
        atoms = symbols.shape[1] * self.receiver.draws_per_set(self.channels.shape[1])
        objective = TableObjective(
            channels=self.channels,
            tail=problem.chosen.objective.tail,
            fixed=self.receiver.pools_draws,
            terms=self.terms,
            sizes=sizes,
            symbols=symbols,
            labels=np.empty((problem.K, 0), np.int64) if labels is None else labels,
            densities=new_densities(M, self.reach, atoms, self.rough),
            light=self.light,
        )
        log_P = np.zeros((problem.K, M))
        for row, p in zip(log_P, table.pmfs, strict=True):
            floored = np.maximum(p, math.exp(LEAST_LOG_P) / M)
            row[: len(p)] = np.log(floored / floored.sum())
        return objective, Variables(table.X.reshape(-1, problem.N).T.copy(), log_P)


@lru_cache(maxsize=64)
def _alphabets(sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sizes [K], the symbols [K, C] and their labels [K, M], which climbs only read."""
    counts = np.array(sizes)
    return counts, np.ascontiguousarray(combinations(counts).T), gray_labels(counts, max(sizes))


def _like(point: Variables) -> Variables:
    return Variables(np.empty_like(point.drives), np.empty_like(point.log_P))


def _table_at(point: Variables, shaped_like: Table) -> Table:
    pmfs = [np.exp(row[:size]) for row, size in zip(point.log_P, shaped_like.sizes, strict=True)]
    return Table(point.drives.T.reshape(shaped_like.X.shape), pmfs)
