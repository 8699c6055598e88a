"""One climb to a local optimum, by feasible steps and a line search."""

import math

import numpy as np

from lumishape.gradient._newton import newton_step, update_model
from lumishape.gradient._objective import Goal, Nulls, objective
from lumishape.gradient._spectral import first_steps, spectral_step, update_steps
from lumishape.rates import Aim, Outcome, new_work
from lumishape.runtime import Matrix, Vector, compiled, helper


@helper
def _copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@compiled
def ascend(
    goal: Goal,
    aim: Aim,
    nulls: Nulls,
    best: Vector,
    model: Matrix,
    out: Outcome,
    iterations: int,
    tolerance: float,
    stop: Vector,
) -> tuple[float, int]:
    """Improve `best` in place and describe it in `out`; return its value, and how many iterations were made.

    A quasi-Newton `model` is updated in place. If it is empty, the steps are spectral ones.
    """
    S, size, newton = len(goal.orders), len(best), len(model) > 0
    # A step must beat the worst of `memory` past values, and progress is judged over `patience` iterations.
    memory, patience = (1, 4) if newton else (8, 12)
    work, values, trace, steps = (
        new_work(len(goal.channels), S),
        np.empty(memory),
        np.empty(patience),
        np.empty(2 * S + 1),
    )
    x, slope, target, new, new_slope = np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    spare, other_spare, made, described = np.empty(size), np.empty(size), 0, True
    _copy(best, x)
    _copy(best, target)
    value = highest = objective(goal, aim, nulls, x, slope, iterations > 0, out, work)
    for i in range(memory):
        values[i] = value
    if not newton and iterations:
        first_steps(goal, nulls.penalty, steps)
    while made < iterations:
        if newton:
            gain = newton_step(goal, x, slope, model, target, spare, other_spare)
        else:
            gain = spectral_step(goal, x, slope, steps, target)
        floor, share, trial = math.inf, 1.0, -math.inf
        for i in range(memory):
            floor = min(floor, values[i])
        while share * gain > max(1e-14, 0.01 * tolerance * newton) * abs(value) and share >= 1e-9 and not stop[0]:
            for i in range(size):
                new[i] = target[i] if share == 1.0 else x[i] + share * (target[i] - x[i])
            trial, described = objective(goal, aim, nulls, new, new_slope, True, out, work), False
            if trial >= floor + 1e-4 * share * gain:
                break
            peak, trial = 0.5 * share * gain / (value + share * gain - trial), -math.inf
            share *= min(peak, 0.5) if peak > 0.1 else 0.1
        if trial == -math.inf:
            break
        if newton:
            update_model(x, new, slope, new_slope, model, spare, other_spare)
        else:
            update_steps(goal, x, new, slope, new_slope, steps)
        _copy(new, x)
        _copy(new_slope, slope)
        trace[made % patience], described = highest, trial > highest
        value = values[made % memory] = trial
        made, highest = made + 1, max(highest, value)
        if described:
            _copy(x, best)
        if made >= patience and highest - trace[made % patience] <= tolerance * abs(value):
            break
    if not described and not stop[0]:
        objective(goal, aim, nulls, best, slope, False, out, work)
    return highest, made
