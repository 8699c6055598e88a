"""Differences between runs that were scored on the same draws, in which the draws' luck cancels."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from lumishape.evaluation import standard_error
from lumishape.report._latex import latex
from lumishape.report._names import METRICS, phrase
from lumishape.report._runs import Run, is_number, measures, named_keys, objective_metrics
from lumishape.report._seeds import SEEDS, by_settings, names_of, pooled
from lumishape.report._tables import Measured, Table, decimals_for
from lumishape.runtime import InputError

_EVERY_PAIR = 6  # of more runs than this, each is compared with the first only


def _metrics(runs: Sequence[Run]) -> list[str]:
    sampled = (
        ["mean_sum_rate", "fixed_sum_rate", "outage_sum_rate"] if any(run.uncertain for run in runs) else ["sum_rate"]
    )
    return list(dict.fromkeys([*measures(runs), *sampled, *objective_metrics(runs)]))


def _difference(others: Mapping[Run, Run], name: str) -> Measured | str:
    def less_its_other(run: Run) -> tuple[float | None, float]:
        other = others[run]
        if not is_number(run.metric(name)) or not is_number(other.metric(name)):
            return None, 0.0
        mine, theirs = (each.in_own_unit(each.result.replicates).get(name, [0.0]) for each in (run, other))
        return run.metric(name) - other.metric(name), standard_error(np.subtract(mine, theirs))

    value, error = pooled(list(others), less_its_other)
    return "" if np.isnan(value) else Measured(value, error, True, decimals_for(list(others)))


def _table(pairs: Sequence[tuple[Run, Run]], runs: Sequence[Run]) -> Table:
    """Pairs that differ only by seed make one row."""
    groups = by_settings(runs)
    group_of = {run: index for index, group in enumerate(groups) for run in group}
    rows: dict[tuple[int, int], dict[Run, Run]] = {}
    for run, other in pairs:
        rows.setdefault((group_of[run], group_of[other]), {})[run] = other
    averaged = len(groups) < len(runs)
    keys = [key for key in named_keys(runs) if not (averaged and key in SEEDS)]
    metrics = _metrics(runs)

    def name(same: Sequence[Run]) -> str:
        return f"{names_of(same)}: {phrase(keys, [same[0].settings.get(key) for key in keys])}".rstrip(": ")

    table: Table = [["run", "less run", *metrics, *["seeds"] * averaged]]
    for others in rows.values():
        differences = (_difference(others, metric) for metric in metrics)
        table.append([name(list(others)), name(list(others.values())), *differences, *[len(others)] * averaged])
    return table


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


def pairs_for_a_paper(table: Table, unit: str) -> str:
    """Return the table's first metric."""
    metric = table[0][2]
    header = ["Design", "less design", f"{METRICS.get(metric, metric)} ({unit})"]
    return latex([header, *(row[:3] for row in table[1:])], names=2)


def paired(run: Run, other: Run) -> Table:
    if None in (run.result.draws, other.result.draws):
        raise InputError("a run of format 1 keeps no paired values; score it again with evaluate.py, and compare that")
    if run.result.draws != other.result.draws:
        raise InputError(
            f"{run.folder} and {other.folder} were scored on different draws; score both with evaluate.py under the "
            "same channel, error, seed, eval_draws and eval_sampler"
        )
    return _table([(run, other)], [run, other])
