"""Random bits -> matched symbols -> the LEDs' drive currents."""

from dataclasses import dataclass

import numpy as np

from lumishape._checks import Array, InputError, check_integer, check_number
from lumishape.link._matcher import Matcher, composition
from lumishape.problem import Design

_COINCIDENT = 1e-3  # amplitudes this close are one level


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """See docs/link.md. `bias` and `max_drive` are currents in amperes."""

    block_length: int = 1024
    target_errors: int = 1000
    min_blocks: int = 64
    max_blocks: int = 1000
    bias: float = 0.5
    max_drive: float = 1.0

    def __post_init__(self) -> None:
        check_integer("link.block_length", self.block_length, 1, 2**20)
        check_integer("link.target_errors", self.target_errors, 1)
        check_integer("link.max_blocks", self.max_blocks, 2)
        check_integer("link.min_blocks", self.min_blocks, 2)
        check_number("link.max_drive", self.max_drive, 0, ends="()")
        check_number("link.bias", self.bias, 0, self.max_drive, "()")

    @property
    def peak(self) -> float:
        """The paper's A: the largest swing around the bias."""
        return min(self.bias, self.max_drive - self.bias)


def gray_labels(M: int) -> np.ndarray:
    """Return [M, bits], the reflected Gray code from the lowest level up.

    >>> gray_labels(4).tolist()
    [[0, 0], [0, 1], [1, 1], [1, 0]]
    """
    codes = np.arange(M) ^ (np.arange(M) >> 1)
    return (codes[:, None] >> np.arange((M - 1).bit_length())[::-1]) & 1


class LinkTransmitter:
    def __init__(self, design: Design, settings: LinkSettings) -> None:
        order = np.argsort(design.amplitudes, axis=1, kind="stable")
        P, self.amplitudes = (np.take_along_axis(part, order, axis=1) for part in (design.P, design.amplitudes))
        self.target, self.W, self.settings = P.copy(), design.W, settings
        # Geometric shaping stacks levels, and no detector could tell those apart.
        for k, m in reversed(np.argwhere(np.diff(self.amplitudes) < _COINCIDENT)):
            P[k, m], P[k, m + 1] = P[k, m] + P[k, m + 1], 0.0
        self.matchers = [Matcher(composition(p, settings.block_length)) for p in P]
        self.compositions = np.array([matcher.counts for matcher in self.matchers])

    def send(self, rng: np.random.Generator) -> tuple[list[int], np.ndarray, Array]:
        """Return one block: each user's word, the symbols [K, n] and the drive currents [N, n]."""
        words = [int.from_bytes(rng.bytes(m.bits // 8 + 1)) % (1 << m.bits) for m in self.matchers]
        symbols = np.array([matcher.match(word) for matcher, word in zip(self.matchers, words, strict=True)])
        top = self.settings.max_drive
        drive = self.settings.bias + self.settings.peak * self.W @ np.take_along_axis(self.amplitudes, symbols, 1)
        outside = np.argwhere(np.abs(drive - top / 2) > top * (0.5 + 2e-6))
        if outside.size:
            led, current = outside[0, 0] + 1, drive[tuple(outside[0])]
            raise InputError(f"LED {led} is driven at {current:.6g} A, outside its range of 0 to {top:g} A")
        return words, symbols, np.clip(drive, 0, top)  # rounding only
