"""Combinations of the users' symbols, with their probabilities: all of them, or a sample."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lumishape.model.transmitter.nonlinear import combinations
from lumishape.runtime.checks import Array

LEAST_MASS = 1e-200  # of an atom, so that none underflows


class Atoms(NamedTuple):
    symbols: np.ndarray  # [C, K]
    masses: Array  # [C]


def atom_count(P: Array) -> int:
    """Return how many combinations the PMFs [K, M] can send."""
    return math.prod(np.count_nonzero(P, axis=1).tolist())


def every_atom(P: Sequence[Array] | Array) -> Atoms:
    """Return the combinations that have a probability."""
    used = [np.flatnonzero(p).astype(np.uint8) for p in P]
    symbols = combinations([len(each) for each in used])
    masses = np.ones(len(symbols))
    for k, p in enumerate(P):
        symbols[:, k] = used[k][symbols[:, k]]
        masses *= p[symbols[:, k]]
    return Atoms(symbols, np.maximum(masses, LEAST_MASS))


def sampled_atoms(P: Array, count: int, rng: np.random.Generator) -> Atoms:
    """Return a Latin hypercube: each user sends its symbols in their proportions, in an order of its own."""
    symbols = np.empty((len(P), count), np.uint8)
    for row, p in zip(symbols, P, strict=True):
        edges = np.cumsum(p)
        row[:] = rng.permutation(np.searchsorted(edges / edges[-1], (np.arange(count) + rng.random()) / count, "right"))
    return Atoms(symbols.T, np.full(count, 1 / count))
