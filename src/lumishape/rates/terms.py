"""Lists who listens to which stream. A term is one stream at one listener, and linear precoding has one for each user.

The listeners are the K users, and then any eavesdroppers, whose terms come last.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lumishape.rates.decoding import Decoding
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Matrix, Vector


class Terms(NamedTuple):
    users: Indices  # [T], the listeners
    streams: Indices  # [T]
    cancelled: Matrix  # [T, S], 1 for the streams that the listener knows already
    signs: Vector  # [T], 1 for a user's rate, and -1 for a leak, which counts against its stream


@lru_cache(maxsize=1024)
def terms_of(decoding: Decoding, S: int = 0, eavesdroppers: int = 0) -> Terms:
    """Return the terms of each user in turn, in its order of decoding; and then each user's leak to each eavesdropper.

    `S` counts the streams, if nobody decodes the last. An eavesdropper knows the other users' symbols.
    """
    K = len(decoding)
    every = np.arange(max(S, max(map(max, decoding)) + 1))
    terms = [
        (user, stream, np.isin(every, order[:turn]), 1.0)
        for user, order in enumerate(decoding)
        for turn, stream in enumerate(order)
    ]
    terms += [(K + j, k, (every < K) & (every != k), -1.0) for k in range(K) for j in range(eavesdroppers)]
    users, streams, cancelled, signs = map(np.array, zip(*terms, strict=True))
    return Terms(users, streams, cancelled.astype(np.float64), signs)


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
    """Return the rates of the decoded streams, from [..., T]: each gets the least of its decoders' rates."""
    decoded = terms.streams.max() + 1
    if len(terms.users) == decoded:
        return rates
    return np.stack(
        [rates[..., (terms.streams == s) & (terms.signs > 0)].min(axis=-1) for s in range(decoded)], axis=-1
    )


def shared_out(streams: Array, shares: Sequence[float] | Array | None) -> Array:
    """Return the users' rates [..., K] from the streams'; `shares` split the last, common one."""
    return streams if shares is None else streams[..., :-1] + streams[..., -1:] * np.asarray(shares)
