"""The spectra of y given each own symbol, and their adjoint, for a demodulator that is not ideal."""

import itertools
import math

import numpy as np

from lumishape.rates._fixed import add_draws, pull_draws
from lumishape.rates._fourier import BAND
from lumishape.rates._spectrum import Symbols, evenly_spaced
from lumishape.runtime import WIDTH, Array


def _symbols(P: Array, amplitudes: Array, moving: bool) -> list[Symbols]:
    P, amplitudes = np.array(P, order="C"), np.array(amplitudes, order="C")
    even = not moving and evenly_spaced(amplitudes)
    return [Symbols(p, a, even, False, np.zeros_like(p), np.zeros_like(p)) for p, a in zip(P, amplitudes, strict=True)]


def _blocks(period: float) -> int:
    return int(BAND * period / (2 * math.pi)) // WIDTH + 1


def conditional_spectra(
    gains: Array, own: np.ndarray, P: Array, amplitudes: Array, period: Array, moving: bool
) -> Array:
    """Return [B, T, M, 2 F], real and then imaginary parts at multiples of 1/period [B, T], from gains [B, T, D, S]."""
    (B, T, D, _), M, symbols = gains.shape, P.shape[-1], _symbols(P, amplitudes, moving)
    spectra = np.zeros((B, T, _blocks(period.max()), M, 2 * WIDTH))
    for b, t in itertools.product(range(B), range(T)):
        add_draws(gains[b, t], own[t], symbols[b], period[b, t], 1 / D, spectra[b, t, : _blocks(period[b, t])])
    return spectra.reshape(B, T, -1, M, 2, WIDTH).transpose(0, 1, 3, 4, 2, 5).reshape(B, T, M, -1)


def pull_spectra(
    slopes: Array, gains: Array, own: np.ndarray, P: Array, amplitudes: Array, period: Array, moving: bool
) -> tuple[Array, Array, Array]:
    """Return the gradients in the gains, P and, if they are `moving`, the amplitudes, from those in the spectra."""
    (B, T, D, _), M, symbols = gains.shape, P.shape[-1], _symbols(P, amplitudes, moving)
    conjugate = slopes.reshape(B, T, M, 2, -1, WIDTH) * np.array([1.0, -1.0])[:, None, None]
    adjoints = np.ascontiguousarray(conjugate.transpose(0, 1, 4, 2, 3, 5)).reshape(B, T, -1, M, 2 * WIDTH)
    d_gains = np.zeros_like(gains)
    for b, t in itertools.product(range(B), range(T)):
        used = adjoints[b, t, : _blocks(period[b, t])]
        pull_draws(gains[b, t], own[t], symbols[b], period[b, t], 1 / D, used, d_gains[b, t])
    return d_gains, np.array([each.dP for each in symbols]), np.array([each.d_amplitudes for each in symbols])
