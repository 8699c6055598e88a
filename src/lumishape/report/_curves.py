"""Figures that compare runs along the key that varies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from lumishape.report._layout import OWN_MEASURE, Layout, by_measure, in_turn, layout
from lumishape.report._names import AXES, METHODS, metric_words, phrase
from lumishape.report._runs import (
    Run,
    grouped,
    is_number,
    measures,
    named_keys,
    needed_keys,
    objective_metrics,
    values_of,
    varied_keys,
)
from lumishape.report._seeds import Measure, pooled
from lumishape.report._style import COLOURS, RATE, canvas, legend, look, wrapped
from lumishape.report._tables import with_unit

_FITS = 34  # letters along a panel's height
_LABEL_WIDTH, _TITLE_WIDTH = 26, 44
_LEVELS: dict[str, tuple[str, dict[str, Any]]] = {
    "capacity_upper_bound": ("Bound on every scheme", {"color": "black", "linestyle": "-"}),
    "textbook_rate": ("Best textbook scheme", {"color": "0.2", "linestyle": "-."}),
    "ofdm_throughput": ("DCO-OFDM", {"color": "0.45", "linestyle": "--"}),
    "swing_cut_rate": ("Swing cut to fit", {"color": "0.45", "linestyle": "--"}),
    "part_time_rate": ("Full swing, part of the time", {"color": "0.45", "linestyle": ":"}),
}
_ON_THE_REPORTED_CHANNEL = ("sum_rate", "bitwise_sum_rate")
_LOGARITHMIC = ("hardware.bandwidth", "hardware.symbol_rate")
_FADING, _LEVEL_MARKERS = 0.7, "_|12"  # from one line of a kind to the next
_SAME_LEVEL = 0.01  # relative


def _draw_levels(axes: Axes, runs: Sequence[Run], plan: Layout, levels: Sequence[str]) -> dict[str, Any]:
    """Draw metrics that stand beside the runs' own, such as a baseline. Series that agree on one share its line."""
    entries = {}
    keys = [key for key in plan.series if key != "design"]  # only the runs themselves have levels
    for metric in levels:
        name, style = _LEVELS[metric]
        drawn: dict[str, np.ndarray] = {}
        for key, series in grouped([run for run in runs if is_number(run.metric(metric))], keys).items():
            groups = grouped(series, [plan.x] if plan.x else [])
            curve = np.array(sorted((*x, np.mean([run.metric(metric) for run in each])) for x, each in groups.items()))
            alike = (other.shape == curve.shape and np.allclose(other, curve, _SAME_LEVEL) for other in drawn.values())
            if not any(alike):
                drawn[phrase(keys, key)] = curve
        for index, (series_name, curve) in enumerate(drawn.items()):
            label = name if len(drawn) == 1 else f"{name}: {series_name}"
            line = {"linewidth": 0.9, "alpha": _FADING**index, **style}  # colours belong to the runs
            if plan.x:
                (entries[label],) = axes.plot(
                    *curve.T, marker=_LEVEL_MARKERS[index % len(_LEVEL_MARKERS)], markersize=5, **line
                )
            else:
                entries[label] = axes.axvline(curve[0, 0], **line)
    return entries


def _method_colours(runs: Sequence[Run]) -> dict[Run, str]:
    """Where curves are named after methods, a method has one colour in every figure."""
    if "method.name" not in layout(runs).series:
        return {}
    others = sorted({run.method for run in runs} - set(METHODS))
    return {run: COLOURS[[*METHODS, *others].index(run.method) % len(COLOURS)] for run in runs}


def _looks(runs: Sequence[Run], plan: Layout) -> dict[tuple[Any, ...], dict[str, Any]]:
    """A non-robust design is no run, so it takes no run's line: it is dotted, in the colour of the run beside it."""
    colours = _method_colours(runs)
    curves = grouped(runs, plan.series)
    looks = {key: look(index, colours.get(curve[0])) for index, (key, curve) in enumerate(curves.items())}
    for key, curve in curves.items():
        if curve[0].settings.get("design") == "non-robust" and "design" in plan.series:
            own = tuple("robust" if name == "design" else value for name, value in zip(plan.series, key, strict=True))
            looks[key] = looks[own] | {"linestyle": (0, (1, 1)), "linewidth": 0.7, "marker": "x"}
    return looks


