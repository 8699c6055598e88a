"""What the gradient method maximises, and its gradient, compiled.

A term's rate depends on W through the gains g = h·W, so its gradient in W is hᵀ·∂rate/∂g. `combine` turns the terms'
rates into the objective.
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.gradient._light import Light, light_penalty
from lumishape.precoding import Blocks, split
from lumishape.rates import (
    Outcome,
    Symbols,
    Terms,
    Weighting,
    Work,
    bitwise_rate,
    combine,
    mean_rate,
    set_gains,
    worst_draws,
)
from lumishape.runtime import Cube, IndexMatrix, Indices, Matrix, Vector, compiled, helper, routine


class Nulls(NamedTuple):
    """Zero forcing, by an augmented Lagrangian; `penalty` is 0 for general precoding.

    With L the part of W that leaks to other users, the objective is rate(W - L) - Σ (multipliers + penalty/2·L)·L.
    """

    penalty: float
    multipliers: Matrix  # [N, K]
    beams: Matrix  # [N, K], unit columns of the pseudo-inverse of H
    basis: Matrix  # [K, N], orthonormal rows that span those of H


class Objective(NamedTuple):
    """The rates that count, on a set of channels, and the variables that may move."""

    channels: Cube  # [D, K, N], times A/σ
    estimate: Cube  # [1, K, N], the reported channel, likewise
    estimate_share: float  # of each rate, which is taken on the estimate instead
    outage_level: float  # if positive, only this share of the draws counts: the worst
    fixed: bool  # the receiver
    terms: Terms
    orders: Indices  # [S]
    labels: IndexMatrix  # [S, M]
    bitwise: bool  # the decoder
    symmetric: bool  # whether every constellation stays so
    light: Light  # if there is dimming, the last stream is the bias
    blocks: Blocks
    even: bool  # as in Symbols
    rough: bool


class Variables(NamedTuple):
    """Views of a point, and of the gradient that is being added up for it."""

    W: Matrix
    dW: Matrix
    symbols: Symbols


@routine
def _add_rates(
    objective: Objective, channels: Cube, share: float, at: Variables, weights: Vector, rates: Vector, work: Work
) -> None:
    """Add `share` times each term's mean rate over the channels, and the gradient of weights·rates."""
    D = len(channels)
    N, S = at.W.shape
    terms = objective.terms
    gains = work.gains[:D]
    d_gains = work.d_gains[:D]
    fixed = objective.fixed and D > 1
    for t in range(len(rates)):
        user = terms.users[t]
        own = terms.streams[t]
        cancelled = terms.cancelled[t]
        estimate = objective.estimate[0, user]
        for draw in range(D):
            set_gains(channels[draw, user], at.W, gains[draw])
            for s in range(S):
                d_gains[draw, s] = 0.0
                if cancelled[s] and fixed:  # it subtracts the stream at the estimated gain
                    for n in range(N):
                        gains[draw, s] -= estimate[n] * at.W[n, s]
                elif cancelled[s]:
                    gains[draw, s] = 0.0
            if fixed:  # it blocks the steady light, whatever the channel
                for n in range(len(objective.light.steady)):
                    gains[draw, S - 1] -= (channels[draw, user, n] - estimate[n]) * objective.light.steady[n]

        weight = weights[t] * share
        if objective.bitwise:
            rate = bitwise_rate(gains, own, at.symbols, objective.labels[own], fixed, weight, d_gains, work)
        else:
            rate = mean_rate(gains, own, at.symbols, fixed, weight, d_gains, work)
        rates[t] += share * rate

        if weight != 0.0:
            for draw in range(D):
                for n in range(N):
                    for s in range(S):
                        at.dW[n, s] += (channels[draw, user, n] - cancelled[s] * estimate[n]) * d_gains[draw, s]


@compiled
def _add_outage_rates(objective: Objective, at: Variables, weights: Vector, rates: Vector, work: Work) -> None:
    """Like `_add_rates`, over the draws with the lowest sum rates."""
    channels = objective.channels
    sums = np.empty(len(channels))
    drawn = np.empty(len(rates))
    no_gradient = np.empty(len(rates))
    counts = np.empty(len(channels), np.bool_)
    _clear(no_gradient)
    for draw in range(len(channels)):
        _clear(drawn)
        _add_rates(objective, channels[draw : draw + 1], 1.0, at, no_gradient, drawn, work)
        total = 0.0
        for rate in drawn:
            total += rate
        sums[draw] = total if math.isfinite(total) else -math.inf
        counts[draw] = False
    worst = worst_draws(sums, objective.outage_level)
    for draw in worst:
        counts[draw] = True
    for draw in range(len(channels)):
        if counts[draw]:
            _add_rates(objective, channels[draw : draw + 1], 1 / len(worst), at, weights, rates, work)


