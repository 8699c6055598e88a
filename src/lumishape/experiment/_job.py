"""One Hydra job, in whichever process the launcher runs it."""

import contextlib
import logging
import math
import os
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from threadpoolctl import threadpool_limits

from lumishape.evaluation import objective_metric
from lumishape.experiment import _ledger, _signals
from lumishape.experiment._arguments import as_typed
from lumishape.experiment._evaluate_settings import evaluation_settings
from lumishape.experiment._extras import with_extras
from lumishape.experiment._folder import claim, earlier_result
from lumishape.experiment._idle import warn_of_idle_settings
from lumishape.experiment._messages import each_warning_once, one_line, out_of_memory
from lumishape.experiment._overrides import method_name, outdates_label, refuse_flat_groups, refuse_strays
from lumishape.experiment._rehearsal import rehearse_elsewhere
from lumishape.experiment._scoring import designed_and_scored
from lumishape.experiment._settings import Settings
from lumishape.experiment._shared_settings import leave_out_lacking
from lumishape.experiment._tracking import Tracker
from lumishape.experiment._train_settings import training_settings
from lumishape.report import describe
from lumishape.results import FAILURE_NAME, RESULT_NAME, Result, write_result
from lumishape.runtime import InputError

_log = logging.getLogger("lumishape")


def run_job(config: DictConfig, hydra: Any) -> tuple[float, str | None]:
    """Return the objective and None; or NaN and the cause of failure, which also goes into the run folder."""
    folder, objective, cause = Path(hydra.runtime.output_dir), math.nan, None
    command = "evaluate" if "ckpt" in config.keys() else "train"  # noqa: SIM118 (`in` hides missing values)
    rehearse_elsewhere()
    try:
        # Matrices here are small, and one BLAS thread makes the numbers the same under every launcher.
        # Paths are relative to where the command was typed, also under hydra.job.chdir.
        with threadpool_limits(1, "blas"), each_warning_once():
            with contextlib.chdir(hydra.runtime.cwd):
                settings = _settings(config, hydra, command)
                tracker = Tracker(settings.logger, settings.record, folder)
            result = _run(settings, tracker, hydra, folder, command)
        objective = result.metrics.get(objective_metric(settings.scored, settings.fixed), result.metrics["sum_rate"])
    except Exception as error:
        _signals.stop_if_asked()
        expected = isinstance(error, InputError | OmegaConfBaseException | OSError) or out_of_memory(error)
        cause = one_line(error, command)
        if not expected:
            cause = f"{type(error).__name__}: {cause} (traceback in {folder / FAILURE_NAME})"
        with contextlib.suppress(OSError):  # the disk may be what failed
            (folder / FAILURE_NAME).write_text(
                f"{cause}\n" + ("" if expected else f"\n{traceback.format_exc()}"), "utf-8"
            )
        if hydra.mode == RunMode.MULTIRUN:
            _log.error(f"job {hydra.job.num} failed: {cause}")
    _signals.stop_if_asked()
    if hydra.mode == RunMode.MULTIRUN:
        _ledger.enter(int(hydra.job.num), folder, cause)
    return objective, cause


def _launcher(hydra: Any) -> str:
    return str(hydra.launcher["_target_"]) if hydra.mode == RunMode.MULTIRUN else "BasicLauncher"


def _settings(composed: DictConfig, hydra: Any, command: str) -> Settings:
    refuse_flat_groups(composed)
    if missing := OmegaConf.missing_keys(composed):
        raise InputError(f"give {min(missing)}=...")
    config: Any = OmegaConf.to_container(composed, resolve=True)
    if _launcher(hydra).endswith("LocalLauncher"):  # it starts every job at once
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


def _typed(hydra: Any, command: str) -> dict[str, str]:
    """Return the job's overrides, by the keys that they have in its result."""
    typed = {}
    for override in hydra.overrides.task:
        key, _, value = as_typed(override).lstrip("+~").partition("=")
        if command == "evaluate" and key.partition(".")[0] in ("alpha", "error"):
            key = f"eval_{key}"
        typed[key] = value
    return typed


def _run(settings: Settings, tracker: Tracker, hydra: Any, folder: Path, command: str) -> Result:
    job_id, path = claim(folder, settings), folder / RESULT_NAME
    result, finished = earlier_result(folder, settings)
    if result is not None and finished:
        _log.info(f"already finished: {path}")
        if settings.scoring.certify and "capacity_upper_bound" not in result.metrics:
            _log.warning(f"warning: it is older than the bound on every scheme; evaluate.py ckpt={folder} adds that")
        return result
    sweep = _ledger.sweep_name() if hydra.mode == RunMode.MULTIRUN else None
    name = " ".join(as_typed(o) for o in hydra.overrides.task if not o.startswith(("logger", "sweeps="))) or "defaults"
    with tracker.running(job_id, name, sweep, command):
        if result:
            for entry in result.history:
                tracker.log(dict(entry))
        result = result or designed_and_scored(
            settings, folder, tracker.log, _launcher(hydra).endswith("BasicLauncher")
        )
        result = replace(result, overrides=_typed(hydra, command))
        write_result(path, result)  # first, so that nothing which follows can cost it
        for extended in with_extras(settings, result, folder):
            write_result(path, result := extended)
        more = "" if result.finished else f"\nto go on, run the same command with {_ledger.folder_argument(folder)}"
        _log.info(f"{describe(result)}\nresult: {path}{more}")
        tracker.conclude(result, path)
    return result
