"""The order in which each user decodes streams, under each kind of multiple access."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from lumishape.runtime import Array, InputError, frozen_array

Decoding = tuple[tuple[int, ...], ...]


def decoding_for(access: str, order: Sequence[int]) -> Decoding:
    """Return each user's streams; `order` lists the users, and matters only to NOMA.

    >>> decoding_for("noma", [1, 0]), decoding_for("rsma", [0, 1])
    (((1, 0), (1,)), ((2, 0), (2, 1)))
    """
    K = len(order)
    users = [int(user) for user in order]
    if access == "noma":  # those before it in the order, and then its own
        return tuple(tuple(users[: users.index(user) + 1]) for user in range(K))
    if access == "rsma":  # the common stream, and then its own
        return tuple((K, user) for user in range(K))
    return tuple((user,) for user in range(K))


def access_of(decoding: Decoding) -> str | None:
    """Return the kind of access that decodes like this, if any. With one user, NOMA is linear."""
    order = sorted(range(len(decoding)), key=lambda user: len(decoding[user]))
    return next((kind for kind in ("linear", "noma", "rsma") if decoding == decoding_for(kind, order)), None)


def checked_decoding(decoding: Any, shares: Any, S: int) -> tuple[Decoding, Array | None]:
    """Return both with their defaults: linear precoding, and equal shares of a common stream."""
    try:
        lists = [[s] for s in range(S)] if decoding is None else decoding
        checked = tuple(tuple(map(operator.index, streams)) for streams in lists)
    except TypeError:
        checked = ()
    access = "linear" if decoding is None else access_of(checked)
    users = S - 1 if access == "rsma" else S
    if access is None or len(checked) != users:
        raise InputError(
            f"decoding must list each user's streams, of the {S} in W and P: [[0], [1]] for linear precoding, "
            f"[[0], [0, 1]] for NOMA or [[2, 0], [2, 1]] for rate splitting (got {decoding!r})"
        )
    if access != "rsma":
        if shares is not None:
            raise InputError("shares split a common stream, which only the decoding of rate splitting has")
        return checked, None
    shares = frozen_array("shares", np.full(S - 1, 1 / (S - 1)) if shares is None else shares)
    if shares.shape != (S - 1,) or shares.min() < 0 or abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"shares must be {S - 1} numbers ≥ 0 with a sum of 1 (got {shares.tolist()})")
    return checked, shares
