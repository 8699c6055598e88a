"""Records the history, the checkpoints and the best weights after each validation, as a Lightning callback."""

import math
import time
from pathlib import Path
from typing import Any

import lightning
from lightning.pytorch.callbacks import EarlyStopping, Timer
from lightning.pytorch.loggers import Logger

from lumishape.methods.learned.checkpoints import KEY, checkpoint_design
from lumishape.methods.learned.module import diverged
from lumishape.methods.learned.multi_start import STAGE_NAME, StartFirst
from lumishape.model.method import Job
from lumishape.runtime.compile import compile_seconds
from lumishape.runtime.progress_bar import ProgressBar


class Collector(Logger):
    """Keeps the latest of whatever is logged, by the module or by a callback, for the next history entry."""

    name, version = "lightning", ""

    def __init__(self) -> None:
        super().__init__()
        self.latest: dict[str, float] = {}

    def log_hyperparams(self, *args: Any, **kwargs: Any) -> None:
        pass

    def log_metrics(self, metrics: dict[str, float], step: int | None = None) -> None:
        self.latest |= metrics


def _curve_name(logged: str) -> str:
    return "loss" if logged == "train/loss" else logged.removeprefix("val/")


class Progress(lightning.Callback):
    def __init__(self, job: Job, record: dict[str, Any], collector: Collector) -> None:
        self.start = StartFirst(job)
        self.race: list[dict[str, float]] = []  # the history of that stage
        self.job = job
        self.record = record
        self.collector = collector
        self.history: list[dict[str, float]] = []
        self.best: dict[str, Any] = {"score": -math.inf, "stage": None, "weights": None}
        self.status = "unfinished"
        self.finished = False
        self.validated = False  # since the last entry of the history
        self.unsaved = False
        self.ended = False
        self.validated_weights: dict[str, Any] = {}
        self.started = time.perf_counter() - compile_seconds()
        self.bar = ProgressBar("training", 1, False)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - compile_seconds() - self.started

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("history", "race", "status", "finished", "seconds")}

    def on_save_checkpoint(self, trainer: lightning.Trainer, model: Any, checkpoint: dict[str, Any]) -> None:
        if self.ended:  # a callback that averages weights has put its own in place of the best
            checkpoint["state_dict"] = model.state_dict()
        checkpoint[KEY] = {
            **checkpoint.get(KEY, {}),
            **self.record,
            **self.state(),
            "step": trainer.global_step,
            "design": checkpoint_design(model, checkpoint),
        }
        checkpoint["best"] = self.best
        checkpoint.get("callbacks", {}).pop(Timer.__qualname__, None)  # max_time is for each attempt

    def on_load_checkpoint(self, trainer: lightning.Trainer, model: Any, checkpoint: dict[str, Any]) -> None:
        self.history, self.best = checkpoint[KEY]["history"], checkpoint["best"]
        self.started -= checkpoint[KEY]["seconds"]
        self.race = checkpoint[KEY].get("race", [])
        replay(checkpoint[KEY], self.job)
        _begin_next_epoch(checkpoint["loops"]["fit_loop"])

    def on_fit_start(self, trainer: lightning.Trainer, model: Any) -> None:
        self.race = self.start.stage.history or self.race

    def on_fit_end(self, trainer: lightning.Trainer, model: Any) -> None:
        if self.ended:
            return
        if trainer.global_step >= trainer.max_steps:  # killed just before its end
            self.on_train_end(trainer, model)
        elif where := self.start.stage.stopped_at:
            self.status = f"stopped by max_time {where}"
        else:
            self.status, self.finished = _ending(trainer, model)

    def on_train_start(self, trainer: lightning.Trainer, model: Any) -> None:
        self.bar = ProgressBar("training", trainer.max_steps, self.job.show_progress, trainer.global_step)

    def on_train_batch_end(self, trainer: lightning.Trainer, *args: Any, **kwargs: Any) -> None:
        self.bar.advance(trainer.global_step - self.bar.done)
        # Or schedulers would miss the end of a continued run's first epoch. The public setter ignores False.
        trainer.fit_loop._restarting = False  # noqa: SLF001
        if trainer.global_step >= trainer.max_steps:  # or Lightning would not validate a short last epoch
            trainer.should_stop = True
        if trainer.should_stop or _out_of_time(trainer):
            trainer.check_val_every_n_epoch = trainer.check_val_every_n_epoch and 1

    def on_validation_batch_end(self, trainer: lightning.Trainer, pl_module: Any, *args: Any, **kwargs: Any) -> None:
        """Copy the weights now: a callback that averages them swaps its own in for validation only."""
        self.validated_weights = _copied_weights(pl_module)

    def on_validation_end(self, trainer: lightning.Trainer, model: Any) -> None:
        self.validated = True
        if not trainer.global_step or not (trainer.is_last_batch or trainer.should_stop):
            self._note(trainer, model)

    def on_train_epoch_end(self, trainer: lightning.Trainer, model: Any) -> None:
        self.unsaved = self._note(trainer, model)

    def on_train_epoch_start(self, trainer: lightning.Trainer, model: Any) -> None:
        """Only now have all callbacks and schedulers seen the last epoch's end."""
        if self.unsaved:
            self._save(trainer, "last.ckpt")

    def _note(self, trainer: lightning.Trainer, model: Any) -> bool:
        """Add an entry to the history, and keep the weights if they are the best. Return whether the step is new."""
        step = trainer.global_step
        validated = self.validated
        self.validated = False
        if self.history and self.history[-1]["step"] == step:
            return False  # on resuming, Lightning ends the checkpoint's epoch a second time
        if not all(bool(weights.isfinite().all()) for weights in model.parameters()):
            raise diverged(step, "a weight")
        logged = {**self.collector.latest, **{name: float(value) for name, value in trainer.callback_metrics.items()}}
        fresh = {name: v for name, v in logged.items() if name != "epoch" and (validated or not name.startswith("val"))}
        entry = {"step": step, **{_curve_name(name): float(v) for name, v in fresh.items() if math.isfinite(v)}}
        self.history.append(entry)
        self.job.report(entry)
        if "val/objective" in fresh:
            score = fresh["val/objective"]
            stage = getattr(model, "phase", 0)
            self.bar.note(f"objective {score:.4f}")
            # The untrained weights are a point on the curve, not a candidate.
            if step and (score > self.best["score"] or stage != self.best["stage"]):
                self.best = {"score": score, "stage": stage, "weights": self.validated_weights}
                self._save(trainer, "best.ckpt")
        return True

    def on_train_end(self, trainer: lightning.Trainer, model: Any) -> None:
        """End on the best weights, so that the result and both checkpoints hold one design."""
        self.bar.close()
        self.status, self.finished = _ending(trainer, model)
        if not self.finished:  # training goes on from the weights that it has, not from the best
            self._save(trainer, "last.ckpt")
        elif self.best["weights"] is not None and hasattr(model, "validate_now"):
            self._consider_average(model)
        if self.best["weights"] is not None:
            model.load_state_dict(self.best["weights"])
        self.ended = True
        self._save(trainer, "best.ckpt")
        if self.finished:
            self._save(trainer, "last.ckpt")
            if self.start.stage.path and trainer.is_global_zero:
                self.start.stage.path.unlink(missing_ok=True)

    def _consider_average(self, model: Any) -> None:
        """StochasticWeightAveraging puts its weights in only now, so no validation has seen them."""
        weights = _copied_weights(model)
        if all(weights[name].equal(self.validated_weights.get(name, weights[name])) for name in weights):
            return
        score = model.validate_now()["objective"]
        if score > self.best["score"]:
            self.best = self.best | {"score": score, "weights": weights}

    def _save(self, trainer: lightning.Trainer, name: str) -> None:
        if self.job.checkpoints:
            trainer.save_checkpoint(Path(self.job.checkpoints) / name, weights_only=False)


