"""One run as a report sees it: its settings by dotted key, and its metrics in the unit that is shown."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lumishape.evaluation.errors import standard_error
from lumishape.evaluation.evaluator import meets_floors, objective_metric
from lumishape.model.receivers import Receiver
from lumishape.report.names import MEGA, phrase
from lumishape.results.result import Result, dotted
from lumishape.results.rivals.names import RIVALS
from lumishape.results.units import is_per_symbol, scaled_rates

SEEDS = ("seed", "channel.seed")
# Keys that do not change a design or its rates.
_INCIDENTAL = (
    *("logger", "study", "ckpt", "rerun", "export", "compare", "certify", "certify_seconds", "walk", "coverage"),
    *("link.enabled", "link.bias", "link.max_drive", "method.trainer", "method._target_", "decay_time"),
    *("metrics", "eavesdroppers"),  # the gains of the latter follow from the channel's keys
)
# Each of these sets many keys, and its name says more than they do.
_PRESETS = ("problem", "experiment", "channel", "error", "eval_error", "hardware")
_IN_MEGAHERTZ = ("hardware.bandwidth", "hardware.symbol_rate")  # as tables and figures show them
_THROUGHPUT = re.compile(r"(\w+_)?throughput(_se)?")  # results hold bit/s
_OTHER_UNITS = {
    "seconds": "s",
    "bound": "bit/symbol",
    "rate": "1/s",
    "leakage": "bit/symbol",
}  # by the end of a metric's name
_NOT_ROBUST = ("lumishape.Firefly", "lumishape.ZeroForcingAO")
_LINK = (
    *("ser", "ber", "gmi", "gmi_se", "mi", "mi_se", "exact_mi", "rate_loss"),
    *("information_rate", "code_rate", "matcher_loss", "code_loss"),
)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _rounded(value: Any) -> Any:
    """A sweep's 0.1 + 2·0.1 is the 0.3 that someone typed, and 1.0 is 1."""
    if isinstance(value, list):
        return [int(part) if isinstance(part, float) and part.is_integer() else part for part in map(_rounded, value)]
    if not isinstance(value, float):
        return value
    return 0.0 if abs(value) <= 1e-15 else float(f"{value:.12g}")


def _hashable(value: Any) -> Any:
    rounded = _rounded(value)
    return json.dumps(rounded, separators=(",", ":")) if isinstance(value, list) else rounded


def is_within(key: str, groups: Sequence[str]) -> bool:
    """Whether a dotted key is one of these, or lies below one."""
    return any(key == group or key.startswith(f"{group}.") for group in groups)


