"""The best table for a problem, which is never worse than the linear design that it is given."""

from typing import NamedTuple

import numpy as np

from lumishape.gradient._landscape import Sampling
from lumishape.gradient._search import Effort
from lumishape.gradient._solver import Plan
from lumishape.gradient.tables._landscape import TableLandscape, TablePeak
from lumishape.gradient.tables._search import TableSearch, climb_tables
from lumishape.precoding.tables import Table, TableStarts, masses_in, table_design, table_of
from lumishape.problem import (
    Design,
    Problem,
    Solution,
    blocked_drives,
    combination_count,
    design_channels,
    score_name,
    without_error,
)
from lumishape.rates import extra_noise
from lumishape.runtime import MAX_BYTES, MAX_TABLE, InputError, Stream, generator
from lumishape.transmitter import reach_of_drives

_LARGE = 1024  # combinations beyond which a round is dear
_SEARCH_ITERATIONS = 150
_FINAL_TOLERANCE = 1e-8

# Under error a climb costs as much as its draws, so the search is short and on few of them.
_ROBUST_STARTS, _ROBUST_ROUNDS, _ROBUST_ITERATIONS = 24, 1, 60
_COARSE_SHARE, _FEWEST_DRAWS = 32, 16  # the search sees one draw in this many, and at least so many
_UNSEEN_FACTOR = 4  # times as many draws pick the winner


class Found(NamedTuple):
    winner: TablePeak
    search: TableSearch


def check_table_size(problem: Problem, draws: int) -> None:
    count = combination_count(problem)
    if count > MAX_TABLE:
        raise InputError(
            f"method=gradient designs tables of up to {MAX_TABLE} combinations of symbols, and {problem.K} "
            f"users with M={problem.M} have {count:.6g}; use method=ae, or lower M"
        )
    size = 2 * 8 * _UNSEEN_FACTOR * draws * count  # each draw's means, and their gradient
    if problem.uncertain and problem.objective != "outage" and size > MAX_BYTES:
        raise InputError(f"the table's signals would take about {size / 2**30:.0f} GB; lower method.draws")


def table_effort(problem: Problem) -> tuple[int, int]:
    """Return the starts in a round, and the rounds in a row that may bring nothing."""
    if combination_count(problem) > _LARGE:
        return 32, 2
    if problem.K > 2:
        return 72, 5
    return (72, 3) if problem.dimming is None else (48, 2)  # dimmed climbs are longer


def solve_table(problem: Problem, plan: Plan, linear: Design) -> Solution:
    start = table_of(problem, linear)
    found = _without_error(without_error(problem), plan.effort, start)
    progress = found.search.progress
    if problem.uncertain:
        found = _under_error(problem, plan, [start, *(peak.table for peak in found.search.leaders)])
        progress = found.search.progress[:1]
    history = [{"step": i, score_name(problem): value} for i, value in enumerate([*progress, found.winner.value])]
    status = "converged" if found.winner.converged else "iteration limit"
    return Solution(table_design(problem, found.winner.table), status, history, details=found.search.details())


def _best(peaks: list[TablePeak]) -> TablePeak:
    return max(peaks, key=lambda peak: peak.value)


def _without_error(problem: Problem, effort: Effort, linear: Table) -> Found:
    channels = problem.H[None] * problem.snr
    starts = TableStarts(problem, generator(problem.seed, Stream.SEARCH, 1))
    short = effort._replace(iterations=min(effort.iterations, _SEARCH_ITERATIONS))
    search = TableSearch(TableLandscape(problem, channels, rough=True), starts, short).run([linear])
    exact = TableLandscape(problem, channels)
    finalists = climb_tables(exact, [peak.table for peak in search.leaders[:2]], effort.iterations, _FINAL_TOLERANCE)
    return Found(_best([*finalists, exact.score(linear)]), search)


def drawn_table_landscape(problem: Problem, plan: Plan, sampling: Sampling, typical: Table) -> TableLandscape:
    """A fixed receiver's added noise keeps the draws from being told apart, under tables like the `typical` one."""
    channels = design_channels(problem, *sampling) * problem.snr
    if plan.fixed:
        drives = typical.X.reshape(-1, problem.N) - blocked_drives(problem)
        masses = masses_in(typical)
        errors = channels - problem.H * problem.snr
        spread = np.sqrt((errors @ (drives.T * masses @ drives) * errors).sum(axis=2).mean(axis=0))
        channels = channels / extra_noise(reach_of_drives(channels).max(axis=0), spread, plan.draws)[:, None]
    return TableLandscape(problem, channels, fixed=plan.fixed, rough=True)


def _under_error(problem: Problem, plan: Plan, known: list[Table]) -> Found:
    """Search on few draws, climb on all, and let unseen ones pick the winner. `known` begins with the linear design."""

    def landscape(sampling: Sampling) -> TableLandscape:
        return drawn_table_landscape(problem, plan, sampling, known[1])

    iterations = min(plan.effort.iterations, _ROBUST_ITERATIONS)
    rounds = min(plan.effort.rounds, _ROBUST_ROUNDS)
    short = Effort(min(plan.effort.starts, _ROBUST_STARTS), rounds, rounds, iterations)
    starts = TableStarts(problem, generator(problem.seed, Stream.SEARCH, 2))
    coarse = landscape(Sampling(max(plan.draws // _COARSE_SHARE, _FEWEST_DRAWS), Stream.TRAINING, 0))
    search = TableSearch(coarse, starts, short).run(known)

    fine = landscape(Sampling(plan.draws, Stream.TRAINING, 1))
    rescored = climb_tables(fine, [known[0], *(peak.table for peak in search.leaders)], 0, 0.0)
    ahead = sorted(rescored, key=lambda peak: -peak.value)[:2]
    finalists = climb_tables(fine, [peak.table for peak in ahead], iterations, 1e-4)

    unseen = landscape(Sampling(_UNSEEN_FACTOR * plan.draws, Stream.VALIDATION))
    scores = climb_tables(unseen, [*known[:2], *(peak.table for peak in finalists)], 0, 0.0)
    return Found(_best(scores)._replace(converged=finalists[0].converged), search)