def replay(record: dict[str, Any], job: Job) -> None:
    """Report the curves of a checkpoint again."""
    for entry in record.get("race", []):
        job.report_stage(STAGE_NAME, entry)
    for entry in record["history"]:
        job.report(entry)


def _copied_weights(model: Any) -> dict[str, Any]:
    return {name: tensor.detach().cpu().clone() for name, tensor in model.state_dict().items()}


def _begin_next_epoch(loop: dict[str, Any]) -> None:
    """Lightning would end a finished epoch a second time, and its callbacks would then find no metrics."""
    batches = loop["epoch_loop.batch_progress"]
    if batches["is_last_batch"]:
        batches.update(current=dict.fromkeys(batches["current"], 0), is_last_batch=False)
        for epochs in loop["epoch_progress"].values():
            epochs.update(dict.fromkeys(epochs, epochs["processed"]))


def _out_of_time(trainer: Any) -> bool:
    return any(isinstance(each, Timer) and (each.time_remaining() or 0) < 0 for each in trainer.callbacks)


def _ending(trainer: Any, model: Any) -> tuple[str, bool]:
    """Return the status, and whether nothing is left to do."""
    if trainer.global_step >= trainer.max_steps:
        return "completed", True
    if getattr(model, "converged", False) is True:
        return "converged", True
    where = f"at step {trainer.global_step} of {trainer.max_steps}"
    for callback in trainer.callbacks:
        if isinstance(callback, EarlyStopping) and callback.stopping_reason.value:
            return f"stopped by EarlyStopping {where}", True
    if _out_of_time(trainer):
        return f"stopped by max_time {where}", False
    return f"stopped by a callback or the module {where}", True
