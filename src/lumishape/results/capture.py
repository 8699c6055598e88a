"""Scores an oscilloscope's trace of a saved run, beside the rate that was predicted for it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lumishape.files.trace import MAX_SAMPLES
from lumishape.link.capture import Capture, captured
from lumishape.model.problem import Problem
from lumishape.results.result import Result
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.checks import InputError, check_instance, frozen_array
from lumishape.runtime.settings import checked

RESPONSE_NAME = "response.csv"


def score_capture(run: Result, samples: ArrayLike, sample_rate: float, user: int = 1) -> dict[str, Any]:
    """Score a trace of the run's waveform.csv, taken at the photodiode of the `user` who is counted from 1.

    `run` is what `load` returns. The trace may start anywhere, and have any gain, offset and polarity. The metrics are
    `captured_throughput` in bit/s with its `_se`, the `predicted_throughput`, each stage's `captured_sinr_db` and
    `captured_ber`, and the `captured_response` as rows that `Hardware(response=...)` takes.
    """
    check_instance("run", run, Result)
    if np.size(samples) > MAX_SAMPLES:
        raise InputError(f"the trace holds {np.size(samples):,} samples, and the limit is {MAX_SAMPLES:,}")
    trace = frozen_array("samples", np.squeeze(samples), 1)
    sample_rate = checked("sample_rate", sample_rate, float, gt=0)
    capture = captured(as_exported(run), run.design, trace, sample_rate, user)
    return beside_prediction(run, capture, user) | {"captured_response": capture.response.tolist()}


def as_exported(run: Result) -> Problem:
    """Return the run's problem at the symbol rate of its waveform."""
    if run.problem.hardware is None or run.placements:
        raise InputError("a capture needs a run of one design with hardware, whose export=true writes waveform.csv")
    return run.as_sent


def beside_prediction(run: Result, capture: Capture, user: int) -> dict[str, Any]:
    predicted = {"predicted_throughput": run.metrics["user_throughputs"][user - 1]}
    return capture.metrics | predicted | {"predicted_sinr_db": run.metrics["stage_sinr_db"][user - 1]}


def with_capture(run: Result, capture: Capture, user: int, folder: Path) -> Result:
    """Add the capture to the run, and write its response into the run's folder."""
    with atomic_write(folder / RESPONSE_NAME) as file:
        np.savetxt(file, capture.response, "%.6g,%.3f", header="Frequency (Hz),Gain (dB)", comments="")
    metrics = {**run.metrics, **beside_prediction(run, capture, user)}
    return replace(run, metrics=metrics, capture={"user": user, "picture": capture.picture})
