"""A quasi-Newton model of the objective, and the feasible step that is best under it.

Users' channels are alike, so the objective is thousands of times more curved along some changes of W than along
others. The model starts from that known shape, and learns the rest by damped BFGS updates.
"""

import numpy as np

from lumishape.gradient._objective import Goal
from lumishape.runtime import Array, Matrix, Vector, routine
from lumishape.transmitter import onto_l1_ball, onto_simplex

_SWEEPS = 20
_OVERSHOOT = 1.5  # of each block's step, as in successive over-relaxation
_SOFTEST = 0.75  # the most that one update scales the whole model by


def first_model(channels: Array, S: int, shaped: int, scale: float) -> Array:
    """Return the curvature to expect in W and `shaped` more variables, if rates are weighed by `scale`."""
    rows = channels[:64].reshape(-1, channels.shape[2])
    gram = rows.T @ rows / min(len(channels), 64)
    strongest, edge = gram.max() + 1e-30, len(gram) * S
    model = np.zeros((edge + shaped, edge + shaped))
    model[:edge, :edge] = np.kron(0.15 * (gram + 3e-3 * strongest * np.eye(len(gram))), np.eye(S))
    model[range(edge, len(model)), range(edge, len(model))] = 8 * min(strongest, 1)
    return model * scale


@routine
def newton_step(
    goal: Goal, x: Vector, slope: Vector, model: Matrix, target: Vector, pull: Vector, block: Vector
) -> float:
    """Write the step's end, found a block at a time so that it is always feasible; return its first-order gain."""
    N, (S, M), size, total = goal.channels.shape[2], goal.labels.shape, len(model), 0.0
    for i in range(size):
        pull[i], target[i] = slope[i], x[i]
    for _ in range(_SWEEPS):
        gained = 0.0
        for index in range(N + (size - N * S) // M):
            shaped, start, count, curvature = index - N, index * S, S, 1e-300
            if shaped >= 0:
                start, count = N * S + shaped * M, goal.orders[shaped % S]
                if shaped < S and not goal.free_P:
                    continue
            for i in range(count):
                bound, entries = 0.0, model[start + i, start : start + count]
                for j in range(count):
                    bound += abs(entries[j])
                curvature = max(curvature, bound)
            for i in range(count):
                block[i] = target[start + i] + _OVERSHOOT * pull[start + i] / curvature
            if shaped < 0:
                onto_l1_ball(block[:count])
            elif shaped < S:
                onto_simplex(block[:count])
            for i in range(count):
                new, row = min(max(block[i], -1.0), 1.0), model[start + i]
                move, target[start + i] = new - target[start + i], new
                gained += move * pull[start + i]
                for j in range(size if move else 0):
                    pull[j] -= move * row[j]
        total += gained
        if gained <= 5e-3 * total:
            break
    gain = 0.0
    for i in range(size):
        gain += slope[i] * (target[i] - x[i])
    return gain


@routine
def update_model(
    x: Vector, new: Vector, slope: Vector, new_slope: Vector, model: Matrix, bent: Vector, turned: Vector
) -> None:
    """Powell's damping keeps the model convex where the objective is not concave."""
    size, expected, seen = len(model), 0.0, 0.0
    for i in range(size):
        bent[i] = 0.0
    for i in range(size):
        move, row = new[i] - x[i], model[i]
        for j in range(size if move else 0):
            bent[j] += move * row[j]
    for i in range(size):
        # The slope across a bound says nothing of the curvature along it.
        turned[i] = slope[i] - new_slope[i] if new[i] != x[i] else bent[i]
        expected, seen = expected + (new[i] - x[i]) * bent[i], seen + (new[i] - x[i]) * turned[i]
    if not expected > 1e-200:
        return
    scale = min(max(seen / expected, _SOFTEST), 1.0)
    expected *= scale
    trust = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
    seen = trust * seen + (1 - trust) * expected
    for i in range(size):
        bent[i] *= scale
        turned[i] = trust * turned[i] + (1 - trust) * bent[i]
    for i in range(size):
        up, down, row = turned[i] / seen, bent[i] / expected, model[i]
        for j in range(size):
            row[j] = scale * row[j] + up * turned[j] - down * bent[j]
