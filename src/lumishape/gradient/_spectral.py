"""Spectral projected gradient steps (Birgin, Martínez and Raydan, 2000), with a step per block.

The blocks are W, each stream's PMF and each stream's amplitudes: their curvatures differ by orders of magnitude.
These steps serve zero forcing, and problems too large for a quasi-Newton model.
"""

import math

from lumishape.gradient._objective import Goal
from lumishape.runtime import Vector, helper, routine
from lumishape.transmitter import onto_l1_ball, onto_simplex

_LONGEST = 1e3  # of a step before projection, in units of the variables' range


@helper
def _block(goal: Goal, block: int) -> tuple[int, int]:
    N, (S, M) = goal.channels.shape[2], goal.labels.shape
    start = N * S + (block - 1) * M
    return (0, N * S) if block == 0 else (start, start + goal.orders[(block - 1) % S])


@routine
def spectral_step(goal: Goal, x: Vector, slope: Vector, steps: Vector, target: Vector) -> float:
    """Write the projected step's end, and return the first-order gain on the way there."""
    N, S = goal.channels.shape[2], len(goal.orders)
    gain = 0.0
    for block in range(2 * S + 1):
        start, end = _block(goal, block)
        free = block == 0 or (goal.free_P if block <= S else goal.free_amplitudes)
        steepest = 1e-300
        for i in range(start, end):
            steepest = max(steepest, abs(slope[i]))
        step = min(steps[block], _LONGEST / steepest) if free else 0.0
        for i in range(start, end):
            target[i] = x[i] + step * slope[i]
        if block == 0:
            for n in range(N):
                onto_l1_ball(target[n * S : (n + 1) * S])
        elif free and block <= S:
            onto_simplex(target[start:end])
        elif free:
            for i in range(start, end):
                target[i] = min(max(target[i], -1.0), 1.0)
        for i in range(start, end):
            gain += slope[i] * (target[i] - x[i])
    return gain


@routine
def update_steps(goal: Goal, x: Vector, new: Vector, slope: Vector, new_slope: Vector, steps: Vector) -> None:
    for block in range(len(steps)):
        start, end = _block(goal, block)
        moved = turned = curved = shift = count = 0.0
        for i in range(start, end):
            if new[i] != x[i]:  # the slope across a bound says nothing of the curvature along it
                s, y = new[i] - x[i], slope[i] - new_slope[i]
                moved, turned, curved, shift, count = (
                    moved + s * s,
                    turned + y * y,
                    curved + s * y,
                    shift + y,
                    count + 1,
                )
        if 0 < block <= len(steps) // 2 and count > 0:
            turned -= shift * shift / count
        if moved > 1e-28 and turned > 0.0:
            steps[block] = (
                min(moved / curved, 4 * math.sqrt(moved / turned)) if curved > 0 else 4 * math.sqrt(moved / turned)
            )


@routine
def first_steps(goal: Goal, penalty: float, steps: Vector) -> None:
    strongest = 1.0
    for k in range(goal.channels.shape[1]):
        for n in range(goal.channels.shape[2]):
            strongest = max(strongest, abs(goal.channels[0, k, n]))
    for i in range(len(steps)):
        steps[i] = 0.05
    steps[0] = 1.0 / penalty if penalty else 0.5 / (strongest * strongest)