@routine
def _leaking_part(nulls: Nulls, W: Matrix, out: Matrix) -> None:
    """Write the part of each column of W that other users would see: what H sees of it, less what lies on its beam."""
    N, K = W.shape
    for k in range(K):
        along = 0.0
        for n in range(N):
            along += nulls.beams[n, k] * W[n, k]
        for n in range(N):
            out[n, k] = -along * nulls.beams[n, k]
        for row in nulls.basis:
            along = 0.0
            for n in range(N):
                along += row[n] * W[n, k]
            for n in range(N):
                out[n, k] += along * row[n]


@helper
def _clear(values: Vector) -> None:
    for i in range(len(values)):
        values[i] = 0.0


@helper
def _mirror(rows: Matrix, orders: Indices, sign: float) -> None:
    """Keep the even part of each row, or with the sign -1 its odd part."""
    for s in range(len(rows)):
        for low in range(orders[s] // 2):
            high = orders[s] - 1 - low
            mean = (rows[s, low] + sign * rows[s, high]) / 2
            rows[s, low] = mean
            rows[s, high] = sign * mean


@helper
def _set_rates(objective: Objective, at: Variables, weights: Vector, rates: Vector, work: Work) -> None:
    """Write each term's rate, and add the gradient of weights·rates."""
    _clear(rates)
    if objective.outage_level:
        _add_outage_rates(objective, at, weights, rates, work)
    else:
        _add_rates(objective, objective.channels, 1 - objective.estimate_share, at, weights, rates, work)
    if objective.estimate_share:
        _add_rates(objective, objective.estimate, objective.estimate_share, at, weights, rates, work)


class Evaluation(NamedTuple):
    """All that stays the same from one point of a climb to the next."""

    objective: Objective
    weighting: Weighting
    nulls: Nulls
    out: Outcome  # takes the rates of the latest point
    work: Work


@compiled
def value_at(evaluation: Evaluation, x: Vector, gradient: Vector, differentiated: bool) -> float:
    """Return the objective at x, in bit/symbol, and if `differentiated` write its gradient."""
    objective, weighting, nulls, out, work = evaluation
    S, M = objective.labels.shape
    W, P, amplitudes = split(x, S, M)
    dW, dP, d_amplitudes = split(gradient, S, M)
    N = len(W)
    leak = np.empty((N, S))
    nulled = np.empty((N, S))
    if nulls.penalty:
        _leaking_part(nulls, W, leak)
        for n in range(N):
            for s in range(S):
                nulled[n, s] = W[n, s] - leak[n, s]
        W = nulled
    at = Variables(W, dW, Symbols(P, amplitudes, objective.even, objective.rough, dP, d_amplitudes))

    # A weighted sum's slopes in the rates are known, so one pass gives the gradient too. A minimum needs two.
    T = len(out.slopes)
    nonsmooth = weighting.max_min or len(weighting.weights) < T
    rates = np.empty(T)
    weights = np.empty(T)
    for t in range(T):
        weights[t] = weighting.weights[t] if differentiated and not nonsmooth else 0.0
    _clear(gradient)
    _set_rates(objective, at, weights, rates, work)
    value = combine(rates, objective.terms, weighting, out)
    if differentiated and nonsmooth:
        _clear(gradient)
        _set_rates(objective, at, out.slopes, rates, work)

    value -= light_penalty(objective.light, (W, P, amplitudes), (dW, dP, d_amplitudes))
    if objective.symmetric:
        _mirror(dP, objective.orders, 1.0)
        _mirror(d_amplitudes, objective.orders, -1.0)
    if nulls.penalty:
        d_leak = nulled  # its memory is free again
        _leaking_part(nulls, dW, d_leak)
        for n in range(N):
            for s in range(S):
                value -= (nulls.multipliers[n, s] + nulls.penalty / 2 * leak[n, s]) * leak[n, s]
                dW[n, s] -= d_leak[n, s] + nulls.multipliers[n, s] + nulls.penalty * leak[n, s]
    for rate in rates:
        if not math.isfinite(rate):  # beyond the kernel's memory
            return -math.inf
    return float(value)
