"""Defines a saved run, and rebuilds its problem from its config. docs/reference/files.md has the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lumishape.evaluation.equalizer import at_symbol_rate, equalised
from lumishape.model.channel.hardware import Hardware
from lumishape.model.channel.room import Room
from lumishape.model.channel.uncertainty import ErrorModel
from lumishape.model.design import Design
from lumishape.model.method import with_receiver
from lumishape.model.problem import CHOICES, Problem
from lumishape.model.receivers import Receiver, receiver_named
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.targets import build_target, target_class

Config = Mapping[str, Any]
_PROBLEM_KEYS = (
    "M",
    "snr_db",
    "alpha",
    "weights",
    "outage_level",
    "seed",
    "dimming",
    "noise",
    "eavesdroppers",
    "min_rate",
    *CHOICES,
)


@dataclass(frozen=True, eq=False)
class Placement:
    users: Array
    H: Array
    design: Design
    metrics: Mapping[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A saved run. `problem` holds the error that the design was made for, and `scored` the one behind `metrics`."""

    config: Config
    problem: Problem
    design: Design
    metrics: Mapping[str, Any]
    status: str = "unknown"
    finished: bool = True
    history: Sequence[Mapping[str, float]] = ()
    details: Mapping[str, float] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    draws: str | None = None  # the same for runs that were scored on the same channels
    replicates: Mapping[str, Sequence[float]] = field(default_factory=dict)
    recording: str | None = None  # a digest of the recorded channels that it was scored on
    placements: Sequence[Placement] = ()
    placements_redrawn: int | None = None
    link: Mapping[str, Any] | None = None
    coverage: Mapping[str, Any] | None = None
    capture: Mapping[str, Any] | None = None
    walk: Mapping[str, Any] | None = None
    illuminance: Mapping[str, Any] | None = None
    linear_design: Design | None = None  # the one behind a nonlinear run's `linear_gain`
    textbook_scheme: str | None = None  # the one behind `textbook_gain`
    own_metrics: Sequence[str] = ()  # the names among `metrics` that come from the user's functions
    overrides: Mapping[str, str] = field(default_factory=dict)  # what the user typed, by key
    model: object = None  # from the run's checkpoint

    @cached_property
    def scored(self) -> Problem:
        return scored_problem(self.config, self.problem)

    @property
    def receiver(self) -> Receiver:
        """The receiver whose rates the objective takes."""
        return receiver_of(self.config)

    @property
    def design_receiver(self) -> str:
        """The receiver that the design was made for. evaluate.py may score it for the other."""
        return str(self.config.get("design_receiver", self.config["receiver"]))

    @property
    def design_eavesdroppers(self) -> int:
        """For how many the design was made. evaluate.py may name others."""
        return int(self.config.get("design_eavesdroppers", self.problem.J))

    @cached_property
    def flat(self) -> Problem:
        """`scored`; or with hardware, the flat problem that the equalisers leave of it for this design."""
        return equalised(self.scored, self.design, self.receiver)

    @property
    def as_sent(self) -> Problem:
        """`scored`, with any hardware fixed at the symbol rate that was found best for this design."""
        return at_symbol_rate(self.scored, self.metrics["symbol_rate"]) if self.scored.hardware else self.scored

    @property
    def objective_rate(self) -> float:
        return float(self.metrics["objective_rate"])

    @cached_property
    def method(self) -> Any:
        """The trained module if there is one, whose `solve` needs no training; else the method, with its settings."""
        if self.model is not None:
            return self.model
        settings = {key: value for key, value in self.config.get("method", {}).items() if key != "name"}
        if "trainer" in settings:  # its callbacks and loggers were that run's own
            settings["trainer"] = {k: v for k, v in settings["trainer"].items() if "_target_" not in str(v)}
        kind = target_class(settings.get("_target_"), "the run's method", "solve")
        return build_target(with_receiver(kind, settings, self.design_receiver), "the run's method", "solve")


def dotted(config: Config, prefix: str = "") -> dict[str, Any]:
    """Return the config's values by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def receiver_of(config: Config) -> Receiver:
    """Return the receiver that a run is scored for."""
    return receiver_named(config["receiver"])


def error_model(settings: Config) -> ErrorModel:
    return ErrorModel.from_config({key: value for key, value in settings.items() if value is not None})


def design_problem(config: Config, H: Any, room: Room | None) -> Problem:
    known = {key: config[key] for key in _PROBLEM_KEYS if key in config}
    if config.get("hardware"):
        known["hardware"] = Hardware(**config["hardware"])
        known.pop("snr_db", None)
    return Problem(H, room=room, error=error_model(config.get("error", {})), **known)


def scored_problem(config: Config, problem: Problem) -> Problem:
    try:
        error = error_model(config["eval_error"]) if "eval_error" in config else problem.error
        return replace(problem, alpha=config.get("eval_alpha", problem.alpha), error=error)
    except InputError as error:
        raise InputError(f"eval_{error}") from None


def seed_places_users(config: Config) -> bool:
    """Whether a room's users are placed at random. Two who are not listed stand where the paper has them."""
    unlisted = config.get("channel", {}).get("users") is None
    return bool(config.get("placements", 1) != 1 or (unlisted and config.get("num_users") != 2))
