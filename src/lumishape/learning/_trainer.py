"""`method.trainer` -> Lightning's Trainer, with our own callbacks. What cannot work is refused here."""

import re
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import lightning
from lightning.pytorch.callbacks import (
    BaseFinetuning,
    BasePredictionWriter,
    BatchSizeFinder,
    Checkpoint,
    LearningRateFinder,
    ModelPruning,
    SpikeDetection,
)
from lightning.pytorch.loggers import CSVLogger, Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from lumishape.learning._checkpoints import AtomicCheckpointIO
from lumishape.learning._processes import KeepSignals, Ranks, StartedDDP
from lumishape.learning._progress import Progress
from lumishape.runtime import InputError, check_flag, check_number

_MOST_SECONDS = 1e9
_REFUSED = {
    "max_steps": "set method.steps",
    "max_epochs": "set method.steps; an epoch has 100",
    "min_steps": "set method.steps",
    "min_epochs": "set method.steps; an epoch has 100",
    "fast_dev_run": "set method.steps=1",
    "barebones": "it would switch off checkpoints and curves",
    "overfit_batches": "every batch is new",
    "num_nodes": "a training stays on one machine",
    "num_sanity_val_steps": "step 0 is always validated",
}
_REFUSED_CALLBACKS = {
    BatchSizeFinder: "a batch is as large as the method's settings say, and a larger one is not faster",
    ModelPruning: "it renames the weights, so that no checkpoint would open",
    BasePredictionWriter: "nothing is predicted; the design is in the result",
    SpikeDetection: "Lightning cannot write its state into a checkpoint",
    BaseFinetuning: "nothing here is pretrained",
}


def check_options(options: Mapping[str, Any]) -> None:
    if refused := set(options) & set(_REFUSED):
        raise InputError(f"method.trainer.{min(refused)} cannot be used: {_REFUSED[min(refused)]}")
    if options.get("limit_train_batches") == 0:
        raise InputError("method.trainer.limit_train_batches=0 would train nothing")
    check_flag("method.trainer.enable_progress_bar", options.get("enable_progress_bar", True))
    if isinstance(max_time := options.get("max_time"), str) and not re.fullmatch(r"\d+:\d\d:\d\d:\d\d", max_time):
        raise InputError(f"method.trainer.max_time must be seconds, or days:hours:minutes:seconds (got {max_time})")


def _check_callback(callback: lightning.Callback) -> None:
    for kind, reason in _REFUSED_CALLBACKS.items():
        if isinstance(callback, kind):
            raise InputError(f"method.trainer.callbacks cannot hold {type(callback).__name__}: {reason}")


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        value = list(value.values())
    values = value if isinstance(value, list | tuple) else [value]
    return [each for each in values if each]


def new_trainer(
    steps: int, options: dict[str, Any], progress: Progress, ranks: Ranks, continued: bool
) -> lightning.Trainer:
    callbacks, loggers, plugins = (_listed(options.pop(name, None)) for name in ("callbacks", "logger", "plugins"))
    # Never the working folder itself: under Slurm, Lightning would resume from any hpc_ckpt_* file in it.
    folder = progress.job.checkpoints.parent if progress.job.checkpoints else Path()
    root = options.pop("default_root_dir", None) or folder / "lightning"
    loggers = [CSVLogger(root, name="csv") if logger is True else logger for logger in loggers]
    for name, given, kind in (("callbacks", callbacks, lightning.Callback), ("logger", loggers, Logger)):
        if not all(isinstance(each, kind) for each in given):
            raise InputError(
                f"method.trainer.{name} must hold Lightning's {kind.__name__} objects, each with a _target_"
            )
    for callback in callbacks:
        _check_callback(callback)
    if continued:  # the checkpoint has the rate that it found
        callbacks = [callback for callback in callbacks if not isinstance(callback, LearningRateFinder)]
    if isinstance(options.get("max_time"), int | float):
        check_number("method.trainer.max_time", options["max_time"], 0, _MOST_SECONDS, "(]")
        options["max_time"] = timedelta(seconds=options["max_time"])
    defaults = {
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "enable_model_summary": False,
        "log_every_n_steps": 10,
    }
    if ranks.count > 1:
        unused = options.get("strategy") == "ddp_find_unused_parameters_true"
        options["strategy"] = StartedDDP(find_unused_parameters=unused)
    try:
        return lightning.Trainer(
            max_steps=steps,
            max_epochs=-1,
            callbacks=[KeepSignals(), *callbacks, progress.start, progress],
            logger=[*loggers, progress.collector],
            plugins=[AtomicCheckpointIO(), *plugins, ranks],
            default_root_dir=root,
            enable_progress_bar=any(
                isinstance(callback, lightning.pytorch.callbacks.ProgressBar) for callback in callbacks
            ),
            num_sanity_val_steps=-1,
            use_distributed_sampler=False,
            **defaults | options,
        )
    except (MisconfigurationException, AttributeError, ImportError, TypeError, ValueError) as error:
        raise InputError(f"method.trainer: {str(error).splitlines()[0]}") from None
