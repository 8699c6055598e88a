"""Turns train.py's config into a job's problems and its method."""

import hashlib
import inspect
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from lumishape.cli.hardware import pose_currents, pose_hardware
from lumishape.cli.overrides import chosen_keys
from lumishape.cli.settings import RunSettings, Settings, at_the_top, settings_of
from lumishape.files.channels import read_channel
from lumishape.files.impulse_responses import folder_decay_time
from lumishape.files.request import FileOptions
from lumishape.model.channel.recordings import recording_of
from lumishape.model.channel.room import Room, eavesdropper_gains
from lumishape.model.method import FullMethod, as_full_method, require_receiver, require_support, with_receiver
from lumishape.model.problem import Problem
from lumishape.model.receivers import RECEIVERS
from lumishape.model.records import problem_record
from lumishape.results.placements import placed_problems
from lumishape.results.result import design_problem, dotted
from lumishape.results.suite.problems import suite_problem
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.settings import checked
from lumishape.runtime.targets import target_object

_log = logging.getLogger("lumishape")


def _keys_of(name: str) -> dict[str, Any]:
    problem = suite_problem(name)
    keys = problem_record(problem)
    room = keys.pop("room")
    del keys["hardware"], keys["H"], keys["seed"], room["seed"]  # any seed may compete
    keys |= {count: room.pop(count) for count in ("num_users", "num_leds")}
    keys |= {"channel": {"name": "room", "seed": None, **room}, "placements": 1}
    keys |= {"eval_alpha": keys["alpha"], "eval_error": dict(keys["error"])}
    if problem.uncertain:
        keys["receiver"] = "informed"
    return keys


def pose_named_problem(config: dict[str, Any], given: set[str]) -> None:
    """Write the problem into the config. `given` holds the keys set by hand, and none may contradict it."""
    name = config.get("problem")
    if name is None:
        return
    keys = _keys_of(name)
    wanted, asked = dotted(keys), dotted(config)
    if config.get("hardware"):
        raise InputError(f"problem={name} has an A/σ of its own; leave out hardware")
    if config["channel"].get("name") != "room":
        raise InputError(f"problem={name} has a room of its own; leave out channel={config['channel'].get('name')}")
    for key in sorted(chosen_keys(config, given, "train") & set(wanted)):
        if asked[key] != wanted[key]:
            raise InputError(f"problem={name} has {key}={wanted[key]}, not {asked[key]}; leave out one of the two")
    config.update(keys)


def training_settings(config: dict[str, Any], given: set[str]) -> Settings:
    """`given` holds the keys set by hand. What follows from the channel is written into the config."""
    pose_named_problem(config, given)
    user_keys = chosen_keys(config, given, "train")
    pose_hardware(config, user_keys)
    pose_currents(config, user_keys)
    pin_recordings(config)
    problems, redrawn = posed_problems(config, *build_channel(config, given))
    if isinstance(config.get("objective"), Mapping):
        problems = with_own_objective(problems, config["objective"])
    require_receiver(problems[0], config["receiver"])
    _refuse_second_receiver(config)
    _refuse_two_schedules(config["method"], given)
    method = _build_method(config["method"], config["receiver"])
    require_support(method, problems[0], config["method"]["name"])
    recordings = [checked_recording(problems[0]), *filter(None, map(_digest, config["method"].values()))]
    settings = settings_of(config, problems, method, redrawn=redrawn, identity=[problems[0].H.tolist(), recordings])
    if settings.scored.error != problems[0].error:
        recordings.append(checked_recording(settings.scored))
    method.check_problem(problems[0])
    warn_of_extremes(problems[0])
    return settings


def _refuse_second_receiver(config: dict[str, Any]) -> None:
    """A user's own file for a method may hold a receiver, which would make the run design for one and score another."""
    own = config["method"].get("receiver")
    if own == config["receiver"]:
        del config["method"]["receiver"]
    elif own in tuple(RECEIVERS):
        raise InputError(f"all methods share one receiver; in place of method.receiver, give receiver={own}")


def _refuse_two_schedules(method: dict[str, Any], given: set[str]) -> None:
    """The method itself cannot tell a default from the same value given by hand."""
    if "method.learning_rate" in given and isinstance(method.get("optimizer"), Mapping) and "lr" in method["optimizer"]:
        raise InputError("method.learning_rate and method.optimizer.lr both set the learning rate; give only one")
    scheduler = method["scheduler"] if isinstance(method.get("scheduler"), Mapping) else {}
    if "method.learning_rate" in given and "max_lr" in scheduler:
        raise InputError("method.learning_rate and method.scheduler.max_lr both set the learning rate; give only one")
    if scheduler.get("mode") == "min":
        _log.warning("warning: method.scheduler.mode=min has no effect: it follows val/objective, which should rise")
    if "method.decay" in given and method.get("scheduler") is not None:
        raise InputError("method.scheduler stands in place of method.decay; give only one")


