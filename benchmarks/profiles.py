"""Where the time goes in an autoencoder's step, and in a robust search with strong signals."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from unittest import mock

import lightning
import numpy as np
from torch.utils._python_dispatch import TorchDispatchMode

from benchmarks.solvers import PROBLEM
from benchmarks.timing import Row, duration
from lumishape import Autoencoder, Gradient, Job, Problem, Room
from lumishape.gradient import _landscape

PARTS = ("forward", "backward", "Adam and its schedule", "Lightning's loop, and the next batch")
STEPS = range(110, 190)  # in which all parts learn


class Counter(TorchDispatchMode):
    operations = 0

    def __torch_dispatch__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.operations += 1
        return function(*args, **kwargs or {})


class Stopwatch(lightning.Callback):
    """Notes the start of each part of each step, and counts the tensor operations of the step before the range."""

    def __init__(self) -> None:
        self.stamps: list[float] = []
        self.counters = {STEPS[0] - 1: Counter()}

    def __deepcopy__(self, memo: Any) -> "Stopwatch":
        return self  # a training copies its Trainer's arguments

    def stamp(self, *args: Any) -> None:
        self.stamps.append(time.perf_counter())

    on_before_backward = on_after_backward = stamp

    def on_train_batch_start(self, trainer: lightning.Trainer, *args: Any) -> None:
        if counter := self.counters.get(trainer.global_step):
            counter.__enter__()
        self.stamp()

    def on_train_batch_end(self, trainer: lightning.Trainer, *args: Any) -> None:
        self.stamp()
        if counter := self.counters.get(trainer.global_step - 1):
            counter.__exit__(None, None, None)


def autoencoder_step() -> Iterator[Row]:
    watch = Stopwatch()
    Autoencoder(trainer={"callbacks": [watch]}).solve_job(PROBLEM, Job(show_progress=False))
    seconds = np.diff(watch.stamps, append=watch.stamps[-1]).reshape(-1, len(PARTS))
    for part, times in zip(PARTS, seconds.T, strict=True):
        yield [part, duration(float(np.median(times[STEPS])))]
    yield ["tensor operations", *(str(counter.operations) for counter in watch.counters.values())]


def robust_search() -> Iterator[Row]:
    Gradient(draws=16, starts=2, rounds=1).solve(Problem(Room(), 2, 85, alpha=0.1))  # loads the compiled code
    stages: dict[tuple[str, int], list[tuple[int, float]]] = defaultdict(list)
    ascend = _landscape.ascend

    def timed(objective: Any, *others: Any) -> tuple[float, int]:
        *_, most_iterations, _tolerance, _stop = others
        started = time.thread_time()
        value, made = ascend(objective, *others)
        stage = "climbs" if most_iterations else "scoring", len(objective.channels)
        stages[stage].append((made, time.thread_time() - started))
        return value, made

    started = time.process_time()
    with mock.patch.object(_landscape, "ascend", timed):
        Gradient().solve(Problem(Room(), 16, 80, alpha=0.5))
    rest = time.process_time() - started
    for (stage, draws), calls in stages.items():
        if draws > 1:
            iterations, seconds = np.sum(calls, axis=0)
            rest -= seconds
            yield [stage, f"{draws:,}", str(len(calls)), f"{iterations:,.0f}", duration(seconds)]
    yield ["all else, with all Python", "", "", "", duration(rest)]
