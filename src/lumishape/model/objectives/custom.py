"""A user's own function of the users' mean rates."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from lumishape.model.objectives.objective import LEAST_RATE, Objective
from lumishape.runtime.checks import Array, InputError

_LOWEST = -1e150  # in place of -inf, which has no standard error and no place in JSON


class Custom(Objective):
    name = "custom"
    words = "value of your own objective"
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
    metric = Custom.metric
    unit = Custom.unit
    knows_users = True
    available = serves_everyone = False

    def value(self, rates: Array) -> Array:
        raise InputError(
            "a saved run only names its own objective, which is never run from a file; give the function itself, "
            "as in dataclasses.replace(problem, objective=function)"
        )
