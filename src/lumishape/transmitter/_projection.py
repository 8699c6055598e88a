"""Euclidean projections onto the feasible set, in place."""

import math

from lumishape.runtime import Array, helper


@helper
def _threshold(values: Array, absolute: bool) -> float:
    """Return t with Σ max(v - t, 0) = 1, by Michelot's method, which needs no sorting."""
    threshold, active = -math.inf, len(values) + 1
    while True:
        mass, count = 0.0, 0
        for value in values:
            size = abs(value) if absolute else value
            kept = size > threshold
            mass, count = mass + size * kept, count + kept
        if count >= active or count == 0:
            return threshold
        threshold, active = (mass - 1.0) / count, count


@helper
def onto_simplex(p: Array) -> None:
    threshold, mass = _threshold(p, False), 0.0
    for m in range(len(p)):
        p[m] = max(p[m] - threshold, 0.0)
        mass += p[m]
    for m in range(len(p)):
        p[m] *= 1.0 / mass  # long steps leave a rounding error in the sum


@helper
def onto_l1_ball(w: Array) -> None:
    norm = 0.0
    for value in w:
        norm += abs(value)
    if norm > 1.0:
        threshold, norm = _threshold(w, True), 0.0
        for k in range(len(w)):
            w[k] = math.copysign(max(abs(w[k]) - threshold, 0.0), w[k])
            norm += abs(w[k])
        for k in range(len(w)):
            w[k] *= 1.0 / max(norm, 1.0)
