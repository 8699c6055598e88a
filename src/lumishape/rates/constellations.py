"""Levels and bit labels of PAM. A stream of a lower order fills the first entries of its row."""

from functools import cache

import numpy as np

from lumishape.runtime.checks import Array

COINCIDENT = 1e-3  # amplitudes this close are one level
_UNUSED = 1e-3  # of an equal share of the probability


@cache
def _even_table(M: int) -> Array:
    return np.minimum(2 * np.arange(M) / np.maximum(np.arange(M + 1) - 1, 1)[:, None] - 1, 1.0)


def even_levels(orders: np.ndarray, M: int) -> Array:
    """Return [..., M] evenly spaced amplitudes, padded with 1.

    >>> even_levels(np.array([2, 3]), 3).tolist()
    [[-1.0, 1.0, 1.0], [-1.0, 0.0, 1.0]]
    """
    return _even_table(M)[orders]


def within(orders: np.ndarray, M: int) -> np.ndarray:
    """Return [..., M], true for the entries that count."""
    return np.asarray(np.arange(M) < orders[..., None])


def uniform_pmfs(orders: np.ndarray, M: int) -> Array:
    return np.asarray(within(orders, M) / orders[..., None])


def gray_labels(orders: np.ndarray, M: int) -> np.ndarray:
    """Return [..., M], the reflected Gray code from the lowest level up, padded with -1.

    >>> gray_labels(np.array([4, 2]), 4).tolist()
    [[0, 1, 3, 2], [0, 1, -1, -1]]
    """
    return np.where(within(orders, M), np.arange(M) ^ (np.arange(M) >> 1), -1)


def label_bits(labels: np.ndarray, bits: int | None = None) -> np.ndarray:
    """Return [..., bits], most significant first."""
    bits = bits or max(int(labels.max()).bit_length(), 1)
    return np.asarray((labels[..., None] >> np.arange(bits)[::-1]) & 1)


def labels_in_use(p: Array, amplitudes: Array) -> np.ndarray:
    """Return one stream's labels: a Gray code over the levels that it uses, shared by entries that coincide.

    Even spacing keeps the usual labels of PAM, whichever levels it uses.

    >>> labels_in_use(np.full(4, 0.25), np.array([-1.0, -1.0, 1.0, 1.0])).tolist()
    [0, 0, 1, 1]
    """
    rising = np.argsort(amplitudes, kind="stable")
    level = np.empty(len(p), int)
    level[rising] = np.cumsum(np.diff(amplitudes[rising], prepend=-2) >= COINCIDENT) - 1
    used = np.bincount(level, p) >= _UNUSED / len(p)
    if np.abs(amplitudes[rising] - np.linspace(-1, 1, len(p))).max() < 1e-9:
        return np.asarray(level ^ (level >> 1))
    size = 1 << (int(used.sum()) - 1).bit_length()
    ranks = np.zeros(len(used), int)
    ranks[used] = np.arange(used.sum()) + (size - used.sum()) // 2  # centred, so that the first bit is the sign
    codes = ranks ^ (ranks >> 1)
    codes[~used] = np.setdiff1d(np.arange(2 * len(p)), codes[used])[: (~used).sum()]
    return np.asarray(codes[level])


def second_moments(P: Array, amplitudes: Array) -> Array:
    """Return E[a·aᵀ], [..., S, S], of independent streams with PMFs and levels [..., S, M].

    >>> second_moments(np.array([[0.5, 0.5], [0.0, 1.0]]), np.array([[-1.0, 1.0], [0.0, 0.5]])).tolist()
    [[1.0, 0.0], [0.0, 0.25]]
    """
    means = (P * amplitudes).sum(axis=-1)
    variances = np.maximum((P * amplitudes**2).sum(axis=-1) - means**2, 0)
    return np.asarray(means[..., None] * means[..., None, :] + variances[..., None] * np.eye(means.shape[-1]))
