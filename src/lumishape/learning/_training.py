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
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from lumishape.learning._checkpoints import KEY, design_from, read_checkpoint, with_weights
from lumishape.learning._module import seeded
from lumishape.learning._processes import Ranks, process_count
from lumishape.learning._progress import Collector, Progress, replay
from lumishape.learning._trainer import check_options, new_trainer
from lumishape.problem import FORMAT, Job, Problem, Solution, completed, problem_record
from lumishape.runtime import InputError, target_name

_PROFILERS = "lightning.pytorch.profilers"
_QUIET = (
    ".*(have many workers|LeafSpec|`srun` command|no `validation_step`|You're resuming from|is not empty|sync_dist)"
)


def train(method: Any, problem: Problem, job: Job) -> Solution:
    """`method` is a Trainable."""
    check_options(method.trainer)
    if (count := process_count(method.trainer)) > 1 and not method.several_devices:
        raise InputError("method.trainer: this method trains on one device; spread a sweep's jobs over devices instead")
    last = job.checkpoints / "last.ckpt" if job.checkpoints else None
    if last and last.exists():
        checkpoint = read_checkpoint(last)
        method = method.continuing(checkpoint)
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
    made = completed(model).solve(problem) if hasattr(model, "solve") else Solution(design_from(model))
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
    with contained(method.threads), seeded(problem.seed + ranks.rank):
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
def contained(threads: int) -> Iterator[None]:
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
