"""Which key makes the axis, and which make panels and curves."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lumishape.report._names import METRICS
from lumishape.report._runs import Run, grouped, is_number, measures, needed_keys, values_of, varied_keys, varying_keys
from lumishape.report._seeds import SEEDS
from lumishape.rivals import RIVALS

OWN_MEASURE = ("objective_rate", "receiver_sum_rate", *(rival.gain for rival in RIVALS))  # these differ by run
_LIKELY_AXES = ("snr_db", "eval_alpha", "alpha", "num_users")
_MOST_CURVES = 6  # in one panel


@dataclass(frozen=True)
class Layout:
    """Seeds are averaged."""

    x: str | None
    panels: list[str]
    series: list[str]


def axis_among(counts: Mapping[str, int], hints: Mapping[str, Any]) -> str | None:
    """Of numeric keys, return the one that the study names, or else the one with the most values."""
    if hints.get("x") in counts:
        return str(hints["x"])
    return max(counts, key=lambda key: (counts[key], key in _LIKELY_AXES, key), default=None)


def layout(runs: Sequence[Run]) -> Layout:
    hints = runs[0].study
    wanted = {*varied_keys(runs), hints.get("x"), *(hints.get("panels") or [])}
    keys = [key for key in varying_keys(runs) if key in wanted and key not in SEEDS]
    numeric = [key for key in keys if all(is_number(run.settings.get(key)) for run in runs)]
    x = axis_among({key: len(values_of(runs, key)) for key in numeric}, hints)
    panels = [key for key in hints.get("panels") or [] if key in keys and key != x]
    rest = [key for key in keys if key != x and key not in panels]
    if panels and "measure" in rest and len(grouped(runs, [*panels, "measure"])) == len(grouped(runs, panels)):
        # Each panel holds one measure, so its title names that.
        rest.remove("measure")
        panels = needed_keys(runs, ["measure", *panels])
    # A label can stand for alpha, but not for the error in evaluation.
    rest = sorted(rest, key=lambda key: key == "alpha" and "label" in rest)
    series = needed_keys(runs, rest, [*panels, *([x] if x else [])])
    crowded = len(series) > 1 and len(grouped(runs, series)) > _MOST_CURVES
    if x and not panels and crowded and len(values_of(runs, series[-1])) <= _MOST_CURVES:
        panels = [series.pop()]
    return Layout(x, panels, series)


def by_measure(runs: Sequence[Run]) -> list[Run]:
    """Mark each run with its objective: different quantities must not share a curve."""
    leading = measures(runs)
    own = [next(filter(run.is_led_by, [run.objective, *leading] if len(leading) > 1 else leading)) for run in runs]
    return [run.marked(measure=METRICS.get(name, name).lower()) for run, name in zip(runs, own, strict=True)]


def in_turn(curves: Sequence[Sequence[Run]]) -> list[Run]:
    """Return the first run of each curve, then the second of each, and so on."""
    return [run for turn in itertools.zip_longest(*curves) for run in turn if run]
