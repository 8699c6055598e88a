"""Computes the objective that the solver maximises, and its gradient, in compiled code.

A term's rate depends on W through the gains g = h·W, so its gradient in W is hᵀ·∂rate/∂g. `combine` turns the terms'
rates into the objective.
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.methods.gradient.light import Light, light_penalty
from lumishape.methods.starts.point import Blocks, split
from lumishape.rates.bitwise import bitwise_rate
from lumishape.rates.combine import Outcome, Weighting, combine, has_constant_slopes
from lumishape.rates.kernel import Work, mean_rate, set_gains
from lumishape.rates.outage import worst_draws
from lumishape.rates.spectrum import Symbols
from lumishape.rates.terms import Terms
from lumishape.runtime.compile import Cube, IndexMatrix, Indices, Matrix, Vector, compiled, helper, routine


class Nulls(NamedTuple):
    """Zero forcing, by an augmented Lagrangian; `penalty` is 0 for general precoding.

    With L the part of W that leaks to other users, the objective is rate(W - L) - Σ (multipliers + penalty/2·L)·L.
    """

    penalty: float
    multipliers: Matrix  # [N, K]
    beams: Matrix  # [N, K], unit columns of the pseudo-inverse of H
    basis: Matrix  # [K, N], orthonormal rows that span those of H


NO_NULLS = Nulls(0.0, np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0)))


class Objective(NamedTuple):
    """The rates that count, on a set of channels, and the variables that may move."""

    channels: Cube  # [D, K + J, N] of the users and any eavesdroppers, times A/σ
    estimate: Cube  # [1, K + J, N], the reported channel, likewise
    estimate_share: float  # of each rate, which is taken on the estimate instead
    tail: float  # the share of the draws that count: the worst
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
    keeps_empty: bool = False  # whether levels of probability 0 must stay so


class Variables(NamedTuple):
    """Views of a point, and of the gradient that is being added up for it."""

    W: Matrix
    dW: Matrix
    symbols: Symbols


@routine
def _term_rate(objective: Objective, channels: Cube, term: int, weight: float, at: Variables, work: Work) -> float:
    """Return one term's mean rate over the channels, and add `weight` times its gradient."""
    D = len(channels)
    N, S = at.W.shape
    gains = work.gains[:D]
    d_gains = work.d_gains[:D]
    is_user = objective.terms.signs[term] > 0  # an eavesdropper knows its channel, and decodes whole symbols
    fixed = objective.fixed and D > 1 and is_user
    user = objective.terms.users[term]
    own = objective.terms.streams[term]
    cancelled = objective.terms.cancelled[term]
    estimate = objective.estimate[0, user]
    for draw in range(D):
        set_gains(channels[draw, user], at.W, gains[draw])
        for s in range(S):
            d_gains[draw, s] = 0.0
            if cancelled[s] and fixed:  # it subtracts the stream at the reported gain
                for n in range(N):
                    gains[draw, s] -= estimate[n] * at.W[n, s]
            elif cancelled[s]:
                gains[draw, s] = 0.0
        if fixed:  # it blocks the steady light, whatever the channel
            for n in range(len(objective.light.steady)):
                gains[draw, S - 1] -= (channels[draw, user, n] - estimate[n]) * objective.light.steady[n]

    if objective.bitwise and is_user:
        rate = bitwise_rate(gains, own, at.symbols, objective.labels[own], fixed, weight, d_gains, work)
    else:
        rate = mean_rate(gains, own, at.symbols, fixed, weight, d_gains, work)

    if weight != 0.0:
        for draw in range(D):
            for n in range(N):
                for s in range(S):
                    at.dW[n, s] += (channels[draw, user, n] - cancelled[s] * estimate[n]) * d_gains[draw, s]
    return float(rate)


@compiled
def _worst_channels(objective: Objective, at: Variables, work: Work) -> Cube:
    """Return the draws with the lowest sum rates, which are all that count for the outage."""
    channels = objective.channels
    D, K, N = channels.shape
    sums = np.empty(D)
    for draw in range(D):
        total = 0.0
        for term in range(len(objective.terms.users)):
            total += _term_rate(objective, channels[draw : draw + 1], term, 0.0, at, work)
        sums[draw] = total if math.isfinite(total) else -math.inf
    draws = worst_draws(sums, objective.tail)
    worst = np.empty((len(draws), K, N))
    for i in range(len(draws)):
        for k in range(K):
            for n in range(N):
                worst[i, k, n] = channels[draws[i], k, n]
    return worst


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

    # A weighted sum's slopes in the rates are known beforehand. Others' are not, so each term's gradient is kept.
    T = len(out.slopes)
    kept = differentiated and (not has_constant_slopes(weighting) or len(weighting.weights) < T)
    term_gradients = np.empty((T if kept else 0, len(x)))
    channels = _worst_channels(objective, at, work) if objective.tail < 1 else objective.channels
    share = objective.estimate_share
    rates = np.empty(T)
    _clear(gradient)
    for term in range(T):
        weight = 0.0
        if differentiated:
            weight = 1.0 if kept else weighting.weights[term]
        rates[term] = (1 - share) * _term_rate(objective, channels, term, (1 - share) * weight, at, work)
        if share:
            rates[term] += share * _term_rate(objective, objective.estimate, term, share * weight, at, work)
        if kept:
            for i in range(len(x)):
                term_gradients[term, i] = gradient[i]
            _clear(gradient)
    value = combine(rates, objective.terms, weighting, out)
    for term in range(len(term_gradients)):
        for i in range(len(x)):
            gradient[i] += out.slopes[term] * term_gradients[term, i]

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
