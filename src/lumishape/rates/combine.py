"""The step from the terms' rates to the objective, for the solver, the learned methods and the evaluator.

A stream's rate is the least of its decoders' rates, less its largest leak to an eavesdropper. That is not cut off at 0
here, since a search does at least as well by silencing such a stream. A user's rate is its own stream's, plus its share
of a common one. The objective is the users' weighted sum, their minimum, or a function that Python gives (called.py).
Each floor f on a user's rate R adds the exact penalty ρ·min(R - f, 0).

A minimum is not smooth, and the optimum usually sits on its kink. So a climb takes the soft minimum
-log(Σ μ_i·exp(-c·r_i)) / c, with multipliers μ and a sharpness c, and moves the multipliers until soft and exact
agree: the exponential method of multipliers (Kort and Bertsekas, 1972).
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.rates.called import called_rate
from lumishape.rates.terms import Terms
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Vector, compiled, helper, shared

_EVERY_GROUP = -1
_TINY_SHARE = 1e-15  # for the users who are first in line, so that shares are defined without a common rate
_LEAST_FACTOR, _MOST_FACTOR = 0.05, 20  # by which one update may change a multiplier
_LEAST_MULTIPLIER = 1e-6  # from which one can still come back
FLOOR_PRICE = 100.0  # ρ, in the largest weight. A floor whose Lagrange multiplier is higher cannot be met
_FLOOR_SHARPNESS = 4.0  # times that of the other minima, since a floor must be met closely
_NO_FLOORS = np.zeros(0)


class Weighting(NamedTuple):
    """How rates add up to the objective. Its minima are over T terms, and over R - f and 0 for each of F floors."""

    weights: Vector  # [K]; under `max_min`, the multipliers of the minimum over users
    max_min: bool
    groups: Indices  # [T + 2F], the minimum that each entry is in
    multipliers: Vector  # [T + 2F]
    sharpness: float  # per bit; 0 for exact minima
    function: int  # the handle of such a function, or 0
    floors: Vector  # [K], or none
    floor_price: float


class Outcome(NamedTuple):
    """The rates behind an objective, in bit/symbol, and its derivatives in them."""

    slopes: Vector  # [T], of the objective in each term's rate
    streams: Vector  # the rates of the streams that are decoded
    users: Vector  # [K], rates
    shares: Vector  # [K], the best split of a common stream
    user_slopes: Vector  # [K], of the objective in each user's rate
    entries: Vector  # [T + 2K], of the minima
    entry_slopes: Vector  # [T + 2K], of each minimum in its entries


def new_weighting(
    terms: Terms, weights: Array, max_min: bool, function: int = 0, floors: Array | None = None
) -> Weighting:
    """Return exact minima, with multipliers for a later soft one. A floor's first price is the largest weight."""
    S = terms.streams.max() + 1
    groups = terms.streams + S * (terms.signs < 0)
    multipliers = 1 / np.bincount(groups)[groups]
    floors = _NO_FLOORS if floors is None else np.array(floors)
    groups = np.append(groups, 2 * S + np.arange(len(floors)).repeat(2))
    multipliers = np.append(multipliers, np.tile([1 / FLOOR_PRICE, 1 - 1 / FLOOR_PRICE], len(floors)))
    weights = weights / (weights.sum() if max_min else 1.0)
    return Weighting(weights, max_min, groups, multipliers, 0.0, function, floors, FLOOR_PRICE * float(weights.max()))


def new_outcome(terms: Terms) -> Outcome:
    T = len(terms.users)
    S = terms.streams.max() + 1
    K = terms.users[terms.signs > 0][-1] + 1
    return Outcome(*(np.zeros(size) for size in (T, S, K, K, K, T + 2 * K, T + 2 * K)))


@helper
def _least(rates: Vector, groups: Indices, group: int, multipliers: Vector, sharpness: float, slopes: Vector) -> float:
    """Return the soft or exact minimum over one group of the rates, and write its derivatives in them."""
    lowest = math.inf
    for i in range(len(rates)):
        if (group == _EVERY_GROUP or groups[i] == group) and not rates[i] >= lowest:
            lowest = rates[i]
    mass = 0.0
    for i in range(len(rates)):
        if group == _EVERY_GROUP or groups[i] == group:
            if sharpness:
                slopes[i] = multipliers[i] * math.exp(sharpness * (lowest - rates[i]))
            else:
                slopes[i] = 1.0 if rates[i] == lowest else 0.0
            mass += slopes[i]
    for i in range(len(rates)):
        if group == _EVERY_GROUP or groups[i] == group:
            slopes[i] /= mass
    if sharpness:
        return lowest - math.log(mass) / sharpness
    return lowest


@helper
def _water_level(floors: Vector, water: float) -> float:
    """Return the level L with Σ max(L - floor, 0) = water."""
    level = math.inf
    for _ in range(len(floors)):  # each pass drops the floors that stay dry
        filled = water
        count = 0
        for floor in floors:
            if floor <= level:
                filled += floor
                count += 1
        level = filled / max(count, 1)
    return level


