"""Starting precoders for the alternating optimisation, from linear programs."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from lumishape.baselines.zf_ao._programs import SolveFailed, largest_gain, saturating_gain, solve, zero_forcing_variable
from lumishape.precoding import NullSpaces, best_piecewise, largest_gains
from lumishape.runtime import Array

_SEGMENTS = 24
_MOST_EXACT = 600  # entries of W; beyond, one node of the mixed-integer program takes many seconds


def equal_gains(G: Array) -> Array:
    """Return the precoder that maximises the least gain."""
    nulls = NullSpaces(G)
    lengths, W, limits = zero_forcing_variable(nulls)
    gains = cp.multiply(np.einsum("kn,nk->k", G / largest_gain(G), nulls.beams), lengths)
    solve(cp.Problem(cp.Maximize(cp.min(gains)), limits))
    return nulls.feasible(np.asarray(W.value))


def piecewise_start(G: Array, M: int, rate: Callable[[float], float]) -> Array:
    """Return a precoder that nearly maximises the sum of `rate(gain)`, taken as piecewise linear."""
    knots = np.sinh(np.linspace(0, np.arcsinh(min(largest_gain(G), saturating_gain(M))), _SEGMENTS + 1))
    rates = np.array([rate(gain) for gain in knots])
    if G.size > _MOST_EXACT:
        return _under_hulls(G, knots, rates)
    W, _ = best_piecewise(G, [knots] * len(G), [rates] * len(G), 1e-3, nodes=2000)
    if W is None:
        raise SolveFailed("no feasible point")
    return W


def _under_hulls(G: Array, knots: Array, rates: Array) -> Array:
    """Solve the linear relaxation, in which each user's rate is the concave hull of those that it can reach."""
    nulls, hulls = NullSpaces(G), []
    lengths, W, limits = zero_forcing_variable(nulls)
    for k, (unit, top) in enumerate(zip(np.einsum("kn,nk->k", G, nulls.beams), largest_gains(G), strict=True)):
        gains = np.append(knots[knots < top], top)
        mix = cp.Variable(len(gains), nonneg=True)
        limits += [cp.sum(mix) == 1, mix @ gains / unit <= lengths[k]]
        hulls.append(mix @ np.interp(gains, knots, rates))
    solve(cp.Problem(cp.Maximize(cp.sum(cp.hstack(hulls)) / max(rates[-1], 1e-300)), limits))
    return nulls.feasible(np.asarray(W.value))
