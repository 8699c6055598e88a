"""Chooses the metrics that a table of runs shows, their headings, and how a number is written."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lumishape.evaluation.evaluator import objective_metric
from lumishape.model.receivers import INFORMED
from lumishape.report.names import error_words, measure_words, metric_words, objective_words, other_noise_words
from lumishape.report.run import Run, is_number
from lumishape.results.rivals.names import NONROBUST, RIVALS, TEXTBOOK, gain_name

Runs = Sequence[Run]

MISSED = "!"  # marks the numbers of a design that misses its floor
MISSED_WORDS = f"{MISSED} marks a design that misses min_rate."
_MANY_MEGABAUDS = 5
_UNDER_ERROR = ["mean_sum_rate", "mean_gain", "fixed_sum_rate", "fixed_gain", "p05_sum_rate"]
_BESIDE_THE_RATE = [
    "captured_throughput",
    "predicted_throughput",
    "learned_sum_rate",
    "link.delivered_sum_rate",
    "walk.mean_sum_rate",
    "capacity_upper_bound",
]


@dataclass(frozen=True)
class Measured:
    """A number with its standard error, which is left out where it is 0 or unknown."""

    value: float
    error: float | None = None
    signed: bool = False
    decimals: int = 4
    mark: str = ""  # MISSED; or in a comparison, on the best

    @property
    def shows_error(self) -> bool:
        return self.error is not None and self.error >= 0.5 * 10**-self.decimals

    def __str__(self) -> str:
        value = f"{self.value:{'+' * self.signed}z.{self.decimals}f}"
        error = f" ± {self.error:.{self.decimals}f}" if self.shows_error else ""
        return f"{value}{error} {self.mark}".rstrip()


def measured(values: Mapping[str, Any], name: str, decimals: int = 4) -> Measured | str:
    if not is_number(values.get(name)):
        return ""
    return Measured(values[name], values.get(f"{name}_se"), name.endswith("_gain"), decimals)


def decimals_for(runs: Iterable[Run]) -> int:
    """Tens of Mbit/s need fewer than a few bit/symbol."""
    return 2 if all((run.megabauds or 0) >= _MANY_MEGABAUDS for run in runs) else 4


def shared_objective(runs: Runs) -> str | None:
    """Return the metric that every run maximises, if there is one."""
    first = next((run for run in runs if run.uncertain), runs[0])
    return first.objective if all(run.is_led_by(first.objective) for run in runs) else None


def leading_metrics(runs: Runs, asked: Sequence[str] = ()) -> list[str]:
    """Return the metrics that were asked for, or those that the study names, or else the objective."""
    for metrics in (asked, runs[0].study.get("metrics") or []):
        if present := [metric for metric in metrics if any_has(runs, metric)]:
            return present
    return [shared_objective(runs) or _common_ground(runs) or "objective_rate"]


def _common_ground(runs: Runs) -> str | None:
    """Where methods differ in their receivers, and none was run for both, they meet on the informed receiver's rate."""
    receivers = {(run.method, run.settings.get("label"), run.receiver) for run in runs}
    methods = {(method, label) for method, label, _ in receivers}
    informed = {objective_metric(run.result.scored, INFORMED) for run in runs}
    return informed.pop() if len(informed) == 1 and len(receivers) == len(methods) else None


def objective_metrics(runs: Runs) -> list[str]:
    """Return the metrics that the runs maximise, other than the sum rate."""
    found: dict[str, None] = {}
    for run in runs:
        problem = run.result.scored
        names = [objective_metric(problem, each) for each in (INFORMED, run.receiver.under(problem.uncertain))]
        found |= dict.fromkeys(name if problem.uncertain else name.replace("mean_", "") for name in names)
    return [name for name in found if name not in ("sum_rate", "mean_sum_rate", "fixed_sum_rate")]


def own_metrics(runs: Runs) -> list[str]:
    return [name for run in runs for name in run.result.own_metrics]


def any_has(runs: Iterable[Run], metric: str) -> bool:
    return any(is_number(run.metric(metric)) for run in runs)


def unit_of(runs: Iterable[Run], metric: str) -> str:
    return " or ".join(dict.fromkeys(run.unit_of(metric) for run in runs if run.metric(metric) is not None))


def _objective_words(runs: Runs) -> str:
    """Say what `objective_rate` is, as closely as holds for all the runs."""
    if shared_objective(runs):
        first = next((run for run in runs if run.uncertain), runs[0])
        return objective_words(first.result.scored, first.receiver)
    words = {measure_words(run.result.scored) for run in runs}
    return words.pop() if len(words) == 1 else "value of each run's objective"


