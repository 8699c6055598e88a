"""Independent random streams from one seed, so that evaluation never sees a training draw."""

from enum import IntEnum

import numpy as np


class RandomStream(IntEnum):
    """Saved results depend on these values: add new ones, never renumber."""

    PLACEMENT = 0
    EVALUATION = 1
    TRAINING = 2
    VALIDATION = 3
    SEARCH = 4
    LINK = 5
    WORST_CASE = 6
    TEST = 7
    CODED_LINK = 8
    WALK = 9
    SYMBOLS = 10
    LAB = 11
    EAVESDROPPERS = 12


def generator(seed: int, stream: RandomStream, index: int = 0, *more: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index, *more)))
