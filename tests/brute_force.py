"""Rates by listing every symbol combination; shares no code with lumishape."""

import itertools

import numpy as np


def _atoms(gains, P, amplitudes):
    users = range(len(gains))
    combos = np.array(list(itertools.product(range(P.shape[1]), repeat=len(gains))))
    return (gains * amplitudes[users, combos]).sum(axis=1), P[users, combos].prod(axis=1)


def mixture_entropy(means, masses):
    """Entropy in bits of a unit-variance Gaussian mixture, on a 0.1 grid around each mean."""
    cells = np.rint(means / 0.1).astype(np.int64)[:, None] + np.arange(-90, 91)
    values = masses[:, None] * np.exp(-0.5 * (cells * 0.1 - means[:, None]) ** 2) / np.sqrt(2 * np.pi)
    density = np.bincount(np.unique(cells, return_inverse=True)[1].ravel(), values.ravel())
    density = density[density > 0]
    return -0.1 * (density * np.log2(density)).sum()


def even(P):
    return np.tile(np.linspace(-1, 1, P.shape[1]), (len(P), 1))


def rates(G, P, amplitudes=None):
    amplitudes = even(P) if amplitudes is None else amplitudes
    others = G * (1 - np.eye(len(G)))
    return np.array(
        [
            mixture_entropy(*_atoms(row, P, amplitudes)) - mixture_entropy(*_atoms(rest, P, amplitudes))
            for row, rest in zip(G, others, strict=True)
        ]
    )


def fixed_rates(draws, P, amplitudes=None):
    """I(s_k; y_k) when the gains are one of `draws` [D, K, K], unknown to the receiver."""
    amplitudes = even(P) if amplitudes is None else amplitudes

    def entropy(k, pmfs):
        means, masses = np.concatenate([_atoms(G[k], pmfs, amplitudes) for G in draws], axis=1)
        return mixture_entropy(means, masses / len(draws))

    result = np.array([entropy(k, P) for k in range(len(P))])
    for k, m in np.ndindex(P.shape):
        given = P.copy()
        given[k] = np.eye(P.shape[1])[m]
        result[k] -= P[k, m] * entropy(k, given)
    return result
