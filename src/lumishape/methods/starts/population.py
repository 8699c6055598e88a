"""How a population of designs is thinned and refilled, in the solver's attempts and in the autoencoder's race."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

Member = TypeVar("Member")


def first_distinct(ranked: Iterable[Member], alike: Callable[[Member, Member], bool], count: int) -> list[Member]:
    """Return the first few members, passing over those that are like an earlier one.

    >>> first_distinct([9, 8, 5, 4, 1], lambda one, other: abs(one - other) < 2, 2)
    [9, 5]
    """
    kept: list[Member] = []
    for member in ranked:
        if len(kept) < count and not any(alike(member, other) for other in kept):
            kept.append(member)
    return kept


def likely_parent(ranked: Sequence[Member], rng: np.random.Generator, bias: float) -> Member:
    """Pick a member at random. With a `bias` above 1, the better ones are likelier."""
    return ranked[int(len(ranked) * rng.random() ** bias)]
