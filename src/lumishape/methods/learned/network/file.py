"""A file of channels, in the parts that train, validate and test a network."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lumishape.evaluation.errors import standard_error
from lumishape.evaluation.evaluator import evaluate
from lumishape.files.samples import read_samples
from lumishape.model.problem import Problem
from lumishape.model.receivers import receiver_named
from lumishape.runtime.checks import InputError

_FEWEST = 20  # channels, which leaves two each for validation and the test
_MOST_TESTED = 256  # channels, each on _TEST_DRAWS errors
_TEST_DRAWS = 64
_STRETCHES = 16  # whose spread gives the standard error, since neighbours in a file are alike


def file_parts(settings: Any, problem: Problem) -> list[np.ndarray]:
    """Return the first 80% of a Network's file for training, the next 10% for validation, and the rest for the test."""
    channels = read_samples(
        settings.channels,
        problem.H.shape,
        variable=settings.variable,
        axes=settings.axes,
        columns=settings.columns,
        setting="method",
    )
    lit = np.all(channels.any(axis=2), axis=1)
    if not lit.all():
        channels = channels[lit]
    count = len(channels)
    if count < _FEWEST:
        raise InputError(f"{settings.channels} holds {count} channels that light every user; training needs {_FEWEST}")
    return np.split(channels, [count * 8 // 10, count * 9 // 10])


def held_out_rates(settings: Any, problem: Problem, model: Any) -> dict[str, float]:
    """Return the evaluator's mean rate over the file's test part, with its standard error."""
    test = file_parts(settings, problem)[2]
    metric = receiver_named(settings.receiver).sum_rate
    cases = [replace(problem, H=H, room=None) for H in test[:: math.ceil(len(test) / _MOST_TESTED)]]
    rates = [evaluate(case, model.solve(case).design, _TEST_DRAWS)[metric] for case in cases]
    stretches = [part.mean() for part in np.array_split(rates, min(_STRETCHES, len(rates)))]
    return {"test_sum_rate": float(np.mean(rates)), "test_sum_rate_se": standard_error(stretches)}
