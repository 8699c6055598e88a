"""Sato's bound for signals of limited variance, for any number of users.

A drive within ±1 with the mean τ has a variance of at most v = 1 - τ². So for any correlation Σ of the noises and any
prices λ > 0 on those variances, water-filling bounds the sum rate by

    ½·λ·v + ½·Σ_i (ln s_i - 1 + 1/s_i)   nats,

over the eigenvalues s_i > 1 of Σ⁻¹·G·diag(1/λ)·Gᵀ.
"""

import numpy as np
from scipy.linalg import eigh

from lumishape.bounds._correlation import Correlation, lowest_bound
from lumishape.runtime import Array

_ITERATIONS, _TOLERANCE = 400, 1e-9
_WIDEST_LOG_PRICE = 60.0


def gaussian_bound(G: Array, variances: Array, deadline: float) -> float:
    """Return the bound in bit/symbol, for channels G [K, N] that include A/σ."""
    K, N = G.shape
    G = G * np.sqrt(variances)

    def bound(x: Array) -> tuple[float, Array]:
        """`x` holds the log prices, and then the numbers of Σ."""
        prices = np.exp(np.clip(x[:N], -_WIDEST_LOG_PRICE, _WIDEST_LOG_PRICE))
        noise = Correlation(x[N:])
        s, vectors = eigh(G / prices @ G.T, noise.matrix)
        s = np.maximum(s, 1.0)
        value = float(prices.sum() + (np.log(s) - 1 + 1 / s).sum()) / 2

        slopes = (1 / s - 1 / s**2) / 2  # in each eigenvalue
        in_prices = prices / 2 - (G.T @ vectors) ** 2 @ slopes / prices
        in_noise = noise.gradient(-(vectors * (slopes * s)) @ vectors.T)
        return value, np.concatenate([in_prices, in_noise])

    # Each LED's price starts at what it adds to a single beam.
    sizes = np.linalg.norm(G, axis=0)
    first_prices = sizes * sizes.sum() / (1 + sizes.sum() ** 2) + 1e-12 * min(sizes.sum(), 1) ** 2
    first = np.concatenate([np.log(first_prices), np.eye(K).ravel()])
    return lowest_bound(bound, first, deadline, _ITERATIONS, _TOLERANCE)
