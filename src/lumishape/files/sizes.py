"""What the numbers in a row or column tell about it."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from lumishape.files.cells import Cell
from lumishape.runtime.checks import Array

TINY = 1e-3  # optical DC gains lie below this


def counts(cells: list[Cell]) -> bool:
    """Whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(cells) and cells[0].value in (0, 1) and all(b.value - a.value == 1 for a, b in pairwise(cells))


def largest(values: Iterable[float]) -> float:
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def dwarfs(values: Iterable[float], gains: Iterable[float]) -> bool:
    """Whether the values, zeros aside, are all about 0.1 or more and over 100 times every gain."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    top = largest(gains)
    return bool(sizes and top) and min(sizes) > max(0.09, 100 * top)


def summarises(line: Array, others: Array, tolerance: float) -> bool:
    """Whether a line is the sum, mean, largest or smallest of two or more other lines."""
    if len(others) < 2 or not line.any() or not np.isfinite(others).all():
        return False
    return any(np.allclose(line, f(others, axis=0), rtol=tolerance, atol=0) for f in (np.sum, np.mean, np.max, np.min))
