"""Draws the figures that compare runs along a swept key, and chooses their axis, curves and panels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from lumishape.report.columns import title_of, unit_of
from lumishape.report.comparison import Comparison, method_keys, method_name, setting_keys, with_shared_seeds
from lumishape.report.dashboard import axis_among
from lumishape.report.frame import Measure, count, estimates, groups, is_numeric, named_keys, needed_keys, varied_keys
from lumishape.report.names import METHODS, key_words
from lumishape.report.run import SEEDS, Run, is_number
from lumishape.report.style import COLOURS, RATE, canvas, legend, look, wrapped

_MOST_CURVES = 6  # in one panel, where they are no methods
Look = dict[str, Any]

MOST_PANELS = 48
_LABEL_WIDTH, _TITLE_WIDTH, _AXIS_WIDTH = 26, 44, 34  # letters
_MOST_TICKS = 6  # at the swept values themselves
_LEVELS: dict[str, tuple[str, Look]] = {
    "capacity_upper_bound": ("Bound on every scheme", {"color": "black", "linestyle": "-"}),
    "textbook_rate": ("Best textbook scheme", {"color": "0.2", "linestyle": "-."}),
    "ofdm_throughput": ("DCO-OFDM", {"color": "0.45", "linestyle": "--"}),
    "ofdm_weighted_throughput": ("DCO-OFDM", {"color": "0.45", "linestyle": "--"}),
    "swing_cut_rate": ("Swing cut to fit", {"color": "0.45", "linestyle": "--"}),
    "part_time_rate": ("Full swing, part of the time", {"color": "0.45", "linestyle": ":"}),
}
_MISSED: Look = {"linestyle": "", "marker": "o", "markersize": 11, "fillstyle": "none", "color": "red"}
_NON_ROBUST: Look = {"linestyle": (0, (1, 1)), "linewidth": 0.7, "marker": "x"}
_LOGARITHMIC = ("hardware.bandwidth", "hardware.symbol_rate")
_FADING, _LEVEL_MARKERS = 0.7, "_|12"  # from one line of a kind to the next
_SAME_LEVEL = 0.01  # relative
_WIDE_RANGE = 30  # differences that span more than this factor get a logarithmic axis beyond the small ones


@dataclass(frozen=True)
class Layout:
    x: str | None
    curves: list[str]
    panels: list[str]
    of_methods: bool

    @property
    def keys(self) -> list[str]:
        return [*self.curves, *self.panels, *filter(None, [self.x])]


def layout(frame: pd.DataFrame, metric: str = "objective_rate") -> Layout:
    """If methods were swept, they are the only curves."""
    hints = frame.index[0].study
    methods = method_keys(frame)
    settings = setting_keys(frame, methods, metric)
    x = axis_among({key: count(frame, [key]) for key in settings if is_numeric(frame, key)}, hints)
    others = [key for key in settings if key != x]
    if methods:
        return Layout(x, methods, needed_keys(frame, others, given=[x] if x else []), of_methods=True)

    panels = [key for key in others if key in (hints.get("panels") or [])]
    curves = [key for key in others if key not in panels]
    while x and len(curves) > 1 and count(frame, curves) > _MOST_CURVES:
        panels.append(curves.pop())
    return Layout(x, curves, panels, of_methods=False)


def method_colours(frame: pd.DataFrame, plan: Layout) -> dict[Run, str]:
    """Where each curve is one of the named methods, a method has the same colour in every figure."""
    if plan.curves != ["method.name"]:
        return {}
    names = [*METHODS, *sorted({run.method for run in frame.index} - set(METHODS))]
    return {run: COLOURS[names.index(run.method) % len(COLOURS)] for run in frame.index}


class _Chart:
    """A grid of panels with shared axes. Without a numeric key, it is one panel with a row for each setting."""

    def __init__(self, frame: pd.DataFrame, plan: Layout, label: str) -> None:
        self.frame, self.plan = frame, plan
        self.entries: dict[str, Any] = {}
        colours = method_colours(frame, plan)
        self.looks = {
            run: look(index, colours.get(curve.index[0]))
            for index, curve in enumerate(groups(frame, plan.curves))
            for run in curve.index
        }
        conditions = frame.index[0].phrase([key for key in named_keys(frame) if count(frame, [key]) == 1])
        if plan.x:
            self._make_grid(plan.x, label, conditions)
        else:
            self._make_rows(label, conditions)

    def _make_grid(self, x: str, label: str, conditions: str) -> None:
        keys = self.plan.panels
        panels = groups(self.frame, keys)
        columns = _columns_for([count(self.frame, [key]) for key in keys], len(panels))
        height = 2.6 if columns <= 2 else 1.9
        self.figure, all_axes = canvas(len(panels), columns, height, sharex=True, sharey=True)
        self.panels = list(zip(all_axes, panels, strict=True))
        self.positions = {run: run.settings[x] for run in self.frame.index}
        for index, (axes, panel) in enumerate(self.panels):
            title = ", ".join(filter(None, [panel.index[0].phrase(keys), conditions]))
            axes.set_title(wrapped(title, _TITLE_WIDTH if columns <= 2 else _LABEL_WIDTH + 4))
            if index % columns == 0:
                axes.set_ylabel(wrapped(label, _AXIS_WIDTH if columns <= 2 else _LABEL_WIDTH))
            if index >= len(panels) - columns:
                axes.set_xlabel(key_words(x))
                axes.tick_params(labelbottom=True)
        _set_ticks(all_axes[0], x, sorted(set(self.positions.values())))

    def _make_rows(self, label: str, conditions: str) -> None:
        plan = self.plan
        keys = plan.panels if plan.of_methods and plan.panels else plan.keys
        rows = groups(self.frame, keys)
        names = [wrapped(row.index[0].phrase(keys) or method_name(row.index[0], keys), _LABEL_WIDTH) for row in rows]
        lines = 2 + max(name.count("\n") for name in names)
        self.figure, (axes,) = canvas(height=0.9 + 0.14 * (lines * len(rows) + len(conditions) // _LABEL_WIDTH))
        self.panels = [(axes, self.frame)]
        self.positions = {run: index for index, row in enumerate(rows) for run in row.index}
        axes.set_yticks(range(len(rows)), names)
        axes.set(
            xlabel=wrapped(label, _AXIS_WIDTH), ylim=(len(rows) - 0.5, -0.5), title=wrapped(conditions, _LABEL_WIDTH)
        )
        axes.xaxis.set_major_locator(MaxNLocator(4))

    def draw(self, points: pd.DataFrame, non_robust: bool = False) -> None:
        """Draw points with a "run", a "value" and an "error". `non_robust` ones are dotted, in their run's colour."""
        plan = self.plan
        points = points.assign(position=[self.positions[run] for run in points["run"]]).sort_values("position")
        for axes, panel in self.panels:
            for curve in groups(panel, plan.curves):
                run = curve.index[0]
                own = points[points["run"].isin(curve.index)]
                style = self.looks[run] | (_NON_ROBUST if non_robust else {})
                errors = own["error"] if own["error"].any() else None
                if plan.x:
                    drawn = axes.errorbar(own["position"], own["value"], errors, capsize=2, **style)
                else:
                    drawn = axes.errorbar(
                        own["value"], own["position"], xerr=errors, capsize=2, **style | {"linestyle": ""}
                    )
                name = method_name(run, plan.curves)
                if not (plan.x or (plan.of_methods and plan.panels)):  # the rows have the names
                    name = ""
                if non_robust:
                    name = f"{name}, non-robust" if name and plan.curves else "Non-robust design"
                if len(own):
                    self.entries[name] = drawn.lines[0]
                missed = own.loc[[not each.meets_floors for each in own["run"]], ["position", "value"]]
                if len(missed):
                    (self.entries["Misses min_rate"],) = axes.plot(
                        *missed.to_numpy().T[:: 1 if plan.x else -1], **_MISSED
                    )

    def draw_level(self, metric: str) -> None:
        """Draw a metric that stands beside the runs' own, such as a bound. Of rival methods, the highest counts."""
        name, style = _LEVELS[metric]
        plan = self.plan
        apart = plan.curves if plan.x and not plan.of_methods else []
        for axes, panel in self.panels:
            lines: dict[str, np.ndarray] = {}
            for curve in groups(panel, apart):
                means = estimates(curve, plan.keys, partial(Run.estimate, metric=metric))
                line = means["value"].groupby(means["run"].map(self.positions)).max().reset_index().to_numpy(float)
                if len(line) and not any(_agree(line, other) for other in lines.values()):
                    lines[curve.index[0].phrase(apart)] = line
            for index, (whose, line) in enumerate(lines.items()):
                thin = {"linewidth": 0.9, "alpha": _FADING**index, **style}  # colours belong to the runs
                drawn: Artist
                if plan.x:
                    marker = _LEVEL_MARKERS[index % len(_LEVEL_MARKERS)]
                    drawn = axes.plot(*line.T, marker=marker, markersize=5, **thin)[0]
                else:
                    drawn = axes.vlines(line[:, 1], line[:, 0] - 0.5, line[:, 0] + 0.5, **thin)
                self.entries[name if len(lines) == 1 else f"{name}: {whose}"] = drawn

    def finished(self) -> Figure:
        legend(self.figure, self.entries)
        return self.figure