@helper
def _share(weighting: Weighting, private: Vector, common: float, shares: Vector) -> None:
    """Give the common rate to the users of the highest weight or, under `max_min`, pour it on the lowest rates."""
    floors = shares  # until the shares replace them
    lowest = math.inf
    for k in range(len(shares)):
        if not weighting.max_min:
            floors[k] = -weighting.weights[k]
        elif weighting.sharpness:
            floors[k] = private[k] - math.log(weighting.weights[k]) / weighting.sharpness
        else:
            floors[k] = private[k]
        lowest = min(lowest, floors[k])
    level = _water_level(floors, max(common, 0.0)) if weighting.max_min else lowest
    mass = 0.0
    for k in range(len(shares)):
        first_in_line = floors[k] <= max(level, lowest)
        shares[k] = max(level - floors[k], 0.0)
        if first_in_line:
            shares[k] += _TINY_SHARE
        mass += shares[k]
    for k in range(len(shares)):
        shares[k] /= mass


@helper
def _sum_or_minimum(terms: Terms, weighting: Weighting, out: Outcome) -> float:
    K = len(out.users)
    has_common = len(out.streams) > K
    if has_common:
        _share(weighting, out.streams, out.streams[K], out.shares)
    value = 0.0
    for k in range(K):
        common_part = out.shares[k] * out.streams[K] if has_common else 0.0
        out.users[k] = out.streams[k] + common_part
        out.user_slopes[k] = weighting.weights[k]
        value += weighting.weights[k] * out.users[k]
    if weighting.max_min:
        everyone = np.int64(_EVERY_GROUP)
        value = _least(out.users, terms.streams, everyone, weighting.weights, weighting.sharpness, out.user_slopes)
    return value


@helper
def _are_finite(rates: Vector) -> bool:
    total = 0.0
    for rate in rates:
        total += rate
    return math.isfinite(total)


@helper
def _minimum(weighting: Weighting, group: int, sharpness: float, out: Outcome) -> float:
    size = len(weighting.groups)
    return _least(out.entries[:size], weighting.groups, group, weighting.multipliers, sharpness, out.entry_slopes)


@helper
def _floor_penalty(weighting: Weighting, out: Outcome) -> float:
    """Return Σ ρ·min(R - f, 0), and add its derivatives to the users' slopes. A floor of 0 always holds."""
    penalty = 0.0
    for k in range(len(weighting.floors)):
        at = len(out.slopes) + 2 * k
        out.entries[at] = out.users[k] - weighting.floors[k]
        out.entry_slopes[at] = 0.0
        if weighting.floors[k] > 0:
            sharpness = _FLOOR_SHARPNESS * weighting.sharpness
            penalty += weighting.floor_price * _minimum(weighting, weighting.groups[at], sharpness, out)
            out.user_slopes[k] += weighting.floor_price * out.entry_slopes[at]
    return penalty


@shared
def has_constant_slopes(weighting: Weighting) -> bool:
    """Whether the objective's slopes in the users' rates are known beforehand, as its weights."""
    return not weighting.max_min and not weighting.function and not len(weighting.floors)


@compiled
def combine(rates: Vector, terms: Terms, weighting: Weighting, out: Outcome) -> float:
    """Return the objective of the terms' mean rates [T], and fill `out`."""
    K = len(out.users)
    S = len(out.streams)
    for t in range(len(rates)):
        out.entries[t] = terms.signs[t] * rates[t]
    for s in range(S):
        if len(rates) == S:  # one decoder each
            out.streams[s] = rates[s]
            out.entry_slopes[s] = 1.0
        else:
            out.streams[s] = _minimum(weighting, s, weighting.sharpness, out)
        if terms.signs[-1] < 0:  # the least of the negated leaks
            out.streams[s] += _minimum(weighting, S + s, weighting.sharpness, out)

    if not weighting.function:
        value = _sum_or_minimum(terms, weighting, out)
    elif _are_finite(rates):
        value = called_rate(weighting.function, out.streams, out.shares, out.users, out.user_slopes)
    else:  # beyond the kernel's memory
        value = -math.inf
    value += _floor_penalty(weighting, out)

    common_slope = 0.0  # more common rate goes to whoever values it most
    for k in range(K):
        common_slope = max(common_slope, out.user_slopes[k])
    for t in range(len(rates)):
        stream = terms.streams[t]
        stream_slope = out.user_slopes[stream] if stream < K else common_slope
        out.slopes[t] = terms.signs[t] * out.entry_slopes[t] * stream_slope
    return value


def is_nonsmooth(weighting: Weighting) -> bool:
    """Whether the objective holds a minimum: over users, over a stream's listeners, or for a floor."""
    return weighting.max_min or len(weighting.groups) > len(weighting.weights)


def moved_multipliers(weighting: Weighting, out: Outcome, step: float = 1.0) -> Weighting:
    """Return the weighting after μ ← μ·(slope/μ)^step, with the slopes in `out` and a sum of 1 for each minimum."""

    def moved(old: Array, slopes: Array, groups: np.ndarray) -> Array:
        new = old * np.clip(slopes[: len(old)] / old, _LEAST_FACTOR, _MOST_FACTOR) ** step
        return np.asarray(np.maximum(new / np.bincount(groups, new)[groups], _LEAST_MULTIPLIER))

    weights = weighting.weights
    if weighting.max_min:
        weights = moved(weights, out.user_slopes, np.zeros(len(weights), int))
    return weighting._replace(
        weights=weights, multipliers=moved(weighting.multipliers, out.entry_slopes, weighting.groups)
    )
