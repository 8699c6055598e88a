"""The generalised mutual information (GMI): the rate of a decoder that takes each bit of a label by itself.

GMI = H(label) - Σ_j H(b_j | y), over the label's bits b_j. With I(q) the mutual information under the own PMF q, the
chain rule gives I(b_j; y) = I(p) - Σ_v P(b_j = v)·I(p | b_j = v). So the kernel for I is all that is needed:

    GMI = H(label) + bits·I(p) + Σ_j Σ_v P(b_j = v)·(log2 P(b_j = v) - I(p | b_j = v)).
"""

import math

import numpy as np

from lumishape.rates.kernel import Work, mean_rate
from lumishape.rates.spectrum import Symbols
from lumishape.runtime.compile import Indices, Matrix, Vector, compiled, helper

_LEAST = 1e-12  # added to every probability, which caps the slope of -p·log p


@helper
def _label_entropy(p: Vector, labels: Indices, weight: float, dp: Vector) -> float:
    """Return H(label), and add `weight` times its gradient, up to a constant."""
    entropy = 0.0
    for m in range(len(labels)):
        mass = _LEAST
        for other in range(len(labels)):
            if labels[other] == labels[m]:
                mass += p[other]
        entropy -= p[m] * math.log2(mass)
        dp[m] -= weight * math.log2(mass)
    return entropy


@helper
def _condition(p: Vector, labels: Indices, bit: int, value: int, conditional: Vector) -> tuple[float, int]:
    """Write the PMF given one bit's value; return that value's probability, and how many levels have it."""
    mass = 0.0
    members = 0
    for m in range(len(labels)):
        conditional[m] = 0.0
        if labels[m] >= 0 and (labels[m] >> bit) & 1 == value:
            conditional[m] = p[m] + _LEAST
            mass += conditional[m]
            members += 1
    if members:
        for m in range(len(labels)):
            conditional[m] /= mass
    return mass, members


@compiled
def bitwise_rate(
    gains: Matrix, own: int, symbols: Symbols, labels: Indices, fixed: bool, weight: float, d_gains: Matrix, work: Work
) -> float:
    """Like `mean_rate`, for the GMI, which can be negative. Entries labelled -1 do not count."""
    M = len(labels)
    # The kernel reads the own PMF from `symbols`, so each conditional one takes its place there in turn.
    kernel_p = symbols.P[own]
    kernel_dp = symbols.dP[own]
    p = np.empty(M)
    dp = np.empty(M)
    bits = 0
    for m in range(M):
        p[m] = kernel_p[m]
        while labels[m] >> bits > 0:
            bits += 1
    rate = _label_entropy(p, labels, weight, kernel_dp)
    rate += bits * mean_rate(gains, own, symbols, fixed, weight * bits, d_gains, work)
    for m in range(M):
        dp[m] = kernel_dp[m]

    for bit in range(bits):
        for value in range(2):
            mass, members = _condition(p, labels, bit, value, kernel_p)
            if members == 0:
                continue
            for m in range(M):
                kernel_dp[m] = 0.0
            information = 0.0
            if members > 1:
                information = mean_rate(gains, own, symbols, fixed, -weight * mass, d_gains, work)
            rate += mass * (math.log2(mass) - information)
            # Back through the normalisation p / mass.
            mean_slope = 0.0
            for m in range(M):
                mean_slope += kernel_p[m] * kernel_dp[m]
            for m in range(M):
                if kernel_p[m] > 0.0:
                    dp[m] += weight * (math.log2(mass) - information) + (kernel_dp[m] - mean_slope) / mass

    for m in range(M):
        kernel_p[m] = p[m]
        kernel_dp[m] = dp[m]
    return rate
