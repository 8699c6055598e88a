"""The map from symbols to drives of a linear precoder."""

from dataclasses import dataclass

import numpy as np

from lumishape.model.transmitter.limits import TOLERANCE, check_peaks
from lumishape.runtime.checks import Array, InputError


def gains_of(channels: Array, W: Array) -> Array:
    """Return channels [..., N] @ W, as one product and not as many small ones."""
    return (channels.reshape(-1, len(W)) @ W).reshape(*channels.shape[:-1], W.shape[1])


@dataclass(frozen=True, eq=False)
class LinearTransmitter:
    """x = bias + Σ_s W[:, s] · amplitudes[s, symbol of stream s], for `W` [N, S] and `amplitudes` [S, M]."""

    W: Array
    amplitudes: Array
    bias: Array

    @property
    def num_leds(self) -> int:
        return len(self.W)

    def check(self, S: int, M: int) -> None:
        """Refuse a transmitter that is not for S streams of M symbols, or that could leave the LEDs' range."""
        if self.W.shape[1] != S or self.amplitudes.shape != (S, M):
            shapes = f"{self.W.shape}, {(S, M)} and {self.amplitudes.shape}"
            raise InputError(f"W, P and amplitudes must be N×K, K×M and K×M (got {shapes})")
        check_peaks(self.W, self.bias)
        if np.abs(self.amplitudes).max() > 1 + TOLERANCE:
            raise InputError("infeasible design: an amplitude lies outside [-1, 1]")

    def drive(self, symbols: np.ndarray) -> Array:
        """Return drives [..., N] for level numbers [..., S]."""
        streams = np.arange(len(self.amplitudes))
        return np.asarray(self.amplitudes[streams, symbols] @ self.W.T + self.bias)

    def gains(self, channels: Array) -> Array:
        """Return each stream's gain [..., S] over `channels` [..., N]."""
        return gains_of(channels, self.W)

    def arrays(self) -> dict[str, Array]:
        """Return what a lab needs beside the constellations, by name."""
        return {"W": self.W, "drive_bias": self.bias}
