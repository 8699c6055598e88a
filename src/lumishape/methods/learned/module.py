"""Holds what our LightningModules share: plain hyper-parameters, a budget of steps, and validation from step 0."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, cast

import lightning
import torch
from torch.optim.lr_scheduler import ReduceLROnPlateau
from torch.optim.swa_utils import AveragedModel

from lumishape.methods.learned.checkpoints import KEY, checkpoint_design
from lumishape.methods.learned.optimizer import Group, Planned, adam, at_speeds, new_optimizer, new_scheduler, try_out
from lumishape.methods.learned.settings import STEPS_PER_EPOCH, module_settings, own_rate
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.model.records import FORMAT, plain, problem_of, problem_record
from lumishape.runtime.checks import InputError

_UNLIMITED = 1000  # the epochs that Lightning sets when it is given no limit
_TUNER = "lightning.pytorch.tuner.lr_finder"
_TUNABLE = ("learning_rate", "batch_size")  # what Lightning's Tuner sets in `hparams`


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make weights from the seed, and leave the caller's generator as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def fine_type(weights: torch.Tensor) -> torch.dtype:
    """Return the type for gains and probabilities. Some accelerators have no float64."""
    return torch.float64 if weights.device.type == "cpu" else weights.dtype


class DesignModule(lightning.LightningModule):
    """`steps` is the setting, and `usual_steps` what serves when neither it nor the Trainer sets a limit."""

    phase = 0  # of the training; the best weights are chosen within the last one
    converged = False
    adam_eps = 1e-8

    def __init__(self, problem: Problem | Mapping[str, Any], settings: Any) -> None:
        super().__init__()
        self.problem = problem_of(problem)
        self.steps = settings.steps
        self.budget = 1  # steps; known once there is a Trainer
        self._settings = settings
        self._first_values: dict[str, float] = {}  # of the sanity check, which Lightning does not log
        # A saved model is whole without its optimiser.
        values = module_settings(settings) | {"optimizer": None, "scheduler": None}
        saved = {name: "own" if callable(value) else value for name, value in values.items()}
        self.save_hyperparameters({"problem": problem_record(self.problem), **plain(saved)}, logger=False)

    @property
    def settings(self) -> Any:
        """The method's settings, with what has been tuned since."""
        tuned = {name: self.hparams[name] for name in _TUNABLE if self.hparams[name] != getattr(self._settings, name)}
        if tuned:
            self._settings = replace(self._settings, **tuned)
        return self._settings

    def design(self) -> Design:
        raise NotImplementedError

    def validate(self, batch: dict[str, Any]) -> dict[str, float]:
        raise NotImplementedError

    def usual_steps(self) -> int:
        raise NotImplementedError

    def groups(self) -> list[Group]:
        raise NotImplementedError

    def rate_factor(self, group: str, step: int) -> float:
        """Return the factor on the learning rate, if no scheduler is given."""
        raise NotImplementedError

    def _rate(self) -> float:
        return own_rate(self.settings.optimizer) or float(self.settings.learning_rate)

    def configure_optimizers(self) -> Any:
        settings, groups = self.settings, self.groups()
        kind = settings.optimizer or adam(self.device, self.adam_eps)
        if settings.optimizer or settings.scheduler:
            try_out(kind, settings.scheduler, groups, self._rate(), self.budget)
        optimizer = new_optimizer(kind, groups, self._rate())
        speeds = self._speeds = {group.name: group.speed for group in groups}
        if settings.scheduler is None:
            scheduler = Planned(
                optimizer, lambda name, step: self._rate() * speeds[name] * self.rate_factor(name, step)
            )
        else:
            scheduler = new_scheduler(settings.scheduler, optimizer, self.budget)
        timing: dict[str, Any] = {"interval": "step"}
        if isinstance(scheduler, ReduceLROnPlateau):
            if not self.trainer.limit_val_batches:
                raise InputError("method.scheduler follows val/objective, which limit_val_batches=0 switches off")
            timing = {
                "monitor": "val/objective",
                "frequency": self.trainer.check_val_every_n_epoch or 1,
                "strict": False,
            }
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, **timing}}

    def optimizer_step(self, epoch: int, index: int, optimizer: Any, optimizer_closure: Any = None) -> None:  # type: ignore[override]
        one_rate = self.settings.scheduler is not None or self.in_rate_search
        with at_speeds(optimizer, self._speeds) if one_rate else nullcontext():
            optimizer.step(closure=optimizer_closure)

    @property
    def in_rate_search(self) -> bool:
        """Whether the Tuner is trying learning rates, with a scheduler of its own."""
        return any(type(each.scheduler).__module__ == _TUNER for each in self.trainer.lr_scheduler_configs)

    def setup(self, stage: str) -> None:
        trainer = self.trainer
        if trainer.precision not in ("32-true", "64-true"):
            raise InputError(f"precision={trainer.precision} is too coarse for rates; use 32-true or 64-true")
        trainer.precision_plugin.convert_module(self)  # now, or a checkpoint's float64 would pass through float32
        for averaged in self._held_by_callbacks(AveragedModel):
            averaged.use_buffers = False  # ours hold orders, flags and ranges, whose averages mean nothing
            trainer.precision_plugin.convert_module(averaged)
        self.budget = min(self._step_limits(), default=self.usual_steps())

    def _held_by_callbacks(self, kind: type) -> list[Any]:
        parts = [part for callback in cast(Any, self.trainer).callbacks for part in vars(callback).values()]
        return [part for part in parts if isinstance(part, kind) and part is not self]

    def restart_averages(self) -> None:
        """Callbacks that average weights copied them at setup, before they were set to their start."""
        twins = [averaged.module for averaged in self._held_by_callbacks(AveragedModel)]
        for twin in twins + self._held_by_callbacks(type(self)):
            twin.load_state_dict(self.state_dict())

    @property
    def batch_type(self) -> torch.dtype:
        return fine_type(next(self.parameters()))

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._trainer is not None:  # training goes on at the rate that a Tuner found
            self.hparams["learning_rate"] = checkpoint.get("hyper_parameters", self.hparams)["learning_rate"]

    def _step_limits(self) -> Iterator[int]:
        """Yield each limit on the training's steps that the settings or the Trainer have."""
        trainer = self.trainer
        if self.steps:
            yield self.steps
        if trainer.max_steps > 0:
            yield trainer.max_steps
        epochs = trainer.max_epochs or -1
        if epochs > 0 and (epochs != _UNLIMITED or self.steps):
            limit = trainer.limit_train_batches
            batches = min(limit, STEPS_PER_EPOCH) if isinstance(limit, int) else int(limit * STEPS_PER_EPOCH)
            if batches:
                yield epochs * math.ceil(batches / trainer.accumulate_grad_batches)

    @torch.no_grad()
    def validate_now(self) -> dict[str, float]:
        batch = next(iter(cast(Any, self.trainer.val_dataloaders)))
        return self.validate(self.trainer.strategy.batch_to_device(batch))

    def on_train_start(self) -> None:
        loader = self.trainer.val_dataloaders
        if self.global_step == 0 and self.trainer.enable_validation and self.loggers and loader is not None:
            values = self._first_values or self.validate_now()
            for logger in self.loggers:
                logger.log_metrics({f"val/{name}": value for name, value in values.items()}, step=0)

    def on_train_batch_end(self, *args: Any) -> None:
        if self.global_step >= self.budget and not self.in_rate_search:
            self.trainer.should_stop = True

    def validation_step(self, batch: dict[str, Any], index: int) -> None:
        values = self.validate(batch)
        self._first_values = values if self.trainer.sanity_checking else {}
        for name, value in values.items():
            self.log(
                f"val/{name}",
                torch.tensor(value, dtype=self.batch_type),
                batch_size=1,
                prog_bar=name == "objective",
                sync_dist=True,
            )

    def logged_loss(self, loss: torch.Tensor, lowest: float) -> torch.Tensor:
        """Log the loss, and return it above its `lowest` value: the Tuner takes a negative loss for a diverged one."""
        if not loss.isfinite():
            raise diverged(self.global_step, "the loss")
        # Logging costs a tenth of a step, so only every tenth, or as often as the loggers write.
        every = math.gcd(10, getattr(self.trainer, "log_every_n_steps", 1))
        if (self.global_step + 1) % every == 0 or self.global_step in (0, self.budget - 1):
            self.log("train/loss", loss.detach(), batch_size=1, prog_bar=True)
        return loss - lowest

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        record = {"format": FORMAT, "module": f"lumishape.{type(self).__name__}", "step": self.global_step}
        record |= {"problem": problem_record(self.problem), **checkpoint.get(KEY, {})}
        if "design" not in record:
            record["design"] = checkpoint_design(self, checkpoint)
        checkpoint[KEY] = record


def diverged(step: int, what: str) -> InputError:
    return InputError(
        f"training stopped at step {step}: {what} is not finite; checkpoints written before that are kept; "
        "lower the learning rate"
    )
