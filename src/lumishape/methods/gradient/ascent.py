"""Climbs from one starting point to a local optimum, in compiled code.

Each iteration proposes a feasible target, by BFGS or by a spectral step, and searches the straight line to it. The
feasible set is convex, so every point on that line is a design.

Spectral projected gradient steps (Birgin, Martínez and Raydan, 2000), with a step length per block.
The blocks are W, each stream's PMF and each stream's amplitudes: their curvatures differ by orders of magnitude.
These steps serve zero forcing, and problems too large for BFGS.
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.methods.gradient.bfgs import Iterate, bfgs_step, bfgs_update
from lumishape.methods.gradient.objective import Evaluation, Nulls, Objective, value_at
from lumishape.methods.starts.point import PMF, PRECODER, Blocks, project
from lumishape.rates.combine import Outcome, Weighting
from lumishape.rates.kernel import new_work
from lumishape.runtime.compile import Matrix, Vector, awaits_compiling, compiled, helper, routine

_LONGEST = 1e3  # of a step before projection, in units of the variables' range
_FIRST_LENGTH = 0.05  # for PMFs and amplitudes, whose curvatures are of the order of 10
_MOST_STRETCH = 4.0  # of a length, over ‖s‖/‖y‖, where the curvature along the step is small or negative
_ARMIJO = 1e-4  # the share of its first-order gain that a step must really gain
_LEAST_BACKTRACK, _MOST_BACKTRACK = 0.1, 0.5  # the factor on a step that fails
_SHORTEST_STEP = 1e-9  # of the way to the target
_ROUNDING = 1e-14  # relative; a smaller gain cannot be measured
_BFGS_LEAST_GAIN = 0.01  # of the tolerance. BFGS predicts its gains well, so it can give up on such a step
# Spectral steps go up and down on their way, so they need only beat the worst of several past values, and their
# progress is judged over more iterations.
_BFGS_MEMORY, _SPECTRAL_MEMORY = 1, 8
_BFGS_PATIENCE, _SPECTRAL_PATIENCE = 4, 12
_SHUT_SLOPE = -1e6  # bit/symbol; no step raises a probability with it


@routine
def first_lengths(objective: Objective, penalty: float, lengths: Vector) -> None:
    """Write about the inverse of each block's curvature. That of W is the nulls' penalty, or a squared gain."""
    channel = objective.channels[0]
    strongest = 1.0
    for k in range(channel.shape[0]):
        for n in range(channel.shape[1]):
            strongest = max(strongest, abs(channel[k, n]))
    for block in range(len(lengths)):
        if objective.blocks.kinds[block] != PRECODER:
            lengths[block] = _FIRST_LENGTH
        elif penalty:
            lengths[block] = 1.0 / penalty
        else:
            lengths[block] = 0.5 / (strongest * strongest)


@routine
def spectral_step(objective: Objective, here: Iterate, lengths: Vector, target: Vector) -> float:
    """Write the projection of x + length·gradient, and return the first-order gain on the way there."""
    x, gradient = here
    blocks = objective.blocks
    gain = 0.0
    for block in range(len(lengths)):
        start = blocks.starts[block]
        end = blocks.ends[block]
        steepest = 1e-300
        for i in range(start, end):
            steepest = max(steepest, abs(gradient[i]))
        length = min(lengths[block], _LONGEST / steepest)
        for i in range(start, end):
            target[i] = x[i] + length * gradient[i]
        project(target[start:end], blocks.kinds[block], len(objective.orders))
        for i in range(start, end):
            gain += gradient[i] * (target[i] - x[i])
    return gain


@routine
def update_lengths(objective: Objective, old: Iterate, new: Iterate, lengths: Vector) -> None:
    """Write Barzilai and Borwein's lengths sᵀs/sᵀy, for each block's step s and the fall y of its gradient."""
    blocks = objective.blocks
    for block in range(len(lengths)):
        ss = yy = sy = y_sum = count = 0.0
        for i in range(blocks.starts[block], blocks.ends[block]):
            s = new.x[i] - old.x[i]
            if s:  # the gradient across a bound says nothing of the curvature along it
                y = old.gradient[i] - new.gradient[i]
                ss += s * s
                yy += y * y
                sy += s * y
                y_sum += y
                count += 1
        if blocks.kinds[block] == PMF and count > 0:  # the simplex ignores the mean of y
            yy -= y_sum * y_sum / count
        if ss > 1e-28 and yy > 0.0:
            lengths[block] = _MOST_STRETCH * math.sqrt(ss / yy)
            if sy > 0:
                lengths[block] = min(ss / sy, lengths[block])


class _Line(NamedTuple):
    """What is known of the objective f along a step d from x, in bit/symbol."""

    value: float  # f(x)
    reference: float  # which a step must beat
    gain: float  # ∇f·d
    least_gain: float  # below which a step is not worth a trial


@helper
def _copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@helper
def _shut_empty_levels(blocks: Blocks, x: Vector, slopes: Vector) -> None:
    for block in range(len(blocks.starts)):
        if blocks.kinds[block] == PMF:
            for i in range(blocks.starts[block], blocks.ends[block]):
                if x[i] == 0.0:
                    slopes[i] = _SHUT_SLOPE


@helper
def _line_search(
    evaluation: Evaluation,
    x: Vector,
    target: Vector,
    trial: Iterate,
    line: _Line,
    stop: Vector,
) -> tuple[float, bool]:
    """Backtrack from the target until the Armijo rule holds: f(x + t·d) ≥ reference + _ARMIJO·t·gain.

    Return the value of that point, which is then in `trial`, or -inf if there is none; and whether any was tried.
    """
    value, reference, gain, least_gain = line
    t = 1.0
    tried = False
    while t * gain > least_gain and t >= _SHORTEST_STEP and not stop[0]:
        for i in range(len(x)):
            trial.x[i] = target[i] if t == 1.0 else x[i] + t * (target[i] - x[i])
        trial_value = value_at(evaluation, trial.x, trial.gradient, True)
        tried = True
        if trial_value >= reference + _ARMIJO * t * gain:
            return trial_value, tried
        # The top of the parabola through f(x), its slope and the failed trial, as a share of t.
        vertex = 0.5 * t * gain / (value + t * gain - trial_value)
        t *= min(vertex, _MOST_BACKTRACK) if vertex > _LEAST_BACKTRACK else _LEAST_BACKTRACK
    return -math.inf, tried


@compiled
def ascend(
    objective: Objective,
    weighting: Weighting,
    nulls: Nulls,
    best: Vector,
    B: Matrix,
    out: Outcome,
    iterations: int,
    tolerance: float,
    stop: Vector,
) -> tuple[float, int]:
    """Improve the point `best` in place, with its rates in `out`; return its value, and the iterations made.

    The climb has converged when its last few iterations have gained less than `tolerance`, relative, or when no step
    along the line gains. It also ends after `iterations`, or when `stop` is set.
    BFGS's curvature `B` is updated in place. If it is empty, the steps are spectral ones.
    """
    use_bfgs = len(B) > 0
    memory = _BFGS_MEMORY if use_bfgs else _SPECTRAL_MEMORY
    patience = _BFGS_PATIENCE if use_bfgs else _SPECTRAL_PATIENCE
    least_share = max(_ROUNDING, _BFGS_LEAST_GAIN * tolerance) if use_bfgs else _ROUNDING
    evaluation = Evaluation(objective, weighting, nulls, out, new_work(len(objective.channels), len(objective.orders)))
    vectors = np.empty((9, len(best)))
    here = Iterate(vectors[0], vectors[1])
    trial = Iterate(vectors[2], vectors[3])
    target = vectors[4]
    steering = Iterate(here.x, vectors[5])
    scratch = vectors[6:]
    lengths = np.empty(len(objective.blocks.starts))
    recent_values = np.empty(memory)
    earlier_highest = np.empty(patience)

    _copy(best, here.x)
    _copy(best, target)  # steps write only the variables that may move
    value = highest = value_at(evaluation, here.x, here.gradient, iterations > 0)
    out_is_best = True
    for i in range(memory):
        recent_values[i] = value
    if not use_bfgs and iterations:
        first_lengths(objective, nulls.penalty, lengths)

    made = 0
    while made < iterations:
        _copy(here.gradient, steering.gradient)
        if objective.keeps_empty:
            _shut_empty_levels(objective.blocks, steering.x, steering.gradient)
        if use_bfgs:
            gain = bfgs_step(objective, steering, B, target, scratch)
        else:
            gain = spectral_step(objective, steering, lengths, target)
        reference = math.inf
        for recent in recent_values:
            reference = min(reference, recent)
        line = _Line(value, reference, gain, least_share * abs(value))
        trial_value, tried = _line_search(evaluation, here.x, target, trial, line, stop)
        if trial_value == -math.inf:
            out_is_best = out_is_best and not tried
            break

        if use_bfgs:
            bfgs_update(here, trial, B, scratch[0], scratch[1])
        else:
            update_lengths(objective, here, trial, lengths)
        _copy(trial.x, here.x)
        _copy(trial.gradient, here.gradient)
        value = trial_value
        recent_values[made % memory] = value
        earlier_highest[made % patience] = highest
        made += 1
        out_is_best = value > highest
        if out_is_best:
            highest = value
            _copy(here.x, best)
        if made >= patience and highest - earlier_highest[made % patience] <= tolerance * abs(value):
            break

    if not out_is_best and not stop[0]:
        value_at(evaluation, best, here.gradient, False)
    return highest, made


def solver_awaits_compiling() -> bool:
    return awaits_compiling(bfgs_update)  # the last function that a climb reaches
