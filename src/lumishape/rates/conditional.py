"""The spectra of y given each own symbol, and their adjoint, for a demodulator that is not ideal."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from lumishape.rates.fixed import add_draws, pull_draws
from lumishape.rates.fourier import BAND
from lumishape.rates.spectrum import Symbols, evenly_spaced
from lumishape.runtime.checks import Array
from lumishape.runtime.lanes import WIDTH


class Signals(NamedTuple):
    """What T receivers get in each of B conditions, averaged over D draws."""

    gains: Array  # [B, T, D, S] in σ
    own: np.ndarray  # [T], the stream that each one demodulates
    P: Array  # [B, S, M]
    amplitudes: Array  # [B, S, M]
    period: Array  # [B, T] in σ; the spectra are taken at multiples of its inverse
    moving: bool  # whether the gradient in the amplitudes is wanted


def _symbols(signals: Signals) -> list[Symbols]:
    P = np.array(signals.P, order="C")
    amplitudes = np.array(signals.amplitudes, order="C")
    even = not signals.moving and evenly_spaced(amplitudes)
    return [Symbols(p, a, even, False, np.zeros_like(p), np.zeros_like(p)) for p, a in zip(P, amplitudes, strict=True)]


def _blocks(period: float) -> int:
    return int(BAND * period / (2 * math.pi)) // WIDTH + 1


def conditional_spectra(signals: Signals) -> Array:
    """Return [B, T, M, 2 F]: the real and then the imaginary parts at F frequencies."""
    gains, own, P, _, period, _ = signals
    B, T, D, _ = gains.shape
    M = P.shape[-1]
    symbols = _symbols(signals)
    spectra = np.zeros((B, T, _blocks(period.max()), M, 2 * WIDTH))
    for b, t in itertools.product(range(B), range(T)):
        add_draws(gains[b, t], own[t], symbols[b], period[b, t], 1 / D, spectra[b, t, : _blocks(period[b, t])])
    return spectra.reshape(B, T, -1, M, 2, WIDTH).transpose(0, 1, 3, 4, 2, 5).reshape(B, T, M, -1)


def pull_spectra(slopes: Array, signals: Signals) -> tuple[Array, Array, Array]:
    """Return the gradients in the gains, P and the amplitudes, from those in the spectra."""
    gains, own, P, _, period, _ = signals
    B, T, D, _ = gains.shape
    M = P.shape[-1]
    symbols = _symbols(signals)
    conjugate = slopes.reshape(B, T, M, 2, -1, WIDTH) * np.array([1.0, -1.0])[:, None, None]
    adjoints = np.ascontiguousarray(conjugate.transpose(0, 1, 4, 2, 3, 5)).reshape(B, T, -1, M, 2 * WIDTH)
    d_gains = np.zeros_like(gains)
    for b, t in itertools.product(range(B), range(T)):
        used = adjoints[b, t, : _blocks(period[b, t])]
        pull_draws(gains[b, t], own[t], symbols[b], period[b, t], 1 / D, used, d_gains[b, t])
    return d_gains, np.array([each.dP for each in symbols]), np.array([each.d_amplitudes for each in symbols])
