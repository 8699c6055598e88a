"""Sato's bound for signals of limited variance, for any number of users.

Users who decode together do no worse, and the correlation Σ of their noises changes no user's own rate (Sato, 1978).
A drive within ±1 with the mean τ has a variance of at most v = 1 - τ². So for any Σ and any prices λ > 0 on those
variances, water-filling bounds the sum rate by

    ½·λ·v + ½·Σ_i (ln s_i - 1 + 1/s_i)   nats,

over the eigenvalues s_i > 1 of Σ⁻¹·G·diag(1/λ)·Gᵀ. Every choice gives a true bound, and L-BFGS looks for a low one.
"""

import math
import time

import numpy as np
from scipy.linalg import eigh

from lumishape.runtime import Array

_INDEPENDENT = 1e-6  # the share of each noise that is its own, which keeps Σ invertible
_ITERATIONS = 400
_WIDEST_LOG_PRICE = 60.0


def gaussian_bound(G: Array, variances: Array, deadline: float) -> float:
    """Return the bound in bit/symbol, for channels G [K, N] that include A/σ."""
    from scipy.optimize import minimize  # slow to import

    K, N = G.shape
    G = G * np.sqrt(variances)
    lowest = math.inf

    def bound(x: Array) -> tuple[float, Array]:
        """`x` holds the log prices, and a factor of Σ whose rows are then scaled to length 1."""
        nonlocal lowest
        prices = np.exp(np.clip(x[:N], -_WIDEST_LOG_PRICE, _WIDEST_LOG_PRICE))
        lengths = np.linalg.norm(x[N:].reshape(K, K), axis=1, keepdims=True)
        factor = x[N:].reshape(K, K) / lengths
        noise = (1 - _INDEPENDENT) * factor @ factor.T + _INDEPENDENT * np.eye(K)
        s, vectors = eigh(G / prices @ G.T, noise)
        s = np.maximum(s, 1.0)
        value = float(prices.sum() + (np.log(s) - 1 + 1 / s).sum()) / 2
        lowest = min(lowest, value)

        slopes = (1 / s - 1 / s**2) / 2  # in each eigenvalue
        in_prices = prices / 2 - (G.T @ vectors) ** 2 @ slopes / prices
        in_factor = -2 * (vectors * (slopes * s)) @ vectors.T @ factor
        in_factor -= factor * (in_factor * factor).sum(axis=1, keepdims=True)
        return value, np.concatenate([in_prices, (in_factor / lengths).ravel()])

    def stop_in_time(_: Array) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    # Each LED's price starts at what it adds to a single beam.
    sizes = np.linalg.norm(G, axis=0)
    first_prices = sizes * sizes.sum() / (1 + sizes.sum() ** 2) + 1e-12 * min(sizes.sum(), 1) ** 2
    first = np.concatenate([np.log(first_prices), np.eye(K).ravel()])
    unit = bound(first)[0]

    def scaled(x: Array) -> tuple[float, Array]:
        value, gradient = bound(x)
        return value / unit, gradient / unit

    options = {"maxiter": _ITERATIONS, "ftol": 1e-9, "gtol": 1e-7}
    minimize(scaled, first, jac=True, method="L-BFGS-B", callback=stop_in_time, options=options)
    return lowest / math.log(2) * (1 + 1e-6)  # beyond the eigenvalues' rounding
