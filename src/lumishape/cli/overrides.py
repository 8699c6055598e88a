"""Finds the keys that the user chose, and warns where such a choice has no effect."""

import logging
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from omegaconf import OmegaConf

from lumishape.cli.home import HOME
from lumishape.cli.settings import Settings
from lumishape.model.channel.room import Room
from lumishape.results.result import dotted, seed_places_users
from lumishape.runtime.settings import SettingsGroup


@cache
def _file_defaults(name: str) -> dict[str, Any]:
    path = HOME / "conf" / f"{name}.yaml"
    group = name.rpartition("/")[0]
    values: Any = OmegaConf.to_container(OmegaConf.load(path)) if path.is_file() else {}
    return dotted(values, f"{group}." if group else "")


def chosen_keys(config: Mapping[str, Any], given: set[str], command: str) -> set[str]:
    """Return the keys that were `given` on the command line, or that a user's file moved from their defaults."""
    values = dotted(config)
    files = ["common", "logger/wandb"]
    if command == "train":
        files += ["train", "error/none", "channel/room", f"method/{config['method']['name']}"]
    else:
        given = {f"eval_{key}" if key.startswith("error.") else key for key in given}
    defaults = {key: value for name in files for key, value in _file_defaults(name).items()}
    mirrors = "eval_alpha", "eval_error."
    defaults |= {key: values.get(key.removeprefix("eval_")) for key in defaults if key.startswith(mirrors)}
    moved = {key for key, default in defaults.items() if values.get(key, default) != default}
    switched_off = {key for key, value in values.items() if value is None}
    return (given | moved) - switched_off


def warn_of_idle_settings(settings: Settings, given: set[str], command: str) -> None:
    """A sweep over such a key gives equal rates, from which one would conclude that the key does not matter."""
    user_keys = chosen_keys(settings.record, given, command)
    if settings.record.get("problem"):  # the suite moved its keys, and not the user
        user_keys &= given
    for idle, reason in _idle_keys(settings):
        for key in sorted(key for key in user_keys if f"{key}.".startswith(f"{idle}.")):
            shown = key.removeprefix("eval_") if command == "evaluate" else key
            logging.getLogger("lumishape").warning(f"warning: {shown} has no effect {reason}")


def _idle_keys(settings: Settings) -> Iterator[tuple[str, str]]:
    """Most settings declare what they need. The others depend on several groups."""
    config, designed, scored = settings.record, settings.problems[0], settings.scored
    if "ckpt" not in config:  # evaluate.py moves a saved run's users by these keys
        yield from Room.idle(config["channel"], "channel.")
    if isinstance(settings.method, SettingsGroup):
        yield from settings.method.idle(config["method"], "method.")
    for key in settings.method.decides:
        if key == "access" and designed.J:  # it decides whether the textbook may jam
            continue
        yield key, f"on method={config['method'].get('name')}, which settles it itself"
    if designed.chosen.objective.needs_error and not designed.uncertain:
        yield "objective", "without channel error in the design"
    if not scored.alpha:
        yield "eval_error.shape", "without an alpha to score under"
        if not designed.alpha and not config["method"].get("alpha_range"):
            yield "error.shape", "without alpha"
    if scored.hardware is not None:
        yield "certify", "with hardware: the bounds are proven for flat channels only"
    if len(settings.problems) > 1:
        yield "channel.users", "on where users stand, since placements moves them; only their number and heights count"
    if not seed_places_users(config):
        yield "channel.seed", "on listed users, or on the paper's two, without placements"
