"""Finding results, and the config keys in which they differ."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lumishape.evaluation import objective_metric
from lumishape.problem import Design, transmitter_of
from lumishape.report._names import MEGA, hardware_words, law_words, objective_words, phrase
from lumishape.results import Found, Result, dotted, find_runs, is_per_symbol, read_result, scaled_rates
from lumishape.rivals import RIVALS, led_by_objective
from lumishape.runtime import InputError, whole_number

# Keys that do not change a design or its rates.
_INCIDENTAL = (
    "logger",
    "study",
    "ckpt",
    "rerun",
    "export",
    "compare",
    "certify",
    "certify_seconds",
    "walk",
    "coverage",
    "link.enabled",
    "method.trainer",
    "method._target_",
    "design_snr_db",
    "design_seed",
    "design_hardware",
    "design_noise",
    "design_outage_level",
)
_THROUGHPUTS = ("throughput", "throughput_se", "ofdm_throughput", "ofdm_throughput_se")  # results hold bit/s
_OTHER_UNITS = {"seconds": "s", "bound": "bit/symbol", "rate": "1/s"}  # by the end of a metric's name
_IN_MEGAHERTZ = ("hardware.bandwidth", "hardware.symbol_rate")  # as tables and figures show them
_PROBLEM = ("M", "snr_db", "num_leds", "num_users", "channel.path", "measure")  # always named where they differ
# Each of these sets many keys, and its name says more than they do.
_PRESETS = ("problem", "experiment", "channel", "error", "eval_error", "hardware")
_CONDITIONS = (
    ("alpha", "eval_alpha"),
    ("made_for.error", "scored_under"),
    ("made_for.snr_db", "snr_db"),
    ("made_for.outage_level", "outage_level"),
    ("made_for.hardware", "scored_on"),
)
_LAWS = {"made_for.error": "error", "scored_under": "eval_error"}  # each sums up that group's keys
_FIRST = (
    "label",
    "problem",
    "experiment",
    "method.name",
    "method.precoding",
    "transmitter",
    "shaping",
    "objective",
    "access",
    "decoder",
    "order",
    "receiver",
    "method.receiver",
    "M",
    "num_leds",
    "num_users",
    "channel",
    "channel.path",
    "error",
    "eval_error",
    "alpha",
    "eval_alpha",
    "snr_db",
)


def _hashable(value: Any) -> Any:
    rounded = _rounded(value)
    return json.dumps(rounded, separators=(",", ":")) if isinstance(value, list) else rounded


def _rounded(value: Any) -> Any:
    """A sweep's 0.1 + 2·0.1 is the 0.3 that someone typed, and 1.0 is 1."""
    if isinstance(value, list):
        return [whole_number(_rounded(part)) for part in value]
    if not isinstance(value, float):
        return value
    return 0.0 if abs(value) <= 1e-15 else float(f"{value:.12g}")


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
        flat = {key: _hashable(value) for key, value in dotted(self.result.config).items()}
        kept = {k: v for k, v in flat.items() if not any(k == name or k.startswith(f"{name}.") for name in _INCIDENTAL)}
        presets = {key: name for key, name in self.result.overrides.items() if key in _PRESETS}
        kept |= {key: _rounded(kept[key] / MEGA) for key in _IN_MEGAHERTZ if is_number(kept.get(key))}
        if kept.get("hardware.response"):
            del kept["hardware.bandwidth"]
            kept["hardware.response"] = self.result.overrides.get("hardware.response", kept["hardware.response"])
        if own := kept.get("objective._target_"):
            kept["objective"] = own
        return kept | presets | self.marks

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """Results of earlier releases lack only the objective's shared name."""
        metrics = self.in_own_unit(led_by_objective(self.result.metrics, self.result.scored, self.fixed))
        return metrics | {name: metrics[name] / MEGA for name in _THROUGHPUTS if name in metrics}

    def in_own_unit(self, numbers: Mapping[str, Any]) -> dict[str, Any]:
        return dict(numbers) if self.megabauds is None else scaled_rates(numbers, self.megabauds)

    @property
    def unit(self) -> str:
        return "bit/symbol" if self.megabauds is None else "Mbit/s"

    @property
    def objective(self) -> str:
        """The metric that `objective_rate` repeats, by its shortest name."""
        name = objective_metric(self.result.scored, self.fixed and self.uncertain)
        return name if self.uncertain else name.replace("mean_", "").replace("outage_", "")

    @property
    def objective_words(self) -> str:
        return objective_words(self.result.scored, self.fixed)

    def unit_of(self, metric: str) -> str:
        """Only an objective of the user's own, and a gain in it, is not in the run's unit."""
        objective = self.result.scored.chosen.objective
        if metric in _THROUGHPUTS:
            return "Mbit/s"
        if not is_per_symbol(metric):
            return _OTHER_UNITS.get(metric.rpartition("_")[2], "")
        in_objective = metric in ("objective_rate", *(rival.gain for rival in RIVALS)) or objective.name in metric
        return objective.unit if in_objective and not objective.scales else self.unit

    def is_led_by(self, metric: str) -> bool:
        """Whether the metric is this run's objective. Without error, all receivers and all draws are alike."""
        return self.objective == (metric if self.uncertain else re.sub("^(mean|fixed|outage)_", "", metric))

    def as_configured(self, key: str) -> Any:
        value = self.settings.get(key)
        return _rounded(value * MEGA) if key in _IN_MEGAHERTZ and value and is_number(value) else value

    def made_for(self, key: str) -> Any:
        """Return the value that the design was made for. A range model designs anew for each A/σ."""
        made = None if self.settings.get("method.snr_range") else self.result.config.get(f"design_{key}")
        return self.settings.get(key) if made is None else _rounded(made)

    def phrase(self, keys: Sequence[str]) -> str:
        return phrase(keys, [self.settings.get(key) for key in keys])

    @property
    def method(self) -> str:
        return str(self.result.config.get("method", {}).get("name"))

    def marked(self, **marks: Any) -> "Run":
        return replace(self, marks=self.marks | marks)

    @property
    def study(self) -> dict[str, Any]:
        return dict(self.result.config.get("study") or {})

    @property
    def uncertain(self) -> bool:
        return self.result.scored.uncertain

    @property
    def fixed(self) -> bool:
        return self.result.fixed

    def metric(self, name: str) -> Any:
        """`name` may also be the receiver's own rate, or a field of an extra, as in "walk.mean_sum_rate"."""
        name = name.replace("receiver_", "fixed_" if self.fixed else "mean_")
        part, _, key = name.partition(".")
        return self.in_own_unit(getattr(self.result, part, None) or {}).get(key) if key else self.metrics.get(name)


