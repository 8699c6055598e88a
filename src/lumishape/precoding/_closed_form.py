"""Precoders that need no search. G is H · A/σ throughout."""

import numpy as np

from lumishape.runtime import Array


def regularised_inverse(G: Array, served: np.ndarray, loading: float) -> Array:
    """Return regularised zero forcing for some users, at full power; loading 0 forces zeros."""
    rows, W = G[served], np.zeros(G.shape[::-1])
    gram = rows @ rows.T
    gram.flat[:: len(rows) + 1] += loading * len(rows) ** 2 / G.shape[1] + 1e-13 * gram.diagonal()
    beams = np.linalg.solve(gram, rows).T
    W[:, served] = beams / np.abs(beams).max(axis=0)
    return at_full_power(W)


def shared_beam(G: Array, boost: float) -> Array:
    """Return one column that reaches all these users; `boost` drives more of the LEDs to their peak."""
    beam = (G / np.abs(G).max(axis=1, keepdims=True)).sum(axis=0)
    return np.asarray(np.clip(beam * (boost / max(np.abs(beam).max(), 1e-300)), -1, 1))


def at_full_power(W: Array) -> Array:
    """Scale W until its busiest LED reaches the peak."""
    return np.asarray(W / max(np.abs(W).sum(axis=1).max(), 1e-300))


def at_most_full(W: Array) -> Array:
    """Scale down each LED that exceeds the peak."""
    return np.asarray(W / np.maximum(np.abs(W).sum(axis=1, keepdims=True), 1.0))
