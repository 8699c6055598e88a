"""How well the kernel uses the processor."""

import math
import os
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numba
import numpy as np

from benchmarks.rates import draws_case
from benchmarks.timing import Row, duration, median_seconds
from lumishape import user_rates
from lumishape.rates.fourier import grid
from lumishape.runtime.lanes import splat, total


@numba.njit
def multiply_adds(count: int, x: float) -> float:
    """Six independent chains of eight lanes: enough to fill the arithmetic units."""
    a, b, c, d, e, f = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0), splat(6.0)
    for _ in range(count):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    return total(a + b + c + d + e + f)


def operations(reach: float) -> float:
    """Count the additions and multiplications of one user's rate, for two users with 16-PAM."""
    _, points, frequencies = grid.py_func(reach, False)
    spectra = frequencies * (2 * (52 + 8 * 8 + 6) + 30)
    return spectra + points * (5 * math.log2(points / 8) + 6 + 66 + 2 * 25)


def efficiency() -> Iterator[Row]:
    H, W, P = draws_case(20_000)
    work = partial(user_rates, H, W, P, 65)
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        alone = median_seconds(work)
    yield ["one sum rate on one core, 16-PAM, 65 dB", duration(alone / len(H))]
    yield ["speed-up from the second core", f"{alone / median_seconds(work):.2f}×"]

    peak = 6 * 8 * 2 * 10**7 / median_seconds(partial(multiply_adds, 10**7, 0.5))
    achieved = sum(map(operations, np.abs(H @ W * 10**6.5).sum(axis=2).ravel())) / alone
    yield ["one core's limit, by a loop of fused multiply-adds", f"{peak / 1e9:.0f} GFLOP/s"]
    yield [
        "the kernel on one core, by its operation count",
        f"{achieved / 1e9:.0f} GFLOP/s, {achieved / peak:.0%} of the limit",
    ]
