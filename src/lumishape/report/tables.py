"""Tables with a row for each run, or for each set of runs that differ only by their seed."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from lumishape.report.columns import (
    MISSED,
    Column,
    Measured,
    decimals_for,
    meaning,
    objective_metrics,
    shared_objective,
    title_of,
)
from lumishape.report.frame import (
    averages_seeds,
    count,
    estimates,
    groups,
    named_keys,
    varied_keys,
    varying_keys,
)
from lumishape.report.names import key_words, noise_words, scored_error_words, shortened, shown, value_text
from lumishape.report.run import SEEDS, Run, flat_numbers
from lumishape.runtime.checks import InputError

_MEGA_UNITS = {"hardware.bandwidth": " (MHz)", "hardware.symbol_rate": " (MBd)"}
_WIDEST_TYPED = 60  # letters of a setting's value on the terminal
_IN_EVERY_CSV = ["method.name", "shaping", "M", "snr_db", "num_leds", "num_users", "alpha", "eval_alpha", "seed"]


def names_of(runs: Sequence[Run], most: int = 3) -> str:
    names = [run.name for run in runs]
    return ",".join(names if len(names) <= most else [names[0], "…", names[-1]])


def cells_of(frame: pd.DataFrame, keys: Sequence[str], column: Column) -> pd.Series:
    """Return a column's numbers as they are written, by row number."""
    decimals = decimals_for(frame.index)
    pooled = estimates(frame, keys, column.estimate)
    rows = groups(frame, keys)
    cells = {
        row.Index: column.cell(row.value, row.error, decimals, rows[row.Index].index) for row in pooled.itertuples()
    }
    return pd.Series(cells, range(count(frame, keys)), object).fillna("")


def runs_table(frame: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Return the runs' names, what was varied, the metrics and the status, under their names in results."""
    keys = named_keys(frame)
    rows = groups(frame, keys)
    table: dict[str, Any] = {"run": [names_of(row.index) for row in rows]}
    table |= {key: [row.index[0].settings.get(key) for row in rows] for key in keys}
    if averages_seeds(frame):
        table["seeds"] = [count(row, SEEDS) for row in rows]
    table |= {column.metric: cells_of(frame, keys, column) for column in columns}
    table["status"] = ["; ".join(dict.fromkeys(run.result.status for run in row.index)) for row in rows]
    return pd.DataFrame(table, dtype=object)


def in_words(table: pd.DataFrame, keys: int, columns: Sequence[Column] = (), as_typed: bool = False) -> pd.DataFrame:
    """Return a table for a reader. Its first `keys` columns are settings, which a terminal shows `as_typed`."""
    table = table.copy()
    titles = {column.metric: column.title for column in columns} | {"status": "Status"} if columns else {}
    headings = [titles.get(name, name) for name in table.columns]
    for position, key in enumerate(table.columns[:keys]):
        values = table.iloc[:, position]
        typed = [shortened(value_text(value), _WIDEST_TYPED) for value in values]
        table.isetitem(position, typed if as_typed else [shown(key, value) for value in values])
        headings[position] = key.removesuffix(".name") + _MEGA_UNITS.get(key, "") if as_typed else key_words(key)
    return table.set_axis(headings, axis=1)


def readable(frame: pd.DataFrame, columns: Sequence[Column], as_typed: bool = False) -> pd.DataFrame:
    table = runs_table(frame, columns)
    return in_words(table, len(table.columns) - len(columns) - 1, columns, as_typed)


def differences_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the first of two runs less the second, with a row for each metric."""
    runs = run, other = list(frame.index)
    if None in (run.result.draws, other.result.draws):
        raise InputError("a run of format 1 keeps no paired values; score it again with evaluate.py, and compare that")
    if run.result.draws != other.result.draws:
        raise InputError(
            f"{run.folder} and {other.folder} were scored on different draws; score both with evaluate.py under the "
            "same channel, error, seed, eval_draws and eval_sampler"
        )
    sums = ["mean_sum_rate", "fixed_sum_rate", "outage_sum_rate"] if run.uncertain else ["sum_rate"]
    metrics = dict.fromkeys(filter(None, [shared_objective(runs), *sums, *objective_metrics(runs)]))
    mark = "" if run.meets_floors and other.meets_floors else MISSED
    rows = []
    for metric in metrics:
        value, error = run.less(other, metric)
        if not math.isnan(value):
            rows.append((title_of(runs, metric), Measured(value, error, True, decimals_for(runs), mark)))
    return pd.DataFrame(rows, columns=["Metric", "Difference"])


def scored_alike(frame: pd.DataFrame) -> list[str]:
    """Return sentences on what the runs were scored under, beyond what the table's columns say."""
    noises, errors = ({words(run.result) for run in frame.index} for words in (noise_words, scored_error_words))
    shared = [words.pop() for words in (noises, errors) if len(words) == 1]
    sentences = [f"All are scored {' '.join(shared).rstrip(',')}."] if shared else []
    if {"alpha", "eval_alpha"} <= set(named_keys(frame)):
        scored_under = ", and eval_alpha what it is scored under" if "eval_alpha" in varied_keys(frame) else ""
        sentences.append(f"alpha is the error that a design was made for{scored_under}.")
    return sentences


def explanation(frame: pd.DataFrame) -> list[str]:
    """Return the sentences below a table of runs."""
    sentences = meaning(frame.index)
    if averages_seeds(frame):
        sentences.append("A row of several seeds has their mean, ± its standard error over them.")
    elif any(run.metric("objective_rate_se") for run in frame.index):
        sentences.append("± is one standard error.")
    return [*sentences, *scored_alike(frame)]


def what_varies(frame: pd.DataFrame) -> str:
    varied = ", ".join(key.removesuffix(".name") for key in varied_keys(frame))
    same = [key for key in (*_IN_EVERY_CSV, "objective", "access") if count(frame, [key]) == 1]
    values = {key.removesuffix(".name"): frame.index[0].settings.get(key) for key in same}
    shared = ", ".join(f"{key}={value_text(value)}" for key, value in values.items() if value is not None)
    return f"These {len(frame)} runs vary {varied}. All have {shared}." if varied else f"The settings are {shared}."


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """One row per run, one column per setting that varies and per metric."""
    keys = list(dict.fromkeys([*_IN_EVERY_CSV, *varying_keys(frame)]))
    rows = [
        {
            "run": run.name if "/" in run.name else f"{run.folder.parent.name}/{run.folder.name}",
            "study": run.study.get("name"),
            **{key: run.as_configured(key) for key in keys},
            "status": run.result.status,
            **{name: float(f"{value:.8g}") for name, value in flat_numbers(run.result, "_").items()},
        }
        for run in frame.index
    ]
    return pd.DataFrame(rows, dtype=object)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r"))
        return f"'{cell}" if risky else cell

    cells = pd.DataFrame([map(inert, row) for row in table.to_numpy()], columns=map(inert, table), dtype=object)
    text: str = cells.to_csv(index=False, lineterminator="\r\n")
    return text.encode("utf-8-sig", "replace")  # without the mark, Excel takes it for a Windows code page
