"""Maps one user's bits to frames of symbols and back, by amplitude shaping (Böcherer, Steiner and Schulte, 2015).

The 5G code protects its first bits best when they meet the most reliable bits of the symbols. So every frame lays the
code's bits on all the signs first, and then on each further bit of the labels in turn.

A shaped frame needs its amplitudes to be the matcher's, and so its parity, which is uniform, on the signs. It keeps
that same layout, and takes another information set of the same code. Where the signs cannot hold all the parity, the
frame's last symbols are left to it. Those are uniform, so the others are shaped a little more, and the frame as a
whole keeps the design's PMF.

Gauss-Jordan elimination over GF(2) finds another information set for the same code.
"""

from typing import Any

import numpy as np

from lumishape.link.alphabet import Alphabet
from lumishape.link.code import LOWEST_RATE, Code
from lumishape.link.matcher import Matcher, composition
from lumishape.rates.constellations import label_bits
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import IndexMatrix, Indices, compiled

_WORD = 64  # bits in one packed integer


def _packed(bits: np.ndarray) -> np.ndarray:
    """Return rows of bits as integers, with bit j of a row in bit j % 64 of integer j // 64."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % _WORD)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<i8")


@compiled
def _reduce(rows: IndexMatrix, pivots: Indices) -> int:
    """Bring packed rows to reduced echelon form in place, write each row's pivot column, and return the rank."""
    count, words = rows.shape
    rank = 0
    for column in range(words * _WORD):
        word = column // _WORD
        mask = 1 << (column % _WORD)
        found = rank
        while found < count and not rows[found, word] & mask:
            found += 1
        if found == count:
            continue
        pivot_row = rows[found, word:].copy()
        for i in range(len(pivot_row)):
            rows[found, word + i] = rows[rank, word + i]
            rows[rank, word + i] = pivot_row[i]
        for other in range(count):
            if other != rank and rows[other, word] & mask:
                row = rows[other, word:]
                for i in range(len(pivot_row)):
                    row[i] ^= pivot_row[i]
        pivots[rank] = column
        rank += 1
    return rank


class InformationSet:
    """Splits a word's positions into `parity`, which the sparse `checks` fix, and the rest, which are free.

    `order` lists all positions. Each becomes parity unless its column of the checks is a sum of earlier ones.
    """

    def __init__(self, checks: Any, order: np.ndarray) -> None:
        self.order = order
        self.rows = _packed(checks.astype(np.uint8)[:, order].toarray())
        pivots = np.empty(len(self.rows), np.int64)
        rank = _reduce(self.rows, pivots)
        self.rows = self.rows[:rank]
        self.parity = order[pivots[:rank]]

    def complete(self, words: np.ndarray) -> None:
        """Set the parity positions of words [frames, length], so that they meet the checks."""
        words[:, self.parity] = 0
        for word, packed in zip(words, _packed(words[:, self.order]), strict=True):
            sums = np.bitwise_xor.reduce(self.rows & packed, axis=1)
            word[self.parity] = np.bitwise_count(sums.view(np.uint64)) % 2


def _numbers(bits: np.ndarray) -> np.ndarray:
    """Return the integers whose bits, most significant first, lie along the last axis."""
    return np.asarray(bits @ (1 << np.arange(bits.shape[-1])[::-1]))


