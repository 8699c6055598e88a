"""Hydra's config -> a job's settings, for either command."""

import os
import sys
from typing import Any

from omegaconf import DictConfig, OmegaConf

from lumishape.experiment._evaluate_settings import evaluation_settings
from lumishape.experiment._idle import warn_of_idle_settings
from lumishape.experiment._job import HydraJob
from lumishape.experiment._overrides import method_name, outdates_label, refuse_flat_groups, refuse_strays
from lumishape.experiment._scoring_error import with_whole_error
from lumishape.experiment._settings import Settings
from lumishape.experiment._shared_settings import leave_out_lacking
from lumishape.experiment._train_settings import training_settings
from lumishape.results import with_one_receiver
from lumishape.runtime import InputError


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
        config = with_one_receiver(config)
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
