"""The search for the least helpful correlation Σ between the users' noises.

Users who decode together do no worse, and Σ changes no user's own rate (Sato, 1978). So every Σ gives a true bound.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from lumishape.runtime.checks import Array

_INDEPENDENT = 1e-6  # the share of each noise that is its own, which keeps Σ invertible


class Correlation:
    """Σ = L·Lᵀ, where the rows of L are those of K² free numbers, scaled to length 1."""

    def __init__(self, numbers: Array) -> None:
        K = math.isqrt(len(numbers))
        self.lengths = np.linalg.norm(numbers.reshape(K, K), axis=1, keepdims=True)
        self.factor = numbers.reshape(K, K) / self.lengths
        self.matrix = (1 - _INDEPENDENT) * self.factor @ self.factor.T + _INDEPENDENT * np.eye(K)

    def gradient(self, in_matrix: Array) -> Array:
        """Return a gradient in the free numbers, from the symmetric one in Σ."""
        in_factor = 2 * in_matrix @ self.factor
        in_factor -= self.factor * (in_factor * self.factor).sum(axis=1, keepdims=True)
        return np.asarray(in_factor / self.lengths).ravel()


def lowest_bound(
    bound: Callable[[Array], tuple[float, Array]], first: Array, deadline: float, iterations: int, tolerance: float
) -> float:
    """Return the lowest value in bit that L-BFGS meets, of a bound in nats that comes with its gradient."""
    from scipy.optimize import minimize  # slow to import

    unit = lowest = bound(first)[0]

    def scaled(x: Array) -> tuple[float, Array]:
        nonlocal lowest
        value, gradient = bound(x)
        lowest = min(lowest, value)
        return value / unit, gradient / unit

    def stop_in_time(_: Array) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    options = {"maxiter": iterations, "ftol": tolerance, "gtol": 1e-7}
    minimize(scaled, first, jac=True, method="L-BFGS-B", callback=stop_in_time, options=options)
    return lowest / math.log(2) * (1 + 1e-6)  # beyond the rounding of eigenvalues and determinants