def _shared_conditions(runs: Sequence[Run]) -> str:
    """Return what all the runs were designed for or scored under, where those two differ."""
    keys, varied = named_keys(runs), varied_keys(runs)
    return phrase(keys, [None if key in varied else runs[0].settings.get(key) for key in keys])


def _compare(runs: Sequence[Run], measure: Measure, name: str, log: bool = False, levels: Sequence[str] = ()) -> Figure:
    plan = layout(runs)
    looks = _looks(runs, plan)
    order = list(looks)
    conditions = _shared_conditions(runs)
    if plan.x is None:
        labels = [wrapped(phrase(plan.series, key) or "run", _LABEL_WIDTH) for key in order]
        figure, (axes,) = canvas(height=0.8 + 0.14 * len(order) * (1 + max(label.count("\n") for label in labels) + 1))
        for index, (key, group) in enumerate(grouped(runs, plan.series).items()):
            value, error = pooled(group, measure)
            axes.errorbar([value], [index], xerr=[error], capsize=2, **looks[key] | {"linestyle": "none"})
        axes.set_yticks(range(len(order)), labels)
        axes.set(xlabel=wrapped(name, _FITS), ylim=(len(order) - 0.5, -0.5), title=wrapped(conditions, _LABEL_WIDTH))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        legend(figure, _draw_levels(axes, runs, plan, levels))
        return figure
    panels, entries = grouped(runs, plan.panels), {}
    figure, all_axes = canvas(len(panels))
    for axes, (panel, members) in zip(all_axes, panels.items(), strict=True):
        for key, series in grouped(members, plan.series).items():
            points = sorted((x, *pooled(group, measure)) for (x,), group in grouped(series, [plan.x]).items())
            xs, ys, errors = np.array(points).T
            ys = np.where(ys > 0, ys, np.nan) if log else ys
            bars = errors if errors.any() else None
            entries[phrase(plan.series, key)] = axes.errorbar(xs, ys, bars, capsize=2, **looks[key]).lines[0]
        entries |= _draw_levels(axes, members, plan, levels)
        upright = name if len(name) <= _FITS else "\n(".join(name.rsplit(" (", 1))
        title = "\n".join(filter(None, [phrase(plan.panels, panel), wrapped(conditions, _TITLE_WIDTH)]))
        axes.set(xlabel=AXES.get(plan.x, plan.x), ylabel=upright, title=title)
        if plan.x in _LOGARITHMIC:
            axes.set_xscale("log")
            axes.set_xticks(ticks := values_of(members, plan.x), [f"{tick:g}" for tick in ticks])
            axes.xaxis.set_minor_locator(NullLocator())
        elif all(isinstance(value, int) for value in values_of(members, plan.x)):
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        if log:
            axes.set_yscale("log")
            axes.yaxis.set(
                major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter()
            )
    legend(figure, entries)
    return figure


def default_metrics(runs: Sequence[Run]) -> list[str]:
    """Return each objective under its own name, and then the others."""
    others = ["mean_sum_rate", "fixed_sum_rate"] if any(run.uncertain for run in runs) else ["sum_rate"]
    return list(dict.fromkeys([*measures(runs), *others, *objective_metrics(runs)]))


def styles(runs: Sequence[Run]) -> dict[Run, dict[str, Any]]:
    """Return each run's `look` for figures of single runs. The first run of a curve has that curve's."""
    colours = _method_colours(runs)
    curves = list(grouped(runs, layout(runs).series).values())
    return {run: look(index, colours.get(run)) for index, run in enumerate(in_turn(curves))}