def setting_key(typed: str) -> str:
    """Return the key of `Run.settings` for one of the command line."""
    return "method.name" if typed == "method" else typed


def load_runs(folders: Sequence[Path], every: bool = False) -> tuple[list[Run], Found]:
    """Return the runs, and what else was found: an unreadable result counts as a failure."""
    found = find_runs(folders, every)
    runs = []
    for path in found.results:
        try:
            runs.append(Run(path.parent, read_result(path)))
        except InputError as error:
            found.failures.append((path.parent, str(error)))
    return told_apart(runs), found


def told_apart(runs: list[Run]) -> list[Run]:
    """Mark runs whose settings hide a difference, so that a figure never averages them."""
    runs = in_megabits(_named(runs))
    if any("design_hardware" in run.result.config for run in runs):
        runs = [_with_hardware(run) for run in runs]
    for key in ("snr_db", "outage_level"):
        if any(run.made_for(key) != run.settings.get(key) for run in runs):
            runs = [run.marked(**{f"made_for.{key}": run.made_for(key)}) for run in runs]
    if any(run.result.problem.error != run.result.scored.error for run in runs):
        runs = [_with_laws(run) for run in runs]
    files = [
        (run.result.config.get("channel"), None if run.result.problem.room else run.result.problem.H.tolist())
        for run in runs
    ]
    runs = _marked(runs, "file_version", _versions(files))
    # Only the keys that will show count: a result of an earlier release may lack the one that differs.
    studies = {run.study.get("name") for run in runs}
    shown = {name: varied_keys([run for run in runs if run.study.get("name") == name]) for name in studies}
    designs = []
    for run in runs:
        study = run.study.get("name")
        designs.append(((study, [run.settings.get(key) for key in shown[study]]), _sent(run.result.design)))
    return _marked(runs, "variant", _versions(designs))


def in_megabits(runs: list[Run]) -> list[Run]:
    """Count in Mbit/s if every run can, so that a column never mixes units."""
    if not all("symbol_rate" in run.result.metrics and run.result.scored.chosen.objective.scales for run in runs):
        return [replace(run, megabauds=None) for run in runs]
    return [replace(run, megabauds=run.result.metrics["symbol_rate"] / MEGA) for run in runs]


def _with_hardware(run: Run) -> Run:
    config = run.result.config
    made_for = config.get("design_hardware", config.get("hardware"))
    words = {"made_for.hardware": hardware_words(made_for), "scored_on": hardware_words(config.get("hardware"))}
    return run.marked(**words)


def _with_laws(run: Run) -> Run:
    laws = {"made_for.error": run.result.problem.error, "scored_under": run.result.scored.error}
    return run.marked(**{key: law_words(law) or None for key, law in laws.items()})


