"""From the spectra of two densities to their entropies, and back to the entropies' gradients.

Two real densities ride on one complex transform. An entropy is a sum, so the order of the samples is
free and no pass reorders them. A transform of n points runs as n/8 points in every lane, then 8 points
across the lanes.
"""

import math

import numpy as np

from lumishape.rates._elementary import log2, phasor, times
from lumishape.runtime import (
    WIDTH,
    Array,
    Lanes,
    Matrix,
    at_least,
    compiled,
    helper,
    inlined,
    load,
    ramp,
    reverse,
    routine,
    splat,
    store,
    total,
)

STEP = 0.35  # the largest grid step in σ; errors stay below 1e-7 bit
TAIL = 6.0  # the grid's margin in σ
BAND = 7.4  # the noise's spectrum is 1e-12 at this frequency
SMALLEST = 64
_ROUGH = 0.55, 4.5, 5.6  # the same three for searching and training, where errors of 1e-4 bit do no harm
_FLOOR = 1e-13  # densities below this are rounding noise

_ACROSS = np.exp(-2j * np.pi * np.outer(np.arange(WIDTH), np.arange(WIDTH)) / WIDTH)
_ACROSS_RE, _ACROSS_IM = _ACROSS.real.copy(), _ACROSS.imag.copy()

# Rows of a plan. The tables for n points start at column n, so one plan serves every smaller size.
RE, IM, _TURN_RE, _TURN_IM, _ROOT_RE, _ROOT_IM = range(6)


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
        plan[_TURN_RE, size] = 0.0
        size *= 2
    return plan


@inlined
def capacity(plan: Array) -> int:
    return (plan.shape[1] - 3 * WIDTH) // 2


@routine
def prepare(plan: Matrix, points: int) -> None:
    """Make the plan ready for `put`."""
    re, im, turn_re, turn_im = plan[RE], plan[IM], plan[_TURN_RE], plan[_TURN_IM]
    for at in range(0, points, WIDTH):
        store(re, at, splat(0.0))
        store(im, at, splat(0.0))
    if turn_re[points] == 1.0:
        return
    blocks, reversed_block = points // WIDTH, 0
    for block in range(blocks):
        cosine, sine = phasor(ramp(0.0) * (-reversed_block / points))
        store(turn_re, points + block * WIDTH, cosine)
        store(turn_im, points + block * WIDTH, sine)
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
def put(plan: Array, points: int, at: int, a_re: Lanes, a_im: Lanes, b_re: Lanes, b_im: Lanes) -> None:
    """Store eight frequencies of the spectra a and b, with their mirror images."""
    mirror = points - at - WIDTH + 1
    store(plan[RE], at, a_re - b_im)
    store(plan[IM], at, a_im + b_re)
    store(plan[RE], mirror, reverse(a_re + b_im))
    store(plan[IM], mirror, reverse(b_re - a_im))


@inlined
def take(plan: Array, points: int, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """After `entropies` with gradients, return A and B such that d(entropy) = Re Σ A·d(spectrum)."""
    mirror = points - at - WIDTH + 1
    re, im = load(plan[RE], at), load(plan[IM], at)
    mirror_re, mirror_im = reverse(load(plan[RE], mirror)), reverse(load(plan[IM], mirror))
    return re + mirror_re, mirror_im - im, im + mirror_im, re - mirror_re


@helper
def _along(plan: Array, points: int) -> None:
    re, im = plan[RE], plan[IM]
    half, stride = points // 2, 1
    while half >= WIDTH:
        for j in range(half // WIDTH):
            c, s = splat(plan[_ROOT_RE, points + j * stride]), splat(plan[_ROOT_IM, points + j * stride])
            at = j * WIDTH
            for _ in range(stride):
                a, b, x, y = load(re, at), load(im, at), load(re, at + half), load(im, at + half)
                store(re, at, a + x)
                store(im, at, b + y)
                x, y = times(a - x, b - y, c, s)
                store(re, at + half, x)
                store(im, at + half, y)
                at += 2 * half
        half, stride = half // 2, stride * 2


@helper
def _along_back(plan: Array, points: int) -> None:
    re, im = plan[RE], plan[IM]
    half, stride = WIDTH, points // (2 * WIDTH)
    while half < points:
        for j in range(half // WIDTH):
            c, s = splat(plan[_ROOT_RE, points + j * stride]), splat(-plan[_ROOT_IM, points + j * stride])
            at = j * WIDTH
            for _ in range(stride):
                a, b = load(re, at), load(im, at)
                x, y = times(load(re, at + half), load(im, at + half), c, s)
                store(re, at, a + x)
                store(im, at, b + y)
                store(re, at + half, a - x)
                store(im, at + half, b - y)
                at += 2 * half
        half, stride = half * 2, stride // 2


@inlined
def _across(first: Array, second: Array, at: int) -> None:
    """Transform across the lanes; with the parts swapped, this is the inverse transform."""
    a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for lane in range(WIDTH):
        x, y = splat(first[np.uintp(at + lane)]), splat(second[np.uintp(at + lane)])
        cosine, sine = load(_ACROSS_RE, lane * WIDTH), load(_ACROSS_IM, lane * WIDTH)
        a, b, c, d = a + x * cosine, b + y * sine, c + x * sine, d + y * cosine
    store(first, at, a - b)
    store(second, at, c + d)


@helper
def _turn(plan: Array, points: int, sign: float) -> None:
    re, im = plan[RE], plan[IM]
    for at in range(0, points, WIDTH):
        cosine, sine = load(plan[_TURN_RE], points + at), load(plan[_TURN_IM], points + at)
        x, y = times(load(re, at), load(im, at), cosine, sine * sign)
        store(re, at, x)
        store(im, at, y)


@helper
def _entropy(samples: Array, points: int, period: float) -> float:
    """Return the entropy in bits, and replace each sample by the entropy's derivative in it."""
    accumulated, scale = splat(0.0), 1.0 / period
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
    _turn(plan, points, 1.0)
    for at in range(0, points, WIDTH):
        _across(re, im, at)
    result = _entropy(re, points, period), _entropy(im, points, period)
    if gradients:
        for at in range(0, points, WIDTH):
            _across(im, re, at)
        _turn(plan, points, -1.0)
        _along_back(plan, points)
        re[points] = im[points] = 0.0  # frequency 0 is its own mirror image and counts once
    return result
