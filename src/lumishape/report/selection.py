"""Chooses the figures that a set of runs gets, and the runs that each one shows."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lumishape.model.receivers import receiver_of_metric
from lumishape.report import curves, details, signals, waveforms
from lumishape.report.columns import any_has, leading_metrics, objective_metrics, own_metrics, title_of
from lumishape.report.comparison import Comparison
from lumishape.report.curves import layout
from lumishape.report.frame import count, groups, named_keys, row_numbers
from lumishape.report.names import key_words, value_text
from lumishape.report.run import SEEDS, Run
from lumishape.report.style import look, styled
from lumishape.runtime.checks import near_miss

_LINK = {"mi": "Mutual information", "gmi": "Bit-wise achievable rate", "ber": "Bit error rate"}
_OF_EXTRAS = ("link.delivered_sum_rate", "walk.mean_sum_rate", "walk.outage_sum_rate")
_KINDS = (
    *("rates", "user_rates", "pmfs", "signals", "convergence", "distribution"),
    *("room", "coverage", "illuminance", "region", "link", "walk", "waveform"),
)
_BARS = "Bars are ±1 standard error over seeds, placements or draws, where there is one."
_SAVING: dict[str, dict[str, Any]] = {"png": {"dpi": 200}, "pdf": {"dpi": 300, "metadata": {"CreationDate": None}}}


class Drawing(NamedTuple):
    name: str  # begins with its kind
    caption: str
    draw: Callable[[], Figure]
    leads: bool = False  # whether it belongs on the first page

    def rendered(self, frame: pd.DataFrame, *kinds: str) -> tuple[dict[str, bytes], float]:
        """Return the figure as each kind of file, and its width in inches."""
        files = {}
        with styled("".join(map(str, frame.to_numpy().flat))):
            figure = self.draw()
            for kind in kinds:
                figure.savefig(file := io.BytesIO(), format=kind, **_SAVING[kind])
                files[kind] = file.getvalue()
        return files, figure.get_figwidth()


class _SideBySide:
    """Makes figures of single runs. A run has the same name and the same line in each."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.plan = layout(frame)
        keys = named_keys(frame)
        lowest_seeds = [min(same.index, key=_seeds_of) for same in groups(frame, keys)]
        self.frame = frame.loc[lowest_seeds]
        titles = pd.Series([run.phrase(keys) for run in lowest_seeds], self.frame.index)
        repeated = titles.duplicated(keep=False)
        self.titles = {
            run: f"{title} (run {run.name})".strip() if repeated[run] else title for run, title in titles.items()
        }
        colours = curves.method_colours(self.frame, self.plan)
        self.styles = {
            self.titles[run]: look(index, colours.get(run)) for index, run in enumerate(self._in_turn(self.frame))
        }

    def _in_turn(self, frame: pd.DataFrame) -> list[Run]:
        """Return the first run of each curve, then the second of each, and so on."""
        turns = frame.groupby(row_numbers(frame, self.plan.curves).to_numpy()).cumcount()
        return list(turns.sort_values(kind="stable").index)

    def __call__(self, name: str, caption: str, draw: Any, runs: Sequence[Run], most: int) -> Iterator[Drawing]:
        shown, rules = self._chosen(runs, most)
        if rules:
            caption += f" {len(shown)} of {len(runs)} runs are shown: {', '.join(rules)}."
        if shown:
            yield Drawing(name, caption, lambda: draw({self.titles[run]: run.result for run in shown}))

    def _chosen(self, runs: Sequence[Run], most: int) -> tuple[list[Run], list[str]]:
        """Keep every curve: leave out seeds first, and then points of the axis. Also return the rules, in words."""
        shown = self.frame[self.frame.index.isin(runs)]
        rules = ["the lowest seed of each setting"] if len(shown) < len(runs) else []
        if len(shown) > most and (x := self.plan.x):
            values = sorted(shown[x].unique())
            fitting = max(1, most // count(shown, [*self.plan.curves, *self.plan.panels]))
            kept = [values[i] for i in np.unique(np.linspace(len(values) - 1, 0, fitting).round().astype(int))]
            shown = shown[shown[x].isin(kept)]
            spread = "its largest value" if len(kept) == 1 else "spread over its range"
            rules.append(f"at {key_words(x)} = {', '.join(map(value_text, kept))} ({spread})")
        if len(shown) > most:
            shown = shown[shown.index.isin(self._in_turn(shown)[:most])]
            rules.append(f"the first {most}, from each kind of design in turn")
        return list(shown.index), rules


_DISTRIBUTIONS = {
    "informed": "The informed receiver's sum rate over the draws of channel error.",
    "fixed": "The fixed receiver's sum rate, which is one number for all draws, and the informed one's over them.",
}


def _seeds_of(run: Run) -> list[Any]:
    return [run.settings.get(key) or 0 for key in SEEDS]


def _leading_receiver(runs: Sequence[Run], lead: str) -> tuple[str, str]:
    """Return the prefix of the user rates that go with the leading metric, and their words."""
    receiver = runs[0].receiver if lead.startswith(("objective_", "receiver_")) else receiver_of_metric(lead)
    prefix = receiver.mean_prefix
    under_error = lead != "sum_rate" and any(run.uncertain for run in runs)
    if under_error and all(run.metric(f"{prefix}user_rates") for run in runs):
        return prefix, f"under channel error, for the {receiver.name} receiver"
    return "", "on the reported channel"


def _has_curve(run: Run) -> bool:
    # An evaluation carries the history of a design that was made under other settings.
    return "ckpt" not in run.result.config and details.curve_name(run.result) is not None


def _rates(frame: pd.DataFrame, metric: str, leads: bool) -> Iterator[Drawing]:
    panels = count(frame, layout(frame, metric).panels)
    if any_has(frame.index, metric) and panels <= curves.MOST_PANELS:
        name = metric.replace(".", "-") if metric in _OF_EXTRAS and not leads else f"rates-{metric}"
        yield Drawing(name, f"{title_of(frame.index, metric)}. {_BARS}", partial(curves.rates, frame, metric), leads)


def leading_drawings(frame: pd.DataFrame, asked: Sequence[str], comparison: Comparison | None) -> Iterator[Drawing]:
    """Yield the leading metrics along the sweep, and the methods' differences in the first."""
    first, *others = leading_metrics(frame.index, asked)
    for drawing in _rates(frame, first, leads=True):
        yield drawing
        if comparison:
            caption = f"Each method's difference from the {comparison.reference}. Bars are ±1 paired standard error."
            yield Drawing(f"rates-{first}-differences", caption, partial(curves.differences, comparison), leads=True)
    for metric in others:
        yield from _rates(frame, metric, leads=True)


def _along_the_sweep(frame: pd.DataFrame, asked: Sequence[str]) -> Iterator[Drawing]:
    runs = frame.index
    further = list(_OF_EXTRAS)
    if not (asked or runs[0].study.get("metrics")):
        further += ["mean_sum_rate", "fixed_sum_rate"] if any(run.uncertain for run in runs) else ["sum_rate"]
        further += [*objective_metrics(runs), "sum_leakage", *own_metrics(runs)]
    for metric in dict.fromkeys(further):
        if metric not in leading_metrics(runs, asked):
            yield from _rates(frame, metric, leads=False)
    pairs = frame[[run.result.problem.K == 2 and bool(run.settings.get("weights")) for run in runs]]
    if count(pairs, ["weights"]) > 1:
        caption = "Rate pairs that maximise a weighted sum, for the design's receiver; time sharing reaches the lines."
        yield Drawing("region", caption, partial(curves.region, pairs), leads=True)
    linked = frame[[bool(run.result.link) for run in runs]]
    if len(linked):
        for quantity, what in _LINK.items():
            caption = f"{what} in the link simulation. {_BARS}"
            yield Drawing(f"link-{quantity}", caption, partial(curves.link, linked, quantity))


def _of_single_runs(frame: pd.DataFrame, lead: str) -> Iterator[Drawing]:
    runs = list(frame.index)
    side_by_side = _SideBySide(frame)
    single = [run for run in runs if not run.result.placements and run.metric("user_rates")]
    shaped = [run for run in single if run.result.problem.shaping != "uniform"] or single
    most = max(1, 16 // max((len(run.result.design.P) for run in shaped), default=1))
    spread = [run for run in single if run.uncertain and run.metric("sum_rate_quantiles")]
    placed = {
        str([room.size, room.leds.tolist(), room.users.tolist(), (run.result.walk or {}).get("people")]): run
        for run in single
        if (room := run.result.problem.room) and run in side_by_side.titles
    }
    prefix, whose = _leading_receiver(single or runs, lead)
    bars = partial(details.rate_bars, prefix=prefix)
    yield from side_by_side("user_rates", f"Each user's rate {whose}.", bars, single, 24)
    which = " of the shaped designs" if len(shaped) < len(single) else ""
    caption = f"Symbol probabilities{which}, and rates {whose}."
    pmfs = partial(details.pmfs, prefix=prefix, styles=side_by_side.styles)
    yield from side_by_side("pmfs", caption, pmfs, shaped, most)
    nonlinear = [run for run in single if run.result.design.nonlinear]
    caption = "What each user receives on the reported channel, with a colour for each of its symbols."
    yield from side_by_side("signals-densities", caption, signals.densities, nonlinear, min(most, 4))
    caption = (
        "Each combination of symbols inside the polygon that the LEDs can reach. The colour is user 1's symbol, and "
        "the area the probability."
    )
    two_users = [run for run in nonlinear if run.result.problem.K == 2]
    yield from side_by_side("signals-points", caption, signals.points, two_users, 3)
    received = [run for run in single if any(waveforms.pictures(run.result))]
    yield from side_by_side("waveform-received", "A stretch of the received waveform.", waveforms.received, received, 4)
    caption = "The outputs of each stage of the receiver, with a colour for each symbol that was sent."
    yield from side_by_side("waveform-stages", caption, waveforms.stages, received, 2)
    yield from side_by_side(
        "convergence",
        "Convergence.",
        partial(details.convergence, styles=side_by_side.styles),
        list(filter(_has_curve, runs)),
        8,
    )
    receiver = receiver_of_metric(prefix)
    caption = _DISTRIBUTIONS[receiver.name]
    distribution = partial(details.distribution, styles=side_by_side.styles, receiver=receiver)
    yield from side_by_side("distribution", caption, distribution, spread, 6)
    yield from side_by_side("room", "The room from above.", details.rooms, list(placed.values()), 4)
    overheard = [run for run in runs if "leakage" in (run.result.coverage or {})]
    caption = "What a listener at each place would learn of all users' streams together, on the exact channel there."
    yield from side_by_side("coverage-leakage", caption, details.leakage, overheard, 6)
    mapped = [run for run in runs if run.result.coverage and run not in overheard]
    yield from side_by_side("coverage", "Coverage on the reported channel.", details.coverage, mapped, 6)
    lit = [run for run in runs if run.result.illuminance]
    yield from side_by_side("illuminance", "Illuminance at the users' height.", details.illuminance, lit, 6)


def _listed(hint: Any) -> list[Any]:
    if hint is None:
        return []
    return hint if isinstance(hint, list) else [hint]


def drawings(frame: pd.DataFrame, asked: Sequence[str] = (), comparison: Comparison | None = None) -> list[Drawing]:
    """The figures that a study names all lead, and so do those of a single run, which has no curves to show."""
    every = [
        *leading_drawings(frame, asked, comparison),
        *_along_the_sweep(frame, asked),
        *_of_single_runs(frame, leading_metrics(frame.index, asked)[0]),
    ]
    if wanted := _listed(frame.index[0].study.get("figures")):
        wanted = ["rates", *wanted] if asked else wanted
        return [drawing._replace(leads=True) for drawing in every if drawing.name.partition("-")[0] in wanted]
    if len(frame) == 1:
        return [drawing._replace(leads=drawing.leads or not drawing.name.startswith("rates")) for drawing in every]
    return every


def idle_hints(frame: pd.DataFrame) -> Iterator[str]:
    """Yield a line for each of a study's hints that names something which these runs lack."""
    first = frame.index[0]
    for name in _listed(first.study.get("metrics")):
        if not any_has(frame.index, str(name)):
            yield f"study.metrics names {name}, which no run has{near_miss(name, first.result.metrics)}"
    for name in _listed(first.study.get("figures")):
        if name not in _KINDS:
            yield f"study.figures names {name}, which is not one of {', '.join(_KINDS)}"
    for hint in ("x", "panels"):
        for name in _listed(first.study.get(hint)):
            if name not in frame.columns:
                yield f"study.{hint} names {name}, which is no setting of these runs{near_miss(name, list(frame))}"
    if (panels := count(frame, layout(frame).panels)) > curves.MOST_PANELS:
        yield f"a figure of the rates would have {panels} panels, so there is none; choose some runs with --where"
