"""Defines the objectives that have a name in the config, and wraps a user's own function of the rates."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lumishape.model.objectives.objective import LEAST_RATE, Objective
from lumishape.rates.combine import Weighting, new_weighting
from lumishape.rates.terms import Terms
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.settings import checked

_LOWEST = -1e150  # in place of -inf, which has no standard error and no place in JSON


class Custom(Objective):
    name = "custom"
    words = "value of your own objective"
    secrecy_words = "value of your own objective of the secrecy rates"
    metric = "custom_rate"
    unit = "its own unit"
    knows_users = True

    def __init__(self, weights: Array, outage_level: float, function: Callable[[Array], Any]) -> None:
        super().__init__(weights, outage_level)
        self.function = function

    def value(self, rates: Array) -> Array:
        rows = np.maximum(rates, LEAST_RATE).reshape(-1, rates.shape[-1])
        with np.errstate(all="ignore"):
            return np.array([self._called(row) for row in rows]).reshape(rates.shape[:-1])

    def _called(self, rates: Array) -> float:
        try:
            value = self.function(rates.copy())
        except Exception as error:
            cause = " ".join(str(error).split())
            raise InputError(f"the objective raised {type(error).__name__} {_at(rates)}: {cause}") from error
        if getattr(value, "shape", None) == ():
            value = value.item()
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            kind = f"an array of shape {tuple(value.shape)}" if hasattr(value, "shape") else type(value).__name__
            raise InputError(f"the objective must return one number (got {kind})")
        if math.isnan(value) or value == math.inf:
            raise InputError(f"the objective returned {value} {_at(rates)}")
        return max(float(value), _LOWEST)


def _at(rates: Array) -> str:
    return f"for the rates [{', '.join(f'{rate:.3g}' for rate in rates)}]"


class Unavailable(Objective):
    """What a saved run has in place of its function, since a file never makes us run code."""

    name = Custom.name
    words = Custom.words
    secrecy_words = Custom.secrecy_words
    metric = Custom.metric
    unit = Custom.unit
    knows_users = True
    available = serves_everyone = False

    def value(self, rates: Array) -> Array:
        raise InputError(
            "a saved run holds only the name of your objective, and not its code; give the function again, "
            "as in dataclasses.replace(problem, objective=function)"
        )


class Mean(Objective):
    """Σ w_k·R_k, which is a rate already. Compiled code adds it up by itself."""

    name = "mean"
    words = "sum rate"
    secrecy_words = "secrecy sum rate"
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
        return new_weighting(terms, self.weights if weights is None else weights, max_min=False, floors=self.floors)

    def ceiling(self, bits: float, common_streams: int) -> float:
        return float(bits * (self.weights.sum() + common_streams * self.weights.max()))


class Weighted(Mean):
    """The mean, where weights were given."""

    words = "weighted sum rate"
    secrecy_words = "weighted secrecy sum rate"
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
    secrecy_words = "least user secrecy rate"
    metric = "min_user_rate"
    has_kinks = scales = serves_everyone = True

    def value(self, rates: Array) -> Array:
        return np.asarray(rates.min(axis=-1))

    def rate(self, rates: Array) -> Array:
        return self.value(rates)

    def value_of_rate(self, rate: float) -> float:
        return rate

    def weighting(self, terms: Terms, weights: Array | None = None) -> Weighting:
        return new_weighting(terms, self.weights, max_min=True, floors=self.floors)

    def ceiling(self, bits: float, common_streams: int) -> float:
        return bits * (1 + common_streams / len(self.weights))


class Proportional(Objective):
    name = "proportional"
    words = "geometric mean of the user rates"
    secrecy_words = "geometric mean of the secrecy rates"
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