def _digest(setting: Any) -> str | None:
    """A method's setting may name a file, and another content is then another job."""
    # Path's own methods raise for text that cannot be a path.
    if not isinstance(setting, str) or not os.path.isfile(os.path.expanduser(setting)):  # noqa: PTH111, PTH113
        return None
    with Path(setting).expanduser().open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def posed_problems(config: dict[str, Any], H: Array, room: Room | None) -> tuple[list[Problem], int | None]:
    """Return a problem per placement, and how many placements were drawn again."""
    if (count := at_the_top(RunSettings, config).placements) == 1:
        return [design_problem(config, H, room)], None
    if room is None:
        raise InputError("placements moves users, which a channel file cannot; use channel=room")
    if any(config.get(key, {}).get("samples") for key in ("error", "eval_error")):
        raise InputError("placements moves users, but error.samples were recorded in one place")
    return placed_problems(room, count, lambda H, room: design_problem(config, H, room))


def _users_seed(config: dict[str, Any]) -> Any:
    seed = checked("channel.seed", config["channel"].get("seed"), int | None, ge=0)
    return config.get("seed", 0) if seed is None else seed


def pin_recordings(config: dict[str, Any]) -> None:
    """A saved run must find its recorded channels from any folder."""
    for error in (config.get(key, {}) for key in ("error", "eval_error")):
        if error.get("samples") is not None:
            error["samples"] = str(Path(str(error["samples"])).expanduser().absolute())


def checked_recording(problem: Problem) -> str | None:
    if problem.error.samples is None:
        return None
    recording = recording_of(problem.error, problem.H.shape)
    _log.info(f"read {recording.name}: {len(recording.channels)} channels, half for designing and half for scoring")
    recording.warn_of_doubts(problem.H)
    return recording.digest


def build_channel(config: dict[str, Any], given: set[str]) -> tuple[Array, Room | None]:
    """Return H and any room. What else follows from the channel is written into the config."""
    for derived in ("decay_time", "eavesdroppers"):  # those of a saved run's channel
        config.pop(derived, None)
    channel, room = {key: value for key, value in config["channel"].items() if key != "name"}, None
    if channel.get("eavesdroppers") == []:
        channel["eavesdroppers"] = None
    if config["channel"].get("name") == "file":
        path = str(channel.pop("path"))
        recorded = any(config.get(key, {}).get("samples") for key in ("error", "eval_error"))
        for key, usual in (("scale", 1), ("users", None), ("leds", None)):
            if recorded and channel.get(key, usual) != usual:
                raise InputError(
                    f"channel.{key} would change the reported channel but not error.samples; save both as needed"
                )
        H, E = _users_and_eavesdroppers(path, channel)
        note_decay_time(config)
        others = "" if E is None else f"; the rows {config['channel']['eavesdroppers']} are eavesdroppers"
        _log.info(f"read {path}: {H.shape[0]} users × {H.shape[1]} LEDs, gains {H.min():.3g} to {H.max():.3g}{others}")
        for key, count in zip(("num_users", "num_leds"), H.shape, strict=True):
            if key in given and config[key] != count:
                raise InputError(
                    f"{key} is {config[key]}, but the file has {count}; choose with channel.{key[4:]}=[...]"
                )
    else:
        kinds = [kind for kind in ("leds", "users") if channel.get(kind) is None or f"num_{kind}" in given]
        counts = {f"num_{kind}": config.get(f"num_{kind}") for kind in kinds}
        channel["seed"] = _users_seed(config)
        room = Room(**channel | {key: value for key, value in counts.items() if value is not None})
        H, E = room.gains(), eavesdropper_gains(room)
    if E is not None:
        config["eavesdroppers"] = E.tolist()
    config["num_users"], config["num_leds"] = H.shape
    return H, room


