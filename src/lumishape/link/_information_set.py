"""Another information set for the same code, by Gauss-Jordan elimination over GF(2)."""

from typing import Any

import numpy as np

from lumishape.runtime import IndexMatrix, Indices, compiled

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
