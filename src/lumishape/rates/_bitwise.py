"""The rate of a bit-wise decoder, from the kernel's mutual information.

With I(q) the rate under the own PMF q, the chain rule gives I(bit; y) = I(p) - Σ_v P(v)·I(p | bit = v).
"""

import math

import numpy as np

from lumishape.rates._kernel import Work, mean_rate
from lumishape.rates._spectrum import Symbols
from lumishape.runtime import Indices, Matrix, compiled

_LEAST = 1e-12  # added to every probability, which caps the slope of -p·log p


@compiled
def bitwise_rate(
    gains: Matrix, own: int, symbols: Symbols, labels: Indices, fixed: bool, weight: float, d_gains: Matrix, work: Work
) -> float:
    """Like `mean_rate`, for H(label) - Σ H(bit | y), which can be negative. Entries labelled -1 do not count."""
    p, dp, M = symbols.P[own], symbols.dP[own], len(labels)
    given, slope, bits, rate = np.empty(M), np.empty(M), 0, 0.0
    for m in range(M):
        given[m] = p[m]
        while labels[m] >> bits > 0:
            bits += 1
    for m in range(M):
        mass = _LEAST
        for other in range(M):
            mass += given[other] * (labels[other] == labels[m])
        rate -= given[m] * math.log2(mass)
        dp[m] -= weight * math.log2(mass)
    rate += bits * mean_rate(gains, own, symbols, fixed, weight * bits, d_gains, work)
    for m in range(M):
        slope[m] = dp[m]
    for half in range(2 * bits):
        mass, members = 0.0, 0
        for m in range(M):
            inside = labels[m] >= 0 and (labels[m] >> half // 2) & 1 == half % 2
            p[m], dp[m] = (given[m] + _LEAST) * inside, 0.0
            mass, members = mass + p[m], members + inside
        if members == 0:
            continue
        for m in range(M):
            p[m] /= mass
        within = mean_rate(gains, own, symbols, fixed, -weight * mass, d_gains, work) if members > 1 else 0.0
        rate += mass * (math.log2(mass) - within)
        along = 0.0
        for m in range(M):
            along += p[m] * dp[m]
        for m in range(M):
            if p[m] > 0.0:
                slope[m] += weight * (math.log2(mass) - within) + (dp[m] - along) / mass
    for m in range(M):
        p[m], dp[m] = given[m], slope[m]
    return rate