def _named(runs: list[Run]) -> list[Run]:
    """Name the runs by as much of the end of their folders as keeps them apart."""
    paths = [run.folder.absolute().parts for run in runs]
    depth = 1
    while len({path[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    return [replace(run, name="/".join(path[-depth:])) for run, path in zip(runs, paths, strict=True)]


def _sent(design: Design) -> list[Any]:
    return [part.tolist() for part in (*transmitter_of(design).arrays().values(), design.P, design.amplitudes)]


def _marked(runs: list[Run], key: str, values: list[Any]) -> list[Run]:
    if len(set(values)) == 1:
        return runs
    return [run.marked(**{key: value}) for run, value in zip(runs, values, strict=True)]


def _versions(pairs: list[tuple[Any, Any]]) -> list[int]:
    """Number, from 1, the different second parts that go with each first part."""
    seen: dict[str, dict[str, int]] = {}
    numbers = []
    for name, content in pairs:
        versions = seen.setdefault(json.dumps(name, sort_keys=True), {})
        numbers.append(versions.setdefault(json.dumps(content), len(versions) + 1))
    return numbers


def measures(runs: Sequence[Run]) -> list[str]:
    """Return the fewest metrics among which every run finds its objective."""
    found: list[str] = []
    for run in sorted(runs, key=lambda run: not run.uncertain):
        if not any(map(run.is_led_by, found)):
            found.append(run.objective)
    return found


def objective_metrics(runs: Sequence[Run]) -> list[str]:
    """Return the metrics that the runs maximise, other than the sum rate."""
    found: dict[str, None] = {}
    for run in runs:
        problem = run.result.scored
        names = [objective_metric(problem, fixed) for fixed in {False, run.fixed and problem.uncertain}]
        found |= dict.fromkeys(name if problem.uncertain else name.replace("mean_", "") for name in names)
    return [name for name in found if name not in ("sum_rate", "mean_sum_rate", "fixed_sum_rate")]


def values_of(runs: Iterable[Run], key: str) -> list[Any]:
    """Return the key's distinct values, numbers in order, among the runs that have it."""
    values = list(dict.fromkeys(run.settings[key] for run in runs if key in run.settings))
    return sorted(values) if all(map(is_number, values)) else values


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def grouped(runs: Iterable[Run], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Run]]:
    groups: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(tuple(run.settings.get(key) for key in keys), []).append(run)
    return groups


def varying_keys(runs: Sequence[Run]) -> list[str]:
    """Return the keys that differ, the most telling first. A key that only mirrors another is left out."""
    keys = {key: None for run in runs for key in run.settings if key not in _FIRST}
    varying = [key for key in (*_FIRST, *keys) if len(values_of(runs, key)) > 1]
    for key in list(varying):
        original = key.removeprefix("eval_")
        if original != key and all(run.settings.get(key) == run.settings.get(original) for run in runs):
            varying.remove(key)
    return varying


def needed_keys(runs: Sequence[Run], keys: Sequence[str], given: Sequence[str] = ()) -> list[str]:
    """Return those of `keys` that tell runs apart which the earlier ones, and `given`, do not."""
    needed: list[str] = []
    for key in keys:
        # Only a label may stand in for what varies along an axis; other keys must show for themselves.
        before = [*needed, *given] if "label" in needed else needed
        if key in _PROBLEM or len(grouped(runs, [*before, key])) > len(grouped(runs, before)):
            needed.append(key)
    return needed


def varied_keys(runs: Sequence[Run]) -> list[str]:
    """Return what the user varied: the keys that were typed, and any other that does not follow from a name.

    A method, a preset or a label sets many keys at once. A number does not, so it never stands in for another key.
    """
    typed = {setting_key(key) for run in runs for key in run.result.overrides}
    varying = varying_keys(runs)
    names = [
        key
        for key in varying
        if key in typed and key in ("label", "method.name", "problem", "channel", "error", "eval_error")
    ]
    varied = []
    for key in varying:
        tells_apart = len(grouped(runs, [*names, key])) > len(grouped(runs, names))
        if tells_apart or key in ("label", *_PROBLEM) or (key in typed and key != "experiment"):
            varied.append(key)
        if tells_apart and key not in _PROBLEM and not all(map(is_number, values_of(runs, key))):
            names.append(key)
    return varied


def named_keys(runs: Sequence[Run]) -> list[str]:
    """Return what was varied; and what the designs were made for and scored under, wherever those two differ."""
    keys = varied_keys(runs)
    presets = {key.partition(".")[0] for key in keys}
    for made, scored in _CONDITIONS:
        if any(made in run.settings and run.settings[made] != run.settings.get(scored) for run in runs):
            keys += [key for key in (made, scored) if key not in keys and _LAWS.get(key) not in presets]
    return [key for key in keys if any(run.settings.get(key) is not None for run in runs)]
