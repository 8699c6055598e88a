"""Random bits -> matched symbols -> the LEDs' drive currents."""

import numpy as np

from lumishape.link._matcher import Matcher, composition
from lumishape.link._settings import LinkSettings
from lumishape.problem import Design
from lumishape.runtime import Array, InputError
from lumishape.transmitter import within


class LinkTransmitter:
    def __init__(self, design: Design, settings: LinkSettings) -> None:
        inside = within(design.orders, design.P.shape[1])
        order = np.argsort(np.where(inside, design.amplitudes, 2), axis=1, kind="stable")
        self.target, self.amplitudes, self.labels = (
            np.take_along_axis(part, order, axis=1) for part in (design.P, design.amplitudes, design.labels)
        )
        self.W, self.settings, P = design.W, settings, np.zeros_like(self.target)
        for s, m in np.argwhere(self.target > 0):  # entries that share a label are one level
            P[s, np.argmax((self.labels[s] == self.labels[s, m]) & (self.target[s] > 0))] += self.target[s, m]
        self.matchers = [Matcher(composition(p, settings.block_length)) for p in P]
        self.compositions = np.array([matcher.counts for matcher in self.matchers])

    def send(self, rng: np.random.Generator) -> tuple[list[int], np.ndarray, Array]:
        """Return one block: each stream's word, the symbols [S, n] and the drive currents [N, n]."""
        words = [matcher.random_word(rng) for matcher in self.matchers]
        symbols = np.array([matcher.match(word) for matcher, word in zip(self.matchers, words, strict=True)])
        top = self.settings.max_drive
        drive = self.settings.bias + self.settings.peak * self.W @ np.take_along_axis(self.amplitudes, symbols, 1)
        outside = np.argwhere(np.abs(drive - top / 2) > top * (0.5 + 2e-6))
        if outside.size:
            led, current = outside[0, 0] + 1, drive[tuple(outside[0])]
            raise InputError(f"LED {led} is driven at {current:.6g} A, outside its range of 0 to {top:g} A")
        return words, symbols, np.clip(drive, 0, top)  # rounding only
