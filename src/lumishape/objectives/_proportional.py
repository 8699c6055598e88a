"""Proportional fairness (Kelly, 1997): the geometric mean of the users' rates."""

import numpy as np

from lumishape.objectives._objective import Objective
from lumishape.runtime import Array


class Proportional(Objective):
    name = "proportional"
    words = "geometric mean of the user rates"
    metric = "proportional_rate"
    scales = True

    def value(self, rates: Array) -> Array:
        return np.asarray((np.maximum(rates, 0) ** (1 / rates.shape[-1])).prod(axis=-1))
