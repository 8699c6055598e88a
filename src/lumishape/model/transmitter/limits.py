"""The limit on drives: every LED stays within [-1, 1], in units of its peak amplitude A, whatever the symbols.

A precoder W meets it for amplitudes within ±1 if no row's L1 norm exceeds 1. `projection.py` has the nearest such W,
and `dimming.py` the limit on mean light.
"""

import numpy as np

from lumishape.runtime.checks import Array, InputError

TOLERANCE = 1e-6  # admits designs that passed through float32


def peak_drives(W: Array) -> Array:
    """Return each LED's largest |drive| [..., N] under precoders W [..., N, S]."""
    return np.asarray(np.abs(W).sum(axis=-1))


def check_peaks(W: Array, bias: Array) -> None:
    peaks = peak_drives(W)
    if peaks.max() > 1 + TOLERANCE:
        raise InputError(f"infeasible design: row {peaks.argmax() + 1} of W has L1 norm {peaks.max():.7g} > 1")
    peaks = peaks + np.abs(bias)
    if peaks.max() > 1 + TOLERANCE:
        raise InputError(f"infeasible design: with its bias, LED {peaks.argmax() + 1} reaches ±{peaks.max():.7g} > 1")


def check_drives(drives: Array) -> None:
    peaks = np.abs(drives).reshape(-1, drives.shape[-1]).max(axis=0)
    if peaks.max() > 1 + TOLERANCE:
        raise InputError(f"infeasible design: X drives LED {peaks.argmax() + 1} to ±{peaks.max():.7g}, beyond ±1")


def clipped(drives: Array) -> Array:
    """Return the nearest drives within the limit."""
    return np.clip(drives, -1.0, 1.0)


def beyond_peak(drives: Array) -> np.ndarray:
    """Return which drives lie outside the limit by more than the tolerances of a precoder and of its amplitudes."""
    return np.asarray(np.abs(drives) > (1 + TOLERANCE) ** 2 + 1e-12)


def at_full_power(W: Array) -> Array:
    """Scale W until its busiest LED reaches the peak."""
    return np.asarray(W / max(peak_drives(W).max(), 1e-300))


def shrunk_to_fit(W: Array) -> Array:
    """Scale W down as a whole if an LED exceeds the peak. That keeps any nulls."""
    return np.asarray(W / max(1.0, peak_drives(W).max()))


def rows_shrunk_to_fit(W: Array) -> Array:
    """Scale down each LED of W [..., N, S] that exceeds the peak, and leave the others."""
    return np.asarray(W / np.maximum(peak_drives(W)[..., None], 1.0))


def reach_of_drives(channels: Array) -> Array:
    """Return the largest noiseless |h·x| = ‖h‖₁ that any drives x give, for each h of `channels` [..., N]."""
    return np.asarray(np.abs(channels).sum(axis=-1))


def reachable_polygon(G: Array) -> Array:
    """Return the corners [2N, 2], anticlockwise, of the noiseless signals that any drives give two users, G [2, N].

    >>> reachable_polygon(np.eye(2)).tolist()
    [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
    """
    flipped = (G[1] < 0) | ((G[1] == 0) & (G[0] < 0))
    upwards = np.where(flipped, -G, G).T + 0.0
    edges = 2 * upwards[np.argsort(np.arctan2(upwards[:, 1], upwards[:, 0]), kind="stable")]
    half = np.cumsum(edges, axis=0) - edges - upwards.sum(axis=0)
    return np.vstack([half, -half])
