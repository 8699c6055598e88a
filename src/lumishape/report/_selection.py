"""Which figures a set of runs gets, and which runs each one shows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lumishape.report import _curves, _details, _signals
from lumishape.report._names import METRICS, phrase
from lumishape.report._runs import Run, named_keys, values_of
from lumishape.runtime import near_miss

Drawing = tuple[str, str, Callable[[], Figure]]  # a file name, a caption, and how to draw it
_LINK = {"mi": "Mutual information", "gmi": "Bit-wise achievable rate", "ber": "Bit error rate"}
_KINDS = (
    "rates",
    "user_rates",
    "pmfs",
    "signals",
    "convergence",
    "distribution",
    "room",
    "coverage",
    "illuminance",
    "region",
    "link",
    "walk",
)
_BARS = "Bars are ±1 standard error over seeds, placements or draws, where there is one."


class _SideBySide:
    """Makes figures of single runs. A run has the same name and the same line in each."""

    def __init__(self, runs: Sequence[Run]) -> None:
        keys = named_keys(runs)
        titles = [phrase(keys, [run.settings.get(key) for key in keys]) for run in runs]
        self.titles = {
            run: title if titles.count(title) == 1 else f"{title} (run {run.name})".strip()
            for run, title in zip(runs, titles, strict=True)
        }
        self.styles = {self.titles[run]: style for run, style in _curves.styles(runs).items()}

    def __call__(self, name: str, caption: str, draw: Any, runs: Sequence[Run], most: int) -> Iterator[Drawing]:
        if not runs:
            return
        shown = [runs[i] for i in np.unique(np.linspace(0, len(runs) - 1, min(most, len(runs))).round().astype(int))]
        if len(shown) < len(runs):
            caption += f" {len(shown)} of {len(runs)} runs are shown."
        yield name, caption, lambda: draw({self.titles[run]: run.result for run in shown})


def _has_curve(run: Run) -> bool:
    # An evaluation carries the history of a design that was made under other settings.
    return "ckpt" not in run.result.config and _details.curve_name(run.result) is not None


def _all(runs: Sequence[Run]) -> Iterator[Drawing]:
    for metric in runs[0].study.get("metrics") or _curves.default_metrics(runs):
        caption = f"{METRICS.get(metric, metric)}. {_BARS}"
        yield f"rates-{metric}", caption, partial(_curves.rates, runs, metric)
    pairs = [run for run in runs if run.result.problem.K == 2 and run.settings.get("weights")]
    if len(values_of(pairs, "weights")) > 1:
        yield (
            "region",
            "Rate pairs that maximise a weighted sum, for the design's receiver; time sharing reaches the lines.",
            lambda: _curves.region(pairs),
        )
    extra = {"link.delivered_sum_rate", "walk.mean_sum_rate", "walk.outage_sum_rate"} - set(
        runs[0].study.get("metrics") or ()
    )
    for metric in sorted(metric for metric in extra if any(run.metric(metric) is not None for run in runs)):
        yield metric.replace(".", "-"), f"{METRICS[metric]}. {_BARS}", partial(_curves.rates, runs, metric)
    linked = [run for run in runs if run.result.link]
    if linked:
        for quantity, what in _LINK.items():
            caption = f"{what} in the link simulation. {_BARS}"
            yield f"link-{quantity}", caption, partial(_curves.link, linked, quantity)

    side_by_side = _SideBySide(runs)
    single = [run for run in runs if not run.result.placements and run.metric("user_rates")]
    shaped = [run for run in single if run.settings.get("shaping") != "uniform"] or single
    most = max(1, 16 // max((len(run.result.design.P) for run in shaped), default=1))
    spread = [run for run in single if run.uncertain and run.metric("sum_rate_quantiles")]
    largest = max((run.settings.get("eval_alpha", 0) for run in spread), default=0)
    chosen = f" of α = {largest:g}" if len(spread) > 6 and largest else ""  # curves compare only under one error
    spread = [run for run in spread if not chosen or run.settings.get("eval_alpha") == largest]
    placed = {
        str([room.size, room.leds.tolist(), room.users.tolist(), (run.result.walk or {}).get("people")]): run
        for run in single
        if (room := run.result.problem.room)
    }
    yield from side_by_side("user_rates", "Each user's rate on the reported channel.", _details.rate_bars, single, 24)
    yield from side_by_side(
        "pmfs", "Symbol probabilities, and rates on the reported channel.", _details.pmfs, shaped, most
    )
    nonlinear = [run for run in single if run.result.design.nonlinear]
    caption = "What each user receives on the reported channel, with a colour for each of its symbols."
    yield from side_by_side("signals-densities", caption, _signals.densities, nonlinear, min(most, 4))
    caption = (
        "Each combination of symbols inside the polygon that the LEDs can reach. The colour is user 1's symbol, and "
        "the area the probability."
    )
    two_users = [run for run in nonlinear if run.result.problem.K == 2]
    yield from side_by_side("signals-points", caption, _signals.points, two_users, 3)
    yield from side_by_side(
        "convergence",
        "Convergence.",
        partial(_details.convergence, styles=side_by_side.styles),
        list(filter(_has_curve, runs)),
        8,
    )
    yield from side_by_side(
        "distribution",
        f"The sum rate under channel error{chosen}.",
        partial(_details.distribution, styles=side_by_side.styles),
        spread,
        6,
    )
    yield from side_by_side("room", "The room from above.", _details.rooms, list(placed.values()), 4)
    mapped = [run for run in runs if run.result.coverage]
    yield from side_by_side("coverage", "Coverage on the reported channel.", _details.coverage, mapped, 6)
    lit = [run for run in runs if run.result.illuminance]
    yield from side_by_side("illuminance", "Illuminance at the users' height.", _details.illuminance, lit, 6)


def drawings(runs: Sequence[Run]) -> list[Drawing]:
    wanted = runs[0].study.get("figures")
    return [drawing for drawing in _all(runs) if not wanted or drawing[0].partition("-")[0] in wanted]


def idle_hints(runs: Sequence[Run]) -> Iterator[str]:
    """Yield a line for each of a study's hints that names something which these runs lack."""
    keys = {key for run in runs for key in run.settings}
    for hint in ("x", "panels", "figures", "metrics"):
        value = runs[0].study.get(hint) or []
        names = value if isinstance(value, list) else [value]
        for name in names:
            if hint == "metrics" and all(run.metric(str(name)) is None for run in runs):
                yield f"study.metrics names {name}, which no run has{near_miss(name, runs[0].result.metrics)}"
            elif hint == "figures" and name not in _KINDS:
                yield f"study.figures names {name}, which is not one of {', '.join(_KINDS)}"
            elif hint in ("x", "panels") and name not in keys:
                yield f"study.{hint} names {name}, which is no setting of these runs{near_miss(name, keys)}"
