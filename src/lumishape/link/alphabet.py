"""One user's constellation as the coded link sends it: by label, and symmetric if it is shaped."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lumishape.link.code import HIGHEST_RATE, LOWEST_RATE
from lumishape.model.design import Design
from lumishape.rates.constellations import COINCIDENT, gray_labels, label_bits
from lumishape.runtime.checks import Array

UNUSED = 1e-6  # a level with less probability is never sent
_LOPSIDED = 0.01  # of the probability, which may move to make a PMF symmetric
_MOST_REPEATS, _FEWEST_BITS = 16, 40  # of a code word in a frame; and information bits that the code needs
_UNIFORM = 1e-3  # relative; a PMF this close to uniform needs no matcher


def _varying_bits(labels: np.ndarray) -> np.ndarray:
    """Return the labels without the bits that they all share, which carry nothing."""
    bits = label_bits(labels)
    bits = bits[:, bits.min(axis=0) < bits.max(axis=0)]
    return np.asarray(bits @ (1 << np.arange(bits.shape[1])[::-1]))


def _reordered(labels: np.ndarray, worth: Callable[[np.ndarray], float], keep_sign: bool) -> np.ndarray:
    """Return the labels with their bits in falling order of `worth`, which is told each label's value of one bit."""
    bits = label_bits(labels)
    values = [math.inf if keep_sign and j == 0 else worth(bit) for j, bit in enumerate(bits.T)]
    bits = bits[:, np.argsort(np.negative(values), kind="stable")]
    return np.asarray(bits @ (1 << np.arange(bits.shape[1])[::-1]))


def _is_uniform(P: np.ndarray) -> bool:
    return bool(np.abs(P * len(P) - 1).max() < _UNIFORM)


def with_own_labels(design: Design) -> Design:
    """Return the design with a Gray label for each symbol, where equally likely ones share labels that cannot be sent.

    Symbols on one level usually count as one. Apart, they are uniform bits, which need no matcher.
    """
    labels = design.labels.copy()
    for user, order in enumerate(design.orders):
        if _is_uniform(design.P[user, :order]) and not Alphabet(design, user, 1).sendable:
            rising = np.argsort(design.amplitudes[user, :order], kind="stable")
            labels[user, rising] = gray_labels(order, int(order))
    return replace(design, labels=labels)


class Alphabet:
    """`P`, `levels` and the design's `symbols` are indexed by label. A label has `bits` bits: the sign, and
    then those of the amplitude.

    A frame has `length` symbols. It needs the most reliable bits first, as PAM has them. For a nonlinear design,
    `posteriors` [n, M] of some received symbols show which those are.
    """

    def __init__(self, design: Design, user: int, frame_bits: int, posteriors: Array | None = None) -> None:
        used = design.P[user] > UNUSED
        labels = _varying_bits(design.labels[user, used])
        if posteriors is not None:
            seen = posteriors[:, used]
            shaped = not _is_uniform(design.P[user, used])
            labels = _reordered(labels, lambda bit: float(np.abs(seen @ (2.0 * bit - 1)).mean()), shaped)
        self.bits = max(int(labels.max()).bit_length(), 1)
        self.length = frame_bits // self.bits
        half = 2 ** (self.bits - 1)
        designed = np.bincount(labels, design.P[user, used], 2 * half) / design.P[user, used].sum()
        levels = np.zeros(2 * half)
        levels[labels] = design.amplitudes[user, used]
        symbols = np.zeros(2 * half, int)
        symbols[labels] = np.flatnonzero(used)

        self.P = np.tile((designed[:half] + designed[half:]) / 2, 2)
        self.levels = np.where(designed > 0, levels, -np.roll(levels, half))
        self.symbols = np.where(designed > 0, symbols, design.orders[user] - 1 - np.roll(symbols, half))
        self.shaped = not _is_uniform(self.P)
        lopsided = np.abs(designed - self.P).sum() / 2 > _LOPSIDED
        mirrored = np.abs(self.levels[:half] + self.levels[half:]).max() < 10 * COINCIDENT
        self.sendable = bool(not lopsided and (mirrored or not self.shaped))

    def information_bits(self) -> range:
        """Return the values that the code's k can take. Uniform frames go below its lowest rate by repeating.

        The matcher's bits are information. Symbols that it leaves out are uniform, so they can be no more of the
        frame than leaves the rarest label its share.
        """
        n = self.bits * self.length
        lowest = math.ceil(LOWEST_RATE * n)
        if self.shaped:
            uniform_symbols = int(self.P.min() * len(self.P) * self.length)
            lowest = max(lowest, (self.bits - 1) * (self.length - uniform_symbols))
        else:
            lowest = max(lowest // _MOST_REPEATS, _FEWEST_BITS)
        return range(lowest, int(HIGHEST_RATE * n) + 1)
