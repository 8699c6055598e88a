"""Euclidean projections onto what a transmitter may be, in place: an LED's row of W, and a stream's PMF."""

import math

from lumishape.runtime.checks import Array
from lumishape.runtime.compile import helper


@helper
def _threshold(values: Array, absolute: bool) -> float:
    """Return t with Σ max(v - t, 0) = 1, by Michelot's method (1986), which needs no sorting."""
    threshold = -math.inf
    active = len(values) + 1
    while True:
        mass = 0.0
        count = 0
        for value in values:
            size = abs(value) if absolute else value
            kept = size > threshold  # as a factor: a branch here is mispredicted half of the time
            mass += size * kept
            count += kept
        if count >= active or count == 0:
            return threshold
        threshold = (mass - 1.0) / count
        active = count


@helper
def onto_simplex(p: Array) -> None:
    """Make p the nearest PMF: p ← max(p - t, 0), with the t that gives a sum of 1."""
    threshold = _threshold(p, False)
    mass = 0.0
    for m in range(len(p)):
        p[m] = max(p[m] - threshold, 0.0)
        mass += p[m]
    for m in range(len(p)):
        p[m] *= 1.0 / mass  # long steps leave a rounding error in the sum


@helper
def onto_l1_ball(w: Array) -> None:
    """Make w the nearest row within the peak limit: w ← sign(w)·max(|w| - t, 0), with the t that gives ‖w‖₁ = 1."""
    norm = 0.0
    for value in w:
        norm += abs(value)
    if not norm > 1.0:
        return
    threshold = _threshold(w, True)
    norm = 0.0
    for k in range(len(w)):
        w[k] = math.copysign(max(abs(w[k]) - threshold, 0.0), w[k])
        norm += abs(w[k])
    for k in range(len(w)):
        w[k] *= 1.0 / max(norm, 1.0)