class Framing:
    """Frames of uniform symbols, with k information bits.

    `layout` [length, bits] says which of the code's sent bits each bit of each symbol is. Below the code's lowest
    rate, its bits are sent over again, as in 5G's rate matching.
    """

    def __init__(self, alphabet: Alphabet, k: int) -> None:
        self.bits = alphabet.bits
        self.length = alphabet.length
        n = self.bits * self.length
        self.code = Code(k, min(n, round(k / LOWEST_RATE)))
        self.layout = np.arange(n).reshape(self.bits, self.length).T % self.code.n
        self.code_rate = k / n
        self.rate = k / self.length  # bit/symbol
        self.matcher_loss = 0.0
        self.flips = np.zeros(self.code.n, np.uint8)

    def send(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the code's information bits [count, k] for random messages, and the symbols' labels [count, length].

        Those bits and the message fix each other, so a message arrives exactly if they do.
        """
        bits = rng.integers(0, 2, (count, self.code.k), np.uint8)
        return bits, self.labels_of(bits)

    def receive(self, posteriors: Array) -> np.ndarray:
        """Return the decoder's bits, from each label's probability [count, length, labels] under the alphabet's PMF."""
        return self.code.decode(self._llrs(posteriors))

    def labels_of(self, bits: np.ndarray) -> np.ndarray:
        """Return the labels [count, length] that carry these information bits, as a receiver encodes them again."""
        return _numbers((self.code.encode(bits) ^ self.flips)[:, self.layout])

    def _llrs(self, posteriors: Array) -> Array:
        """Return log P(1)/P(0) of the code's sent bits, [count, n]."""
        ones = label_bits(np.arange(posteriors.shape[-1]), self.bits)
        llrs = np.log(posteriors @ ones + 1e-300) - np.log(posteriors @ (1 - ones) + 1e-300)
        return np.array([np.bincount(self.layout.ravel(), frame.ravel(), self.code.n) for frame in llrs])


class ShapedFraming(Framing):
    """Frames whose first `matched` symbols have the matcher's amplitudes."""

    def __init__(self, alphabet: Alphabet, k: int) -> None:
        super().__init__(alphabet, k)
        half = len(alphabet.P) // 2
        self.matched = min(self.length, k // (self.bits - 1))
        counts = 2 * alphabet.P[:half] * self.length - (self.length - self.matched) / half
        self.matcher = Matcher(composition(np.maximum(counts, 0), self.matched))
        # Each symbol's true prior, over the one that its posterior was computed with.
        self.prior_ratio = np.ones((self.length, 2 * half))
        self.prior_ratio[: self.matched] = np.tile(self.matcher.counts, 2)
        self.prior_ratio /= np.maximum(alphabet.P, 1e-12)

        self._choose_information_set()
        self.rate = (self.matcher.bits + len(self.uniform_bits)) / self.length
        self.matcher_loss = self.matcher.rate_loss * self.matched / self.length
        # Parity of biased bits can itself be biased, so both ends flip it by one fixed sequence.
        self.flips = np.random.default_rng(0).integers(0, 2, self.code.n, np.uint8)
        self.flips[self.amplitude_bits] = 0

    def _choose_information_set(self) -> None:
        """Keep the parity off the matcher's bits, and find the sent bits that are left for uniform information."""
        code = self.code
        matcher_bits = np.sort(self.layout[: self.matched, 1:].ravel())
        open_bits = np.setdiff1d(np.arange(code.n), matcher_bits)
        unsent = np.setdiff1d(np.arange(code.checks.shape[1]), code.sent)
        order = np.concatenate([unsent, code.sent[open_bits], code.sent[matcher_bits]])
        self.information_set = InformationSet(code.checks, order)
        is_parity = np.isin(code.sent, self.information_set.parity)

        # The open bits' columns may not span the checks. Parity that fell elsewhere trades places with a free one.
        strays = matcher_bits[is_parity[matcher_bits]]
        free = open_bits[~is_parity[open_bits]]
        traded = np.arange(code.n)
        traded[strays] = free[: len(strays)]
        traded[free[: len(strays)]] = strays
        self.layout = traded[self.layout]
        self.amplitude_bits = self.layout[: self.matched, 1:]
        self.uniform_bits = free[len(strays) :]

    def send(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        code = self.code
        words = np.zeros((count, code.checks.shape[1]), np.uint8)
        for word in words:
            word[code.sent[self.amplitude_bits]] = label_bits(self.matcher.random_sequence(rng), self.bits - 1)
            word[code.sent[self.uniform_bits]] = rng.integers(0, 2, len(self.uniform_bits), np.uint8)
        self.information_set.complete(words)
        sent = words[:, code.sent] ^ self.flips
        return words[:, : code.k], _numbers(sent[:, self.layout])

    def receive(self, posteriors: Array) -> np.ndarray:
        return self.code.decode(self._llrs(posteriors * self.prior_ratio) * (1 - 2.0 * self.flips))


def framing_for(alphabet: Alphabet, k: int) -> Framing:
    return ShapedFraming(alphabet, k) if alphabet.shaped else Framing(alphabet, k)
