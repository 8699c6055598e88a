"""From the spectra of two densities to their entropies, and back to the entropies' gradients.

A density on n points of one period is the inverse Fourier transform of its spectrum, and its entropy is
h = -Σ f·log2(f)·period/n. The gradient in the spectrum is the transform of -log2(f)/n.

Two real densities ride on one complex transform, as its real and imaginary parts. An entropy is a sum, so the order
of the samples is free and no pass reorders them. A transform of n points runs as n/8 points in every lane, then
8 points across the lanes.
"""

import math

import numpy as np

from lumishape.rates.elementary import Complex, log2, phasor, times
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Matrix, compiled, helper, inlined, routine
from lumishape.runtime.lanes import WIDTH, Lanes, at_least, load, ramp, reverse, splat, store, total

STEP = 0.35  # the largest grid step in σ; errors stay below 1e-7 bit
TAIL = 6.0  # the grid's margin in σ
BAND = 7.4  # the noise's spectrum is 1e-12 at this frequency
SMALLEST = 64  # points: eight in each lane
_ROUGH = 0.55, 4.5, 5.6  # the same three for searching and training, where errors of 1e-4 bit do no harm
_FLOOR = 1e-13  # densities below this are rounding noise

_ACROSS = np.exp(-2j * np.pi * np.outer(np.arange(WIDTH), np.arange(WIDTH)) / WIDTH)
_ACROSS_RE = _ACROSS.real.copy()
_ACROSS_IM = _ACROSS.imag.copy()

# Rows of a plan. The tables for n points start at column n, so one plan serves every smaller size.
RE, IM, _TWIDDLE_RE, _TWIDDLE_IM, _ROOT_RE, _ROOT_IM = range(6)


