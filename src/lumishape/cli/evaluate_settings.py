"""Turns evaluate.py's config and a saved run into a job's settings, whose method returns the saved design."""

import copy
import logging
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from lumishape.cli.hardware import change_hardware, keep_currents, pose_currents
from lumishape.cli.overrides import chosen_keys
from lumishape.cli.scoring_error import error_to_score_under
from lumishape.cli.settings import Settings, settings_of
from lumishape.cli.train_settings import (
    build_channel,
    checked_recording,
    note_decay_time,
    pin_recordings,
    posed_problems,
    warn_of_extremes,
    with_own_objective,
)
from lumishape.model.channel.hardware import Hardware
from lumishape.model.channel.recordings import recording_of
from lumishape.model.channel.room import eavesdropper_gains, room_record, with_users
from lumishape.model.design import Design, Solution
from lumishape.model.method import FullMethod, Job, as_full_method
from lumishape.model.problem import Problem
from lumishape.model.records import design_record
from lumishape.results.load import load, saved_run
from lumishape.results.result import Result, design_problem, error_model
from lumishape.runtime.checks import InputError
from lumishape.runtime.console import command_line

_KEPT_UNLESS_GIVEN = (
    "snr_db",
    "receiver",
    "seed",
    "eval_draws",
    "eval_sampler",
    "outage_level",
    "min_rate",
    "label",
    "compare",
    "certify",
    "certify_seconds",
)
_OF_FILES = {"path", "variable", "sheet", "transpose", "scale", "unit", "delimiter", "header", "labels", "skip_rows"}
_OF_THIS_JOB = ("ckpt", "logger", "rerun", "link", "export", "coverage", "walk", "metrics")


class SavedMethod(FullMethod):
    settles_noise = True
    decides = ("order", "access")  # whoever made the design may have, as a textbook scheme does

    def __init__(self, saved: Result, redesigns: bool) -> None:
        self.saved, self.redesigns, self.model = saved, redesigns, saved.model and as_full_method(saved.model)
        self.designs = {each.H.tobytes(): each.design for each in saved.placements}

    def solve(self, problem: Problem) -> Solution:
        """Design anew, as the saved run's method would."""
        return as_full_method(self.saved.method).solve(problem)

    def solve_job(self, problem: Problem, job: Job) -> Solution:
        saved = self.saved
        kept = Solution(
            self.designs.get(problem.H.tobytes(), saved.design),
            details=dict(saved.details),
            seconds=saved.metrics.get("solve_seconds", 0.0),
            receiver=saved.design_receiver,
        )
        made = self.solve(problem) if self.redesigns else kept
        seconds = kept.seconds if made.seconds is None else made.seconds
        return replace(
            made, status=saved.status, history=list(map(dict, saved.history)), model=saved.model, seconds=seconds
        )

    def nonrobust_designs(self, problem: Problem) -> tuple[Design, Design] | None:
        ours = str(self.saved.config.get("method", {}).get("_target_")).startswith("lumishape.")
        learned = "trainer" in self.saved.config.get("method", {}) or self.model
        return as_full_method(self.saved.method).nonrobust_designs(problem) if ours and not learned else None


