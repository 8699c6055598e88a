"""Turns random bits into matched symbols, and those into the LEDs' drive currents."""

from typing import NamedTuple

import numpy as np

from lumishape.link.matcher import Matcher, composition
from lumishape.link.settings import LinkSettings
from lumishape.model.design import Design, transmitter_of
from lumishape.model.transmitter.limits import beyond_peak
from lumishape.rates.constellations import within
from lumishape.runtime.checks import Array, InputError


class Block(NamedTuple):
    words: list[int]  # each stream's input to its matcher
    symbols: np.ndarray  # [S, n], level numbers from the lowest up
    currents: Array  # [N, n] in amperes


class LinkTransmitter:
    """A design's streams behind their matchers. Its `P`, `amplitudes` and `labels` go from the lowest level up."""

    def __init__(self, design: Design, settings: LinkSettings) -> None:
        self.settings = settings
        self.transmitter = transmitter_of(design)
        inside = within(design.orders, design.P.shape[1])
        self.entries = np.argsort(np.where(inside, design.amplitudes, 2), axis=1, kind="stable")  # the design's
        self.P = np.take_along_axis(design.P, self.entries, axis=1)
        self.amplitudes = np.take_along_axis(design.amplitudes, self.entries, axis=1)
        self.labels = np.take_along_axis(design.labels, self.entries, axis=1)
        merged = np.zeros_like(self.P)
        for s, m in np.argwhere(self.P > 0):  # entries that share a label are one level
            first = np.argmax((self.labels[s] == self.labels[s, m]) & (self.P[s] > 0))
            merged[s, first] += self.P[s, m]
        self.matchers = [Matcher(composition(p, settings.block_length)) for p in merged]
        self.compositions = np.array([matcher.counts for matcher in self.matchers])

    def sent_pmfs(self) -> Array:
        """Return the blocks' compositions as PMFs, in the design's own order of levels."""
        P = np.empty_like(self.P)
        np.put_along_axis(P, self.entries, self.compositions / self.settings.block_length, axis=1)
        return P

    def design_symbols(self, symbols: np.ndarray) -> np.ndarray:
        """Return a block's symbols [S, n] as the design's own level numbers."""
        return np.take_along_axis(self.entries, symbols, axis=1)

    def send(self, rng: np.random.Generator) -> Block:
        settings = self.settings
        words = [matcher.random_word(rng) for matcher in self.matchers]
        symbols = np.array([matcher.match(word) for matcher, word in zip(self.matchers, words, strict=True)])
        drives = self.transmitter.drive(self.design_symbols(symbols).T).T
        currents = settings.bias + settings.peak * drives
        outside = np.argwhere(beyond_peak(drives))
        if outside.size:
            led, at = outside[0]
            raise InputError(
                f"LED {led + 1} is driven at {currents[led, at]:.6g} A, more than {settings.peak:g} A from its bias"
            )
        return Block(words, symbols, np.clip(currents, 0, settings.max_drive))  # rounding only
