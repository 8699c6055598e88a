"""Lists who decodes which stream. A term is one stream at one user, and linear precoding has one for each user."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lumishape.rates.decoding import Decoding
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Matrix


class Terms(NamedTuple):
    users: Indices  # [T]
    streams: Indices  # [T]
    cancelled: Matrix  # [T, S], 1 for the streams that the user has decoded before


@lru_cache(maxsize=1024)
def terms_of(decoding: Decoding) -> Terms:
    """Return the terms of each user in turn, in its order of decoding."""
    S = max(map(max, decoding)) + 1
    users, streams, cancelled = [], [], []
    for user, order in enumerate(decoding):
        for turn, stream in enumerate(order):
            users.append(user)
            streams.append(stream)
            cancelled.append(np.isin(np.arange(S), order[:turn]))
    return Terms(np.array(users), np.array(streams), np.array(cancelled, np.float64))


def with_cancelled_stream(terms: Terms) -> Terms:
    """Return the terms with one more stream, which everybody knows beforehand."""
    return terms._replace(cancelled=np.column_stack([terms.cancelled, np.ones(len(terms.users))]))


def term_gains(GW: Array, terms: Terms, believed: Array | None = None) -> Array:
    """Return [..., T, S], what is left of the gains GW [..., K, S] after each term's cancellations.

    A receiver subtracts a decoded stream at the gain that it believes, by default the true one.
    """
    if not terms.cancelled.any():
        return GW
    rows = GW[..., terms.users, :]
    return np.asarray(rows - terms.cancelled * (rows if believed is None else believed[terms.users]))


def stream_rates(rates: Array, terms: Terms) -> Array:
    """Return [..., S] from [..., T]: a stream gets the least of its decoders' rates."""
    if len(terms.users) == terms.cancelled.shape[1]:
        return rates
    return np.stack([rates[..., terms.streams == s].min(axis=-1) for s in range(terms.cancelled.shape[1])], axis=-1)


def shared_out(streams: Array, shares: Sequence[float] | Array | None) -> Array:
    """Return the users' rates [..., K] from the streams'; `shares` split the last, common one."""
    return streams if shares is None else streams[..., :-1] + streams[..., -1:] * np.asarray(shares)
