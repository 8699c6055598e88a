"""Which figures a set of runs gets, and which runs each one shows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lumishape.report import _curves, _details, _signals
from lumishape.report._layout import OWN_MEASURE, in_turn, layout
from lumishape.report._names import METRICS, key_words, metric_words, value_text
from lumishape.report._runs import Run, grouped, named_keys, values_of
from lumishape.report._seeds import SEEDS, by_settings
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
        self.plan = layout(runs)
        self.first_seeds = {min(group, key=_seeds_of) for group in by_settings(runs)}
        keys = [key for key in named_keys(runs) if len(self.first_seeds) == len(runs) or key not in SEEDS]
        firsts = [run for run in runs if run in self.first_seeds]
        titles = [run.phrase(keys) for run in firsts]
        self.titles = {
            run: title if titles.count(title) == 1 else f"{title} (run {run.name})".strip()
            for run, title in zip(firsts, titles, strict=True)
        }
        self.styles = {self.titles[run]: style for run, style in _curves.styles(firsts).items()}

    def __call__(self, name: str, caption: str, draw: Any, runs: Sequence[Run], most: int) -> Iterator[Drawing]:
        shown, rules = self._chosen(runs, most)
        if rules:
            caption += f" {len(shown)} of {len(runs)} runs are shown: {', '.join(rules)}."
        if shown:
            yield name, caption, lambda: draw({self.titles[run]: run.result for run in shown})

    def _chosen(self, runs: Sequence[Run], most: int) -> tuple[list[Run], list[str]]:
        """Keep every curve: leave out seeds first, and then points of the axis. Also return the rules, in words."""
        shown = [run for run in runs if run in self.first_seeds]
        rules = ["the lowest seed of each setting"] if len(shown) < len(runs) else []
        if len(shown) > most and (x := self.plan.x):
            values = values_of(shown, x)
            count = max(1, most // len(grouped(shown, [*self.plan.series, *self.plan.panels])))
            kept = [values[i] for i in np.unique(np.linspace(len(values) - 1, 0, count).round().astype(int))]
            shown = [run for run in shown if run.settings[x] in kept]
            spread = "its largest value" if len(kept) == 1 else "spread over its range"
            rules.append(f"at {key_words(x)} = {', '.join(map(value_text, kept))} ({spread})")
        if len(shown) > most:
            chosen = in_turn(list(grouped(shown, self.plan.series[:1]).values()))[:most]
            shown = [run for run in shown if run in chosen]
            rules.append(f"the first {most}, from each kind of design in turn")
        return shown, rules


def _seeds_of(run: Run) -> list[Any]:
    return [run.settings.get(key) or 0 for key in SEEDS]


def _leading_receiver(runs: Sequence[Run], lead: str) -> tuple[str, str]:
    """Return the prefix of the user rates that go with the leading metric, and their words."""
    fixed = lead.startswith("fixed_") or (lead in OWN_MEASURE and runs[0].fixed)
    prefix, receiver = ("fixed_", "fixed") if fixed else ("mean_", "informed")
    if (
        lead != "sum_rate"
        and any(run.uncertain for run in runs)
        and all(run.metric(f"{prefix}user_rates") for run in runs)
    ):
        return prefix, f"under channel error, for the {receiver} receiver"
    return "", "on the reported channel"


def _has_curve(run: Run) -> bool:
    # An evaluation carries the history of a design that was made under other settings.
    return "ckpt" not in run.result.config and _details.curve_name(run.result) is not None


def _all(runs: Sequence[Run], asked: Sequence[str]) -> Iterator[Drawing]:
    metrics = asked or runs[0].study.get("metrics") or _curves.default_metrics(runs)
    for metric in metrics:
        caption = f"{metric_words(metric)}. {_BARS}"
        yield f"rates-{metric}", caption, partial(_curves.rates, runs, metric)
    pairs = [run for run in runs if run.result.problem.K == 2 and run.settings.get("weights")]
    if len(values_of(pairs, "weights")) > 1:
        yield (
            "region",
            "Rate pairs that maximise a weighted sum, for the design's receiver; time sharing reaches the lines.",
            lambda: _curves.region(pairs),
        )
    extra = {"link.delivered_sum_rate", "walk.mean_sum_rate", "walk.outage_sum_rate"} - set(metrics)
    for metric in sorted(metric for metric in extra if any(run.metric(metric) is not None for run in runs)):
        yield metric.replace(".", "-"), f"{METRICS[metric]}. {_BARS}", partial(_curves.rates, runs, metric)
    linked = [run for run in runs if run.result.link]
    if linked:
        for quantity, what in _LINK.items():
            caption = f"{what} in the link simulation. {_BARS}"
            yield f"link-{quantity}", caption, partial(_curves.link, linked, quantity)

    side_by_side = _SideBySide(runs)
    single = [run for run in runs if not run.result.placements and run.metric("user_rates")]
    shaped = [run for run in single if run.result.problem.shaping != "uniform"] or single
    most = max(1, 16 // max((len(run.result.design.P) for run in shaped), default=1))
    spread = [run for run in single if run.uncertain and run.metric("sum_rate_quantiles")]
    placed = {
        str([room.size, room.leds.tolist(), room.users.tolist(), (run.result.walk or {}).get("people")]): run
        for run in single
        if (room := run.result.problem.room) and run in side_by_side.first_seeds
    }
    prefix, whose = _leading_receiver(single or runs, metrics[0])
    bars = partial(_details.rate_bars, prefix=prefix)
    yield from side_by_side("user_rates", f"Each user's rate {whose}.", bars, single, 24)
    which = " of the shaped designs" if len(shaped) < len(single) else ""
    caption = f"Symbol probabilities{which}, and rates {whose}."
    pmfs = partial(_details.pmfs, prefix=prefix, styles=side_by_side.styles)
    yield from side_by_side("pmfs", caption, pmfs, shaped, most)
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
    caption = "The informed receiver's sum rate over the draws of channel error."
    if fixed := prefix == "fixed_":
        caption = "The fixed receiver's sum rate, which is one number for all draws, and the informed one's over them."
    distribution = partial(_details.distribution, styles=side_by_side.styles, fixed=fixed)
    yield from side_by_side("distribution", caption, distribution, spread, 6)
    yield from side_by_side("room", "The room from above.", _details.rooms, list(placed.values()), 4)
    mapped = [run for run in runs if run.result.coverage]
    yield from side_by_side("coverage", "Coverage on the reported channel.", _details.coverage, mapped, 6)
    lit = [run for run in runs if run.result.illuminance]
    yield from side_by_side("illuminance", "Illuminance at the users' height.", _details.illuminance, lit, 6)


def drawings(runs: Sequence[Run], metrics: Sequence[str] = ()) -> list[Drawing]:
    wanted = runs[0].study.get("figures")
    if wanted and metrics:
        wanted = ["rates", *(wanted if isinstance(wanted, list) else [wanted])]
    return [drawing for drawing in _all(runs, metrics) if not wanted or drawing[0].partition("-")[0] in wanted]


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
