"""Rates for the informed receiver: the paper's R_k on each channel of a batch."""

import math
from typing import NamedTuple

import numpy as np

from lumishape._checks import Array
from lumishape.rates._compile import compiled, helper
from lumishape.rates._dense import dense_rate
from lumishape.rates._fourier import STEP, TAIL, new_plan
from lumishape.rates._lanes import WIDTH
from lumishape.rates._sparse import sparse_entropy
from lumishape.rates._spectrum import NEGLIGIBLE, Symbols, reach_of

_PLAN_POINTS = 2048
_DENSE_REACH = _PLAN_POINTS * STEP / 2 - TAIL - 1  # beyond this, the sparse path weighs the options


class Work(NamedTuple):
    """Scratch memory for one thread."""

    plan: Array
    trail: Array
    gains: Array
    d_gains: Array


@compiled
def new_work(K: int) -> Work:
    return Work(new_plan(_PLAN_POINTS), np.empty(4 * WIDTH * K), np.empty(K), np.empty(K))


@helper
def set_gains(h: Array, W: Array, gains: Array) -> None:
    for user in range(W.shape[1]):
        gain = 0.0
        for led in range(W.shape[0]):
            gain += h[led] * W[led, user]
        gains[user] = gain


@helper
def pull_gains(h: Array, d_gains: Array, dW: Array) -> None:
    for led in range(dW.shape[0]):
        for user in range(dW.shape[1]):
            dW[led, user] += h[led] * d_gains[user]


@compiled
def _sparse_rate(own: int, symbols: Symbols, weight: float, work: Work) -> float:
    whole = sparse_entropy(work.gains, symbols, weight, work.d_gains, work.plan, work.trail)
    work.gains[own] = 0.0
    return float(whole - sparse_entropy(work.gains, symbols, -weight, work.d_gains, work.plan, work.trail))


@compiled
def channel_rates(H: Array, W: Array, symbols: Symbols, weights: Array, dW: Array, rates: Array, work: Work) -> None:
    """Fill `rates` [K] for one channel H, already times A/σ, and add the gradient of Σ weights·rates.

    The gradient in each row of P is defined up to a constant, which the simplex ignores.
    """
    gains, d_gains, plan, trail = work.gains, work.d_gains, work.plan, work.trail
    for user in range(len(rates)):
        set_gains(H[user], W, gains)
        rates[user] = 0.0
        if abs(gains[user]) <= NEGLIGIBLE:
            continue
        for other in range(len(rates)):
            d_gains[other] = 0.0
        reach = reach_of(gains, symbols)
        if reach <= _DENSE_REACH:
            rate = dense_rate(gains, user, symbols, reach, weights[user], d_gains, plan, trail)
        elif math.isfinite(reach):
            rate = _sparse_rate(user, symbols, weights[user], work)
        else:
            rate = math.nan
        rates[user] = 0.0 if rate < 0.0 else rate
        if weights[user] != 0.0:
            pull_gains(H[user], d_gains, dW)


@compiled
def batch_rates(channels: Array, W: Array, symbols: Symbols, weights: Array, dW: Array, rates: Array) -> None:
    """`channel_rates` for each of `channels` [D, K, N], into `rates` [D, K]."""
    work = new_work(W.shape[1])
    for draw in range(len(channels)):
        channel_rates(channels[draw], W, symbols, weights, dW, rates[draw], work)
