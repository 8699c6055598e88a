"""A user's rate on one grid that spans the whole received signal.

I(s; y) = h(y) - h(y | s), and h(y | s) is the entropy of interference plus noise, whichever s was sent. Each density
is a convolution, so its spectrum is a product: the noise's exp(-ω²/2), times one factor for each stream.
"""

import math

from lumishape.rates.elementary import gaussian, times
from lumishape.rates.fourier import entropies, grid, prepare, put, take
from lumishape.rates.spectrum import (
    NOBODY,
    TAPE_PER_STREAM,
    Symbols,
    product,
    pull_back,
    pull_product,
    recall,
    record,
    spectrum,
)
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Matrix, Vector, inlined, routine
from lumishape.runtime.lanes import WIDTH, Lanes, ramp, splat


@inlined
def _spectra(gains: Array, own: int, symbols: Symbols, cycles: Lanes, tape: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the spectrum of y with the own stream, and that of the rest, at `cycles` per σ."""
    noise = gaussian(cycles * (2 * math.pi))
    rest_re, rest_im = product(gains, symbols, own, cycles, (noise, splat(0.0)), tape)
    re, im = rest_re, rest_im
    if own != NOBODY:
        own_re, own_im = spectrum(symbols, own, cycles * gains[own])
        record(tape, own, rest_re, rest_im, own_re, own_im)
        re, im = times(re, im, own_re, own_im)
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
    tape: Vector,
) -> float:
    """Return h(y) - h(y | s_own) in bits, or h(y) when `own` is NOBODY, and add `weight` times the gradient.

    `gains` [S] are in σ, and `reach` bounds the noiseless |y|.
    """
    period, points, frequencies = grid(reach, symbols.rough)
    differentiated = weight != 0.0
    # The gradient reuses each block's spectra if the tape has room for all, and otherwise makes them again.
    block_size = TAPE_PER_STREAM * len(gains)
    stride = 0
    if differentiated and frequencies // WIDTH * block_size <= len(tape):
        stride = block_size

    prepare(plan, points)
    for at in range(0, frequencies, WIDTH):
        block = tape[at // WIDTH * stride :]
        re, im, rest_re, rest_im = _spectra(gains, own, symbols, ramp(at) * (1.0 / period), block)
        put(plan, points, at, (re, im), (rest_re, rest_im))
    entropy, rest_entropy = entropies(plan, points, period, differentiated)

    if differentiated:  # the same steps backwards; u + iv is the adjoint of a spectrum
        for at in range(0, frequencies, WIDTH):
            cycles = ramp(at) * (1.0 / period)
            block = tape[at // WIDTH * stride :]
            if not stride:
                _spectra(gains, own, symbols, cycles, block)
            u, v, rest_u, rest_v = take(plan, points, at)
            u, v = u * weight, v * weight
            if own != NOBODY:
                rest_re, rest_im, own_re, own_im = recall(block, own)
                own_u, own_v = times(u, v, rest_re, rest_im)
                d_gains[own] += pull_back(symbols, own, gains[own], cycles, own_u, own_v)
                u, v = times(u, v, own_re, own_im)
                u, v = u - rest_u * weight, v - rest_v * weight
            pull_product(gains, symbols, own, cycles, (u, v), block, d_gains)
    if own == NOBODY:
        return float(entropy)
    return float(entropy - rest_entropy)
