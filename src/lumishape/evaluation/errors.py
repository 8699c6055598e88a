"""Estimates standard errors from independent groups of draws."""

import math
from typing import Any

import numpy as np

from lumishape.runtime.checks import Array


def standard_error(values: Any) -> Any:
    """Return that of the mean along the first axis, as plain numbers; 0 for a single value."""
    values = np.asarray(values)
    return (values.std(axis=0, ddof=min(1, len(values) - 1)) / math.sqrt(len(values))).tolist()


def without_each(totals: Array, sizes: np.ndarray) -> Array:
    """Return the mean over all groups, and then without each, from the groups' totals [R, ...]."""
    whole = totals.sum(axis=0, keepdims=True)
    mean = whole / sizes.sum()
    if len(sizes) == 1:
        return np.asarray(mean)
    counts = (sizes.sum() - sizes).reshape(-1, *[1] * (totals.ndim - 1))
    return np.concatenate([mean, (whole - totals) / counts])


def jackknife(values: Array) -> Array:
    """Return Tukey's pseudo-values R·θ - (R - 1)·θ_i, from a statistic θ over all R groups and then without each.

    They act like independent estimates of it, also where it is no plain mean.

    >>> jackknife(without_each(np.array([1.0, 2.0, 6.0]), np.ones(3))).tolist()
    [1.0, 2.0, 6.0]
    """
    groups = len(values) - 1
    return np.asarray(groups * values[0] - (groups - 1) * values[1:]) if groups else values
