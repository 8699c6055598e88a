"""What our LightningModules share: plain hyper-parameters, a budget of steps, and validation from step 0."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, cast

import lightning
import torch
from torch import nn
from torch.optim.lr_scheduler import LambdaLR
from torch.optim.swa_utils import AveragedModel

from lumishape.learning._checkpoints import KEY, checkpoint_design
from lumishape.learning._settings import STEPS_PER_EPOCH, module_settings
from lumishape.problem import FORMAT, Design, Problem, plain, problem_of, problem_record
from lumishape.runtime import InputError

_UNLIMITED = 1000  # the epochs that Lightning sets when it is given no limit
_TUNABLE = ("learning_rate", "batch_size")  # what Lightning's Tuner sets in `hparams`


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make weights from the seed, and leave the caller's generator as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


class DesignModule(lightning.LightningModule):
    """`steps` is the setting, and `usual_steps` what serves when neither it nor the Trainer sets a limit."""

    stage = 0  # the best weights are chosen within the last stage
    converged = False

    def __init__(self, problem: Problem | Mapping[str, Any], settings: Any) -> None:
        super().__init__()
        self.problem = problem_of(problem)
        self.steps = settings.steps
        self.budget = 1  # steps; known once there is a Trainer
        self._settings = settings
        values = module_settings(settings)
        saved = {name: "own" if isinstance(value, nn.Module) else value for name, value in values.items()}
        self.save_hyperparameters({"problem": problem_record(self.problem), **plain(saved)}, logger=False)

    @property
    def settings(self) -> Any:
        """The method's settings, with what has been tuned since."""
        tuned = {name: self.hparams[name] for name in _TUNABLE if self.hparams[name] != getattr(self._settings, name)}
        if tuned:
            self._settings = replace(self._settings, **tuned)
        return self._settings

    def scheduled(self, optimizer: torch.optim.Optimizer, factors: Sequence[Callable[[int], float]]) -> Any:
        """Return the optimiser with a factor per group and step on its learning rate, which follows any tuning."""
        first_rate = self.settings.learning_rate

        def following(factor: Callable[[int], float]) -> Callable[[int], float]:
            return lambda step: factor(step) * (self.settings.learning_rate / first_rate)

        scheduler = LambdaLR(optimizer, [following(factor) for factor in factors])
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}

    @property
    def in_rate_search(self) -> bool:
        """Whether the Tuner is trying learning rates, with a scheduler of its own."""
        return any(not isinstance(each.scheduler, LambdaLR) for each in self.trainer.lr_scheduler_configs)

    def design(self) -> Design:
        raise NotImplementedError

    def validate(self, batch: dict[str, Any]) -> dict[str, float]:
        raise NotImplementedError

    def usual_steps(self) -> int:
        raise NotImplementedError

    def setup(self, stage: str) -> None:
        trainer = self.trainer
        if trainer.precision not in ("32-true", "64-true"):
            raise InputError(f"precision={trainer.precision} is too coarse for rates; use 32-true or 64-true")
        # Our buffers hold orders, flags and ranges, whose averages mean nothing.
        for part in (part for callback in cast(Any, trainer).callbacks for part in vars(callback).values()):
            if isinstance(part, AveragedModel):
                part.use_buffers = False
        self.budget = min(self._step_limits(), default=self.usual_steps())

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

    def on_train_start(self) -> None:
        loader = self.trainer.val_dataloaders
        if self.global_step == 0 and self.trainer.enable_validation and self.loggers and loader is not None:
            with torch.no_grad():
                values = self.validate(self.transfer_batch_to_device(next(iter(loader)), self.device, 0))
            for logger in self.loggers:
                logger.log_metrics({f"val/{name}": value for name, value in values.items()}, step=0)

    def on_train_batch_end(self, *args: Any) -> None:
        if self.global_step >= self.budget and not self.in_rate_search:
            self.trainer.should_stop = True

    def validation_step(self, batch: dict[str, Any], index: int) -> None:
        for name, value in self.validate(batch).items():
            self.log(
                f"val/{name}",
                torch.tensor(value, dtype=torch.float64),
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
