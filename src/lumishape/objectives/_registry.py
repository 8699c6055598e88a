"""From `Problem.objective` to the object that is asked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lumishape.objectives._custom import Custom, Unavailable
from lumishape.objectives._max_min import MaxMin
from lumishape.objectives._objective import Objective
from lumishape.objectives._proportional import Proportional
from lumishape.objectives._sums import Mean, Outage, Weighted
from lumishape.runtime import Array, InputError, check_choice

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
        check_choice("objective", given, tuple(OBJECTIVES))
        objective = OBJECTIVES[given](equal, outage_level)
    if weights is None:
        return objective
    if not objective.takes_weights:
        raise InputError(f"weights apply to objective=mean only (got objective={objective.name})")
    return Weighted(weights.copy(), outage_level)
