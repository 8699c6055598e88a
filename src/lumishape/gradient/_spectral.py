"""Spectral projected gradient steps (Birgin, Martínez and Raydan, 2000), with a step length per block.

The blocks are W, each stream's PMF and each stream's amplitudes: their curvatures differ by orders of magnitude.
These steps serve zero forcing, and problems too large for BFGS.
"""

import math

from lumishape.gradient._bfgs import Iterate
from lumishape.gradient._objective import Objective
from lumishape.precoding import PMF, PRECODER, project
from lumishape.runtime import Vector, routine

_LONGEST = 1e3  # of a step before projection, in units of the variables' range
_FIRST_LENGTH = 0.05  # for PMFs and amplitudes, whose curvatures are of the order of 10
_MOST_STRETCH = 4.0  # of a length, over ‖s‖/‖y‖, where the curvature along the step is small or negative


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
