"""All that certify=true proves about a problem."""

import time

from lumishape.evaluation.bounds.capacity import capacity_upper_bound
from lumishape.evaluation.bounds.certificate import bounds_zero_forcing, zf_upper_bound
from lumishape.model.design import Design
from lumishape.model.problem import Problem, without_error


def certified(problem: Problem, seconds: float, known: Design) -> dict[str, float]:
    """Return the bounds on the reported channel, within so many seconds in all."""
    deadline = time.monotonic() + seconds
    problem = without_error(problem)
    if not bounds_zero_forcing(problem):
        return {"capacity_upper_bound": capacity_upper_bound(problem, seconds)}
    capacity = capacity_upper_bound(problem, seconds / 2)
    return {"capacity_upper_bound": capacity, **zf_upper_bound(problem, deadline - time.monotonic(), known)}
