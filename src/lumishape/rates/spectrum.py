"""Spectra (characteristic functions) of the streams' signals, and their derivatives, eight frequencies at a time.

A stream with the gain g, in σ, has the spectrum Σ_m p_m·exp(2πi·f·g·a_m) at f cycles per σ. `cycles` holds f, and
`turns` holds f·g. The gradient is by reverse mode: the forward pass leaves its factors on a tape, and each `pull_`
routine takes a spectrum's adjoint u + iv, which is defined by d(rate) = Re Σ_f (u + iv)·d(spectrum).
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.rates.elementary import Complex, phasor, times
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Matrix, helper, inlined
from lumishape.runtime.lanes import WIDTH, Lanes, load, splat, store, total

NEGLIGIBLE = 1e-7  # a gain below this, in σ, changes a rate by less than 1e-14 bit
NOBODY = -1  # in place of a stream
TAPE_PER_STREAM = 4 * WIDTH  # numbers: two complex spectra


class Symbols(NamedTuple):
    """Every stream's constellation, and where the gradients in it accumulate."""

    P: Matrix  # [S, M]
    amplitudes: Matrix  # [S, M]
    even: bool  # evenly spaced and fixed: allows a recurrence, and leaves d_amplitudes alone
    rough: bool  # whether a coarser grid will do
    dP: Matrix
    d_amplitudes: Matrix


def evenly_spaced(amplitudes: Array) -> bool:
    M = amplitudes.shape[-1]
    return M > 1 and bool(np.abs(amplitudes - np.arange(1 - M, M, 2) / (M - 1)).max(initial=0) < 1e-15)


def symbols_of(P: Array, amplitudes: Array | None = None) -> Symbols:
    """Return writable copies in the one layout that the kernel is compiled for."""
    P = np.array(P, dtype=np.float64, order="C")
    levels = np.empty_like(P)
    levels[:] = np.linspace(-1, 1, P.shape[1]) if amplitudes is None else amplitudes
    return Symbols(P, levels, evenly_spaced(levels), False, np.zeros_like(P), np.zeros_like(P))


@inlined
def _innermost(turns: Lanes, M: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Start the Chebyshev recurrence z[m + 1] = 2·cos(step)·z[m] - z[m - 1] over evenly spaced levels' phasors.

    Return the phasors of the innermost level and of the one before, and 2·cos(step).
    """
    c, s = phasor(turns * (1.0 / (M - 1)))
    step_c = (c - s) * (c + s)
    if M % 2:
        return splat(1.0), splat(0.0), step_c, c * s * -2.0, step_c * 2.0
    return c, s, c, s * -1.0, step_c * 2.0


@inlined
def spectrum(symbols: Symbols, stream: int, turns: Lanes) -> tuple[Lanes, Lanes]:
    """Return Σ_m p_m exp(2πi·turns·a_m)."""
    p = symbols.P[stream]
    M = len(p)
    re = im = splat(0.0)
    if not symbols.even:
        for m in range(M):
            if p[m] != 0.0:
                c, s = phasor(turns * symbols.amplitudes[stream, m])
                re, im = re + c * p[m], im + s * p[m]
        return re, im
    c, s, c_before, s_before, factor = _innermost(turns, M)
    if M % 2:
        re = splat(-p[M // 2])  # the loop meets the middle level from both sides
    for m in range(M // 2, M):  # a level and its mirror image at once
        re, im = re + c * (p[m] + p[M - 1 - m]), im + s * (p[m] - p[M - 1 - m])
        c, s, c_before, s_before = factor * c - c_before, factor * s - s_before, c, s
    return re, im


@inlined
def pull_back(symbols: Symbols, stream: int, gain: float, cycles: Lanes, u: Lanes, v: Lanes) -> float:
    """From the adjoint of a stream's spectrum, add to the gradients in its constellation; return the one in its gain.

    With z_m = exp(2πi·f·g·a_m): d(spectrum) = Σ_m z_m·dp_m + 2πi·f·p_m·z_m·d(g·a_m).
    """
    p = symbols.P[stream]
    a = symbols.amplitudes[stream]
    dp = symbols.dP[stream]
    M = len(p)
    turns = cycles * gain
    slope = cycles * (-2 * math.pi)
    if not symbols.even:
        d_gain = 0.0
        for m in range(M):
            c, s = phasor(turns * a[m])
            dp[m] += total(u * c - v * s)
            d_mean = p[m] * total(slope * (u * s + v * c))
            symbols.d_amplitudes[stream, m] += d_mean * gain
            d_gain += d_mean * a[m]
        return d_gain
    c, s, c_before, s_before, factor = _innermost(turns, M)
    re = im = splat(0.0)  # of Σ_m a_m·p_m·z_m
    for m in range(M // 2, M):
        low = M - 1 - m
        dp[m] += total(u * c - v * s)
        if low != m:
            dp[low] += total(u * c + v * s)
        re, im = re + c * (a[m] * (p[m] - p[low])), im + s * (a[m] * (p[m] + p[low]))
        c, s, c_before, s_before = factor * c - c_before, factor * s - s_before, c, s
    return float(total(slope * (u * im + v * re)))


@helper
def reach_of(gains: Array, symbols: Symbols) -> float:
    """Return a bound on |Σ_i gain_i·s_i|."""
    reach = 0.0
    for stream in range(len(gains)):
        peak = 1.0
        if not symbols.even:
            for a in symbols.amplitudes[stream]:
                peak = max(peak, abs(a))
        reach += abs(gains[stream]) * peak
    return reach


@inlined
def record(tape: Array, stream: int, re: Lanes, im: Lanes, c: Lanes, s: Lanes) -> None:
    """Note a product, and the stream's spectrum that multiplies it."""
    at = TAPE_PER_STREAM * stream
    store(tape, at, re)
    store(tape, at + WIDTH, im)
    store(tape, at + 2 * WIDTH, c)
    store(tape, at + 3 * WIDTH, s)


@inlined
def recall(tape: Array, stream: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return what `record` noted."""
    at = TAPE_PER_STREAM * stream
    return load(tape, at), load(tape, at + WIDTH), load(tape, at + 2 * WIDTH), load(tape, at + 3 * WIDTH)


@inlined
def product(gains: Array, symbols: Symbols, skip: int, cycles: Lanes, first: Complex, tape: Array) -> Complex:
    """Return `first` times the spectrum of every stream but `skip`, and leave a tape for `pull_product`."""
    re, im = first
    for stream in range(len(gains)):
        if stream != skip and abs(gains[stream]) > NEGLIGIBLE:
            c, s = spectrum(symbols, stream, cycles * gains[stream])
            record(tape, stream, re, im, c, s)
            re, im = times(re, im, c, s)
    return re, im


@inlined
def pull_product(
    gains: Array, symbols: Symbols, skip: int, cycles: Lanes, adjoint: Complex, tape: Array, d_gains: Array
) -> None:
    """From the adjoint of a `product`, add to the gradients of the streams in it, last factor first."""
    u, v = adjoint
    for stream in range(len(gains) - 1, -1, -1):
        if stream != skip and abs(gains[stream]) > NEGLIGIBLE:
            re, im, c, s = recall(tape, stream)
            factor_u, factor_v = times(u, v, re, im)
            d_gains[stream] += pull_back(symbols, stream, gains[stream], cycles, factor_u, factor_v)
            u, v = times(u, v, c, s)