def _agree(line: np.ndarray, other: np.ndarray) -> bool:
    return line.shape == other.shape and np.allclose(line, other, _SAME_LEVEL)


def _columns_for(counts: Sequence[int], panels: int) -> int:
    """Each row of the grid holds all values of the last keys, so that a column keeps its values of them."""
    products = np.cumprod(counts[::-1])
    fitting = [int(product) for product in products if product <= 4]
    if panels == 4 and 2 in fitting:
        return 2
    return max(fitting, default=min(panels, 4))


def _set_ticks(axes: Axes, x: str, values: Sequence[float]) -> None:
    if x in _LOGARITHMIC:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    evenly_spaced = len(values) <= _MOST_TICKS and np.allclose(np.diff(values, 2), 0)
    if x in _LOGARITHMIC or evenly_spaced:
        axes.set_xticks(values, [f"{value:g}" for value in values])
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    if len(values) == 2:
        axes.set_xmargin(0.15)


def _chart_of(frame: pd.DataFrame, metric: str, label: str, measure: Measure) -> _Chart:
    plan = layout(frame, metric)
    if plan.of_methods:
        frame = with_shared_seeds(frame, plan.curves, plan.keys[len(plan.curves) :])
    chart = _Chart(frame, plan, label)
    chart.draw(estimates(frame, plan.keys, measure))
    return chart