def setting_key(typed: str) -> str:
    """Return the key of `Run.settings` for one of the command line."""
    return "method.name" if typed == "method" else typed


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    result: Result
    marks: dict[str, Any] = field(default_factory=dict)  # what sets it apart from others, beyond its config
    name: str = ""  # in every table and figure
    megabauds: float | None = None  # its symbol rate, where all the runs beside it have one too: rates are in Mbit/s

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The config with dotted keys; lists become text, so that every value can be compared and hashed."""
        kept = {
            key: _hashable(value)
            for key, value in dotted(self.result.config).items()
            if not (is_within(key, _INCIDENTAL) or key.startswith("design_"))
        }
        presets = {key: name for key, name in self.result.overrides.items() if key in _PRESETS}
        kept |= {key: _rounded(kept[key] / MEGA) for key in _IN_MEGAHERTZ if is_number(kept.get(key))}
        if kept.get("hardware.response"):
            del kept["hardware.bandwidth"]
            kept["hardware.response"] = self.result.overrides.get("hardware.response", kept["hardware.response"])
        if own := kept.get("objective._target_"):
            kept["objective"] = own
        return kept | presets | self.marks

    def marked(self, **marks: Any) -> "Run":
        return replace(self, marks=self.marks | marks)

    def as_configured(self, key: str) -> Any:
        value = self.settings.get(key)
        return _rounded(value * MEGA) if key in _IN_MEGAHERTZ and value and is_number(value) else value

    def made_for(self, key: str) -> Any:
        """Return the value that the design was made for. A range model designs anew for each A/σ."""
        made = self.result.config.get(f"design_{key}")
        redesigned = key == "snr_db" and self.settings.get("method.snr_range")
        return self.settings.get(key) if made is None or redesigned else _rounded(made)

    def phrase(self, keys: Sequence[str]) -> str:
        return phrase(keys, [self.settings.get(key) for key in keys])

    @property
    def method(self) -> str:
        return str(self.result.config.get("method", {}).get("name"))

    @property
    def study(self) -> dict[str, Any]:
        return dict(self.result.config.get("study") or {})

    @property
    def uncertain(self) -> bool:
        return self.result.scored.uncertain

    @property
    def receiver(self) -> Receiver:
        return self.result.receiver

    @property
    def robust(self) -> bool:
        """Whether its design was made for a channel error."""
        target = self.result.config.get("method", {}).get("_target_")
        return self.result.problem.uncertain and target not in _NOT_ROBUST

    @property
    def objective(self) -> str:
        """The metric that `objective_rate` repeats, by its shortest name."""
        name = objective_metric(self.result.scored, self.receiver.under(self.uncertain))
        return name if self.uncertain else name.replace("mean_", "").replace("outage_", "")

    @property
    def ofdm_metric(self) -> str:
        """The metric that holds DCO-OFDM's value of the objective."""
        return "ofdm_throughput" if self.result.problem.weights is None else "ofdm_weighted_throughput"

    @property
    def meets_floors(self) -> bool:
        return meets_floors(self.result.metrics)

    def is_own(self, metric: str) -> bool:
        """Whether it is the user's, whose name says nothing of its unit."""
        return metric in self.result.own_metrics

    def is_led_by(self, metric: str) -> bool:
        """Whether the metric is this run's objective. Without error, all receivers and all draws are alike."""
        return self.objective == (metric if self.uncertain else re.sub("^(mean|fixed|outage)_", "", metric))

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """Those of its link and its walk have names such as "walk.mean_sum_rate"."""
        result = self.result
        metrics = self._as_shown(result.metrics)
        metrics |= {name: value for name, value in result.metrics.items() if self.is_own(name.removesuffix("_se"))}
        for part in ("link", "walk"):
            metrics |= {f"{part}.{name}": value for name, value in self._as_shown(getattr(result, part) or {}).items()}
        return metrics

    @cached_property
    def _replicates(self) -> dict[str, Any]:
        result = self.result
        walked = {
            f"walk.{name.removesuffix('_replicates')}": values
            for name, values in (result.walk or {}).items()
            if name.endswith("_replicates")
        }
        return self._as_shown(result.replicates) | walked

    def _as_shown(self, numbers: Mapping[str, Any]) -> dict[str, Any]:
        numbers = dict(numbers) if self.megabauds is None else scaled_rates(numbers, self.megabauds)
        for name in filter(_THROUGHPUT.fullmatch, list(numbers)):
            value = numbers[name]
            numbers[name] = [each / MEGA for each in value] if isinstance(value, list) else value / MEGA
        return numbers

    def _own_name(self, metric: str) -> str:
        """A metric such as "receiver_sum_rate" stands for that of the run's own receiver."""
        return metric.replace("receiver_", self.receiver.mean_prefix)

    def metric(self, name: str) -> Any:
        return self.metrics.get(self._own_name(name))

    def replicates(self, metric: str) -> Sequence[float]:
        """Return an independent estimate from each group of draws; none if the metric is exact."""
        return self._replicates.get(self._own_name(metric), [])  # type: ignore[no-any-return]

    def estimate(self, metric: str) -> tuple[float, float]:
        """Return a metric and its standard error; NaN if the run lacks it."""
        value, error = self.metric(metric), self.metric(f"{metric}_se")
        return (value, error or 0.0) if is_number(value) else (math.nan, 0.0)

    def less(self, other: "Run", metric: str) -> tuple[float, float]:
        """Return the difference in a metric, and its standard error: the paired one if the runs share their draws."""
        (mine, my_error), (theirs, their_error) = self.estimate(metric), other.estimate(metric)
        replicates = self.replicates(metric), other.replicates(metric)
        if self.result.draws == other.result.draws and len(replicates[0]) == len(replicates[1]) > 1:
            return mine - theirs, standard_error(np.subtract(*replicates))
        return mine - theirs, 0.0 if self is other else math.hypot(my_error, their_error)

    @property
    def unit(self) -> str:
        return "bit/symbol" if self.megabauds is None else "Mbit/s"

    def unit_of(self, metric: str) -> str:
        """Only an objective of the user's own, and a gain in it, is not in the run's unit."""
        objective = self.result.scored.chosen.objective
        if self.is_own(metric):
            return ""
        if _THROUGHPUT.fullmatch(metric.rpartition(".")[2]):
            return "Mbit/s"
        if not is_per_symbol(metric):
            return _OTHER_UNITS.get(metric.rpartition("_")[2], "")
        in_objective = metric in ("objective_rate", *(rival.gain for rival in RIVALS)) or objective.name in metric
        return objective.unit if in_objective and not objective.scales else self.unit


def counts_per_second(run: Run) -> bool:
    return "symbol_rate" in run.result.metrics and run.result.scored.chosen.objective.scales


def in_megabits(runs: Sequence[Run]) -> list[Run]:
    """Count in Mbit/s if every run can, so that a column never mixes units."""
    if not all(map(counts_per_second, runs)):
        return [replace(run, megabauds=None) for run in runs]
    return [replace(run, megabauds=run.result.metrics["symbol_rate"] / MEGA) for run in runs]


def alone(result: Result) -> Run:
    return in_megabits([Run(Path(), result)])[0]


def flat_numbers(result: Result, mark: str) -> dict[str, float]:
    """Return a result's single numbers, with `mark` between the parts of their names."""
    numbers = dict(result.metrics)
    link = result.link or {}
    listed = ["user_rate", "user_throughput"]
    if "throughput" in numbers:
        numbers = {"throughput_mbit_per_s": numbers["throughput"] / MEGA} | numbers
    if max(map(len, result.design.decoding)) > 1:
        listed.append("stream_rate")
    for name in listed:
        numbers |= {f"{name}{mark}{k}": rate for k, rate in enumerate(numbers.get(f"{name}s") or [], start=1)}
    for name, listed_as in (("secrecy_rate", "secrecy_rates"), ("leakage", "leakage")):
        numbers |= {f"{name}{mark}{k}": rate for k, rate in enumerate(numbers.get(listed_as) or [], start=1)}
    for k, user in enumerate(link.get("users", []), start=1):
        numbers |= {mark.join(["link", name, str(k)]): user.get(name) for name in _LINK}
    for each in (each for each in link.get("streams", []) if each["stream"] != each["user"]):
        where = f"{each['user'] + 1}{mark}stream{each['stream'] + 1}"
        numbers |= {mark.join(["link", name, where]): each.get(name) for name in _LINK}
    numbers |= {f"link{mark}{name}": link.get(name) for name in ("delivered_sum_rate", "delivered_throughput")}
    numbers |= {
        f"walk{mark}{name}": value
        for name, value in (result.walk or {}).items()
        if name.endswith(("rate", "_se", "seconds"))
    }
    return {name: value for name, value in numbers.items() if is_number(value) and math.isfinite(value)}
