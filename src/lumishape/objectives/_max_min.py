"""The least of the users' rates."""

import numpy as np

from lumishape.objectives._objective import Objective
from lumishape.rates import Terms, Weighting, new_weighting
from lumishape.runtime import Array


class MaxMin(Objective):
    """The optimum sits on a kink, so compiled code takes a soft minimum, with multipliers (rates/_combine.py)."""

    name = "max_min"
    words = "least user rate"
    metric = "min_user_rate"
    has_kinks = scales = serves_everyone = True

    def value(self, rates: Array) -> Array:
        return np.asarray(rates.min(axis=-1))

    def rate(self, rates: Array) -> Array:
        return self.value(rates)

    def value_of_rate(self, rate: float) -> float:
        return rate

    def weighting(self, terms: Terms, weights: Array | None = None) -> Weighting:
        return new_weighting(terms, self.weights, max_min=True)

    def ceiling(self, bits: float, common_streams: int) -> float:
        return bits * (1 + common_streams / len(self.weights))
