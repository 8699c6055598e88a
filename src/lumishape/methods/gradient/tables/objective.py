"""Computes a lookup table's objective and its gradient, in compiled code.

User k receives a combination c as the mean μ = g_k·x_c, and that combination has the probability w_c = Π_k P_k(s_k).
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.methods.gradient.light import Light
from lumishape.model.transmitter.atoms import LEAST_MASS
from lumishape.rates.combine import Outcome, Weighting, combine, has_constant_slopes
from lumishape.rates.densities import Densities
from lumishape.rates.outage import worst_draws
from lumishape.rates.tables import Receiver, table_rate
from lumishape.rates.terms import Terms
from lumishape.runtime.compile import ByteMatrix, Cube, IndexMatrix, Indices, Matrix, Vector, compiled, helper
from lumishape.runtime.lanes import WIDTH


class TableObjective(NamedTuple):
    channels: Cube  # [K, D, N], times A/σ
    tail: float  # the share of the draws that count: the worst
    fixed: bool  # the receiver
    terms: Terms
    sizes: Indices  # [K], the symbols in play
    symbols: ByteMatrix  # [K, C]
    labels: IndexMatrix  # [K, M], or [K, 0] for the mutual information
    densities: Densities
    light: Light


class Variables(NamedTuple):
    """A point, or the gradient there."""

    drives: Matrix  # [N, C]
    log_P: Matrix  # [K, M], natural logarithms


@compiled
def masses_of(log_P: Matrix, symbols: ByteMatrix) -> Vector:
    K, C = symbols.shape
    masses = np.empty(C)
    p = np.empty(log_P.shape[1])
    for c in range(C):
        masses[c] = 1.0
    for k in range(K):
        for m in range(len(p)):
            p[m] = math.exp(log_P[k, m])
        for c in range(C):
            masses[c] = max(masses[c] * p[symbols[k, c]], LEAST_MASS)
    return masses


@compiled
def _user_rate(
    objective: TableObjective,
    k: int,
    draws: Indices,
    at: tuple[Matrix, Vector],
    weight: float,
    d: tuple[Matrix, Vector],
) -> float:
    """Return user k's rate over some draws. Add `weight` times its gradient in the drives and in the masses to `d`."""
    drives, masses = at
    d_drives, d_masses = d
    N, C = drives.shape
    channels = objective.channels[k]
    means = np.empty((len(draws), C))
    d_means = np.empty((len(draws), C))
    for i in range(len(draws)):
        blocked = 0.0  # the steady light
        for n in range(len(objective.light.steady)):
            blocked += channels[draws[i], n] * objective.light.steady[n]
        for c in range(C):
            means[i, c] = -blocked
        for n in range(N):
            gain = channels[draws[i], n]
            for c in range(C):
                means[i, c] += gain * drives[n, c]

    size = objective.sizes[k]
    room = objective.densities
    densities = Densities(
        room.values,
        room.slots,
        room.blocks,
        room.positions,
        room.windows,
        room.used,
        room.row_masses,
        size,
        room.step,
        room.side,
    )
    labels = objective.labels[k, :size]
    receiver = Receiver(objective.symbols[k], labels, objective.fixed, densities, np.empty(size * WIDTH))
    rate = table_rate(receiver, means, masses, weight, d_means, d_masses)

    if weight != 0.0:
        for i in range(len(draws)):
            for n in range(N):
                gain = channels[draws[i], n]
                for c in range(C):
                    d_drives[n, c] += gain * d_means[i, c]
    return float(rate)


@compiled
def _counted_draws(objective: TableObjective, at: tuple[Matrix, Vector]) -> Indices:
    """Return all the draws or, for the outage, those with the lowest sum rates."""
    K, D, _ = objective.channels.shape
    draws = np.empty(D, np.int64)
    for draw in range(D):
        draws[draw] = draw
    if objective.tail == 1:
        return draws
    sums = np.empty(D)
    for draw in range(D):
        sums[draw] = 0.0
        for k in range(K):
            sums[draw] += _user_rate(objective, k, draws[draw : draw + 1], at, 0.0, at)
    worst: Indices = worst_draws(sums, objective.tail)
    return worst


@helper
def _light_penalty(light: Light, at: tuple[Matrix, Vector], slopes: tuple[Matrix, Vector]) -> float:
    """Return the penalty for missing the dimming, and take its slopes off those in the drives and the masses."""
    drives, masses = at
    in_drives, in_masses = slopes
    penalty = 0.0
    for n in range(len(light.steady)):
        excess = -light.steady[n]
        for c in range(len(masses)):
            excess += masses[c] * drives[n, c]
        penalty += (light.multipliers[n] + light.penalties[n] / 2 * excess) * excess
        price = light.multipliers[n] + light.penalties[n] * excess
        for c in range(len(masses)):
            in_drives[n, c] -= price
            in_masses[c] -= price * drives[n, c]
    return penalty


@compiled
def table_value(
    objective: TableObjective, weighting: Weighting, point: Variables, slopes: Variables, out: Outcome
) -> float:
    """Return the objective in bit/symbol, and write its slopes per unit of probability.

    For a drive, that is the gradient over w_c; for a symbol, the gradient in its probability. So a rare combination
    moves as fast as a common one.
    """
    K, C = objective.symbols.shape
    N = len(point.drives)
    masses = masses_of(point.log_P, objective.symbols)
    at = point.drives, masses
    draws = _counted_draws(objective, at)
    d_masses = np.empty(C)
    for c in range(C):
        d_masses[c] = 0.0
    for n in range(N):
        for c in range(C):
            slopes.drives[n, c] = 0.0

    # A weighted sum's slopes in the rates are known, so one pass gives the gradient too. Others need two.
    one_pass = has_constant_slopes(weighting)
    rates = np.empty(K)
    for k in range(K):
        weight = weighting.weights[k] if one_pass else 0.0
        rates[k] = _user_rate(objective, k, draws, at, weight, (slopes.drives, d_masses))
    value = combine(rates, objective.terms, weighting, out)
    if not one_pass:
        for k in range(K):
            _user_rate(objective, k, draws, at, out.slopes[k], (slopes.drives, d_masses))

    for n in range(N):
        for c in range(C):
            slopes.drives[n, c] /= masses[c]
    value -= _light_penalty(objective.light, at, (slopes.drives, d_masses))
    for k in range(K):
        for m in range(objective.sizes[k]):
            slopes.log_P[k, m] = 0.0
        for c in range(C):
            slopes.log_P[k, objective.symbols[k, c]] += masses[c] * d_masses[c]
        for m in range(objective.sizes[k]):
            slopes.log_P[k, m] *= math.exp(-point.log_P[k, m])
    return float(value)
