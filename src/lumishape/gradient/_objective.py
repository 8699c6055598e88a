"""What the gradient method maximises, compiled. A vector x holds W, P and the amplitudes, flattened."""

import math
from typing import NamedTuple

import numpy as np

from lumishape.rates import Aim, Outcome, Symbols, Terms, Work, bitwise_rate, combine, mean_rate, set_gains
from lumishape.runtime import Cube, IndexMatrix, Indices, Matrix, Vector, compiled, helper, routine


class Nulls(NamedTuple):
    """Zero forcing, by an augmented Lagrangian; `penalty` is 0 for general precoding."""

    penalty: float
    multipliers: Matrix  # [N, K]
    beams: Matrix  # [N, K], unit columns of the pseudo-inverse of H
    basis: Matrix  # [K, N], orthonormal rows that span those of H


class Goal(NamedTuple):
    """An objective over a set of channels, and the variables that may move."""

    channels: Cube  # [D, K, N], times A/σ
    estimate: Cube  # [1, K, N], likewise
    anchor: float  # the share of each rate that is taken on the estimate instead
    tail: int  # if positive, only this many of the worst draws count
    fixed: bool  # the receiver
    terms: Terms
    orders: Indices  # [S]
    labels: IndexMatrix  # [S, M]
    bitwise: bool  # the decoder, which also keeps every constellation symmetric
    free_P: bool
    free_amplitudes: bool
    even: bool
    rough: bool


@routine
def _add_rates(
    goal: Goal,
    channels: Cube,
    share: float,
    W: Matrix,
    symbols: Symbols,
    weights: Vector,
    dW: Matrix,
    rates: Vector,
    work: Work,
) -> None:
    """Add `share` times each term's mean rate, and the gradient of weights·rates."""
    D, (N, S), terms = len(channels), W.shape, goal.terms
    gains, d_gains, fixed = work.gains[:D], work.d_gains[:D], goal.fixed and D > 1
    for t in range(len(rates)):
        user, own, weight = terms.users[t], terms.streams[t], weights[t] * share
        cancelled, estimate = terms.cancelled[t], goal.estimate[0, user]
        for draw in range(D):
            set_gains(channels[draw, user], W, gains[draw])
            for s in range(S):
                d_gains[draw, s] = 0.0
                if cancelled[s] and not fixed:
                    gains[draw, s] = 0.0
                for n in range(N if cancelled[s] and fixed else 0):
                    gains[draw, s] -= estimate[n] * W[n, s]
        if goal.bitwise:
            rates[t] += share * bitwise_rate(gains, own, symbols, goal.labels[own], fixed, weight, d_gains, work)
        else:
            rates[t] += share * mean_rate(gains, own, symbols, fixed, weight, d_gains, work)
        for draw in range(D if weight != 0.0 else 0):
            for n in range(N):
                for s in range(S):
                    dW[n, s] += (channels[draw, user, n] - cancelled[s] * estimate[n]) * d_gains[draw, s]


@compiled
def _add_tail(goal: Goal, W: Matrix, symbols: Symbols, weights: Vector, dW: Matrix, rates: Vector, work: Work) -> None:
    """Like `_add_rates`, over the draws with the lowest sum rates."""
    D, T = len(goal.channels), len(rates)
    sums, drawn, no_weights = np.empty(D), np.empty(T), np.empty(T)
    for draw in range(D):
        for t in range(T):
            drawn[t] = no_weights[t] = 0.0
        _add_rates(goal, goal.channels[draw : draw + 1], 1.0, W, symbols, no_weights, dW, drawn, work)
        sums[draw] = 1e-14 * draw  # no ties, so exactly `tail` draws are at or below the limit
        for t in range(T):
            sums[draw] += drawn[t]
    limit = _nth_lowest(sums, goal.tail)
    for draw in range(D):
        if not sums[draw] > limit:
            _add_rates(goal, goal.channels[draw : draw + 1], 1 / goal.tail, W, symbols, weights, dW, rates, work)


@helper
def _nth_lowest(sums: Vector, n: int) -> float:
    """Bisect over the possible sum rates, which compiles far faster than a sort."""
    low, high = -1024.0, 1024.0
    for _ in range(64):
        middle, below = (low + high) / 2, 0
        for value in sums:
            below += value <= middle
        if below == n:
            return middle
        low, high = (middle, high) if below < n else (low, middle)
    return high


@routine
def _leaking_part(nulls: Nulls, W: Matrix, out: Matrix) -> None:
    """Write the part of each column of W that other users would see, by orthogonal projection."""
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
def _mirror(rows: Matrix, orders: Indices, sign: float) -> None:
    for s in range(len(rows)):
        for m in range(orders[s] // 2):
            mean = (rows[s, m] + sign * rows[s, orders[s] - 1 - m]) / 2
            rows[s, m], rows[s, orders[s] - 1 - m] = mean, sign * mean


@compiled
def objective(
    goal: Goal, aim: Aim, nulls: Nulls, x: Vector, slope: Vector, wanted: bool, out: Outcome, work: Work
) -> float:
    """Return the objective at x, with the rates in `out` and, if `wanted`, the gradient in `slope`."""
    N, (S, M), T = goal.channels.shape[2], goal.labels.shape, len(out.slopes)
    first, second = N * S, N * S + S * M
    W, P, amplitudes = x[:first].reshape(N, S), x[first:second].reshape(S, M), x[second:].reshape(S, M)
    dW, dP, d_amplitudes = slope[:first].reshape(N, S), slope[first:second].reshape(S, M), slope[second:].reshape(S, M)
    symbols, rates, weights = Symbols(P, amplitudes, goal.even, goal.rough, dP, d_amplitudes), np.empty(T), np.empty(T)
    leak, kept, value = np.empty((N, S)), np.empty((N, S)), 0.0
    if nulls.penalty:
        _leaking_part(nulls, W, leak)
        for n in range(N):
            for s in range(S):
                kept[n, s] = W[n, s] - leak[n, s]
        W = kept
    corners = aim.fair or len(aim.weights) < T
    for t in range(T):
        weights[t] = aim.weights[t] if wanted and not corners else 0.0
    for turn in range(2 if wanted and corners else 1):  # a minimum needs the rates before their weights
        for i in range(len(slope)):
            slope[i] = 0.0
        for t in range(T):
            rates[t] = 0.0
        if goal.tail:
            _add_tail(goal, W, symbols, weights, dW, rates, work)
        else:
            _add_rates(goal, goal.channels, 1 - goal.anchor, W, symbols, weights, dW, rates, work)
        if goal.anchor:
            _add_rates(goal, goal.estimate, goal.anchor, W, symbols, weights, dW, rates, work)
        if turn == 0:
            value, weights = combine(rates, goal.terms, aim, out), out.slopes
    if goal.bitwise:
        _mirror(dP, goal.orders, 1.0)
        _mirror(d_amplitudes, goal.orders, -1.0)
    if nulls.penalty:
        _leaking_part(nulls, dW, kept)
        for n in range(N):
            for s in range(S):
                value -= (nulls.multipliers[n, s] + nulls.penalty / 2 * leak[n, s]) * leak[n, s]
                dW[n, s] -= kept[n, s] + nulls.multipliers[n, s] + nulls.penalty * leak[n, s]
    for t in range(T):
        value = value if math.isfinite(rates[t]) else -math.inf
    return float(value)
