"""One stream's rate at one user: on a channel, or as the mean over draws for either receiver."""

import math
from typing import NamedTuple

import numpy as np

from lumishape.rates.dense import dense_rate
from lumishape.rates.fixed import fixed_rate
from lumishape.rates.fourier import STEP, TAIL, new_plan
from lumishape.rates.sparse import sparse_entropy
from lumishape.rates.spectrum import NEGLIGIBLE, TAPE_PER_STREAM, Symbols, reach_of
from lumishape.runtime.compile import Matrix, Vector, compiled, helper, routine

_PLAN_POINTS = 2048  # the largest grid that stays in the processor's cache
_TAPE = 2**14  # numbers: every block's spectra for a few streams, kept for the gradient
_DENSE_REACH = _PLAN_POINTS * STEP / 2 - TAIL - 1  # beyond this, the sparse path weighs the options


class Work(NamedTuple):
    """Scratch memory for one thread. `gains` and `d_gains` are [D, S], for the caller of `mean_rate`."""

    plan: Matrix
    tape: Vector
    gains: Matrix
    d_gains: Matrix


@compiled
def new_work(draws: int, S: int) -> Work:
    tape = np.empty(max(TAPE_PER_STREAM * S, _TAPE))
    return Work(new_plan(_PLAN_POINTS), tape, np.empty((draws, S)), np.empty((draws, S)))


@helper
def set_gains(h: Vector, W: Matrix, gains: Vector) -> None:
    """Write h·W."""
    for stream in range(W.shape[1]):
        gain = 0.0
        for led in range(W.shape[0]):
            gain += h[led] * W[led, stream]
        gains[stream] = gain


@routine
def mean_rate(
    gains: Matrix, own: int, symbols: Symbols, fixed: bool, weight: float, d_gains: Matrix, work: Work
) -> float:
    """Return I(s_own; y) over the draws in `gains` [D, S], in σ, and add `weight` times its gradient.

    The receiver is the `fixed` one, or else the informed one, whose rate is the mean over the draws. The gradient
    goes to `d_gains` and into `symbols`. That in each row of P is defined up to a constant, which the simplex ignores.
    """
    if fixed:
        return float(fixed_rate(gains, own, symbols, weight, d_gains))
    total = 0.0
    share = weight / len(gains)
    for draw in range(len(gains)):
        row = gains[draw]
        d_row = d_gains[draw]
        if abs(row[own]) <= NEGLIGIBLE:
            continue
        reach = reach_of(row, symbols)
        if reach <= _DENSE_REACH:
            rate = dense_rate(row, own, symbols, reach, share, d_row, work.plan, work.tape)
        elif math.isfinite(reach):
            rate = sparse_entropy(row, symbols, share, d_row, work.plan, work.tape)
            own_gain = row[own]
            row[own] = 0.0  # for h(y | s_own)
            rate -= sparse_entropy(row, symbols, -share, d_row, work.plan, work.tape)
            row[own] = own_gain
        else:
            rate = math.nan
        if not rate < 0.0:  # rounding can give -0.000..., and NaN must get through
            total += rate
    return total / len(gains)
