"""Turns Hydra's config into a job's settings, and refuses overrides that would be ignored or would mislead."""

import logging
import os
import sys
from typing import Any

from omegaconf import DictConfig, OmegaConf

from lumishape.cli.evaluate_settings import evaluation_settings
from lumishape.cli.home import HOME
from lumishape.cli.job import HydraJob
from lumishape.cli.messages import known_keys, meant_key
from lumishape.cli.overrides import warn_of_idle_settings
from lumishape.cli.scoring_error import with_whole_error
from lumishape.cli.settings import Settings
from lumishape.cli.shared_settings import leave_out_lacking
from lumishape.cli.train_settings import training_settings
from lumishape.model.migration import todays_config
from lumishape.runtime.checks import InputError, near_miss

_EXAMPLES = {
    "link": "enabled=true",
    "coverage": "enabled=true",
    "error": "distance=0.3",
    "eval_error": "distance=0.3",
    "study": "name=NAME",
    "walk": "enabled=true",
    "method": "steps=500",
    "channel": "users=[...]",
    "logger": "mode=offline",
}


def refuse_flat_groups(composed: DictConfig) -> None:
    config: Any = OmegaConf.to_container(composed)
    for key, example in _EXAMPLES.items():
        if not isinstance(config.get(key, {}), dict):
            raise InputError(f"{key} is a group of settings; set one of them, such as {key}.{example}")


def refuse_strays(config: dict[str, Any], command: str) -> None:
    """Hydra accepts any key after a + or in a user's own YAML, so a typo there would be ignored."""
    known = known_keys(command)
    for key, value in config.items():
        if key not in known:
            if hint := meant_key(key, known):
                raise InputError(f"there is no setting {key}{hint}")
            if command == "evaluate":
                raise InputError(f"evaluate has no setting {key}; the saved run fixes the problem")
            logging.getLogger("lumishape").warning(f"warning: {key} is not a lumishape setting; it is only recorded")
        elif (key, command) != ("method", "train") and key not in ("objective", "metrics") and isinstance(value, dict):
            for name in (f"{key}.{name}" for name in value):
                if name not in known:
                    raise InputError(f"there is no setting {name}{near_miss(name, known)}")


def outdates_label(experiment: str | None, method: str, given: set[str]) -> bool:
    """Whether the command line changes what one of our presets names in its label."""
    path = HOME / "conf/experiment" / f"{experiment}.yaml"
    preset: Any = OmegaConf.to_container(OmegaConf.load(path)) if path.exists() else {}
    if "label" not in preset:
        return False
    named = {f"method.{key}" for key in preset.get("method", {})} | (
        {"alpha", "objective", "shaping", "access", "decoder", "order"} & set(preset)
    )
    preset_methods = [entry["override /method"] for entry in preset.get("defaults", []) if "override /method" in entry]
    return bool(named & given) or preset_methods not in ([], [method])


def method_name(settings: dict[str, Any]) -> str:
    """Return the name of the method in a saved config, which keeps only its class."""
    for path in sorted((HOME / "conf/method").glob("*.yaml")):
        if f"_target_: {settings.get('_target_')}\n" in path.read_text("utf-8"):
            return path.stem
    return str(settings.get("_target_")).rpartition(".")[2].lower()


def settings_from(composed: DictConfig, job: HydraJob) -> Settings:
    with job.where_typed():
        return _settings(composed, job)


def _settings(composed: DictConfig, job: HydraJob) -> Settings:
    hydra, command = job.hydra, job.command
    refuse_flat_groups(composed)
    if missing := OmegaConf.missing_keys(composed):
        raise InputError(f"give {min(missing)}=...")
    config: Any = OmegaConf.to_container(with_whole_error(composed), resolve=True)
    if job.launcher.endswith("LocalLauncher"):  # it starts every job at once
        os.environ.setdefault("NUMBA_NUM_THREADS", str(hydra.launcher.cpus_per_task or 1))
    given = {override.lstrip("+~").partition("=")[0] for override in hydra.overrides.task}
    given -= leave_out_lacking(config, hydra.runtime.choices.get("method"))
    folders = [source.path for source in hydra.runtime.config_sources if source.provider == "command-line"]
    if folders or any(override.startswith("+") for override in hydra.overrides.task):
        refuse_strays(config, command)
    # A user's own classes are looked for there, after the installed packages.
    sys.path.extend(folder for folder in (*folders, hydra.runtime.cwd) if folder not in sys.path)
    if command == "evaluate":
        settings = evaluation_settings(config, given)
        warn_of_idle_settings(settings, given, command)
        return settings
    for group in ("method", "channel"):
        if group not in config:
            raise InputError(f"give {group}=...")
    if config.get("receiver") is None or "method" not in hydra.runtime.choices:  # a config that a run saved
        config = todays_config(config)
    config["method"] = {
        "name": hydra.runtime.choices.get("method") or method_name(config["method"]),
        **config["method"],
    }
    if "label" not in given and outdates_label(
        hydra.runtime.choices.get("experiment"), config["method"]["name"], given
    ):
        config["label"] = None
    settings = training_settings(config, given)
    warn_of_idle_settings(settings, given, command)
    return settings
