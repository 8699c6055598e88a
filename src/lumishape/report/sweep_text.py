"""Writes what a sweep prints at its end: one table, who wins if methods were swept, and each caution once."""

import re
from collections.abc import Iterator

import pandas as pd

from lumishape.report.columns import leading_columns, leading_metrics
from lumishape.report.comparison import Comparison, compare
from lumishape.report.describe import cautions
from lumishape.report.tables import explanation, in_words, names_of, readable, scored_alike
from lumishape.report.terminal import fitted, wrapped

MOST_ROWS = 30  # of a comparison that is still read at a glance
_MOST_NAMED_RUNS = 8
_NORMAL_END = re.compile(
    r"((\d+ )?(converged|completed|tuned \w+|one pass|polished|given)(, )?)+"
)  # placements are counted


def many_runs(frame: pd.DataFrame) -> str:
    if comparison := compare(frame, leading_metrics(frame.index)[0]):
        parts = _side_by_side(comparison)
        remarks = [*scored_alike(frame), *comparison.cautions()]
    else:
        columns = leading_columns(frame.index)
        table = readable(frame, columns, as_typed=True).iloc[:, :-1]  # an unusual status comes below
        parts = [as_text(table, len(table.columns) - len(columns))]
        remarks = [" ".join(explanation(frame))]
    return "\n\n".join(filter(None, [*parts, wrapped([*remarks, *sweep_cautions(frame)])]))


def as_text(table: pd.DataFrame, names: int = 1) -> str:
    return fitted(list(table.columns), table.to_numpy(), names)


def _side_by_side(comparison: Comparison) -> list[str]:
    table = in_words(comparison.table(), len(comparison.settings), as_typed=True)
    standings = [
        as_text(comparison.standings()),
        wrapped([f"{comparison.verdict()} Differences are from the best other method."]),
    ]
    if len(table) > MOST_ROWS:
        return [wrapped([f"{comparison.title}; the report has a row for each setting."]), *standings]
    rates = f"{wrapped([comparison.title])}\n{as_text(table, len(comparison.settings))}"
    return [rates, wrapped([comparison.legend()]), *standings]


def sweep_cautions(frame: pd.DataFrame) -> Iterator[str]:
    """Yield each caution once, with the runs that it concerns."""
    said = [(run, caution) for run in frame.index for caution in cautions(run.result)]
    ended = [(run, run.result.status) for run in frame.index if not _NORMAL_END.fullmatch(run.result.status)]
    for caution, runs in pd.DataFrame([*ended, *said], columns=["run", "text"]).groupby("text", sort=False)["run"]:
        if len(runs) == len(frame):
            yield f"every run: {caution}"
        elif len(runs) > _MOST_NAMED_RUNS:
            yield f"{len(runs)} runs, such as {runs.iloc[0].name}: {caution}"
        else:
            yield f"run {names_of(list(runs), len(runs))}: {caution}"
