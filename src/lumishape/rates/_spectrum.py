"""Characteristic functions of the users' signals, and their derivatives, eight frequencies at a time.

`turns` holds frequency · gain in cycles, so a symbol of amplitude a has the phase 2π·turns·a.
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.rates._elementary import phasor, times
from lumishape.runtime import WIDTH, Array, Lanes, Matrix, helper, inlined, load, splat, store, total

NEGLIGIBLE = 1e-7  # a gain below this, in σ, changes a rate by less than 1e-14 bit
NOBODY = -1


class Symbols(NamedTuple):
    """Every user's constellation, and where the gradients in it accumulate."""

    P: Matrix
    amplitudes: Matrix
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
    """Start the Chebyshev recurrence: the phasors of the innermost level and the one before, and 2·cos(step)."""
    c, s = phasor(turns * (1.0 / (M - 1)))
    step_c = (c - s) * (c + s)
    if M % 2:
        return splat(1.0), splat(0.0), step_c, c * s * -2.0, step_c * 2.0
    return c, s, c, s * -1.0, step_c * 2.0


@inlined
def spectrum(symbols: Symbols, user: int, turns: Lanes) -> tuple[Lanes, Lanes]:
    """Return Σ_m p_m exp(2πi·turns·a_m)."""
    p, M = symbols.P[user], symbols.P.shape[1]
    re, im = splat(0.0), splat(0.0)
    if not symbols.even:
        for m in range(M):
            if p[m] != 0.0:
                c, s = phasor(turns * symbols.amplitudes[user, m])
                re, im = re + c * p[m], im + s * p[m]
        return re, im
    c, s, c_before, s_before, factor = _innermost(turns, M)
    if M % 2:
        re = splat(-p[M // 2])  # the loop meets the middle level from both sides
    for m in range(M // 2, M):
        re, im = re + c * (p[m] + p[M - 1 - m]), im + s * (p[m] - p[M - 1 - m])
        c, s, c_before, s_before = factor * c - c_before, factor * s - s_before, c, s
    return re, im


@inlined
def pull_back(symbols: Symbols, user: int, gain: float, cycles: Lanes, u: Lanes, v: Lanes) -> float:
    """Given d(rate) = Re Σ (u + iv)·d(spectrum), add to the user's gradients and return the one in its gain."""
    p, a, dp, M = symbols.P[user], symbols.amplitudes[user], symbols.dP[user], symbols.P.shape[1]
    turns, slope = cycles * gain, cycles * (-2 * math.pi)
    if not symbols.even:
        d_gain = 0.0
        for m in range(M):
            c, s = phasor(turns * a[m])
            dp[m] += total(u * c - v * s)
            d_mean = p[m] * total(slope * (u * s + v * c))
            symbols.d_amplitudes[user, m] += d_mean * gain
            d_gain += d_mean * a[m]
        return d_gain
    c, s, c_before, s_before, factor = _innermost(turns, M)
    re, im = splat(0.0), splat(0.0)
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
    for user in range(len(gains)):
        peak = 1.0
        if not symbols.even:
            for a in symbols.amplitudes[user]:
                peak = max(peak, abs(a))
        reach += abs(gains[user]) * peak
    return reach


@inlined
def keep(trail: Array, user: int, re: Lanes, im: Lanes, c: Lanes, s: Lanes) -> None:
    """Note a product, and the user's spectrum that multiplies it."""
    at = 4 * WIDTH * user
    store(trail, at, re)
    store(trail, at + WIDTH, im)
    store(trail, at + 2 * WIDTH, c)
    store(trail, at + 3 * WIDTH, s)


@inlined
def recall(trail: Array, user: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    at = 4 * WIDTH * user
    return load(trail, at), load(trail, at + WIDTH), load(trail, at + 2 * WIDTH), load(trail, at + 3 * WIDTH)


@inlined
def product(
    gains: Array, symbols: Symbols, skip: int, cycles: Lanes, re: Lanes, im: Lanes, trail: Array
) -> tuple[Lanes, Lanes]:
    """Multiply re + i·im by the spectrum of every user but `skip`, and leave a trail for `pull_product`."""
    for user in range(len(gains)):
        if user != skip and abs(gains[user]) > NEGLIGIBLE:
            c, s = spectrum(symbols, user, cycles * gains[user])
            keep(trail, user, re, im, c, s)
            re, im = times(re, im, c, s)
    return re, im


@inlined
def pull_product(
    gains: Array, symbols: Symbols, skip: int, cycles: Lanes, u: Lanes, v: Lanes, trail: Array, d_gains: Array
) -> None:
    """Given d(rate) = Re Σ (u + iv)·d(product), add to the gradients of the users in the product."""
    for user in range(len(gains) - 1, -1, -1):
        if user != skip and abs(gains[user]) > NEGLIGIBLE:
            re, im, c, s = recall(trail, user)
            x, y = times(u, v, re, im)
            d_gains[user] += pull_back(symbols, user, gains[user], cycles, x, y)
            u, v = times(u, v, c, s)