def _levels_beside(runs: Sequence[Run], metric: str) -> list[str]:
    levels = []
    certain = not any(run.uncertain for run in runs)  # the bound is for the reported channel
    if metric in ("sum_rate", "bitwise_sum_rate") or (
        certain and metric.endswith("sum_rate") and "weighted" not in metric
    ):
        levels.append("capacity_upper_bound")
    if all(math.isclose(run.estimate("objective_rate")[0], run.estimate(metric)[0]) for run in runs):
        if len({run.method for run in runs}) == 1:
            levels += ["textbook_rate", "swing_cut_rate", "part_time_rate"]
        if runs[0].megabauds:
            levels.append(runs[0].ofdm_metric)
    return levels


def rates(frame: pd.DataFrame, metric: str) -> Figure:
    runs = frame.index
    chart = _chart_of(frame, metric, title_of(runs, metric), partial(Run.estimate, metric=metric))
    made_for_its_error = all(
        run.robust
        and (run.result.problem.alpha, run.result.problem.error) == (run.result.scored.alpha, run.result.scored.error)
        for run in runs
        if run.uncertain
    )
    if made_for_its_error and not chart.plan.of_methods and count(frame, chart.plan.curves) <= 2:
        chart.draw(estimates(frame, chart.plan.keys, lambda run: run.estimate(f"nonrobust_{metric}")), non_robust=True)
    for level in _levels_beside(runs, metric):
        if any(is_number(run.metric(level)) for run in runs):
            chart.draw_level(level)
    return chart.finished()


