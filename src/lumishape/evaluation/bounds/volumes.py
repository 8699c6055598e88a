"""Sato's bound from the intrinsic volumes of the signals that the LEDs can reach.

With A = (2/πe)·GᵀΣ⁻¹G, no scheme gets more than ln Σ_S sqrt(det A_SS) nats, summed over all sets S of LEDs.

Proof. With white noise, the noiseless signals x fill a zonotope. Let p be its point nearest to y, d = |y − p|, and j
the dimension of the face that holds p. Choose q ∝ exp(−(d² + j)/2) in the duality bound. Steiner's formula gives its
normaliser as (2π)^(K/2) times the sum above, so the divergence is the sum's logarithm plus (E[d² + j] − K)/2. The map
y → p has the divergence j, so Stein's identity gives E|p − x|² = E[d² + 2j] − K. The zonotope is convex, so
|y − x|² ≥ d² + |p − x|², whose left side has the mean K. Together these give E[d² + j] ≤ K.

Beyond sixteen LEDs, Cauchy-Schwarz stands in for the sizes of S that have too many sets. Dimming is ignored.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import logsumexp, softmax

from lumishape.evaluation.bounds.correlation import Correlation, lowest_bound
from lumishape.runtime.checks import Array, Integers

_MOST_SETS = math.comb(16, 8)  # of one size, so that sixteen LEDs are summed exactly
_RIDGE = 1e-12  # of A's trace. It only raises determinants, and by more than their rounding
_ITERATIONS, _TOLERANCE = 200, 1e-5

Term = tuple[float, Array]  # the logarithm of the sum over sets of one size, and its gradient in A


def _over_sets(sets: Integers, A: Array) -> Term:
    """`sets` is [count, size]. The gradient of ln sqrt(det B) is B⁻¹/2."""
    entries = sets[:, :, None] * len(A) + sets[:, None, :]
    minors = A.ravel()[entries]
    logs = np.linalg.slogdet(minors)[1] / 2
    slopes = softmax(logs)[:, None, None] * np.linalg.inv(minors) / 2
    gradient = np.bincount(entries.ravel(), slopes.ravel(), A.size).astype(float)
    return float(logsumexp(logs)), gradient.reshape(A.shape)


def _log_elementary(log_values: Array, degree: int) -> Array:
    """Return ln e_degree of each row's values, where e_j is the sum of all products of j of them."""
    logs = np.full((len(log_values), degree + 1), -np.inf)
    logs[:, 0] = 0
    for column in log_values.T:
        logs[:, 1:] = np.logaddexp(logs[:, 1:], logs[:, :-1] + column[:, None])
    return logs[:, degree]


def _by_cauchy_schwarz(size: int, rank: int, A: Array) -> Term:
    """Σ sqrt(det A_SS) ≤ sqrt(C(N, j)·e_j) over the sets of j LEDs, with e_j that of A's eigenvalues."""
    values, vectors = np.linalg.eigh(A)
    logs, vectors = np.log(values[-rank:]), vectors[:, -rank:]
    whole = _log_elementary(logs[None], size)[0]
    without_each = _log_elementary(np.where(np.eye(rank), -np.inf, logs), size - 1)
    slopes = np.exp(without_each - whole) / 2
    return (math.log(math.comb(len(A), size)) + whole) / 2, vectors * slopes @ vectors.T


def _term(size: int, rank: int, N: int) -> Callable[[Array], Term]:
    if math.comb(N, size) > _MOST_SETS:
        return partial(_by_cauchy_schwarz, size, rank)
    return partial(_over_sets, np.array(list(itertools.combinations(range(N), size))))


def volume_bound(G: Array, deadline: float) -> float:
    """Return the bound in bit/symbol, for channels G [K, N] that include A/σ."""
    G = G[:, G.any(axis=0)] * math.sqrt(2 / (math.pi * math.e))
    K, N = G.shape
    rank = min(K, N)  # larger sets have no volume
    terms = [_term(size, rank, N) for size in range(1, rank + 1)]

    def bound(x: Array) -> tuple[float, Array]:
        noise = Correlation(x)
        weighted = np.linalg.solve(noise.matrix, G)
        A = G.T @ weighted
        A = (A + A.T) / 2 + _RIDGE * np.trace(A) * np.eye(N)
        logs, gradients = zip(*(term(A) for term in terms), strict=True)
        value = float(np.logaddexp(0, logsumexp(logs)))  # the empty set counts 1
        in_A = np.tensordot(np.exp(np.array(logs) - value), gradients, 1)
        return value, noise.gradient(-weighted @ in_A @ weighted.T)

    return lowest_bound(bound, np.eye(K).ravel(), deadline, _ITERATIONS, _TOLERANCE)
