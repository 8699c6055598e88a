"""One training from its start, or from its last checkpoint, to its end."""

import copy
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import CSVLogger, Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from lumishape.learning._checkpoints import KEY, AtomicCheckpointIO, design_from, read_checkpoint
from lumishape.learning._module import seeded
from lumishape.learning._processes import KeepSignals, Ranks, StartedDDP, process_count
from lumishape.learning._progress import Collector, Progress
from lumishape.learning._settings import Recipe
from lumishape.problem import FORMAT, Job, Problem, Solution, completed, problem_record
from lumishape.runtime import InputError, target_class, target_name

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
_QUIET = (
    ".*(have many workers|LeafSpec|`srun` command|no `validation_step`|You're resuming from|is not empty|sync_dist)"
)


def train(
    recipe: Recipe, problem: Problem, job: Job, options: Mapping[str, Any], threads: int, several: bool
) -> Solution:
    if refused := set(options) & set(_REFUSED):
        raise InputError(f"method.trainer.{min(refused)} cannot be used: {_REFUSED[min(refused)]}")
    if options.get("limit_train_batches") == 0:
        raise InputError("method.trainer.limit_train_batches=0 would train nothing")
    if (count := process_count(options)) > 1 and not several:
        raise InputError("method.trainer: this method trains on one device; spread a sweep's jobs over devices instead")
    last = job.checkpoints / "last.ckpt" if job.checkpoints else None
    if last and last.exists():
        checkpoint = read_checkpoint(last)
        if (record := checkpoint[KEY])["finished"]:
            model = _built(recipe, problem)[0]
            model.load_state_dict(checkpoint["state_dict"])
            for entry in record["history"]:
                job.report(entry)
            return _solution(model, problem, record["status"], record["history"], record["seconds"], True)
        logging.getLogger("lumishape").info(f"resuming from step {checkpoint['global_step']} of {last}")
    work = recipe, problem, options, threads, last if last and last.exists() else None
    with Ranks(count, _fit, Job(checkpoints=job.checkpoints, show_progress=False), *work) as ranks:
        model, progress = _fit(ranks, job, *work)
    return _solution(model, problem, progress.status, progress.history, progress.seconds, progress.finished)


def _solution(
    model: Any, problem: Problem, status: str, history: list[Any], seconds: float, finished: bool
) -> Solution:
    model.eval()
    made = completed(model).solve(problem) if hasattr(model, "solve") else Solution(design_from(model))
    return replace(made, status=status, history=history, model=model, seconds=seconds, finished=finished)


def _built(recipe: Recipe, problem: Problem) -> tuple[Any, Any]:
    module = target_class(recipe.module, "method.module", "design")
    data = target_class(recipe.data, "method.data", "train_dataloader")
    if not issubclass(module, lightning.LightningModule):
        raise InputError(f"method.module must be a LightningModule (got {target_name(module)})")
    with seeded(problem.seed):
        return module(problem, **copy.deepcopy(recipe.settings)), data(problem, **recipe.data_settings)


def _fit(
    ranks: Ranks,
    job: Job,
    recipe: Recipe,
    problem: Problem,
    options: Mapping[str, Any],
    threads: int,
    last: Path | None,
) -> tuple[Any, Progress]:
    options = {"accelerator": "cpu", "devices": 1, **copy.deepcopy(dict(options))}
    job = replace(job, show_progress=options.pop("enable_progress_bar", True) and job.show_progress)
    with contained(threads), seeded(problem.seed + ranks.rank):
        model, data = _built(recipe, problem)
        name = recipe.module if isinstance(recipe.module, str) else target_name(recipe.module)
        record = {**job.record, "format": FORMAT, "module": name, "problem": problem_record(problem)}
        progress = Progress(job, record, Collector())
        trainer = _trainer(recipe.steps, options, progress, ranks)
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


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        value = list(value.values())
    values = value if isinstance(value, list | tuple) else [value]
    return [each for each in values if each]


def _trainer(steps: int, options: dict[str, Any], progress: Progress, ranks: Ranks) -> lightning.Trainer:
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
            callbacks=[KeepSignals(), *callbacks, progress],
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
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"method.trainer: {str(error).splitlines()[0]}") from None


@contextmanager
def contained(threads: int) -> Iterator[None]:
    """Fix the thread count, on which rounding depends, and leave the caller's torch as it was."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    before = torch.get_num_threads()
    levels = [logger.level for logger in loggers]
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)  # posteriors underflow, and subnormal numbers are very slow
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _QUIET)
            yield
    finally:
        torch.set_num_threads(before)
        torch.set_flush_denormal(False)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
