"""One Hydra job, in whichever process the launcher runs it: what Hydra says of it, and how it ends."""

import contextlib
import logging
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from threadpoolctl import threadpool_limits

from lumishape.experiment import _ledger, _signals
from lumishape.experiment._arguments import as_typed
from lumishape.experiment._messages import each_warning_once, one_line, out_of_memory
from lumishape.experiment._rehearsal import rehearse_elsewhere
from lumishape.results import FAILURE_NAME
from lumishape.runtime import InputError


class HydraJob:
    def __init__(self, config: DictConfig, hydra: Any) -> None:
        self.hydra = hydra
        self.command = "evaluate" if "ckpt" in config.keys() else "train"  # noqa: SIM118 (`in` hides missing values)
        self.folder = Path(hydra.runtime.output_dir)
        self.in_sweep = hydra.mode == RunMode.MULTIRUN
        self.sweep = _ledger.sweep_name() if self.in_sweep else None
        self.launcher = str(hydra.launcher["_target_"]) if self.in_sweep else "BasicLauncher"
        self.shows_progress = self.launcher.endswith("BasicLauncher")
        self.failure: str | None = None

    @property
    def name(self) -> str:
        overrides = [each for each in self.hydra.overrides.task if not each.startswith(("logger", "sweeps="))]
        return " ".join(map(as_typed, overrides)) or "defaults"

    def typed(self) -> dict[str, str]:
        """Return the job's overrides, by the keys that they have in its result."""
        typed = {}
        for override in self.hydra.overrides.task:
            key, _, value = as_typed(override).lstrip("+~").partition("=")
            if self.command == "evaluate" and key.partition(".")[0] in ("alpha", "error"):
                key = f"eval_{key}"
            typed[key] = value
        return typed

    def where_typed(self) -> contextlib.AbstractContextManager[None]:
        """Paths are relative to where the command was typed, also under hydra.job.chdir."""
        return contextlib.chdir(self.hydra.runtime.cwd)

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Keep the cause of a failure in `failure` and in the folder. If it were raised, Hydra would add its lines."""
        rehearse_elsewhere()
        try:
            # Matrices here are small, and one BLAS thread makes the numbers the same under every launcher.
            with threadpool_limits(1, "blas"), each_warning_once():
                yield
        except Exception as error:
            _signals.stop_if_asked()
            self._fail(error)
        _signals.stop_if_asked()
        if self.in_sweep:
            _ledger.enter(int(self.hydra.job.num), self.folder, self.failure)

    def _fail(self, error: Exception) -> None:
        self.failure = one_line(error, self.command)
        details = ""
        if not (isinstance(error, InputError | OmegaConfBaseException | OSError) or out_of_memory(error)):
            self.failure = f"{type(error).__name__}: {self.failure} (traceback in {self.folder / FAILURE_NAME})"
            details = f"\n{traceback.format_exc()}"
        with contextlib.suppress(OSError):  # the disk may be what failed
            (self.folder / FAILURE_NAME).write_text(f"{self.failure}\n{details}", "utf-8")
        if self.in_sweep:
            logging.getLogger("lumishape").error(f"job {self.hydra.job.num} failed: {self.failure}")
