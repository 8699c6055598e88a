"""Solves for a lookup table. Its first point is the best linear design, so it never loses to that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lumishape.methods.gradient.effort import UNSEEN_FACTOR, Plan
from lumishape.methods.gradient.linear import LinearSolver
from lumishape.methods.gradient.optimum import Optimum, Sampling
from lumishape.methods.gradient.race import Sources, climb_all
from lumishape.methods.gradient.solver import Solver, smaller_orders
from lumishape.methods.gradient.tables.landscape import TableLandscape
from lumishape.methods.starts.tables.first_tables import TableStarts
from lumishape.methods.starts.tables.labels import labelled
from lumishape.methods.starts.tables.moves import neighbouring_table
from lumishape.methods.starts.tables.table import Table, masses_in, table_design, table_of
from lumishape.model.design import Design
from lumishape.model.draws import design_channels
from lumishape.model.problem import Problem, blocked_drives, combination_count, empties_levels, linear_counterpart
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.limits import MAX_BYTES, MAX_TABLE
from lumishape.runtime.random_streams import RandomStream, generator

TIE_ITERATIONS, TIE_TOLERANCE = 200, 1e-9
_ERROR_SCALES = 0.5, 0.2, 0.07  # a larger first one can leave the optimum's hill


def drawn_tables(problem: Problem, sampling: Sampling, typical: Table, plan: Plan) -> TableLandscape:
    return _landscape(problem, design_channels(problem, *sampling), typical, plan)


def fading_error(problem: Problem, typical: Table, plan: Plan) -> Iterator[TableLandscape]:
    """Yield landscapes under less and less of the error, and last without it.

    Climbs on these end at an optimum of the reported channel. Where that leaves a choice, as of drives that no user
    sees, the error has made it.
    """
    errors = design_channels(problem, 128, RandomStream.TRAINING, 2) - problem.H
    for scale in _ERROR_SCALES:
        yield _landscape(problem, problem.H + scale * errors, typical, plan)
    yield TableLandscape(problem, problem.G[None])


def _landscape(problem: Problem, draws: Array, typical: Table, plan: Plan) -> TableLandscape:
    """A fixed receiver's added noise keeps the draws from being told apart."""
    channels = problem.gains(draws)
    drives = typical.X.reshape(-1, problem.N) - blocked_drives(problem)
    noise = plan.receiver.noise_factor(
        channels.swapaxes(0, 1),
        problem.G[:, None],
        drives.T * masses_in(typical) @ drives,
        reach=reach_of_drives(channels).max(axis=0),
        draws=max(plan.draws, len(draws)),
    )
    return TableLandscape(problem, channels / noise[:, 0], receiver=plan.receiver, rough=True)


def check_table_size(problem: Problem, draws: int) -> None:
    count = combination_count(problem)
    if count > MAX_TABLE:
        raise InputError(
            f"method=gradient designs tables of up to {MAX_TABLE} combinations of symbols, and {problem.K} "
            f"users with M={problem.M} have {count:.6g}; use method=ae, or lower M"
        )
    size = 2 * 8 * UNSEEN_FACTOR * draws * count  # each draw's means, and their gradient
    if problem.uncertain and problem.chosen.objective.tail == 1 and size > MAX_BYTES:
        raise InputError(f"the table's signals would take about {size / 2**30:.0f} GB; lower method.draws")


class TableSolver(Solver[Table]):
    def __init__(self, problem: Problem, plan: Plan) -> None:
        super().__init__(plan)
        # A short search for the table must not shorten that for the design which it has to beat.
        self.linear = LinearSolver(problem, plan.unhurried()._replace(shaping=linear_counterpart(problem).shaping))

    def simpler(self, problem: Problem) -> Iterator[Problem]:
        return smaller_orders(problem)

    def embedded(self, point: Table, problem: Problem) -> Table:
        return point  # a table holds only the symbols that are in play

    def first_point(self, problem: Problem) -> Table:
        return table_of(problem, self.linear.best_design(linear_counterpart(problem)))

    def known(self, problem: Problem) -> list[Table]:
        if problem.uncertain:  # the robust linear design
            return [self.first_point(problem), *super().known(problem)]
        if empties_levels(problem) and problem.order == "fixed":
            return self._labelled_optima(problem)
        return super().known(problem)

    def _labelled_optima(self, problem: Problem) -> list[Table]:
        """Bit-wise attempts agree on tables with 2, 4 or 8 levels, and seldom find the best ones between."""
        landscape = self.reported(problem, rough=True)
        rng = generator(problem.seed, RandomStream.SEARCH)

        def rates(table: Table) -> Array:
            return landscape.score(table).outcome.streams

        for_symbols = self.solve(replace(problem, decoder="symbol"))
        return [labelled(problem, optimum.point, rates, rng) for optimum in for_symbols.leaders]

    def sources(self, problem: Problem, rng: np.random.Generator) -> Sources[Table]:
        starts = TableStarts(problem, rng)
        return Sources(
            first=starts.spread,
            random=starts.random,
            child=lambda parent, mate: neighbouring_table(starts, parent.point),
            around=lambda table: [],
            rng=rng,
        )

    def reported(self, problem: Problem, rough: bool) -> TableLandscape:
        return TableLandscape(problem, problem.G[None], rough=rough)

    def drawn(self, problem: Problem, sampling: Sampling, typical: Table) -> TableLandscape:
        return drawn_tables(problem, sampling, typical, self.plan)

    def moved_along_ties(self, problem: Problem, ties: list[Table]) -> list[Table]:
        for landscape in fading_error(problem, ties[0], self.plan):
            ties = [optimum.point for optimum in climb_all(landscape, ties, TIE_ITERATIONS, TIE_TOLERANCE)]
        return ties

    def design(self, problem: Problem, optimum: Optimum[Table]) -> Design:
        return table_design(problem, optimum.point)
