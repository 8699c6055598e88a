"""Precoders that need no search. G is H · A/σ throughout, [K, N]."""

import numpy as np

from lumishape.model.transmitter.limits import at_full_power
from lumishape.runtime.checks import Array


def regularised_inverse(G: Array, served: np.ndarray, loading: float, nulled: Array | None = None) -> Array:
    """Return W ∝ Gᵀ (G Gᵀ + λI)⁻¹, [N, K], over the `served` users, with equal peaks per column and at full power.

    λ is `loading`·K²/N for K served users, so 0 forces zeros and a large value gives matched filters
    (Peel, Hochwald and Swindlehurst, 2005). The `nulled` channels [J, N] join G as users who are sent nothing.
    """
    rows = G[served]
    ridge = loading * len(rows) ** 2 / G.shape[1]
    every = rows if nulled is None else np.vstack([rows, nulled[nulled.any(axis=1)]])
    beams = np.linalg.solve(_loaded_gram(every, ridge, 1e-13), every).T[:, : len(rows)]
    W = np.zeros(G.shape[::-1])
    W[:, served] = beams / np.abs(beams).max(axis=0)
    return at_full_power(W)


def beams_for(G: Array, gains: Array, ridge: float) -> Array:
    """Return Gᵀ (G Gᵀ + ridge·I)⁻¹ gains: the small beams that come closest to giving the users these gains."""
    return np.asarray(G.T @ np.linalg.solve(_loaded_gram(G, ridge, 1e-12), gains))


def _loaded_gram(G: Array, loading: float, rounding: float) -> Array:
    """Return G Gᵀ + loading·I. A relative `rounding` more keeps it invertible for users with the same channel."""
    gram = G @ G.T
    gram.flat[:: len(G) + 1] += loading + rounding * gram.diagonal()
    return gram


def shared_beam(G: Array, boost: float) -> Array:
    """Return one column that reaches all these users; `boost` drives more of the LEDs to their peak."""
    beam = (G / np.abs(G).max(axis=1, keepdims=True)).sum(axis=0)
    return np.asarray(np.clip(beam * (boost / max(np.abs(beam).max(), 1e-300)), -1, 1))
