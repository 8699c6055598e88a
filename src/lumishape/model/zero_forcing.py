"""The geometry of zero forcing."""

import numpy as np

from lumishape.model.transmitter.limits import shrunk_to_fit
from lumishape.runtime.checks import Array, InputError

_DEPENDENT = 1e-9  # the least singular value of the unit channels below which nulls drown in rounding


def obstacle(H: Array) -> str | None:
    """Return why zero forcing is impossible on this channel, or None."""
    K, N = H.shape
    way_out = "use method=gradient with general precoding"
    if K > N:
        return (
            f"zero forcing needs at least as many LEDs as users (got {N} LEDs, {K} users); {way_out}, or raise num_leds"
        )
    left, values, _ = np.linalg.svd(_unit_rows(H), full_matrices=False)
    if values[-1] > _DEPENDENT:
        return None
    users = [str(k + 1) for k in np.flatnonzero(np.abs(left[:, -1]) > 1e-6)]
    cause = "have the same channel, up to scale" if len(users) == 2 else "have linearly dependent channels"
    names = f"{', '.join(users[:-1])} and {users[-1]}"
    return f"zero forcing cannot separate users {names}: they {cause}; {way_out}, or move or drop one of them"


def require_zero_forcing(H: Array) -> None:
    if reason := obstacle(H):
        raise InputError(reason)


def _unit_rows(H: Array) -> Array:
    return np.asarray(H / np.linalg.norm(H, axis=1, keepdims=True))


class NullSpaces:
    """Column k of a zero-forcing W is a multiple of `beams[:, k]` plus anything that no user sees."""

    def __init__(self, H: Array) -> None:
        left, values, right = np.linalg.svd(_unit_rows(H))
        self.basis = right[: len(H)].copy()  # [K, N], orthonormal rows that span those of H
        self.unseen = right[len(H) :].T  # [N, N - K], orthonormal columns that H sends to 0
        inverse = (self.basis.T / values) @ left.T
        self.beams = np.ascontiguousarray(inverse / np.linalg.norm(inverse, axis=0))

    def project(self, W: Array) -> Array:
        """Return the nearest W that forces zeros."""
        return np.asarray(self.beams * (self.beams * W).sum(axis=0) + self.unseen @ (self.unseen.T @ W))

    def feasible(self, W: Array) -> Array:
        """Return a nearby W that forces zeros to rounding error and meets the peak limit."""
        return shrunk_to_fit(self.project(W))
