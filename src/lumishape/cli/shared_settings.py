"""In a sweep over methods, a method's setting goes to those that have it."""

import itertools
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lumishape.cli.home import ABOVE_SWEEPS, HOME
from lumishape.runtime.checks import InputError, near_miss

_VARIABLE = "LUMISHAPE_LACKING"  # by method, the keys to leave out; launchers' workers inherit it
_CHOOSERS = ("method", "experiment")  # the groups that decide a job's method
_ABSENT = object()


def shared_among_methods(arguments: list[str]) -> list[str]:
    """Return the arguments, with Hydra's ++ on each setting that only some of the sweep's methods have."""
    os.environ.pop(_VARIABLE, None)
    keys = [argument.partition("=")[0] for argument in arguments if argument.startswith("method.")]
    if not keys or not any(_may_sweep_methods(argument) for argument in arguments):
        return arguments
    try:
        methods = _swept_methods(arguments)
    except (HydraException, OmegaConfBaseException):  # the launch itself meets it too, and reports it
        return arguments
    if len(methods) < 2:
        return arguments

    lacking = {name: [key for key in keys if not _has(config, key)] for name, config in methods.items()}
    for key in keys:
        owners = [name for name in methods if key not in lacking[name]]
        if not owners:
            known = [each for config in methods.values() for each in config.method]
            name = key.removeprefix("method.")
            at_the_top = any(name in config for config in methods.values())
            hint = f"; did you mean {name}?" if at_the_top else near_miss(name, known)
            raise InputError(f"none of method={','.join(methods)} has a setting {key}{hint}")
        if others := [name for name in methods if name not in owners]:
            print(f"{key} goes to {', '.join(owners)}; it is not a setting of {', '.join(others)}", file=sys.stderr)
    os.environ[_VARIABLE] = json.dumps(lacking)
    partial = {key for each in lacking.values() for key in each}
    return [f"++{argument}" if argument.partition("=")[0] in partial else argument for argument in arguments]


def leave_out_lacking(config: dict[str, Any], method: str | None) -> set[str]:
    """Take out of a job's config what was meant for other methods, and return those keys."""
    keys = json.loads(os.environ.get(_VARIABLE, "{}")).get(method, [])
    for key in keys:
        _remove(config, key.split("."))
    return set(keys)


def _remove(config: dict[str, Any], path: Sequence[str]) -> None:
    """A group that held only this key goes too."""
    first, *rest = path
    if rest:
        _remove(config[first], rest)
    if not rest or not config[first]:
        del config[first]


def _may_sweep_methods(argument: str) -> bool:
    key, _, value = argument.partition("=")
    return key == "sweeps" or (key in _CHOOSERS and ("," in value or "(" in value))


def _has(config: Any, key: str) -> bool:
    return OmegaConf.select(config, key, default=_ABSENT, throw_on_resolution_failure=False) is not _ABSENT


def _swept_methods(arguments: list[str]) -> dict[str, Any]:
    """Return a config for each method of the sweep."""
    options = dict(itertools.pairwise(arguments))
    own = [Path(options[name]).absolute() for name in ("--config-dir", "-cd") if name in options]
    folders = ",".join(f"'file://{folder}'" for folder in (ABOVE_SWEEPS, *own))
    base = [f"hydra.searchpath=[{folders}]", *(each for each in arguments if each.startswith("sweeps="))]
    with initialize_config_dir(str(HOME / "conf"), version_base="1.3"):
        in_file = compose("train", base, return_hydra_config=True).hydra.sweeper.get("params") or {}
        chosen = {**in_file, **dict(each.split("=", 1) for each in arguments if "=" in each)}
        parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        choices = []
        for override in parser.parse_overrides([f"{key}={chosen[key]}" for key in _CHOOSERS if key in chosen]):
            values = override.sweep_string_iterator() if override.is_sweep_override() else [override.value()]
            choices.append([f"{override.key_or_group}={value}" for value in values])
        configs = [compose("train", [*base, *job], return_hydra_config=True) for job in itertools.product(*choices)]
    return {config.hydra.runtime.choices["method"]: config for config in configs}