def evaluation_settings(request: dict[str, Any], given: set[str]) -> Settings:
    """`given` holds the keys set by hand."""
    saved = saved_run(str(request["ckpt"]))
    config = _merged(saved, request)
    user_keys = chosen_keys(request, given, "evaluate")
    change_hardware(config, request, given)
    capture = _scored_capture(config, request, given)
    keep_currents(config, saved.config, user_keys)
    pose_currents(config, user_keys)
    note_decay_time(config)
    _follow_moved_recording(config, saved)
    any_channel = bool(getattr(saved.model, "any_channel", False))
    if "label" in given:  # null too
        config["label"] = request["label"]
    elsewhere = {key: value for key, value in request.get("channel", {}).items() if value is not None}
    if "lumens" in elsewhere:  # it changes no channel
        saved = _with_lumens(saved, config, elsewhere.pop("lumens"))
    if "eavesdroppers" in elsewhere:  # nor do they
        saved = _with_eavesdroppers(saved, config, elsewhere.pop("eavesdroppers"))
    _warn_of_lost_metrics(saved, request)
    counts = {key: request[key] for key in ("num_users", "num_leds", "placements") if request.get(key) is not None}
    options = {key: value for key, value in request.get("method", {}).items() if value is not None}
    if not any_channel and (
        asked := [*(f"channel.{key}" for key in elsewhere), *counts, *(f"method.{key}" for key in options)]
    ):
        raise InputError(
            f"{asked[0]} needs a model that designs for any channel: the checkpoint or run folder of method=network"
        )
    if saved.model is None and config["method"].get("snr_range") and config["snr_db"] != saved.config["snr_db"]:
        raise InputError(
            f"{request['ckpt']} holds a range model's design for one A/σ only; give its checkpoint or run folder"
        )
    redrawn, redesigns = saved.placements_redrawn, any_channel or bool(getattr(saved.model, "any_snr", False))
    if any_channel:  # it designs for what it is scored under
        saved.method.adjust(**options)
        config["method"] |= options
        if any(value is not None for value in (request.get("alpha"), *request.get("error", {}).values())):
            config |= {"alpha": config["eval_alpha"], "error": config["eval_error"]}
        config |= {f"design_{key}": config[key] for key in ("snr_db", "seed")}
    if elsewhere or counts or (any_channel and config.get("placements", 1) != 1):
        _move(config, saved, elsewhere, counts)
        problems, redrawn = posed_problems(config, *build_channel(config, set(counts)))
    else:
        first, room = design_problem(config, saved.problem.H, saved.problem.room), saved.problem.room
        problems = [
            replace(first, H=each.H, room=room and with_users(room, each.users)) for each in saved.placements
        ] or [first]
    problems = _with_objective(problems, config, request.get("objective"))
    if request.get("alpha") is not None:
        replace(
            saved.problem,
            alpha=request["alpha"],
            error=replace(saved.problem.error, samples=None, axes=None, variable=None, columns=None),
        )  # refuses it by this name
    _require_recording(config, saved, request)
    identity = [
        problems[0].H.tolist(),
        design_record(saved.design),
        list(saved.history),
        *([capture.metrics] if capture else []),
    ]
    as_made = {key: config.get(f"design_{key}", config.get(key)) for key in ("snr_db", "noise", "hardware")}
    made_for = None if redesigns else design_problem(config | as_made, problems[0].H, problems[0].room)
    settings = settings_of(
        config,
        problems,
        SavedMethod(saved, redesigns),
        identity=identity,
        redrawn=redrawn,
        made_for=made_for,
        capture=capture,
    )
    identity.append(digest := checked_recording(settings.scored))
    if digest and saved.recording not in (None, digest) and not request.get("error", {}).get("samples"):
        raise InputError(
            f"{settings.scored.error.samples} has changed since this run; to use it anyway, give it as error.samples"
        )
    if redesigns and saved.model is not None:
        as_full_method(saved.model).check_problem(problems[0])
    warn_of_extremes(settings.scored)
    return settings


def _scored_capture(config: dict[str, Any], request: dict[str, Any], given: set[str]) -> Any:
    """Score the trace, if one is named. The evaluation then keeps the symbol rate at which it was sent."""
    if request["capture"]["path"] is None:
        if named := sorted(key for key in given if key.startswith("capture.")):
            raise InputError(f"{named[0]} describes a trace; name its file as capture.path")
        return None
    from lumishape.files.trace import read_trace
    from lumishape.link.capture import CaptureSettings, captured
    from lumishape.results.capture import as_exported

    settings, run = CaptureSettings.from_config(request["capture"]), load(str(request["ckpt"]))
    sent = as_exported(run)
    if redesigning := sorted(given & {"hardware.symbol_rate", "seed"}) or (
        [] if config.get("hardware") else ["hardware"]
    ):
        raise InputError(f"a capture is scored as the run sent it; leave out {redesigning[0]}")
    config.setdefault("design_hardware", dict(config["hardware"]))
    config["hardware"]["symbol_rate"] = run.metrics["symbol_rate"]
    config["capture"] = asdict(settings)
    samples, sample_rate = read_trace(str(settings.path), settings.column, settings.sample_rate)
    problem = replace(sent, hardware=Hardware(**config["hardware"]))
    return captured(problem, run.design, samples, sample_rate, settings.user)


def _with_objective(problems: list[Problem], config: dict[str, Any], given: Any) -> list[Problem]:
    """A run names its own objective, but a file never makes us run code. So the user must name it again."""
    if problems[0].chosen.objective.available:
        if given not in (None, config.get("objective")):
            raise InputError(f"the run was made for objective={problems[0].objective}, which evaluate cannot change")
        return problems
    if isinstance(given, Mapping):
        config["objective"] = given
        return with_own_objective(problems, given)
    again = "+objective._target_=YOUR.FUNCTION"
    if given is not None:
        raise InputError(f"the run was made for an objective of your own; name it with {again}")
    logging.getLogger("lumishape").warning(
        f"warning: only the sum rate is scored, with no gains; to score the run's own objective, add {again}"
    )
    config |= {"objective": "mean", "compare": False}
    return [replace(problem, objective="mean") for problem in problems]


def _with_lumens(saved: Result, config: dict[str, Any], lumens: Any) -> Result:
    if saved.problem.room is None:
        raise InputError("channel.lumens needs the LEDs' positions, which a channel file lacks")
    if config.get("channel"):
        config["channel"]["lumens"] = lumens
    return replace(saved, problem=replace(saved.problem, room=replace(saved.problem.room, lumens=lumens)))


