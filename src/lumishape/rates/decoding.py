"""The order in which each user decodes streams, under each kind of multiple access."""

import operator
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from lumishape.runtime.checks import Array, InputError, frozen_array

Decoding = tuple[tuple[int, ...], ...]


class Access:
    """Linear precoding: each user decodes its own stream, and takes the others for noise."""

    name: ClassVar[str] = "linear"
    cancels: ClassVar[bool] = False  # whether some user decodes and subtracts another stream first
    ordered: ClassVar[bool] = False  # whether the order of the users matters
    common_streams: ClassVar[int] = 0
    jamming_streams: ClassVar[int] = 0

    def stream_count(self, K: int) -> int:
        return K + self.common_streams + self.jamming_streams

    def decoding(self, order: Sequence[int]) -> Decoding:
        """Return each user's streams; `order` lists the users.

        >>> NOMA.decoding([1, 0]), RSMA.decoding([0, 1])
        (((1, 0), (1,)), ((2, 0), (2, 1)))
        """
        return tuple((user,) for user in range(len(order)))

    def contained(self, K: int) -> list["Access"]:
        """Return the kinds of access whose every design for K users is one of this kind too."""
        return []


class _Noma(Access):
    """Each user decodes those before it in an order, and then its own stream."""

    name = "noma"
    cancels = ordered = True

    def decoding(self, order: Sequence[int]) -> Decoding:
        users = [int(user) for user in order]
        return tuple(tuple(users[: users.index(user) + 1]) for user in range(len(users)))


class _RateSplitting(Access):
    """Each user decodes a common stream, and then its own."""

    name = "rsma"
    cancels = True
    common_streams = 1

    def decoding(self, order: Sequence[int]) -> Decoding:
        return tuple((len(order), user) for user in range(len(order)))

    def contained(self, K: int) -> list[Access]:
        return [LINEAR_ACCESS, NOMA] if K == 2 else [LINEAR_ACCESS]


class _Jamming(Access):
    """Linear precoding, with one more stream that nobody decodes. It is meant for the eavesdroppers."""

    name = "jamming"
    jamming_streams = 1

    def contained(self, K: int) -> list[Access]:
        return [LINEAR_ACCESS]


LINEAR_ACCESS, NOMA, RSMA, JAMMING = Access(), _Noma(), _RateSplitting(), _Jamming()
ACCESSES = {access.name: access for access in (LINEAR_ACCESS, NOMA, RSMA, JAMMING)}


def access_of(decoding: Decoding, S: int) -> Access | None:
    """Return the kind of access that decodes S streams like this, if any. With one user, NOMA is linear."""
    K = len(decoding)
    order = sorted(range(K), key=lambda user: len(decoding[user]))
    return next(
        (kind for kind in ACCESSES.values() if (decoding, S) == (kind.decoding(order), kind.stream_count(K))), None
    )


def checked_decoding(decoding: Any, shares: Any, S: int) -> tuple[Decoding, Array | None]:
    """Return both with their defaults: linear precoding, and equal shares of a common stream."""
    try:
        lists = [[s] for s in range(S)] if decoding is None else decoding
        checked = tuple(tuple(map(operator.index, streams)) for streams in lists)
    except TypeError:
        checked = ()
    access = LINEAR_ACCESS if decoding is None else access_of(checked, S)
    if access is None or not checked:
        raise InputError(
            f"decoding must list each user's streams, of the {S} in W and P: [[0], [1]] for linear access or jamming, "
            f"[[0], [0, 1]] for NOMA or [[2, 0], [2, 1]] for rate splitting (got {decoding!r})"
        )
    if not access.common_streams:
        if shares is not None:
            raise InputError("shares split a common stream, which only the decoding of rate splitting has")
        return checked, None
    shares = frozen_array("shares", np.full(S - 1, 1 / (S - 1)) if shares is None else shares)
    if shares.shape != (S - 1,) or shares.min() < 0 or abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"shares must be {S - 1} numbers ≥ 0 with a sum of 1 (got {shares.tolist()})")
    return checked, shares
