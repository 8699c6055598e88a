"""Proves an upper bound on the sum rate of every zero-forcing design, and gathers all that certify=true proves.

Each user's rate then rises with its one gain, and the gains lie in a polytope. A mixed-integer program maximises a
piecewise linear envelope of the rates over that polytope, and the envelope is refined where the optimum lies.

Its bounds on the best rate of one user without interference share no arithmetic with the rate kernel.
"""

import itertools
import math
import time
from functools import lru_cache

import numpy as np

from lumishape.evaluation.bounds.capacity import capacity_upper_bound
from lumishape.evaluation.bounds.piecewise import best_piecewise, largest_gains
from lumishape.model.design import Design
from lumishape.model.problem import Problem, moves_levels, table_size, without_error
from lumishape.model.zero_forcing import NullSpaces, obstacle
from lumishape.runtime.checks import Array

_STEP, _TAIL = 0.3, 8.0  # of the grid of y, in σ
_ROUNDING = 1e-7  # bit; more than the grid's error
_NOISE = 0.5 * math.log(2 * math.pi * math.e)
_GAP = 2e-4  # between the bound and a design that is known, relative


def saturated(M: int) -> float:
    """Return a gain beyond which the rate is within 1e-7 bit of log2 M."""
    return 6.0 * (M - 1)


@lru_cache(maxsize=4096)
def rate_bounds(gain: float, M: int, shaped: bool) -> tuple[float, float]:
    """Return a rate that M-PAM reaches, and one that it cannot exceed.

    For any density q of y, no PMF has a rate above max_m D(p(y | m) ‖ q): the dual of Blahut and Arimoto. A barrier
    method finds the q that makes this tight; the bound holds wherever that stops.
    """
    if gain == 0:
        return 0.0, 0.0
    y = np.arange(-math.ceil((gain + _TAIL) / _STEP), math.ceil((gain + _TAIL) / _STEP) + 1) * _STEP
    masses = _STEP * np.exp(-0.5 * (y[:, None] - gain * np.linspace(-1, 1, M)) ** 2) / math.sqrt(2 * math.pi)
    p = np.full(M, 1 / M)
    barrier = 0.1 * min(gain**2, 1) / M
    for _ in range(80):
        q = masses @ p + 1e-300
        divergences = -np.log(q / _STEP) @ masses - _NOISE
        reached, bound = p @ divergences, divergences.max() if shaped else p @ divergences
        if bound - reached < 1e-6 * min(gain**2, 1) + 1e-12:
            break
        curvature = masses.T @ (masses / q[:, None]) + np.diag(barrier / p**2)
        slope, level = np.linalg.solve(curvature, np.column_stack([divergences + barrier / p, np.ones(M)])).T
        step = slope - level * slope.sum() / level.sum()
        share = min(1.0, 0.9 / max((-step / p).max(), 1e-300))
        p, barrier = p + share * step, barrier * (0.3 if share == 1 else 1)
    return reached / math.log(2), min(bound / math.log(2) + _ROUNDING * min(gain**2, 1), math.log2(M))


def bulge(low: float, high: float) -> float:
    """Return how far, in bits, the rate can rise above its chord between two gains.

    For any input within ±1, I''(g) = mmse - 2g²·E[Var(s | y)²] in nats (Guo, Wu, Shamai and Verdú), and the last
    mean is at most 1 and at most 3/g⁴. A maximum over PMFs keeps that bound on the curvature.
    """
    return min(2 * high**2, 6 / max(low**2, 1e-300), 2 * math.sqrt(3)) * (high - low) ** 2 / 8 / math.log(2)


def bounds_zero_forcing(problem: Problem) -> bool:
    """Whether the problem has zero-forcing designs, and only such as the proof knows."""
    plain_pam = not moves_levels(problem) and problem.order == "fixed" and problem.dimming is None
    return plain_pam and not table_size(problem) and obstacle(problem.H) is None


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


def certified(problem: Problem, seconds: float, known: Design) -> dict[str, float]:
    """Return the bounds on the reported channel, within so many seconds in all."""
    deadline = time.monotonic() + seconds
    problem = without_error(problem)
    if not bounds_zero_forcing(problem):
        return {"capacity_upper_bound": capacity_upper_bound(problem, seconds)}
    capacity = capacity_upper_bound(problem, seconds / 2)
    return {"capacity_upper_bound": capacity, **zf_upper_bound(problem, deadline - time.monotonic(), known)}
