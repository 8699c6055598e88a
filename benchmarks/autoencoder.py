"""The exact estimator beside the paper's sampled one."""

import statistics
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.solvers import PROBLEM
from benchmarks.timing import Row, ratio_row
from lumishape import Autoencoder, Job


def step_seconds(**settings: object) -> list[float]:
    """Return the time of a step in each epoch, with its share of the validation."""
    stamps, steps = [], []

    def report(entry: dict[str, float]) -> None:
        stamps.append(time.perf_counter())
        steps.append(entry["step"])

    Autoencoder(**settings).solve_job(PROBLEM, Job(report=report, show_progress=False))
    return list(np.diff(stamps) / np.diff(steps))


def estimators() -> Iterator[Row]:
    step_seconds(steps=10)  # warm-up
    as_written = {"unbiased_gradient": False, "demodulator": "plain", "learning_rate": 1e-4, "decay": False}
    (paper,) = step_seconds(estimator="sampled", batch_size=10_000, init="zf", steps=40, **as_written)
    ours = statistics.mean(step_seconds())
    yield ratio_row("a training step", ours, "the paper's step", paper, "16-PAM, 60 dB, one torch thread each")