@helper
def grid(reach: float, rough: bool) -> tuple[float, int, int]:
    """Return the period, points and frequencies that resolve a mixture with means within ±reach."""
    step, tail, band = _ROUGH if rough else (STEP, TAIL, BAND)
    period = 2.0 * (reach + tail)
    points = SMALLEST
    while points * step < period:
        points *= 2
    return period, points, (int(band * period / (2 * math.pi)) // WIDTH + 1) * WIDTH


@compiled
def new_plan(points: int) -> Matrix:
    """Return a workspace for transforms of up to `points` points; its tables are filled on first use."""
    plan = np.empty((6, 2 * points + 3 * WIDTH))
    size = SMALLEST
    while size <= points:
        plan[_TWIDDLE_RE, size] = 0.0
        size *= 2
    return plan


@inlined
def capacity(plan: Array) -> int:
    return (plan.shape[1] - 3 * WIDTH) // 2


@routine
def prepare(plan: Matrix, points: int) -> None:
    """Make the plan ready for `put`."""
    re, im = plan[RE], plan[IM]
    twiddle_re, twiddle_im = plan[_TWIDDLE_RE], plan[_TWIDDLE_IM]
    for at in range(0, points, WIDTH):
        store(re, at, splat(0.0))
        store(im, at, splat(0.0))
    if twiddle_re[points] == 1.0:  # this size's tables are filled
        return
    blocks = points // WIDTH
    reversed_block = 0  # the block's number with its bits reversed, which is where `_along` leaves it
    for block in range(blocks):
        cosine, sine = phasor(ramp(0.0) * (-reversed_block / points))
        store(twiddle_re, points + block * WIDTH, cosine)
        store(twiddle_im, points + block * WIDTH, sine)
        bit = blocks >> 1
        while reversed_block & bit:
            reversed_block ^= bit
            bit >>= 1
        reversed_block |= bit
    for at in range(0, blocks, WIDTH):
        cosine, sine = phasor(ramp(at) * (-1.0 / blocks))
        store(plan[_ROOT_RE], points + at, cosine)
        store(plan[_ROOT_IM], points + at, sine)


@inlined
def put(plan: Array, points: int, at: int, a: Complex, b: Complex) -> None:
    """Store eight frequencies of a + ib, for the spectra a and b of two real densities, with their mirror images."""
    a_re, a_im = a
    b_re, b_im = b
    mirror = points - at - WIDTH + 1
    store(plan[RE], at, a_re - b_im)
    store(plan[IM], at, a_im + b_re)
    store(plan[RE], mirror, reverse(a_re + b_im))
    store(plan[IM], mirror, reverse(b_re - a_im))


@inlined
def take(plan: Array, points: int, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """After `entropies` with gradients, return both spectra's adjoints A, with d(entropy) = Re Σ A·d(spectrum)."""
    mirror = points - at - WIDTH + 1
    re = load(plan[RE], at)
    im = load(plan[IM], at)
    mirror_re = reverse(load(plan[RE], mirror))
    mirror_im = reverse(load(plan[IM], mirror))
    return re + mirror_re, mirror_im - im, im + mirror_im, re - mirror_re


@inlined
def _loaded(re: Array, im: Array, at: int) -> Complex:
    return load(re, at), load(im, at)


@inlined
def _root(plan: Array, at: int, sign: float) -> Complex:
    """Return a root of unity in every lane; with the sign -1, its conjugate."""
    return splat(plan[_ROOT_RE, at]), splat(sign * plan[_ROOT_IM, at])


@helper
def _along(plan: Array, points: int) -> None:
    """Transform within each lane: radix 2, by decimation in frequency."""
    re, im = plan[RE], plan[IM]
    half = points // 2
    stride = 1
    while half >= WIDTH:
        for j in range(half // WIDTH):
            cosine, sine = _root(plan, points + j * stride, 1.0)
            at = j * WIDTH
            for _ in range(stride):
                low_re, low_im = _loaded(re, im, at)
                high_re, high_im = _loaded(re, im, at + half)
                store(re, at, low_re + high_re)
                store(im, at, low_im + high_im)
                high_re, high_im = times(low_re - high_re, low_im - high_im, cosine, sine)
                store(re, at + half, high_re)
                store(im, at + half, high_im)
                at += 2 * half
        half //= 2
        stride *= 2


@helper
def _along_back(plan: Array, points: int) -> None:
    """The adjoint of `_along`."""
    re, im = plan[RE], plan[IM]
    half = WIDTH
    stride = points // (2 * WIDTH)
    while half < points:
        for j in range(half // WIDTH):
            cosine, sine = _root(plan, points + j * stride, -1.0)
            at = j * WIDTH
            for _ in range(stride):
                low_re, low_im = _loaded(re, im, at)
                high_re, high_im = times(load(re, at + half), load(im, at + half), cosine, sine)
                store(re, at, low_re + high_re)
                store(im, at, low_im + high_im)
                store(re, at + half, low_re - high_re)
                store(im, at + half, low_im - high_im)
                at += 2 * half
        half *= 2
        stride //= 2


@inlined
def _across(re: Array, im: Array, at: int) -> None:
    """Transform across the lanes, as a product with the 8×8 Fourier matrix. With the parts swapped, its adjoint."""
    re_cos = im_sin = re_sin = im_cos = splat(0.0)
    for lane in range(WIDTH):
        x = splat(re[np.uintp(at + lane)])
        y = splat(im[np.uintp(at + lane)])
        cosine, sine = _loaded(_ACROSS_RE, _ACROSS_IM, lane * WIDTH)
        re_cos = re_cos + x * cosine
        im_sin = im_sin + y * sine
        re_sin = re_sin + x * sine
        im_cos = im_cos + y * cosine
    store(re, at, re_cos - im_sin)
    store(im, at, re_sin + im_cos)


@helper
def _twiddle(plan: Array, points: int, sign: float) -> None:
    """Multiply by the twiddle factors that join the two transforms; with the sign -1, by their conjugates."""
    re, im = plan[RE], plan[IM]
    for at in range(0, points, WIDTH):
        cosine, sine = _loaded(plan[_TWIDDLE_RE], plan[_TWIDDLE_IM], points + at)
        x, y = times(load(re, at), load(im, at), cosine, sine * sign)
        store(re, at, x)
        store(im, at, y)


@helper
def _entropy(samples: Array, points: int, period: float) -> float:
    """Return the entropy in bits, and replace each sample by the entropy's derivative in it."""
    accumulated = splat(0.0)
    scale = 1.0 / period
    for at in range(0, points, WIDTH):
        density = load(samples, at) * scale
        logarithm = log2(at_least(density, _FLOOR))
        accumulated += density * logarithm
        store(samples, at, logarithm * (-1.0 / points))
    return float(-total(accumulated) * period / points)


@routine
def entropies(plan: Matrix, points: int, period: float, gradients: bool) -> tuple[float, float]:
    """Return the entropies of the two spectra that were `put`. Gradients omit the constant -1/ln 2."""
    re, im = plan[RE], plan[IM]
    _along(plan, points)
    _twiddle(plan, points, 1.0)
    for at in range(0, points, WIDTH):
        _across(re, im, at)
    result = _entropy(re, points, period), _entropy(im, points, period)
    if gradients:
        for at in range(0, points, WIDTH):
            _across(im, re, at)
        _twiddle(plan, points, -1.0)
        _along_back(plan, points)
        re[points] = im[points] = 0.0  # frequency 0 is its own mirror image and counts once
    return result