def _with_eavesdroppers(saved: Result, config: dict[str, Any], named: Any) -> Result:
    room, channel = saved.problem.room, config.get("channel") or {}
    named = None if named == [] else named
    config.setdefault("design_eavesdroppers", saved.problem.J)
    if channel:
        channel["eavesdroppers"] = named
    config.pop("eavesdroppers", None)
    if room is not None:
        room = replace(room, eavesdroppers=named)
        if (gains := eavesdropper_gains(room)) is not None:
            config["eavesdroppers"] = gains.tolist()
    elif named is not None:
        if not channel:
            raise InputError("this run has no room or file to find eavesdroppers in; use Problem(eavesdroppers=...)")
        if not np.array_equal(build_channel(config, set())[0], saved.problem.H):
            raise InputError("channel.eavesdroppers must be rows of the run's unchanged file that were not its users")
    return replace(saved, problem=design_problem(config, saved.problem.H, room))


def _warn_of_lost_metrics(saved: Result, request: dict[str, Any]) -> None:
    """Opening a saved run never runs the code that it names."""
    log = logging.getLogger("lumishape")
    for name, entry in (saved.config.get("metrics") or {}).items():
        if name not in (request["metrics"] or {}):
            again = command_line(*(f"+metrics.{name}.{key}={value}" for key, value in entry.items()))
            log.warning(f"warning: the metric {name} was not computed again; add {again}, and any --config-dir")
    if saved.model is None and isinstance(saved.config.get("method", {}).get("demodulator"), Mapping):
        log.warning("warning: your own demodulator is not scored here; for its rate, give eval_alpha to train.py")


def _merged(saved: Result, request: dict[str, Any]) -> dict[str, Any]:
    """Return the saved run's config with this evaluation's settings; `alpha` stays the design's."""
    config = {"eval_alpha": saved.problem.alpha, "placements": 1, "method": {}, **copy.deepcopy(dict(saved.config))}
    config |= error_to_score_under(config, request)
    config = {key: value for key, value in config.items() if key not in ("study", "capture", *_OF_THIS_JOB)}
    config |= {key: request[key] for key in _OF_THIS_JOB if key in request}
    for key in ("snr_db", "seed", "outage_level", "receiver"):
        config[f"design_{key}"] = config.get(f"design_{key}", config.get(key))
    config |= {key: request[key] for key in _KEPT_UNLESS_GIVEN if request.get(key) is not None}
    pin_recordings(config)
    return config


def _move(config: dict[str, Any], saved: Result, channel: dict[str, Any], counts: dict[str, Any]) -> None:
    """Describe the saved room, or a file, with the changes that were asked for."""
    room = saved.problem.room
    config |= ({"placements": 1} if {"path", "users"} & set(channel) else {}) | counts
    if "path" in channel:
        misplaced = set(channel) - _OF_FILES - {"users", "leds"}
        owner = "room, not of a file"
    else:
        misplaced = set(channel) & _OF_FILES
        owner = "file; give channel.path"
    if misplaced:
        raise InputError(f"channel.{min(misplaced)} is a setting of a {owner}")
    if "path" in channel:
        config["channel"] = {"name": "file"} | channel
        return
    if room is None and not channel.get("leds"):
        raise InputError("this run has no room; give channel.path, or the room's channel.leds and channel.users")
    # The run's own config leaves out what follows from the room's size; a stock Trainer's checkpoint has none.
    base = dict(config.get("channel") or room_record(room) | {"seed": None}) if room else {}
    base = {key: value for key, value in base.items() if key not in ("num_users", "num_leds")}
    base |= {kind: None for kind in ("leds", "users") if f"num_{kind}" in counts}
    if "user_height" in channel and "users" not in channel and base.get("users"):
        base["users"] = [[x, y, channel["user_height"]] for x, y, _ in base["users"]]
    config["channel"] = base | channel | {"name": "room"}


def _follow_moved_recording(config: dict[str, Any], saved: Result) -> None:
    """Rivals are designed on the run's own recording, so they need its new place too."""
    old, new = saved.problem.error.samples, config["eval_error"].get("samples")
    if old is None or old != saved.scored.error.samples or new in (None, old) or Path(str(old)).exists():
        return
    if recording_of(error_model(config["eval_error"]), saved.problem.H.shape).digest == saved.recording:
        config["error"] = dict(config["eval_error"])


def _require_recording(config: dict[str, Any], saved: Result, request: dict[str, Any]) -> None:
    path = config["eval_error"].get("samples")
    if path and not Path(path).exists() and not request.get("error", {}).get("samples"):
        K, N = saved.problem.H.shape
        raise InputError(
            f"the run was scored on the recorded {K}×{N} channels in {path}, which is not there; give their place as "
            "error.samples=FILE, or score without them with error.samples=null"
        )
