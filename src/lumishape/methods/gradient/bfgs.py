"""A quasi-Newton step that stays feasible, and the BFGS update of its curvature.

The model of the objective around x is g·d - dᵀBd/2, for a step d, the gradient g and a positive definite B that
stands for minus the Hessian. Users' channels are alike, so the objective is thousands of times more curved along some
changes of W than along others. B starts from that known shape, and learns the rest (Nocedal and Wright, Numerical
Optimization, 2006, sections 6.1 and 18.3).
"""

from typing import NamedTuple

import numpy as np

from lumishape.methods.gradient.objective import Objective
from lumishape.methods.starts.point import positions, project
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Matrix, Vector, helper, routine
from lumishape.runtime.lanes import WIDTH, load, store

# The first B. Its sizes are typical of the rates in bits, and the updates soon correct them.
_TYPICAL_DRAWS = 64  # are enough to show the shape
_CURVATURE_IN_GAINS = 0.15  # per σ²
_RIDGE = 3e-3  # relative; for the changes of W that no user sees
_CURVATURE_IN_SYMBOLS = 8.0

_MOST_SWEEPS = 8  # over the blocks, for one step
_LEAST_SWEEP_GAIN = 5e-3  # of all sweeps so far, below which the step is good enough
_OVER_RELAXATION = 1.5  # of each block's move
_LEAST_SCALING = 0.75  # of all of B in one update, where it is too stiff
_POWELL_SHARE = 0.2  # of the model's curvature along a step, the least that an update leaves


class Iterate(NamedTuple):
    x: Vector
    gradient: Vector


def first_curvature(channels: Array, S: int, M: int, size: int, weight: float, smoothed: bool) -> Array:
    """Return B for the first `size` variables, if rates count with this `weight`. For W, it follows mean(HᵀH).

    A mean over many channels is `smoothed`: it bends the less, the more they spread.
    """
    typical = channels[:_TYPICAL_DRAWS]
    rows = typical.reshape(-1, channels.shape[2])
    gram = rows.T @ rows / len(typical)
    strongest = gram.max() + 1e-30
    spread = np.sqrt(typical.var(axis=0).sum(axis=1).mean()) if smoothed else 0.0  # σ
    of_one_beam = _CURVATURE_IN_GAINS / (1 + 2 * spread) * (gram + _RIDGE * strongest * np.eye(len(gram)))
    B = np.eye(size) * (_CURVATURE_IN_SYMBOLS * min(strongest, 1))
    in_W = positions(len(gram), S, M)[0]
    B[in_W[:, None], in_W[None]] = of_one_beam[:, :, None]
    return B * weight


@helper
def _stiffness(B: Matrix, start: int, end: int) -> float:
    """Return Gershgorin's bound on the largest eigenvalue of one block of B."""
    bound = 1e-300
    for i in range(start, end):
        row_sum = 0.0
        for entry in B[i, start:end]:
            row_sum += abs(entry)
        bound = max(bound, row_sum)
    return bound


@helper
def _subtract_rows(B: Matrix, start: int, factors: Vector, residual: Vector) -> None:
    """residual -= factors·B[start : start + len(factors)], eight columns at a time."""
    size = len(B)
    whole = size - size % WIDTH
    for column in range(0, whole, WIDTH):
        lanes = load(residual, column)
        for i in range(len(factors)):
            lanes -= load(B, (start + i) * size + column) * factors[np.uintp(i)]
        store(residual, column, lanes)
    for i in range(len(factors)):
        for column in range(whole, size):
            residual[np.uintp(column)] -= factors[np.uintp(i)] * B[np.uintp(start + i), np.uintp(column)]


@routine
def bfgs_step(objective: Objective, here: Iterate, B: Matrix, target: Vector, scratch: Matrix) -> float:
    """Write the feasible point that nearly maximises the model, and return g·d, the first-order gain on the way there.

    It is found by projected coordinate ascent, a block at a time. `scratch` holds three vectors.
    """
    blocks = objective.blocks
    size = len(B)
    residual = scratch[0]  # the model's gradient, g - Bd
    lengths = scratch[1]  # of each block's step
    for i in range(size):
        residual[i] = here.gradient[i]
        target[i] = here.x[i]
    for block in range(len(blocks.starts)):
        lengths[block] = _OVER_RELAXATION / _stiffness(B, blocks.starts[block], blocks.ends[block])
    total_gain = 0.0
    for _ in range(_MOST_SWEEPS):
        sweep_gain = 0.0
        for block in range(len(blocks.starts)):
            start = blocks.starts[block]
            end = blocks.ends[block]
            values = target[start:end]
            slopes = residual[start:end]
            changes = scratch[2, start:end]
            for i in range(len(values)):
                changes[i] = values[i] + lengths[block] * slopes[i]
            project(changes, blocks.kinds[block], len(objective.orders))
            block_gain = 0.0
            for i in range(len(values)):
                new = min(max(changes[i], -1.0), 1.0)  # rounding only
                changes[i] = new - values[i]
                values[i] = new
                block_gain += changes[i] * slopes[i]
            if block_gain:
                _subtract_rows(B, start, changes, residual)
            sweep_gain += block_gain
        total_gain += sweep_gain
        if sweep_gain <= _LEAST_SWEEP_GAIN * total_gain:
            break
    gain = 0.0
    for i in range(size):
        gain += here.gradient[i] * (target[i] - here.x[i])
    return gain


@routine
def bfgs_update(old: Iterate, new: Iterate, B: Matrix, Bs: Vector, y: Vector) -> None:
    """B ← B + y·yᵀ/(sᵀy) - Bs·(Bs)ᵀ/(sᵀBs), for the step s and the gradient's fall y. `Bs` and `y` are scratch.

    B is first scaled down if it was too stiff (Oren and Luenberger, 1974). Powell's damping then mixes y with Bs, to
    keep B positive definite where the objective is not concave.
    """
    size = len(B)
    for i in range(size):
        Bs[i] = 0.0
    for i in range(size):
        s = new.x[i] - old.x[i]
        if s:
            row = B[i]
            for j in range(size):
                Bs[j] += s * row[j]
    sBs = 0.0
    sy = 0.0
    for i in range(size):
        s = new.x[i] - old.x[i]
        # The gradient across a bound says nothing of the curvature along it.
        y[i] = old.gradient[i] - new.gradient[i] if s else Bs[i]
        sBs += s * Bs[i]
        sy += s * y[i]
    if not sBs > 1e-200:
        return

    scaling = min(max(sy / sBs, _LEAST_SCALING), 1.0)
    sBs *= scaling
    damping = 1.0
    if not sy >= _POWELL_SHARE * sBs:
        damping = (1 - _POWELL_SHARE) * sBs / (sBs - sy)
    sy = damping * sy + (1 - damping) * sBs
    for i in range(size):
        Bs[i] *= scaling
        y[i] = damping * y[i] + (1 - damping) * Bs[i]

    for i in range(size):
        added = y[i] / sy
        removed = Bs[i] / sBs
        row = B[i]
        for j in range(size):
            row[j] = scaling * row[j] + added * y[j] - removed * Bs[j]
