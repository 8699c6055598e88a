"""Differences between runs that were scored on the same draws, in which the draws' luck cancels."""

import itertools
from collections.abc import Sequence

import numpy as np

from lumishape.evaluation import standard_error
from lumishape.report._latex import latex
from lumishape.report._names import METRICS, phrase
from lumishape.report._runs import Run, is_number, objective_metrics, told_apart, varied_keys
from lumishape.report._tables import Measured, Table
from lumishape.runtime import InputError

_EVERY_PAIR = 6  # of more runs than this, each is compared with the first only


def _metrics(runs: Sequence[Run]) -> list[str]:
    sampled = (
        ["mean_sum_rate", "fixed_sum_rate", "outage_sum_rate"] if any(run.uncertain for run in runs) else ["sum_rate"]
    )
    # The runs' own objectives compare only if they are one quantity.
    shared = [runs[0].objective] if len({run.objective for run in runs}) == 1 else []
    return list(dict.fromkeys([*shared, *sampled, *objective_metrics(runs)]))


def _difference(run: Run, other: Run, name: str) -> Measured | str:
    if not is_number(run.metric(name)) or not is_number(other.metric(name)):
        return ""
    mine, theirs = (each.result.replicates.get(name, [0.0]) for each in (run, other))
    return Measured(run.metric(name) - other.metric(name), standard_error(np.subtract(mine, theirs)), True)


def _table(pairs: Sequence[tuple[Run, Run]], runs: Sequence[Run]) -> Table:
    keys = varied_keys(runs)
    metrics = _metrics(runs)

    def name(run: Run) -> str:
        return f"{run.name}: {phrase(keys, [run.settings.get(key) for key in keys])}".rstrip(": ")

    rows = [[name(run), name(other), *(_difference(run, other, metric) for metric in metrics)] for run, other in pairs]
    return [["run", "less run", *metrics], *rows]


def shared_draws(runs: Sequence[Run]) -> Table | None:
    """Return the differences within each set of runs that share their draws, their A/σ and their number of levels."""
    groups: dict[tuple[object, ...], list[Run]] = {}
    for run in runs:
        if run.result.replicates:
            groups.setdefault((run.result.draws, run.result.problem.snr_db, run.result.problem.M), []).append(run)
    pairs = [
        (run, other)
        for members in groups.values()
        for other, run in itertools.combinations(members, 2)
        if len(members) <= _EVERY_PAIR or other is members[0]
    ]
    return _table(pairs, runs) if pairs else None


def pairs_for_a_paper(table: Table) -> str:
    """Return the table's first metric."""
    metric = table[0][2]
    header = ["Design", "less design", f"{METRICS.get(metric, metric)} (bit/symbol)"]
    return latex([header, *(row[:3] for row in table[1:])], names=2)


def paired(run: Run, other: Run) -> Table:
    if None in (run.result.draws, other.result.draws):
        raise InputError("a run of format 1 keeps no paired values; score it again with evaluate.py, and compare that")
    if run.result.draws != other.result.draws:
        raise InputError(
            f"{run.folder} and {other.folder} were scored on different draws; score both with evaluate.py under the "
            "same channel, error, seed, eval_draws and eval_sampler"
        )
    run, other = told_apart([run, other])
    return _table([(run, other)], [run, other])