def title_of(runs: Runs, metric: str) -> str:
    """Return a metric's heading, with its unit."""
    if rival := next((rival for rival in RIVALS if rival.gain == metric), None):
        return rival.heading
    words = metric_words(metric)
    if metric in ("objective_rate", shared_objective(runs)):
        words = _objective_words(runs).replace(" under channel error, for the", ",")
        words = words[0].upper() + words[1:]
    elif metric in ("min_user_rate", "weighted_sum_rate") and any(run.uncertain for run in runs):
        words += ", informed"
    unit = unit_of(runs, metric)
    return f"{words} ({unit})" if unit else words


class Column(NamedTuple):
    metric: str
    title: str
    robust_only: bool = False  # a gain from robustness says nothing of a design that is not robust

    def estimate(self, run: Run) -> tuple[float, float]:
        return (math.nan, 0.0) if self.robust_only and not run.robust else run.estimate(self.metric)

    def cell(self, value: float, error: float, decimals: int, runs: Iterable[Run]) -> Measured:
        """`runs` are those behind the number."""
        mark = "" if all(run.meets_floors for run in runs) else MISSED
        return Measured(value, error, self.metric.endswith("_gain"), decimals, mark)


def columns_of(runs: Runs, metrics: Iterable[str], asked: bool = False) -> list[Column]:
    """Return a column for each metric that some run has. One that was `asked` for is shown for every run."""
    other_gains = [rival.gain for rival in RIVALS if rival != NONROBUST]
    columns = []
    for metric in dict.fromkeys(metrics):
        from_robustness = metric.endswith("_gain") and metric not in [*other_gains, *own_metrics(runs)]
        column = Column(metric, title_of(runs, metric), from_robustness and not asked)
        if not all(math.isnan(column.estimate(run)[0]) for run in runs):
            columns.append(column)
    return columns


def rate_and_gains(runs: Runs) -> list[str]:
    """On hardware, that includes the throughput where it is not the objective, and OFDM's figure for the objective."""
    metrics = ["objective_rate", *(rival.gain for rival in RIVALS)]
    is_throughput = all(run.megabauds and run.result.scored.chosen.objective.metric == "mean_sum_rate" for run in runs)
    if not is_throughput:
        metrics += ["ofdm_weighted_throughput", "throughput"]
    return [*metrics, "ofdm_throughput"]


def leading_columns(runs: Runs, asked: Sequence[str] = ()) -> list[Column]:
    """Return the metrics that were asked for; or the objective, its gains, and what stands beside it."""
    if asked:
        return columns_of(runs, asked, asked=True)
    objectives = {run.result.scored.chosen.objective.metric for run in runs}
    common_ground = ["receiver_sum_rate"] if len(objectives) > 1 else []
    beside = _BESIDE_THE_RATE
    if any_has(runs, "ofdm_throughput"):  # that is for an ideal code, and a delivered rate would be compared with it
        beside = [metric for metric in beside if metric != "link.delivered_sum_rate"]
    if any_has(runs, "sum_leakage"):  # the others ignore the eavesdroppers, and would pass for secret
        common_ground, beside = [], ["sum_leakage"]
    return columns_of(runs, [*rate_and_gains(runs), *common_ground, *beside, *own_metrics(runs)])


def further_columns(runs: Runs, asked: Sequence[str] = ()) -> list[Column]:
    others = [] if shared_objective(runs) == "sum_rate" else ["sum_rate"]
    if any(run.uncertain for run in runs):
        others += _UNDER_ERROR
    others += [name for metric in objective_metrics(runs) for name in (metric, gain_name(metric))]
    others += ["link.delivered_sum_rate", "one_pass_sum_rate", "zf_upper_bound", "solve_seconds"]
    every = [*(column.metric for column in leading_columns(runs)), *others]
    shown_first = [column.metric for column in leading_columns(runs, asked)]
    return columns_of(runs, [metric for metric in every if metric not in shown_first])


def meaning(runs: Runs) -> list[str]:
    """Return sentences on the leading columns."""
    sentences = [f"The rate is the {_objective_words(runs)} ({shared_objective(runs) or 'objective_rate'})."]
    if any_has(runs, "sum_leakage"):
        sentences.append("A secrecy rate needs a wiretap code. The other rates ignore the eavesdroppers.")
    if not all(run.meets_floors for run in runs):
        sentences.append(MISSED_WORDS)
    if runs[0].megabauds:
        sentences.append("In result.json, rates are per symbol and throughput is per second.")
    if any_has(runs, TEXTBOOK.gain) and any(
        error_words(run.result.problem) != error_words(run.result.scored) for run in runs
    ):
        sentences.append("Each run's textbook and other rivals were made for the error that its design was made for.")
    made_for = sorted(set(filter(None, (other_noise_words(run.result) for run in runs))))
    if made_for and any(any_has(runs, rival.gain) for rival in RIVALS):
        sentences.append(f"Like the run's design, each rival was made for {' or '.join(made_for)}.")
        if any_has(runs, "ofdm_throughput"):
            sentences.append("DCO-OFDM is tuned for the lamps that it is scored on.")
    return sentences
