"""The step from the terms' rates to the objective, for the solver, the learned methods and the evaluator.

A minimum has corners, and the optimum usually sits on one. So a climb takes each minimum softly, as
-log(Σ multiplier·exp(-sharpness·rate)) / sharpness, and moves the multipliers until soft and exact agree.
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.rates._terms import Terms
from lumishape.runtime import Array, Indices, Vector, compiled, helper


class Aim(NamedTuple):
    weights: Vector  # [K]; under `fair`, the multipliers of the minimum over users
    fair: bool
    priorities: Vector  # [T], the multipliers of each stream's minimum over its decoders
    sharpness: float  # 0 for exact minima


class Outcome(NamedTuple):
    slopes: Vector  # [T], of the objective in each term's rate
    streams: Vector  # [S], rates
    users: Vector  # [K], rates
    shares: Vector  # [K], the best split of a common stream
    user_slopes: Vector  # [K]
    decoder_slopes: Vector  # [T], of a stream's rate in each of its decoders'


def new_aim(terms: Terms, weights: Array, fair: bool) -> Aim:
    priorities = 1 / np.bincount(terms.streams)[terms.streams]
    return Aim(weights / (weights.sum() if fair else 1.0), fair, priorities, 0.0)


def new_outcome(terms: Terms) -> Outcome:
    (T, S), K = terms.cancelled.shape, terms.users[-1] + 1
    return Outcome(np.zeros(T), np.zeros(S), np.zeros(K), np.zeros(K), np.zeros(K), np.zeros(T))


@helper
def _least(rates: Vector, groups: Indices, group: int, multipliers: Vector, sharpness: float, slopes: Vector) -> float:
    """Return the minimum over one group of the rates, or over all if `group` is -1, and write its slopes."""
    lowest, mass = math.inf, 0.0
    for i in range(len(rates)):
        if (group < 0 or groups[i] == group) and not rates[i] >= lowest:
            lowest = rates[i]
    for i in range(len(rates)):
        if group < 0 or groups[i] == group:
            soft = multipliers[i] * math.exp(sharpness * (lowest - rates[i]))
            slopes[i] = soft if sharpness else 1.0 * (rates[i] == lowest)
            mass += slopes[i]
    for i in range(len(rates)):
        if group < 0 or groups[i] == group:
            slopes[i] /= mass
    return lowest - math.log(mass) / sharpness if sharpness else lowest


@helper
def _share(aim: Aim, private: Vector, common: float, shares: Vector) -> None:
    """Give the common rate to the users of the highest weight or, under `fair`, pour it on the lowest."""
    K, mass, top = len(shares), 0.0, -math.inf
    for k in range(K):
        handicap = math.log(aim.weights[k]) / aim.sharpness if aim.fair and aim.sharpness else 0.0
        shares[k] = private[k] - handicap if aim.fair else -aim.weights[k]
        top = max(top, -shares[k])
    level = math.inf if aim.fair else -top
    for _ in range(K if aim.fair else 0):
        filled, count = max(common, 0.0), 0
        for k in range(K):
            filled, count = filled + shares[k] * (shares[k] <= level), count + (shares[k] <= level)
        level = filled / max(count, 1)
    for k in range(K):
        shares[k] = max(level - shares[k], 0.0) + 1e-15 * (shares[k] <= max(level, -top))
        mass += shares[k]
    for k in range(K):
        shares[k] /= mass


@compiled
def combine(rates: Vector, terms: Terms, aim: Aim, out: Outcome) -> float:
    """Return the objective of the terms' mean rates, and fill `out`."""
    K, S, value, common_slope = len(out.users), len(out.streams), 0.0, 0.0
    for s in range(S):
        if len(rates) == S:
            out.streams[s], out.decoder_slopes[s] = rates[s], 1.0
        else:
            out.streams[s] = _least(rates, terms.streams, s, aim.priorities, aim.sharpness, out.decoder_slopes)
    if S > K:
        _share(aim, out.streams, out.streams[K], out.shares)
    for k in range(K):
        out.users[k] = out.streams[k] + (out.shares[k] * out.streams[K] if S > K else 0.0)
        out.user_slopes[k] = aim.weights[k]
        value += aim.weights[k] * out.users[k]
    if aim.fair:
        value = _least(out.users, terms.streams, np.int64(-1), aim.weights, aim.sharpness, out.user_slopes)
    for k in range(K):
        common_slope = max(common_slope, out.user_slopes[k])
    for t in range(len(rates)):
        stream = terms.streams[t]
        out.slopes[t] = out.decoder_slopes[t] * (out.user_slopes[stream] if stream < K else common_slope)
    return value


def has_corners(terms: Terms, aim: Aim) -> bool:
    return aim.fair or len(terms.users) > len(aim.weights)


def moved_multipliers(terms: Terms, aim: Aim, out: Outcome, pace: float = 1.0) -> Aim:
    """Return the aim with each multiplier moved towards the slope that it had in `out`."""

    def moved(old: Array, slopes: Array, groups: np.ndarray) -> Array:
        new = old * np.clip(slopes / old, 0.05, 20) ** pace
        return np.asarray(np.maximum(new / np.bincount(groups, new)[groups], 1e-6))

    weights = moved(aim.weights, out.user_slopes, np.zeros(len(aim.weights), int)) if aim.fair else aim.weights
    return Aim(weights, aim.fair, moved(aim.priorities, out.decoder_slopes, terms.streams), aim.sharpness)


def tail_size(count: int, level: float) -> int:
    """Return how many of the worst draws an outage objective counts."""
    return max(1, round(level * count))


def tail_mean(values: Array, level: float) -> float:
    """Return the mean of the lowest share `level` of the values.

    >>> tail_mean(np.arange(100.0), 0.05)
    2.0
    """
    return float(np.sort(values)[: tail_size(len(values), level)].mean())
