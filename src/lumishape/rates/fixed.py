"""Rates for the fixed receiver: I(s_k; y_k) under the law of y averaged over channel draws.

The own gain then varies too, so each own symbol m has its own density f_m, the mean over draws. The rate is
h(Σ_m p_m·f_m) - Σ_m p_m·h(f_m). Means of densities are means of spectra, so draws can be added in any parts.
"""

import math

import numpy as np

from lumishape.rates.elementary import Complex, gaussian, phasor, times
from lumishape.rates.fourier import entropies, grid, new_plan, prepare, put, take
from lumishape.rates.spectrum import TAPE_PER_STREAM, Symbols, product, pull_product, reach_of
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Cube, Matrix, compiled, helper, inlined
from lumishape.runtime.lanes import WIDTH, Lanes, load, ramp, splat, store, total


@compiled
def new_spectra(symbols: Symbols, reach: float) -> Cube:
    """Return zeros for M conditional spectra and their mixture: [frequency block, M + 1, re and im]."""
    return np.zeros((grid(reach, symbols.rough)[2] // WIDTH, symbols.P.shape[1] + 1, 2 * WIDTH))


@inlined
def _next_phasor(symbols: Symbols, own: int, m: int, turns: Lanes, last: Complex, step: Complex) -> Complex:
    """Return level m's phasor. Between evenly spaced levels, it is the last one's times a `step`."""
    if m == 0 or not symbols.even:
        return phasor(turns * symbols.amplitudes[own, m])
    return times(last[0], last[1], step[0], step[1])


@compiled
def add_draws(gains: Matrix, own: int, symbols: Symbols, period: float, share: float, spectra: Cube) -> None:
    """Add `share` times the spectra of y given each own symbol, for every row of `gains` [D, S]."""
    S, M = symbols.P.shape
    tape = np.empty(TAPE_PER_STREAM * S)
    for block in range(len(spectra)):
        cycles = ramp(block * WIDTH) * (1.0 / period)
        sums = spectra[block]
        noise = gaussian(cycles * (2 * math.pi)) * share
        for draw in range(len(gains)):
            rest_re, rest_im = product(gains[draw], symbols, own, cycles, (noise, splat(0.0)), tape)
            turns = cycles * gains[draw, own]
            level = step = phasor(turns * (2.0 / (M - 1)))
            for m in range(M):
                level = _next_phasor(symbols, own, m, turns, level, step)
                re, im = times(rest_re, rest_im, level[0], level[1])
                _add(sums, m, re, im)


@inlined
def _get(table: Array, row: int) -> tuple[Lanes, Lanes]:
    return load(table, 2 * WIDTH * row), load(table, 2 * WIDTH * row + WIDTH)


@inlined
def _set(table: Array, row: int, re: Lanes, im: Lanes) -> None:
    store(table, 2 * WIDTH * row, re)
    store(table, 2 * WIDTH * row + WIDTH, im)


@inlined
def _add(table: Array, row: int, re: Lanes, im: Lanes) -> None:
    old_re, old_im = _get(table, row)
    _set(table, row, old_re + re, old_im + im)


@helper
def _entropy_of(spectra: Array, row: int, period: float, points: int, gradients: bool, plan: Array) -> float:
    prepare(plan, points)
    for block in range(len(spectra)):
        re, im = _get(spectra[block], row)
        put(plan, points, block * WIDTH, (re, im), (re, im))
    return float(entropies(plan, points, period, gradients)[0])


@compiled
def mixture_rate(spectra: Cube, own: int, symbols: Symbols, reach: float, weight: float) -> float:
    """Return the rate in bits. With a weight, add its gradient in the own PMF and turn `spectra` into adjoints."""
    p = symbols.P[own]
    M = len(p)
    mixture = M  # its row in the spectra
    differentiated = weight != 0.0
    period, points, _ = grid(reach, symbols.rough)
    plan = new_plan(points)
    for block in range(len(spectra)):
        _set(spectra[block], mixture, splat(0.0), splat(0.0))
        for m in range(M):
            re, im = _get(spectra[block], m)
            _add(spectra[block], mixture, re * p[m], im * p[m])
    rate = _entropy_of(spectra, mixture, period, points, differentiated, plan)
    if differentiated:
        for block in range(len(spectra)):
            u, v, _, _ = take(plan, points, block * WIDTH)
            _set(spectra[block], mixture, u, v)
    for m in range(M):
        conditional = _entropy_of(spectra, m, period, points, differentiated, plan)
        rate -= p[m] * conditional
        if not differentiated:
            continue
        symbols.dP[own, m] -= weight * conditional
        for block in range(len(spectra)):
            u, v = _get(spectra[block], mixture)
            re, im = _get(spectra[block], m)
            symbols.dP[own, m] += weight * total(u * re - v * im)
            own_u, own_v, _, _ = take(plan, points, block * WIDTH)
            _set(spectra[block], m, (u - own_u) * (weight * p[m]), (v - own_v) * (weight * p[m]))
    return float(max(rate, 0.0))


@compiled
def pull_draws(
    gains: Matrix, own: int, symbols: Symbols, period: float, share: float, adjoints: Cube, d_gains: Matrix
) -> None:
    """The reverse of `add_draws`: add the gradients in the gains [D, S] and in the constellations."""
    S, M = symbols.P.shape
    tape = np.empty(TAPE_PER_STREAM * S)
    for block in range(len(adjoints)):
        cycles = ramp(block * WIDTH) * (1.0 / period)
        noise = gaussian(cycles * (2 * math.pi)) * share
        slope = cycles * (-2 * math.pi)
        for draw in range(len(gains)):
            rest_re, rest_im = product(gains[draw], symbols, own, cycles, (noise, splat(0.0)), tape)
            turns = cycles * gains[draw, own]
            level = step = phasor(turns * (2.0 / (M - 1)))
            rest_u = rest_v = d_gain = splat(0.0)
            for m in range(M):
                level = _next_phasor(symbols, own, m, turns, level, step)
                u, v = _get(adjoints[block], m)
                u, v = times(u, v, level[0], level[1])
                d_mean = slope * (u * rest_im + v * rest_re)  # in the level's noiseless y
                rest_u, rest_v = rest_u + u, rest_v + v
                d_gain = d_gain + d_mean * symbols.amplitudes[own, m]
                if not symbols.even:
                    symbols.d_amplitudes[own, m] += total(d_mean) * gains[draw, own]
            d_gains[draw, own] += total(d_gain)
            pull_product(gains[draw], symbols, own, cycles, (rest_u, rest_v), tape, d_gains[draw])


@compiled
def fixed_rate(gains: Matrix, own: int, symbols: Symbols, weight: float, d_gains: Matrix) -> float:
    """Return the rate over the draws in `gains` [D, S], and add `weight` times its gradient."""
    share = 1.0 / len(gains)
    reach = 0.0
    for draw in range(len(gains)):
        reach = max(reach, reach_of(gains[draw], symbols))
    spectra = new_spectra(symbols, reach)
    period = grid(reach, symbols.rough)[0]
    add_draws(gains, own, symbols, period, share, spectra)
    rate = mixture_rate(spectra, own, symbols, reach, weight)
    if weight != 0.0:
        pull_draws(gains, own, symbols, period, share, spectra, d_gains)
    return float(rate)
