"""Runs one training under a Lightning Trainer, from its start or its last checkpoint to its end."""

import copy
import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import lightning
import torch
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

from lumishape.methods.learned.checkpoints import KEY, AtomicCheckpointIO, design_from, read_checkpoint, with_weights
from lumishape.methods.learned.module import seeded
from lumishape.methods.learned.processes import KeepSignals, Ranks, StartedDDP, process_count
from lumishape.methods.learned.progress import Collector, Progress, replay
from lumishape.model.design import Solution
from lumishape.model.method import Job, as_full_method
from lumishape.model.migration import lengths_begun_with
from lumishape.model.problem import Problem
from lumishape.model.records import FORMAT, problem_record
from lumishape.runtime.checks import InputError
from lumishape.runtime.settings import checked
from lumishape.runtime.targets import target_name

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
_PROFILERS = "lightning.pytorch.profilers"
_QUIET = (
    ".*(have many workers|LeafSpec|`srun` command|no `validation_step`|You're resuming from|is not empty|sync_dist)"
)


def check_options(options: Mapping[str, Any]) -> None:
    if refused := set(options) & set(_REFUSED):
        raise InputError(f"method.trainer.{min(refused)} cannot be used: {_REFUSED[min(refused)]}")
    if options.get("limit_train_batches") == 0:
        raise InputError("method.trainer.limit_train_batches=0 would train nothing")
    checked("method.trainer.enable_progress_bar", options.get("enable_progress_bar", True), bool)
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
        checked("method.trainer.max_time", options["max_time"], float, gt=0, le=_MOST_SECONDS)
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


def train(method: Any, problem: Problem, job: Job) -> Solution:
    """`method` is a Trainable."""
    check_options(method.trainer)
    if (count := process_count(method.trainer)) > 1 and not method.several_devices:
        raise InputError("method.trainer: this method trains on one device; spread a sweep's jobs over devices instead")
    last = job.checkpoints / "last.ckpt" if job.checkpoints else None
    if last and last.exists():
        checkpoint = read_checkpoint(last)
        if lengths := lengths_begun_with(checkpoint[KEY], checkpoint.get("hyper_parameters", {})):
            method = replace(method, **lengths)
        if checkpoint[KEY]["finished"]:
            replay(checkpoint[KEY], job)
            return _solution(with_weights(_built(method, problem)[0], checkpoint), problem, checkpoint[KEY])
        logging.getLogger("lumishape").info(f"resuming from step {checkpoint['global_step']} of {last}")
    work = method, problem, last if last and last.exists() else None
    with Ranks(count, _fit, Job(checkpoints=job.checkpoints, show_progress=False), *work) as ranks:
        model, progress = _fit(ranks, job, *work)
    return _solution(model, problem, progress.state())


def _solution(model: Any, problem: Problem, state: Mapping[str, Any]) -> Solution:
    model.eval()
    made = as_full_method(model).solve(problem) if hasattr(model, "solve") else Solution(design_from(model))
    told = {name: state[name] for name in ("status", "history", "seconds", "finished")}
    return replace(made, model=model, details={**made.details, **_gains(state)}, **told)


def _gains(state: Mapping[str, Any]) -> dict[str, float]:
    """Return what each stage added to the objective, on its own draws. The first entry of each is its start."""
    gains = {}
    for name, history in (("race_gain", state.get("race", [])), ("training_gain", state["history"])):
        values = [entry["objective"] for entry in history if "objective" in entry]
        if len(values) > 1:
            gains[name] = max(values[1:]) - values[0]
    return gains


def _built(method: Any, problem: Problem) -> tuple[Any, Any]:
    with seeded(problem.seed):
        module, data = method.module_and_data(problem)
    if not isinstance(module, lightning.LightningModule):
        raise InputError(f"method.module must be a LightningModule (got {target_name(type(module))})")
    return module, data


def _fit(ranks: Ranks, job: Job, method: Any, problem: Problem, last: Path | None) -> tuple[Any, Progress]:
    # Callbacks keep a state, which must not pass on to the next training. A copy of a logger would log elsewhere.
    own = {key: value if key == "logger" else copy.deepcopy(value) for key, value in method.trainer.items()}
    options = {"accelerator": "cpu", "devices": 1, **own}
    job = replace(job, show_progress=options.pop("enable_progress_bar", True) and job.show_progress)
    with torch_runtime(method.threads), seeded(problem.seed + ranks.rank):
        model, data = _built(method, problem)
        record = {**job.record, "format": FORMAT, **method.record(), "problem": problem_record(problem)}
        progress = Progress(job, record, Collector())
        trainer = new_trainer(method.step_count(problem), options, progress, ranks, continued=last is not None)
        try:
            trainer.fit(model, datamodule=data, ckpt_path=last)
        except SystemExit as ending:
            # Lightning turns Ctrl-C into an exit, which would pass for a failure. A launcher's exit goes through.
            if isinstance(ending.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise
        except MisconfigurationException as error:
            raise InputError(f"method.trainer: {str(error).splitlines()[0]}") from None
        finally:
            progress.bar.close()
    return model, progress


@contextmanager
def torch_runtime(threads: int) -> Iterator[None]:
    """Fix the thread count, on which rounding depends, and leave the caller's torch as it was."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric", _PROFILERS)]
    before = torch.get_num_threads()
    levels = [logger.level for logger in loggers]
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)  # posteriors underflow, and subnormal numbers are very slow
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    loggers[-1].setLevel(logging.INFO)  # a profiler prints through it
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _QUIET)
            yield
    finally:
        torch.set_num_threads(before)
        torch.set_flush_denormal(False)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
