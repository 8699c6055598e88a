"""One climb of a table to a local optimum, by heavy-ball steps that restart whenever one fails.

Drives: each combination's x takes the step d within the LEDs' range that maximises slope·d - ‖F d‖²/(2t). F is a
square root of Σ_k g_k g_kᵀ, so the step is measured in σ at the receivers, however alike their channels are.
PMFs: P ← P·2^(t·slope), normalised. For one user and t = 1, that is Blahut and Arimoto's step.
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.methods.gradient.tables.objective import TableObjective, Variables, table_value
from lumishape.rates.combine import Outcome, Weighting
from lumishape.runtime.compile import Matrix, Vector, compiled, helper

LEAST_LOG_P = -14.0  # from which a symbol can still come back
_SWEEPS = 3  # over the LEDs, for one step
_LONGER, _SHORTER = 1.1, 0.5  # t, after a step that gained and after one that did not
_SHORTEST, _LONGEST = 1e-4, 1e3
_LONGEST_FOR_PMFS = 2.0
_PATIENCE = 10  # iterations over which progress is judged


class Steps(NamedTuple):
    """How a climb may move."""

    metric: Matrix  # F, [rows, N]
    ridge: float  # added to FᵀF, for changes that no user sees
    shapes: bool  # whether the PMFs move
    symmetric: bool  # whether they must stay so
    pace: float  # on the slopes, so that they are those of rates with a weight of about 1


@compiled
def _step_drives(
    steps: Steps, here: Matrix, before: Matrix, slopes: Matrix, t: float, momentum: float, out: Matrix
) -> None:
    """Write the step from here + momentum·(here - before), by coordinate ascent over the LEDs."""
    F = steps.metric
    N, C = here.shape
    centre = np.empty((N, C))
    seen = np.empty((len(F), C))  # F·(out - centre)
    change = np.empty(C)
    for r in range(len(F)):
        for c in range(C):
            seen[r, c] = 0.0
    for n in range(N):
        for c in range(C):
            centre[n, c] = out[n, c] = here[n, c] + momentum * (here[n, c] - before[n, c])

    for _ in range(_SWEEPS):
        for n in range(N):
            curvature = steps.ridge
            for c in range(C):
                change[c] = t * slopes[n, c] - steps.ridge * (out[n, c] - centre[n, c])
            for r in range(len(F)):
                entry = F[r, n]
                curvature += entry * entry
                for c in range(C):
                    change[c] -= entry * seen[r, c]
            for c in range(C):
                new = min(max(out[n, c] + change[c] * (1 / curvature), -1.0), 1.0)
                change[c] = new - out[n, c]
                out[n, c] = new
            for r in range(len(F)):
                entry = F[r, n]
                for c in range(C):
                    seen[r, c] += entry * change[c]


@helper
def _step_pmf(
    here: Vector, before: Vector, slopes: Vector, t: float, momentum: float, symmetric: bool, out: Vector
) -> None:
    size = len(out)
    highest = -math.inf
    for m in range(size):
        slope = (slopes[m] + slopes[size - 1 - m]) / 2 if symmetric else slopes[m]
        out[m] = here[m] + momentum * (here[m] - before[m]) + t * slope
        highest = max(highest, out[m])
    mass = 0.0
    for m in range(size):
        out[m] = max(out[m] - highest, LEAST_LOG_P)
        mass += math.exp(out[m])
    for m in range(size):
        out[m] -= math.log(mass)


@helper
def _assign(target: Variables, source: Variables) -> None:
    for into, values in ((target.drives, source.drives), (target.log_P, source.log_P)):
        for i in range(values.shape[0]):
            for j in range(values.shape[1]):
                into[i, j] = values[i, j]


@compiled
def _copy_of(point: Variables) -> Variables:
    copy = Variables(np.empty(point.drives.shape), np.empty(point.log_P.shape))
    _assign(copy, point)
    return copy


@compiled
def ascend_table(
    objective: TableObjective,
    weighting: Weighting,
    steps: Steps,
    here: Variables,
    out: Outcome,
    iterations: int,
    tolerance: float,
    stop: Vector,
) -> tuple[float, int]:
    """Improve the point `here` in place, with its rates in `out`; return its value, and the iterations made.

    The climb has converged when its last few iterations have gained less than `tolerance`, relative.
    """
    before = _copy_of(here)
    trial = _copy_of(here)
    slopes = _copy_of(here)
    trial_slopes = _copy_of(here)
    value = earlier_value = table_value(objective, weighting, here, slopes, out)
    nats = math.log(2) * steps.pace
    t = 1.0
    streak = 0  # steps that have gained since the last restart
    made = 0
    while made < iterations and t > _SHORTEST and not stop[0]:
        momentum = streak / (streak + 3)
        if steps.shapes:
            for k in range(len(objective.sizes)):
                _step_pmf(
                    here.log_P[k],
                    before.log_P[k],
                    slopes.log_P[k],
                    min(t, _LONGEST_FOR_PMFS) * nats,
                    momentum,
                    steps.symmetric,
                    trial.log_P[k, : objective.sizes[k]],
                )
        _step_drives(steps, here.drives, before.drives, slopes.drives, t * nats, momentum, trial.drives)
        trial_value = table_value(objective, weighting, trial, trial_slopes, out)
        made += 1
        if trial_value > value:
            _assign(before, here)
            _assign(here, trial)
            _assign(slopes, trial_slopes)
            value = trial_value
            streak += 1
            t = min(t * _LONGER, _LONGEST)
        else:
            streak = 0
            t *= _SHORTER
        if made % _PATIENCE == 0:
            if value - earlier_value <= tolerance * abs(value):
                break
            earlier_value = value
    if made and not streak:  # `out` holds a failed trial
        table_value(objective, weighting, here, slopes, out)
    return value, made
