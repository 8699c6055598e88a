"""The stage before training, in which a module may choose its start. A job gives it a clock and a checkpoint."""

import math
import time
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Timer

from lumishape.methods.learned.checkpoints import write_checkpoint
from lumishape.model.method import Job

STAGE_NAME = "race"


class MultiStart:
    """What the stage may use, and how it went. Under a stock Trainer, it has none of this."""

    def __init__(self, job: Job | None = None, seconds: float = math.inf) -> None:
        self.job = job or Job()
        self.path = self.job.checkpoints and Path(self.job.checkpoints) / f"{STAGE_NAME}.pt"
        self.deadline = time.monotonic() + seconds
        self.history: list[dict[str, float]] = []
        self.worked = False  # in this attempt
        self.stopped_at: str | None = None  # where its time ran out

    @property
    def out_of_time(self) -> bool:
        """Every attempt gets some work done."""
        return self.worked and time.monotonic() > self.deadline

    def note(self, entry: dict[str, float]) -> None:
        self.history.append(entry)
        self.job.report_stage(STAGE_NAME, entry)

    def keep(self, state: Any) -> None:
        self.worked = True
        if self.path:
            write_checkpoint({"state": state, "history": self.history}, self.path)

    def kept(self) -> Any:
        """Return what an earlier attempt kept, if it can be read. If not, the stage comes to the same end anew."""
        try:
            saved = torch.load(self.path or "", weights_only=True)
        except Exception:
            return None
        for entry in saved["history"]:
            self.note(entry)
        return saved["state"]


class StartFirst(lightning.Callback):
    """Runs that stage for a job, and counts its time towards `max_time`."""

    def __init__(self, job: Job) -> None:
        self.stage = MultiStart(job)

    def on_fit_start(self, trainer: Any, model: Any) -> None:
        if not hasattr(model, "choose_start"):
            return
        timers = [callback for callback in trainer.callbacks if isinstance(callback, Timer)]
        limits = [timer.time_remaining() for timer in timers]
        stage = self.stage = MultiStart(
            self.stage.job, min((each for each in limits if each is not None), default=math.inf)
        )
        started = time.monotonic()
        model.choose_start(stage)
        for timer in timers if stage.worked else ():
            timer.load_state_dict({"time_elapsed": {"train": time.monotonic() - started}})
        if stage.stopped_at:
            trainer.should_stop = True
