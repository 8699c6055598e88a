"""The limit on mean light. An LED that is dimmed to d, a share of its peak, has the steady drive E[x] = 2d - 1.

A linear transmitter then sends bias + W·a, with bias = steady - W·E[a]. It stays within ±1 if, for each row w,

    ‖w‖₁ + w·E[a] ≤ 1 + steady   (never below dark)   and   ‖w‖₁ - w·E[a] ≤ 1 - steady   (never above the peak).
"""

from typing import Any

import numpy as np

from lumishape.model.transmitter.limits import TOLERANCE
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.compile import Vector, compiled

_MOST_STEPS = 100
_MET = 1e-12


def steady_drives(dimming: Array) -> Array:
    return 2 * dimming - 1


def light_of(drives: Array) -> Array:
    """Return the light as a share of the peak."""
    return (drives + 1) / 2


def check_light(light: Array, dimming: Array) -> None:
    worst = int(np.abs(light - dimming).argmax())
    if abs(light[worst] - dimming[worst]) > TOLERANCE:
        raise InputError(
            f"infeasible design: LED {worst + 1} has the mean light {light[worst]:.7g}, and dimming asks for "
            f"{dimming[worst]:.7g}"
        )


def range_used(W: Any, means: Any, steady: Any) -> Any:
    """Return the share of its range that each LED uses, [..., N], for W [..., N, S] and mean levels [..., S].

    The arguments are NumPy's or torch's.
    """
    swing = abs(W).sum(-1)
    skew = (W * means[..., None, :]).sum(-1)
    below = (swing + skew) / (1 + steady)
    above = (swing - skew) / (1 - steady)
    return (below + above + abs(below - above)) / 2  # the larger


def dimmed(W: Array, means: Array, steady: Array) -> tuple[Array, Array]:
    """Return W, with each row shrunk until it fits, and the bias that gives the steady drives."""
    W = W / np.maximum(range_used(W, means, steady), 1.0)[:, None]
    return W, steady - W @ means


def with_constant_stream(W: Array, P: Array, amplitudes: Array, offset: Array) -> tuple[Array, Array, Array]:
    """Return the transmitter with one more stream, which always sends `offset` [N]."""
    M = P.shape[1]
    return np.column_stack([W, offset]), np.vstack([P, np.eye(M)[-1]]), np.vstack([amplitudes, np.linspace(-1, 1, M)])


@compiled
def _shift(drives: Vector, masses: Vector, steady: float) -> float:
    """The mean is piecewise linear in the shift, so this is Newton's method, within a bracket."""
    low = high = 0.0
    for drive in drives:
        low = min(low, -1 - drive)
        high = max(high, 1 - drive)
    shift = 0.0
    for _ in range(_MOST_STEPS):
        excess = -steady
        slope = _MET
        for c in range(len(drives)):
            moved = drives[c] + shift
            excess += masses[c] * min(max(moved, -1.0), 1.0)
            slope += masses[c] if abs(moved) <= 1 else 0.0
        if abs(excess) <= _MET:
            break
        if excess < 0:
            low = shift
        else:
            high = shift
        shift -= excess / slope
        if not low < shift < high:
            shift = (low + high) / 2
    return shift


def shift_to_steady(drives: Array, masses: Array, steady: Array) -> Array:
    """Return the shift [..., N] with which clip(drives + shift) has the mean `steady`: the nearest such drives.

    `drives` is [..., C, N], and `masses` [..., C].
    """
    shifts = np.empty((*masses.shape[:-1], len(steady)))
    for entry in np.ndindex(masses.shape[:-1]):
        weights = masses[entry] / masses[entry].sum()
        for n, row in enumerate(drives[entry].T.copy()):
            shifts[(*entry, n)] = _shift(row, weights, steady[n])
    return shifts
