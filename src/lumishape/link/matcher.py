"""A constant-composition distribution matcher, in exact integer arithmetic.

The input bits, read as a number, select the sequence of that rank among all orderings of the composition. That takes
time in the square of the length, so a long block is matched in pieces, each with its share of the composition.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lumishape.runtime.checks import Array

_LONGEST = 2**14  # symbols in one piece


def composition(p: Array, length: int) -> list[int]:
    """Return symbol counts that sum to `length`, by largest remainders.

    >>> composition(np.array([0.5, 0.0, 0.3, 0.2]), 7)
    [4, 0, 2, 1]
    """
    share = p / p.sum() * length
    counts = np.floor(share).astype(int)
    counts[np.argsort(counts - share, kind="stable")[: length - counts.sum()]] += 1
    return list(counts.tolist())


class Matcher:
    """Maps `bits` bits, one to one, to sequences in which symbol m occurs counts[m] times.

    >>> matcher = Matcher([2, 1, 1])
    >>> matcher.bits, matcher.match(0b101), matcher.dematch([0, 2, 1, 0])
    (3, [0, 2, 1, 0], 5)
    """

    def __init__(self, counts: Sequence[int]) -> None:
        self.counts = list(counts)
        self.length = sum(counts)
        symbols = np.repeat(np.arange(len(counts)), counts)
        count = math.ceil(self.length / _LONGEST)
        self.pieces = [_Piece(np.bincount(symbols[i::count], minlength=len(counts)).tolist()) for i in range(count)]
        self.bits = sum(piece.bits for piece in self.pieces)

    @property
    def entropy(self) -> float:
        return sum(count / self.length * math.log2(self.length / count) for count in self.counts if count)

    @property
    def rate_loss(self) -> float:
        """The composition's entropy less the bits carried, in bit/symbol."""
        return self.entropy - self.bits / self.length

    def random_word(self, rng: np.random.Generator) -> int:
        return int.from_bytes(rng.bytes(self.bits // 8 + 1)) % (1 << self.bits)

    def random_sequence(self, rng: np.random.Generator) -> np.ndarray:
        """Return what `match` makes of a random word, without the arithmetic."""
        return np.concatenate([piece.random_sequence(rng) for piece in self.pieces])

    def match(self, word: int) -> list[int]:
        if not 0 <= word < 1 << self.bits:
            raise ValueError(f"the word must have at most {self.bits} bits")
        symbols = []
        for piece in self.pieces:
            symbols += piece.match(word & (1 << piece.bits) - 1)
            word >>= piece.bits
        return symbols

    def dematch(self, symbols: Sequence[int]) -> int | None:
        """Return the word, or None for a sequence that `match` never produces."""
        word, end = 0, self.length
        for piece in reversed(self.pieces):
            if len(symbols) != self.length or (part := piece.dematch(symbols[end - piece.length : end])) is None:
                return None
            word, end = word << piece.bits | part, end - piece.length
        return word


class _Piece:
    def __init__(self, counts: list[int]) -> None:
        self.counts = counts
        self.length = sum(counts)
        self.sequences = math.factorial(self.length) // math.prod(map(math.factorial, counts))
        self.bits = self.sequences.bit_length() - 1

    @cached_property
    def _last(self) -> list[int]:
        return self.match((1 << self.bits) - 1)

    def random_sequence(self, rng: np.random.Generator) -> np.ndarray:
        """Words select the first orderings in dictionary order, which are at least half of all."""
        while True:
            sequence = rng.permutation(np.repeat(np.arange(len(self.counts)), self.counts))
            if sequence.tolist() <= self._last:
                return sequence

    def match(self, word: int) -> list[int]:
        """Of the sequences that are left, the share counts[m] / left goes on with symbol m."""
        counts = self.counts.copy()
        sequences = self.sequences
        symbols = []
        for left in range(self.length, 0, -1):
            position = word * left // sequences
            below = symbol = 0
            while below + counts[symbol] <= position:
                below += counts[symbol]
                symbol += 1
            word -= sequences * below // left
            sequences = sequences * counts[symbol] // left
            counts[symbol] -= 1
            symbols.append(symbol)
        return symbols

    def dematch(self, symbols: Sequence[int]) -> int | None:
        if np.bincount(symbols, minlength=len(self.counts)).tolist() != self.counts:
            return None
        counts = self.counts.copy()
        sequences = self.sequences
        word = 0
        for left, symbol in zip(range(self.length, 0, -1), symbols, strict=True):
            word += sequences * sum(counts[:symbol]) // left
            sequences = sequences * counts[symbol] // left
            counts[symbol] -= 1
        return word if word < 1 << self.bits else None
