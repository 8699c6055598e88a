"""The train and evaluate commands: Hydra, exit statuses and one-line errors."""

import atexit
import gc
import math
import os
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from lumishape.experiment import _ledger, _signals
from lumishape.experiment._arguments import for_hydra
from lumishape.experiment._home import HOME
from lumishape.experiment._messages import one_line
from lumishape.experiment._shared_settings import shared_among_methods
from lumishape.runtime import InputError, forgive_readers

_launched: dict[str, Any] = {}  # what the launching process learns from Hydra; workers never read it


class Launch(Callback):
    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        _launched.update(key="hydra.run.dir", folder=Path(config.hydra.run.dir))

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        _launched.update(key="hydra.sweep.dir", folder=Path(config.hydra.sweep.dir))
        _ledger.open_for(_launched["folder"])


def _job(config: DictConfig) -> float:
    """Run `main`, and return the objective, for sweepers that search."""
    from lumishape.experiment._job import HydraJob  # not at the top, so that --help is quick
    from lumishape.experiment._main import main

    job = HydraJob(config, HydraConfig.get())
    objective = math.nan
    with job.guarded():
        result = main(config, job)
        objective = result.metrics.get("throughput", result.objective_rate)
    _launched["failure"] = job.failure
    return objective


def train_command() -> None:
    _launch("train")


def evaluate_command() -> None:
    _launch("evaluate")


def _launch(command: str) -> None:
    debugging = os.environ.get("HYDRA_FULL_ERROR") == "1"
    # Hydra then raises instead of printing; launcher workers inherit the variables.
    os.environ.update(HYDRA_FULL_ERROR="1", LUMISHAPE_HOME=str(HOME))
    _ledger.forget()
    sys.argv[1:] = for_hydra(sys.argv[1:], command)
    forgive_readers()
    _signals.listen()
    # A short job mostly imports, and the collector would walk those modules again and again, and once more at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    run_jobs: Callable[[], None] = hydra.main(str(HOME / "conf"), command, version_base="1.3")(_job)
    failure = None
    try:
        if command == "train":
            sys.argv[1:] = shared_among_methods(sys.argv[1:])
        run_jobs()
    except KeyboardInterrupt:
        _interrupted()
    except Exception as error:
        if _signals.received:
            _interrupted()
        expected = InputError | HydraException | OmegaConfBaseException | OSError
        if debugging or not (
            isinstance(error, expected) or _launched.get("key") == "hydra.sweep.dir" or "yaml" in type(error).__module__
        ):
            raise
        failure = one_line(error, command)
    if _launched.get("key") == "hydra.sweep.dir":
        from lumishape.experiment._summary import summarise_sweep

        failed_jobs = summarise_sweep(_launched["folder"])
        failure = failure or failed_jobs
        _ledger.close()
    if failure := failure or _launched.get("failure"):
        sys.exit(f"error: {failure}")


def _interrupted() -> NoReturn:
    argument = shlex.quote(f"{_launched.get('key')}={_launched.get('folder')}")
    _ledger.close()
    hint = f"; to continue, run the same command with {argument}" if _launched else ""
    print(f"interrupted{hint}", file=sys.stderr)
    sys.exit(_signals.exit_status())
