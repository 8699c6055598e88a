"""A sweep for a dashboard: each job's curve and point, and the report's table and curves as plain numbers."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lumishape.report._layout import OWN_MEASURE, axis_among, by_measure, layout
from lumishape.report._names import AXES, METRICS, phrase
from lumishape.report._runs import Run, grouped, is_number, measures, setting_key
from lumishape.report._seeds import SEEDS, pooled, seed_count
from lumishape.report._tables import Measured, Table, comparison, with_unit
from lumishape.results import Result


class Chart(NamedTuple):
    name: str
    title: str
    has_axis: bool  # if not, the second column names a bar
    table: Table  # of the curve, the swept key, the rate, its error and the number of seeds


def _job(result: Result) -> Run:
    return Run(Path(), result).marked(ckpt=result.config.get("ckpt"))


def swept_point(result: Result, swept: Mapping[str, int]) -> dict[str, Any]:
    """Return a job's value of each swept key that it has."""
    run = _job(result)
    values = {key: run.as_configured(setting_key(key)) for key in swept}
    return {key: value for key, value in values.items() if value is not None}


def curve_name(result: Result, swept: Mapping[str, int]) -> str:
    """Name a job by all that its sweep varies but the seeds and the axis. `swept` counts each key's values."""
    run = _job(result)
    counts = {setting_key(key): count for key, count in swept.items() if key not in SEEDS}
    x = axis_among({key: count for key, count in counts.items() if is_number(run.settings.get(key))}, run.study)
    keys = [key for key in counts if key != x]
    if run.settings.get("label") and "label" not in result.overrides:  # a preset's
        keys = ["label" if key == "experiment" else key for key in keys]
    alone = ["label" if run.settings.get("label") else "method.name"]
    return run.phrase(keys) or run.phrase(alone)


def numeric_table(runs: Sequence[Run]) -> Table:
    """Return the comparison, with each error in a column of its own. A column holds numbers, or else text."""
    columns = []
    for heading, *cells in zip(*comparison(runs), strict=True):
        if any(isinstance(cell, Measured) for cell in cells):
            columns.append([heading, *(cell.value if cell else None for cell in cells)])
            columns.append([f"{heading}_se", *(cell.error if cell else None for cell in cells)])
        elif heading != "run" and all(re.fullmatch(r"(-?[\d.]+(e[+-]\d+)?)?", str(cell)) for cell in cells):
            columns.append([heading, *(float(cell) if cell != "" else None for cell in cells)])
        else:
            columns.append([heading, *map(str, cells)])
    return [list(row) for row in zip(*columns, strict=True)]


def charts(runs: Sequence[Run]) -> Iterator[Chart]:
    """Yield each leading rate against each key that makes the report's axis, panels or curves."""
    for metric in (runs[0].study.get("metrics") or [])[:1] or measures(runs):
        having = [run for run in runs if is_number(run.metric(metric))]
        if not having:
            continue
        having = by_measure(having) if metric in OWN_MEASURE else having
        plan = layout(having)
        keys = [key for key in (plan.x, *plan.panels, *plan.series) if key]
        for x in [key for key in keys if key != "measure"] or ["method.name"]:
            yield _chart(having, metric, x, [key for key in keys if key != x])


def _chart(runs: Sequence[Run], metric: str, x: str, others: Sequence[str]) -> Chart:
    has_axis = all(is_number(run.settings.get(x)) for run in runs)
    rows = []
    for (value, *rest), same in grouped(runs, [x, *others]).items():
        rate, error = pooled(same, lambda run: (run.metric(metric), run.metric(f"{metric}_se") or 0.0))
        curve = phrase(others, rest) or same[0].phrase(["method.name"])
        if not math.isnan(rate):
            rows.append(
                [curve, value if has_axis else phrase([x, *others], [value, *rest]), rate, error, seed_count(same)]
            )
    if has_axis:
        rows.sort(key=lambda row: (row[0], row[1]))
    # In a chart's field, Vega reads a dot as a step into a nested object.
    key, rate_name = (re.sub(r"\W", "_", name) for name in (x, metric))
    title = f"{with_unit(runs, metric, METRICS.get(metric, metric))} against {AXES.get(x, x.removesuffix('.name'))}"
    return Chart(
        f"{rate_name}_vs_{key}", title, has_axis, [["curve", key, rate_name, f"{rate_name}_se", "seeds"], *rows]
    )
