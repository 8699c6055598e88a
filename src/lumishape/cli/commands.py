"""Starts the train and evaluate commands under Hydra, and turns failures into one line and an exit status."""

import atexit
import contextlib
import gc
import os
import shlex
import sys
from pathlib import Path
from typing import Any, NoReturn

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lumishape.cli import signals
from lumishape.cli.arguments import for_hydra
from lumishape.cli.home import ABOVE_SWEEPS, HOME, LAUNCH_VARIABLE
from lumishape.cli.messages import one_line
from lumishape.cli.shared_settings import shared_among_methods
from lumishape.runtime.checks import InputError
from lumishape.runtime.console import forgive_readers

_launched: dict[str, Any] = {}  # what the launching process learns from Hydra; workers never read it
_held = contextlib.ExitStack()  # its sweep's folder


def _job_folder(*, _root_: DictConfig) -> str:
    from lumishape.cli.launch import job_folder  # not at the top, so that --help is quick

    return job_folder(_root_)


# Here, as a launcher's worker imports this file to find `_run_job`.
OmegaConf.register_new_resolver("lumishape.job_folder", _job_folder, replace=True)


class FolderCallback(Callback):
    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        _launched.update(key="hydra.run.dir", folder=Path(config.hydra.run.dir))

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        from lumishape.cli.sweep import open_sweep

        try:
            _launched.update(key="hydra.sweep.dir", folder=Path(config.hydra.sweep.dir))
            _launched["sweep"] = _held.enter_context(open_sweep(config))
        except Exception as error:  # Hydra would only warn of it, and go on
            sys.exit(f"error: {one_line(error, config.hydra.job.name)}")


def _run_job(config: DictConfig) -> float:
    """Run `main`, and return the objective, for sweepers that search."""
    from lumishape.cli.job import HydraJob
    from lumishape.cli.main import main

    job = HydraJob(config, HydraConfig.get())
    objective = job.worst_value()
    with job.guarded():
        result = main(config, job)
        objective = result.objective_rate
        if result.scored.chosen.objective.scales:  # on hardware, jobs have different symbol rates
            objective *= result.metrics.get("symbol_rate", 1)
    if not job.in_sweep:
        _launched["failure"] = job.status.failure
    return objective


def train_command() -> None:
    _launch("train")


def evaluate_command() -> None:
    _launch("evaluate")


def _launch(command: str) -> None:
    debugging = os.environ.get("HYDRA_FULL_ERROR") == "1"
    # Hydra then raises instead of printing; launcher workers inherit the variables.
    os.environ.update(HYDRA_FULL_ERROR="1", LUMISHAPE_HOME=str(ABOVE_SWEEPS))
    os.environ.pop(LAUNCH_VARIABLE, None)  # a command that a job starts is not part of that job's sweep
    forgive_readers()
    signals.listen()
    # A short job mostly imports, and the collector would walk those modules again and again, and once more at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        with _held:
            failure = _run_jobs(command, debugging)
            if "sweep" in _launched:
                from lumishape.cli.summary import summarise_sweep

                failed_jobs = summarise_sweep(_launched["sweep"], _launched["folder"])
                failure = failure or failed_jobs
    except KeyboardInterrupt:
        _interrupted()
    except OSError as error:
        failure = one_line(error, command)
    if failure:
        sys.exit(f"error: {failure}")


def _run_jobs(command: str, debugging: bool) -> str | None:
    """Return why the command failed, if it did."""
    try:
        sys.argv[1:] = _arguments(command)
        # @hydra.main, applied by hand: it composes conf/train.yaml or conf/evaluate.yaml, and runs each job.
        decorator = hydra.main(config_path=str(HOME / "conf"), config_name=command, version_base="1.3")
        decorator(_run_job)()
    except Exception as error:
        signals.stop_if_asked()
        expected = isinstance(error, InputError | HydraException | OmegaConfBaseException | OSError)
        if debugging or not (expected or "sweep" in _launched or "yaml" in type(error).__module__):
            raise
        return one_line(error, command)
    return _launched.get("failure")


def _arguments(command: str) -> list[str]:
    arguments = for_hydra(sys.argv[1:], command)
    if command == "train":
        return shared_among_methods(arguments)
    from lumishape.cli.saved_sweep import over_saved_runs

    return over_saved_runs(arguments)


def _interrupted() -> NoReturn:
    argument = shlex.quote(f"{_launched.get('key')}={_launched.get('folder')}")
    hint = f"; to continue, run the same command with {argument}" if _launched else ""
    print(f"interrupted{hint}", file=sys.stderr)
    sys.exit(signals.exit_status())
