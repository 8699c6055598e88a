"""Wraps one Hydra job, in whichever process the launcher runs it, and records how it ends."""

import contextlib
import logging
import math
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from threadpoolctl import threadpool_limits

from lumishape.cli import signals
from lumishape.cli.arguments import as_typed, command_of, job_name, result_key
from lumishape.cli.identity import asked_settings
from lumishape.cli.launch import JobStatus, current_launch
from lumishape.cli.messages import each_warning_once, full_disk, one_line, out_of_memory
from lumishape.cli.precompile import precompile_elsewhere
from lumishape.results.folders import holds_work, locked
from lumishape.results.result_file import FAILURE_NAME
from lumishape.runtime.checks import InputError
from lumishape.runtime.progress_bar import never_silent


class HydraJob:
    def __init__(self, config: DictConfig, hydra: Any) -> None:
        self.config = config
        self.hydra = hydra
        self.command = command_of(config)
        self.folder = Path(hydra.runtime.output_dir)
        self.in_sweep = hydra.mode == RunMode.MULTIRUN
        self.launch = current_launch() if self.in_sweep else None
        self.launcher = str(hydra.launcher["_target_"]) if self.in_sweep else "BasicLauncher"
        self.shows_progress = self.launcher.endswith("BasicLauncher")
        self.name = job_name(hydra.overrides.task)
        self.status = JobStatus(self.name, str(self.folder), refused=True, new_folder=not any(self.folder.iterdir()))
        self.owns_folder = False

    def typed(self) -> dict[str, str]:
        """Return the job's overrides, by the keys that they have in its result."""
        parts = (as_typed(override).partition("=") for override in self.hydra.overrides.task)
        return {result_key(key, self.command): value for key, _, value in parts}

    def asked(self) -> dict[str, Any]:
        return asked_settings(self.config, self.hydra.runtime.choices.get("method"))

    def where_typed(self) -> contextlib.AbstractContextManager[None]:
        """Paths are relative to where the command was typed, also under hydra.job.chdir."""
        return contextlib.chdir(self.hydra.runtime.cwd)

    def note(self, **news: Any) -> None:
        """Add to what the job's sweep will learn of it."""
        self.status = self.status._replace(**news)

    def begin(self) -> None:
        """The job is checked, and the folder is its own."""
        self.owns_folder = True
        self.note(refused=False)
        if self.launch:
            self.launch.report(int(self.hydra.job.num), self.status)
            if self.launch.is_first("a job began"):
                self.launch.publish()

    def save_config(self) -> None:
        """Write what Hydra itself would have written before any check."""
        if any(override.startswith("hydra.output_subdir=") for override in self.hydra.overrides.hydra):
            return
        files = {"config": self.config, "hydra": HydraConfig.instance().cfg, "overrides": self.hydra.overrides.task}
        (self.folder / ".hydra").mkdir(exist_ok=True)
        for name, content in files.items():
            (self.folder / ".hydra" / f"{name}.yaml").write_text(OmegaConf.to_yaml(content), "utf-8")

    def worst_value(self) -> float:
        """Return what a failed job tells its sweeper. Optuna's ends the whole search at a NaN."""
        direction = self.hydra.sweeper.get("direction") if self.in_sweep else None
        if direction is None:
            return math.nan
        return -math.inf if "max" in str(direction) else math.inf

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Keep the cause of a failure in `status` and in the folder. If it were raised, Hydra would add its lines."""
        precompile_elsewhere()
        logging.raiseExceptions = False  # on a full disk, W&B's own log would print a traceback for each of its lines
        is_news = self.launch.is_first if self.launch else lambda message: True
        try:
            # Matrices here are small, and one BLAS thread makes the numbers the same under every launcher.
            with (
                threadpool_limits(1, "blas"),
                each_warning_once(is_news),
                never_silent(self._place_in_sweep(), self.shows_progress),
            ):
                yield
        except Exception as error:
            signals.stop_if_asked()
            self._fail(error)
        signals.stop_if_asked()
        self.note(ended=True)
        if self.launch:
            with contextlib.suppress(OSError):  # the sweep sees that this job did not report
                self.launch.report(int(self.hydra.job.num), self.status)

    def _place_in_sweep(self) -> str:
        """Return how its lines of progress begin. They stand in for Hydra's list of all jobs."""
        if self.launch is None:
            return ""
        total = f" of {len(self.launch.names)}" if self.launch.names else ""
        return f"job {int(self.hydra.job.num) + 1}{total}: "

    def _fail(self, error: Exception) -> None:
        failure = one_line(error, self.command)
        details = ""
        expected = isinstance(error, InputError | OmegaConfBaseException | OSError)
        if not (expected or out_of_memory(error) or full_disk(error)):
            failure = f"{type(error).__name__}: {failure}"
            details = f"\n{traceback.format_exc()}"
        if self._leave(f"{failure}\n{details}"):
            failure += f" (traceback in {self.folder / FAILURE_NAME})" if details else ""
        elif details:
            print(details, file=sys.stderr)
        self.note(
            failure=failure, refused=self.status.refused or (isinstance(error, InputError) and not self._made_any())
        )
        if self.in_sweep:
            logging.getLogger("lumishape").error(f"{self.name} failed: {failure}")

    def _made_any(self) -> bool:
        return self.owns_folder and holds_work(self.folder)

    def _leave(self, text: str) -> bool:
        """Write failure.txt, unless the folder is another job's. Return whether it did."""
        if self.owns_folder or not holds_work(self.folder):
            with contextlib.suppress(OSError, InputError), locked(self.folder):  # the disk may be what failed
                (self.folder / FAILURE_NAME).write_text(text, "utf-8")
                return True
        return False