def differences(comparison: Comparison) -> Figure:
    """Draw each method less the best baseline, with the paired error."""
    frame, cells = comparison.frame, comparison.cells.dropna(subset=["gap", "lead"])
    label = f"Difference from the {comparison.reference} ({unit_of(frame.index, comparison.metric)})"
    chart = _Chart(frame, layout(frame, comparison.metric), label)
    chart.draw(cells.assign(value=cells["gap"], error=cells["gap_error"]))

    # One method far behind would hide the small differences between the others.
    sizes = cells["gap"].abs()[cells["gap"].abs() > 1e-4]
    first, _ = chart.panels[0]
    axis = first.yaxis if chart.plan.x else first.xaxis
    if len(sizes) and sizes.max() > _WIDE_RANGE * sizes.quantile(0.25):
        linear_up_to = 10.0 ** math.floor(math.log10(sizes.max()) - 1.5)
        (first.set_yscale if chart.plan.x else first.set_xscale)("symlog", linthresh=linear_up_to)
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    return chart.finished()


def link(frame: pd.DataFrame, quantity: str) -> Figure:
    """Draw the summed "gmi" or "mi", or the "ber" over the users who get a rate."""
    if quantity != "ber":
        label = {"gmi": "Summed GMI", "mi": "Monte Carlo sum rate"}[quantity]
        return _chart_of(frame, quantity, f"{label} ({RATE})", partial(_link_rate, quantity)).finished()

    logarithmic = any(_bit_error_rate(run)[0] > 0 for run in frame.index)

    def measure(run: Run) -> tuple[float, float]:
        rate, error = _bit_error_rate(run)
        return (math.nan if logarithmic and not rate else rate), error

    chart = _chart_of(frame, quantity, "Uncoded bit error rate", measure)
    if logarithmic and chart.plan.x:
        first, _ = chart.panels[0]
        first.set_yscale("log")
        first.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter())
    return chart.finished()


def _link_rate(quantity: str, run: Run) -> tuple[float, float]:
    """A stream gets the least of its decoders' rates."""
    link = run.result.link or {}
    streams = pd.DataFrame(link.get("streams") or link["users"])
    if "streams" in link:
        streams = streams.sort_values(quantity).drop_duplicates("stream")
    return streams[quantity].sum(), math.hypot(*streams[f"{quantity}_se"])


def _bit_error_rate(run: Run) -> tuple[float, float]:
    users = (run.result.link or {})["users"]
    served = [user for user in users if user["exact_mi"] > 1e-3] or users
    errors = [np.ptp(user["ber_interval"]) / 3.92 for user in served]  # a 95% interval is that many errors wide
    return float(np.mean([user["ber"] for user in served])), math.hypot(*errors) / len(served)


def region(frame: pd.DataFrame) -> Figure:
    figure, (axes,) = canvas(height=3.0)
    keys = needed_keys(frame, [key for key in varied_keys(frame) if key not in ("weights", *SEEDS)])
    entries = {}
    for index, curve in enumerate(groups(frame, keys)):
        same_weights = groups(curve, ["weights"])
        pairs = [np.mean([run.metric("receiver_user_rates") for run in same.index], axis=0) for same in same_weights]
        points = np.array(sorted(pairs, key=lambda rates: -math.atan2(rates[1], rates[0])))
        (entries[curve.index[0].phrase(keys)],) = axes.plot(*points.T, clip_on=False, **look(index))
    unit = frame.index[0].unit
    axes.set(xlabel=f"Rate of user 1 ({unit})", ylabel=f"Rate of user 2 ({unit})", xlim=(0, None), ylim=(0, None))
    legend(figure, entries)
    return figure