def _beside_nonrobust(runs: Sequence[Run], metric: str) -> Sequence[Run]:
    """Add a curve for the non-robust designs, if every run is a robust one that was compared with them."""
    robust = all(
        (run.result.problem.alpha, run.result.problem.error) == (run.result.scored.alpha, run.result.scored.error)
        for run in runs
    )
    if (
        not robust
        or any(run.metric(f"nonrobust_{metric}") is None for run in runs)
        or len(grouped(runs, layout(runs).series)) > 2
    ):
        return runs
    others = [
        {name.removeprefix("nonrobust_"): v for name, v in metrics.items() if name.startswith("nonrobust_")}
        for metrics in (replace(run, megabauds=None).metrics for run in runs)
    ]
    return [
        *(run.marked(design="robust") for run in runs),
        *(
            replace(run, result=replace(run.result, metrics=metrics)).marked(design="non-robust")
            for run, metrics in zip(runs, others, strict=True)
        ),
    ]


def rates(runs: Sequence[Run], metric: str) -> Figure:
    def measure(run: Run) -> tuple[Any, float]:
        error = run.metric(f"{metric}_se")
        if error is None and metric == "sum_rate" and not run.uncertain:  # format 1 gave placements only this error
            error = run.metric("mean_sum_rate_se")
        return run.metric(metric), error or 0.0

    if metric in OWN_MEASURE:
        runs = by_measure(runs)
    unsaid = metric in ("min_user_rate", "weighted_sum_rate") and any(run.uncertain for run in runs)
    name = with_unit(runs, metric, metric_words(metric) + ", informed" * unsaid)
    levels = []
    certain = not any(run.uncertain for run in runs)  # the bound is for the reported channel
    if metric in _ON_THE_REPORTED_CHANNEL or (certain and metric.endswith("sum_rate") and "weighted" not in metric):
        levels.append("capacity_upper_bound")
    if all(_is_objective(run, metric) for run in runs):
        levels += ["textbook_rate", "swing_cut_rate", "part_time_rate"]
        if runs[0].megabauds:
            levels.append("ofdm_throughput")
    return _compare(_beside_nonrobust(runs, metric), measure, name, levels=levels)


def _is_objective(run: Run, metric: str) -> bool:
    objective = run.metric("objective_rate")
    return is_number(objective) and is_number(run.metric(metric)) and math.isclose(objective, run.metric(metric))


def link(runs: Sequence[Run], quantity: str) -> Figure:
    """Draw the summed "gmi" or "mi", or the "ber" over the users who get a rate."""

    def measure(run: Run) -> tuple[Any, float]:
        users = (run.result.link or {})["users"]
        if quantity != "ber":
            decoders = (run.result.link or {}).get("streams")
            if decoders:  # a stream gets the least of its decoders' rates
                streams = {each["stream"] for each in decoders}
                users = [
                    min((each for each in decoders if each["stream"] == s), key=lambda each: each[quantity])
                    for s in streams
                ]
            return sum(user[quantity] for user in users), math.hypot(*(user[f"{quantity}_se"] for user in users))
        served = [user for user in users if user["exact_mi"] > 1e-3] or users
        widths = [np.ptp(user["ber_interval"]) / 3.92 for user in served]
        return float(np.mean([user["ber"] for user in served])), math.hypot(*widths) / len(served)

    names = {
        "gmi": f"Summed GMI ({RATE})",
        "mi": f"Monte Carlo sum rate ({RATE})",
        "ber": "Uncoded bit error rate",
    }
    errors_seen = any(measure(run)[0] > 0 for run in runs)
    return _compare(runs, measure, names[quantity], log=quantity == "ber" and errors_seen)


def region(runs: Sequence[Run]) -> Figure:
    figure, (axes,) = canvas(height=3.0)
    runs = by_measure(runs)
    keys, entries = needed_keys(runs, [key for key in varied_keys(runs) if key != "weights"]), {}
    for index, (key, series) in enumerate(grouped(runs, keys).items()):
        pairs = (run.metric("fixed_user_rates" if run.fixed else "mean_user_rates") for run in series)
        points = sorted(pairs, key=lambda r: -math.atan2(r[1], r[0]))
        (entries[phrase(keys, key)],) = axes.plot(*np.array(points).T, clip_on=False, **look(index))
    unit = runs[0].unit
    axes.set(xlabel=f"Rate of user 1 ({unit})", ylabel=f"Rate of user 2 ({unit})", xlim=(0, None), ylim=(0, None))
    legend(figure, entries)
    return figure
