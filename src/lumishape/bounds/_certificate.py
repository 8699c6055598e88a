"""A proven upper bound on the sum rate of every zero-forcing design.

Each user's rate then rises with its one gain, and the gains lie in a polytope. A mixed-integer program maximises a
piecewise linear envelope of the rates over that polytope, and the envelope is refined where the optimum lies.
"""

import itertools
import math
import time

import numpy as np

from lumishape.bounds._lone_rates import bulge, rate_bounds, saturated
from lumishape.precoding import NullSpaces, best_piecewise, largest_gains, obstacle
from lumishape.problem import Design, Problem, moves_levels
from lumishape.runtime import Array

_GAP = 2e-4  # between the bound and a design that is known, relative


def bounds_zero_forcing(problem: Problem) -> bool:
    """Whether the problem has zero-forcing designs, and only such as the proof knows."""
    plain_pam = not moves_levels(problem) and problem.order == "fixed" and problem.dimming is None
    return plain_pam and not problem.chosen.transmitter.free and obstacle(problem.H) is None


def zf_upper_bound(problem: Problem, seconds: float, known: Design | None = None) -> dict[str, float]:
    """Return the bound, and the sum rate of the best zero-forcing design that the proof met.

    It starts from the nearest such design to a `known` one, and from the channel's inverse.
    """
    assert bounds_zero_forcing(problem)
    deadline = time.monotonic() + seconds
    G = problem.G
    M = problem.M
    shaped = problem.shaping == "pcs"
    tops = np.minimum(largest_gains(G), saturated(M))
    # No input within ±1 beats a Gaussian one of unit power.
    bound = float(np.minimum(0.5 * np.log2(1 + largest_gains(G) ** 2), math.log2(M)).sum())

    def gains_of(W: Array) -> Array:
        return np.asarray(np.minimum(np.abs(np.diag(G @ W)), tops))

    def sum_rate(W: Array) -> float:
        return sum(rate_bounds(gain, M, shaped)[0] for gain in gains_of(W).tolist())

    nulls = NullSpaces(G)
    starts = [nulls.beams] if known is None or known.W is None else [nulls.beams, known.W[:, : problem.K]]
    reached = max(sum_rate(nulls.feasible(W)) for W in starts)
    unit = min(tops.max(), 1.0)
    grid = unit * np.sinh(np.arange(64) * 0.2)
    knots = [np.append(grid[grid < 0.97 * top], top) for top in tops]

    def envelope(gains: Array) -> Array:
        rates = np.array(
            [
                rate_bounds(gain, M, shaped)[1] if time.monotonic() < deadline else math.log2(M)
                for gain in gains.tolist()
            ]
        )
        rates[gains >= saturated(M)] = math.log2(M)
        lifts = np.minimum([bulge(*pair) for pair in itertools.pairwise(gains)], np.maximum(np.diff(rates), 0))
        return np.asarray(rates + np.maximum(np.append(lifts, 0), np.append(0, lifts)))

    while bound > reached * (1 + _GAP) + 1e-9:
        envelopes = [envelope(gains) for gains in knots]
        if (left := deadline - time.monotonic()) <= 0:
            break
        W, proven = best_piecewise(G, knots, envelopes, gap=_GAP / 4, seconds=left)
        bound = min(bound, proven * (1 + 1e-6))
        if W is None:
            break
        reached = max(reached, sum_rate(W))
        finer = [_refined(mine, gain) for mine, gain in zip(knots, gains_of(W), strict=True)]
        if sum(map(len, finer)) == sum(map(len, knots)):
            break
        knots = finer
    return {"zf_upper_bound": float(max(bound, reached)), "zf_lower_bound": float(reached)}


def _refined(knots: Array, gain: float) -> Array:
    """Split the segments beside a gain, unless they are already fine."""
    at = int(np.searchsorted(knots, gain))
    pairs = itertools.pairwise(knots[max(at - 2, 0) : at + 2])
    more = [np.linspace(low, high, 4)[1:-1] for low, high in pairs if high - low > 2e-3 * max(high, min(knots[-1], 1))]
    return np.sort(np.concatenate([knots, *more]))