def _users_and_eavesdroppers(path: str, options: dict[str, Any]) -> tuple[Array, Array | None]:
    """Unless they are listed, the users are all the file's other rows."""
    rows = options.pop("eavesdroppers", None)
    if rows is None:
        return read_channel(path, **options), None
    if not isinstance(rows, list) or not all(type(row) is int for row in rows):
        raise InputError(f"for a channel file, channel.eavesdroppers lists its rows, such as [3] (got {rows})")
    count = len(read_channel(path, **options | {"users": None}))
    rows = [checked("each of channel.eavesdroppers", row, int, ge=1, le=count) for row in rows]
    users = FileOptions(users=options.get("users")).users or [row for row in range(1, count + 1) if row not in rows]
    if not users or len(set(rows) - set(users)) < len(rows):
        raise InputError("each row is a user or an eavesdropper, and some must be users; check channel.eavesdroppers")
    gains = read_channel(path, **options | {"users": [*users, *rows]})
    return gains[: len(users)], gains[len(users) :]


def note_decay_time(config: dict[str, Any]) -> None:
    """Record how long the echoes of impulse responses last, so that a later evaluation on hardware needs no folder."""
    channel = config.get("channel") or {}
    folder = Path(str(channel.get("path"))).expanduser()
    if channel.get("name") == "file" and "decay_time" not in config and folder.is_dir():
        config["decay_time"] = folder_decay_time(folder, channel.get("variable"))


def _build_method(config: dict[str, Any], receiver: str) -> FullMethod:
    name, settings = f"method={config['name']}", {key: value for key, value in config.items() if key != "name"}
    target = str(settings.get("_target_", ""))
    if not target:
        raise InputError(f"{name} needs a _target_ that names a class with solve(problem)")
    try:
        kind = get_object(target)
        settings = with_receiver(kind, settings, receiver)
        if target.startswith("lumishape."):
            for key in ("optimizer", "scheduler"):  # they need parameters, which come later
                if isinstance(settings.get(key), Mapping):
                    settings[key] = {**settings[key], "_partial_": True}
        method = instantiate(settings, _convert_="all")
    except (InstantiationException, ImportError, TypeError, ValueError) as error:
        cause = error.__cause__ or error
        message = " ".join(str(cause).split())
        raise InputError(message if isinstance(cause, InputError) else f"cannot build {name}: {message}") from None
    if not callable(getattr(method, "solve", None)):
        raise InputError(f"{name} needs a _target_ that names a class with solve(problem)")
    return as_full_method(method)


def warn_of_extremes(problem: Problem) -> None:
    reach = np.abs(problem.G).sum(axis=1)
    advice = "check snr_db, which is 10·log10(A/σ), and the scale of the gains"
    if problem.hardware is not None:  # its A/σ is only a first guess, and the run says what holds it back
        return
    if reach.max() < 0.05:
        _log.warning(f"warning: every user's rate is near zero (the strongest signal is {reach.max():.2g} σ); {advice}")
        return
    inverse = np.linalg.pinv(problem.G)
    forced = (np.diag(problem.G @ inverse) > 1 - 1e-6).all()
    nulled = forced and 1 / np.abs(inverse).sum(axis=1).max() > 6 * (problem.M - 1)
    layered = np.abs(problem.G.sum(axis=1)).min() > 6 * float(problem.M) ** problem.K  # on one beam
    if nulled or layered:
        _log.warning(f"warning: every user is saturated at log2(M) bit on the reported channel; {advice}")


def with_own_objective(problems: Sequence[Problem], config: Mapping[str, Any]) -> list[Problem]:
    function = _function(config)
    posed = [replace(problem, objective=function) for problem in problems]
    posed[0].chosen.objective.rate(np.ones(posed[0].K))  # so that a faulty one fails before the folder is touched
    return posed


def _function(config: Mapping[str, Any]) -> Callable[..., Any]:
    """The target takes the rates, with the other keys as keywords. Or it takes those keys alone, and makes one."""
    if "_target_" not in config:
        raise InputError("objective must be a name, or have a _target_ that names your function")
    name = config["_target_"]
    target = target_object(name, "objective")
    keywords = {key: value for key, value in config.items() if key not in ("_target_", "_partial_")}
    if not callable(target):
        raise InputError(f"objective._target_ must name a function (got {name})")
    if config.get("_partial_") or not _needs_no_rates(target, keywords):
        return partial(target, **keywords)
    try:
        made = target(**keywords)
    except Exception as error:
        raise InputError(f"cannot build the objective {name}: {' '.join(str(error).split())}") from error
    if not callable(made):
        raise InputError(f"the objective {name} must take the users' rates, or return a function that does")
    return made  # type: ignore[no-any-return]


def _needs_no_rates(target: Callable[..., Any], keywords: Mapping[str, Any]) -> bool:
    try:
        inspect.signature(target).bind(**keywords)
    except (TypeError, ValueError):  # the latter for a built-in function
        return isinstance(target, type)
    return True
