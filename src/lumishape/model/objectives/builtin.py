"""The objectives that have a name in the config. Proportional fairness is that of Kelly (1997)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lumishape.model.objectives.custom import Custom, Unavailable
from lumishape.model.objectives.objective import Objective
from lumishape.rates.combine import Weighting, new_weighting
from lumishape.rates.terms import Terms
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.settings import checked


class Mean(Objective):
    """Σ w_k·R_k, which is a rate already. Compiled code adds it up by itself."""

    name = "mean"
    words = "sum rate"
    metric = "mean_sum_rate"
    takes_weights = is_sum = scales = True
    serves_everyone = False

    def value(self, rates: Array) -> Array:
        return rates @ self.weights

    def metric_for(self, prefix: str) -> str:
        return f"{prefix or 'mean_'}sum_rate"

    def rate(self, rates: Array) -> Array:
        return self.value(rates)

    def value_of_rate(self, rate: float) -> float:
        return rate

    def weighting(self, terms: Terms, weights: Array | None = None) -> Weighting:
        """Other `weights` are for a method that trains some users first."""
        return new_weighting(terms, self.weights if weights is None else weights, max_min=False)

    def ceiling(self, bits: float, common_streams: int) -> float:
        return float(bits * (self.weights.sum() + common_streams * self.weights.max()))


class Weighted(Mean):
    """The mean, where weights were given."""

    words = "weighted sum rate"
    metric = "weighted_sum_rate"

    def metric_for(self, prefix: str) -> str:
        return prefix + self.metric


class Outage(Mean):
    name = "outage"
    metric = "outage_sum_rate"
    takes_weights = False
    needs_error = True

    @property
    def tail(self) -> float:
        return float(self.outage_level)

    def metric_for(self, prefix: str) -> str:
        return self.metric

    def described(self, measure: str, receiver: str) -> str:
        return f"mean {measure} of the worst {100 * self.tail:g}% of channels"


class MaxMin(Objective):
    """The optimum sits on a kink, so compiled code takes a soft minimum, with multipliers (rates/combine.py)."""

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


class Proportional(Objective):
    name = "proportional"
    words = "geometric mean of the user rates"
    metric = "proportional_rate"
    scales = True

    def value(self, rates: Array) -> Array:
        return np.asarray((np.maximum(rates, 0) ** (1 / rates.shape[-1])).prod(axis=-1))


OBJECTIVES: dict[str, type[Objective]] = {kind.name: kind for kind in (Mean, Outage, MaxMin, Proportional)}


def objective_for(given: Any, K: int, weights: Array | None, outage_level: float) -> Objective:
    """`given` is a name, a function, or what a saved run holds of a function."""
    equal = np.ones(K)
    objective: Objective
    if callable(given):
        objective = Custom(equal, outage_level, given)
    elif isinstance(given, Mapping):
        objective = Unavailable(equal, outage_level)
    else:
        checked("objective", given, str, OBJECTIVES)
        objective = OBJECTIVES[given](equal, outage_level)
    if weights is None:
        return objective
    if not objective.takes_weights:
        raise InputError(f"weights apply to objective=mean only (got objective={objective.name})")
    return Weighted(weights.copy(), outage_level)
