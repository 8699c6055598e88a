"""A user's rate on one grid that spans the whole received signal."""

import math

from lumishape.rates._elementary import gaussian, times
from lumishape.rates._fourier import entropies, grid, prepare, put, take
from lumishape.rates._spectrum import NOBODY, Symbols, keep, product, pull_back, pull_product, recall, spectrum
from lumishape.runtime import WIDTH, Array, Lanes, Matrix, Vector, inlined, ramp, routine, splat


@inlined
def _spectra(
    gains: Array, own: int, symbols: Symbols, cycles: Lanes, trail: Array
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the spectrum of y with the own stream and without it."""
    rest_re, rest_im = product(gains, symbols, own, cycles, gaussian(cycles * (2 * math.pi)), splat(0.0), trail)
    re, im = rest_re, rest_im
    if own != NOBODY:
        c, s = spectrum(symbols, own, cycles * gains[own])
        keep(trail, own, rest_re, rest_im, c, s)
        re, im = times(re, im, c, s)
    return re, im, rest_re, rest_im


@routine
def dense_rate(
    gains: Vector,
    own: int,
    symbols: Symbols,
    reach: float,
    weight: float,
    d_gains: Vector,
    plan: Matrix,
    trail: Vector,
) -> float:
    """Return h(y) - h(y | s_own) in bits, or h(y) when `own` is NOBODY. Adds `weight` times the gradient."""
    period, points, frequencies = grid(reach, symbols.rough)
    prepare(plan, points)
    # The gradient reuses each block's spectra if the trail has room for all, and otherwise makes them again.
    size = 4 * WIDTH * len(gains)
    stride = size if weight != 0.0 and frequencies // WIDTH * size <= len(trail) else 0
    for at in range(0, frequencies, WIDTH):
        block = trail[at // WIDTH * stride :]
        re, im, rest_re, rest_im = _spectra(gains, own, symbols, ramp(at) * (1.0 / period), block)
        put(plan, points, at, re, im, rest_re, rest_im)
    whole, rest = entropies(plan, points, period, weight != 0.0)
    for at in range(0, frequencies if weight != 0.0 else 0, WIDTH):
        cycles, block = ramp(at) * (1.0 / period), trail[at // WIDTH * stride :]
        if not stride:
            _spectra(gains, own, symbols, cycles, block)
        u, v, rest_u, rest_v = take(plan, points, at)
        u, v = u * weight, v * weight
        if own != NOBODY:
            rest_re, rest_im, c, s = recall(block, own)
            x, y = times(u, v, rest_re, rest_im)
            d_gains[own] += pull_back(symbols, own, gains[own], cycles, x, y)
            u, v = times(u, v, c, s)
            u, v = u - rest_u * weight, v - rest_v * weight
        pull_product(gains, symbols, own, cycles, u, v, block, d_gains)
    return float(whole if own == NOBODY else whole - rest)
