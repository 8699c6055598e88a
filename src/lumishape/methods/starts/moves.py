"""Moves from a local optimum to neighbours that no ascent would reach from it."""

from typing import NamedTuple

import numpy as np

from lumishape.methods.starts.closed_form import beams_for
from lumishape.methods.starts.point import Point
from lumishape.methods.starts.precoders import Starts
from lumishape.model.transmitter.limits import at_full_power, rows_shrunk_to_fit
from lumishape.rates.decoding import NOMA
from lumishape.runtime.checks import Array

_SERVED = 0.02  # of the best user's rate
_HANDED = 0.9  # of an LED's range
_MOST_HANDOVERS = 48
_ADD, _DROP, _SWAP, _SHAKE = range(4)


class Parent(NamedTuple):
    point: Point
    rates: Array  # [S]
    served: np.ndarray  # [K], whether each user gets a rate worth the name


def neighbour(starts: Starts, point: Point, rates: Array) -> Point:
    """Return a random neighbour of a point whose streams have these rates."""
    rng = starts.rng
    K = starts.K
    rates = np.maximum(rates, 0)
    parent = Parent(point, rates, rates[:K] >= _SERVED * rates[:K].max())
    if len(starts.allowed_orders) > 1 and rng.random() < 0.5:
        return _other_order(starts, point)
    if starts.access.cancels and K > 1 and rng.random() < 0.35:
        return _reordered(starts, point) if starts.access.ordered else _made_common(starts, point)
    if starts.access.jamming_streams and rng.random() < 0.3:
        return starts.jammed(point)
    if starts.free_amplitudes and rng.random() < 1 / max(K, 2):
        return _restacked(starts, point)
    if starts.zero_forcing or K == 1:
        return _regrouped(starts, parent)
    move = _MOVES[rng.integers(len(_MOVES))]
    return move(starts, parent)


def _pick(rng: np.random.Generator, weights: np.ndarray) -> int:
    """Return an index, with chances in proportion to the weights."""
    edges = weights.cumsum()
    return int(edges.searchsorted(rng.random() * edges[-1], "right"))


def _pick_a_poor_stream(rng: np.random.Generator, rates: Array) -> int:
    return _pick(rng, 1 / (0.5 + rates) ** 2)


def _feasible(point: Point, rng: np.random.Generator) -> Point:
    W = point.W
    W[:] = rows_shrunk_to_fit(W) if rng.random() < 0.5 else at_full_power(W)
    return point


def _reshaped(starts: Starts, point: Point, stream: int, chance: float) -> Point:
    """Return a copy, which by this chance has a new constellation for the stream."""
    if starts.rng.random() < chance:
        return starts.with_order(point, stream, point.orders[stream])
    return point.copy()


def exchanged(point: Point, one: int, other: int) -> Point:
    """Let two streams trade their beams and constellations."""
    point = point.copy()
    W, P, amplitudes = point.parts
    for rows in (W.T, P, amplitudes):
        rows[[one, other]] = rows[[other, one]]
    orders = list(point.orders)
    orders[one], orders[other] = orders[other], orders[one]
    return point._replace(orders=tuple(orders))


def _other_order(starts: Starts, point: Point) -> Point:
    """Give a stream another order, most likely the next."""
    stream = int(starts.rng.integers(starts.S))
    order = point.orders[stream]
    others = starts.allowed_orders[starts.allowed_orders != order]
    nearness = np.minimum(others, order) ** 3.0 / np.maximum(others, order) ** 3.0
    return starts.with_order(point, stream, int(others[_pick(starts.rng, nearness)]))


def _reordered(starts: Starts, point: Point) -> Point:
    """Let two users who follow each other in NOMA's order trade places."""
    longest = max(point.decoding, key=len)
    order = list(longest)
    at = starts.rng.integers(starts.K - 1)
    order[at], order[at + 1] = order[at + 1], order[at]
    return exchanged(point, order[at], order[at + 1])._replace(decoding=NOMA.decoding(order))


def _made_common(starts: Starts, point: Point) -> Point:
    """Make a user's stream the common one, and give that user a faint new one."""
    user = int(starts.rng.integers(starts.K))
    point = exchanged(point, user, starts.K)
    W = point.W
    W[:, user] = starts.precoder(starts.all_users, 0.1)[:, user] * starts.rng.uniform(0.1, 0.8)
    W[:] = rows_shrunk_to_fit(W)
    return point


def _restacked(starts: Starts, point: Point) -> Point:
    """Move one level, with any mirror image: an ascent never parts levels that coincide, nor takes one past another."""
    rng = starts.rng
    point = point.copy()
    _, P, amplitudes = point.parts
    stream = rng.integers(starts.S)
    order = point.orders[stream]
    level = rng.integers(order)
    place = np.clip(rng.uniform(-1.5, 1.5), -1, 1)
    levels = [level, order - 1 - level] if starts.symmetric else [level]
    amplitudes[stream, levels] = [place, -place][: len(levels)]
    if starts.free_P:
        P[stream, levels] = 1 / order
        P[stream] /= P[stream].sum()
    return point


def _regrouped(starts: Starts, parent: Parent) -> Point:
    """Add, drop or swap a user, or shake the precoder."""
    point, _, served = parent
    rng = starts.rng
    K = starts.K
    wanted = served.copy()
    move = rng.integers(_SHAKE + 1)
    if move in (_ADD, _SWAP) and not served.all():
        wanted[_pick(rng, ~served)] = True
    if move in (_DROP, _SWAP) and wanted.sum() > 1 and not starts.serves_everyone:
        wanted[_pick(rng, served)] = False
    old_W, old_P, old_amplitudes = point.parts
    if (wanted == served).all():
        W = starts.shaken(old_W)
    else:
        W = starts.precoder(wanted, 10 ** rng.uniform(-1, 1.5))
        if rng.random() < 0.5:  # those who stay keep their beams
            W = np.where(served, old_W[:, :K], W) * wanted
        W = rows_shrunk_to_fit(np.column_stack([W, old_W[:, K:]]))
    new = starts.point(W, point.decoding)
    # Most served users, and a common stream, keep their constellations.
    kept = np.append(served & (rng.random(K) < 0.6), np.ones(starts.S - K, bool))
    _, P, amplitudes = new.parts
    P[kept] = old_P[kept]
    amplitudes[kept] = old_amplitudes[kept]
    return new._replace(orders=tuple(np.where(kept, point.orders, new.orders).tolist()))


def _retargeted(starts: Starts, parent: Parent) -> Point:
    """Switch a few interfering gains between the two harmless states: nulled, or strong enough to resolve."""
    users = np.flatnonzero(parent.served)
    if len(users) < 2:
        return _regrouped(starts, parent)
    rng = starts.rng
    point = parent.point.copy()
    G = starts.G[users]
    gains = G @ point.W[:, users]
    targets = gains.copy()
    source = rng.integers(len(users))
    for _ in range(rng.integers(1, 4)):
        if rng.random() >= 0.5:
            source = rng.integers(len(users))
        chances = starts.cosines[users[source], users] + 0.05
        chances[source] = 0.0
        victim = _pick(rng, chances)
        own_gain = abs(gains[victim, victim])
        make_strong = abs(gains[victim, source]) < 0.3 * own_gain or rng.random() < 0.3
        strong = np.sign(gains[source, source]) * own_gain * rng.uniform(0.7, 3)
        targets[victim, source] = strong if make_strong else 0.0
    point.W[:, users] += beams_for(G, targets - gains, 10 ** rng.uniform(-1, 1))
    return _feasible(point, rng)


def _swapped(starts: Starts, parent: Parent) -> Point:
    """Let a served user trade places with one who has a similar channel."""
    one = _pick(starts.rng, parent.served)
    chances = starts.cosines[one] ** 2 + 1e-3
    chances[one] = 0.0
    return exchanged(parent.point, one, _pick(starts.rng, chances))


def _layered(starts: Starts, parent: Parent) -> Point:
    return starts.layered(parent.point, _pick_a_poor_stream(starts.rng, parent.rates))


def _kicked(starts: Starts, parent: Parent) -> Point:
    """Move some streams' gains at every user by a few σ."""
    rng = starts.rng
    point = parent.point.copy()
    streams = rng.permutation(starts.S)[: rng.integers(1, starts.S + 1)]
    kick = rng.normal(size=(starts.K, len(streams))) * 10 ** rng.uniform(0, 0.9)
    point.W[:, streams] += beams_for(starts.G, kick, 10 ** rng.uniform(0, 2))
    return _feasible(point, rng)


def _rescaled(starts: Starts, parent: Parent) -> Point:
    """Make a stream much stronger or weaker, or add a part of another's beam to it."""
    rng = starts.rng
    stream, other = rng.permutation(starts.S)[:2]
    point = _reshaped(starts, parent.point, stream, 0.5)
    sign = 2 * rng.integers(2) - 1
    W = point.W
    if rng.random() < 0.6:
        W[:, stream] *= 2 ** (sign * rng.uniform(0.6, 1.8))
    else:
        W[:, stream] += W[:, other] * sign / rng.integers(1, 5)
    return _feasible(point, rng)


def _aligned(starts: Starts, parent: Parent) -> Point:
    """Give a user a new beam, which each other user either does not see or sees on the levels of another stream."""
    rng = starts.rng
    K = starts.K
    user = _pick_a_poor_stream(rng, parent.rates[:K]) if rng.random() < 0.5 else int(rng.integers(K))
    point = _reshaped(starts, parent.point, user, 1.0)
    gains = np.abs(starts.G @ point.W)
    matching = gains[np.arange(K), rng.integers(starts.S, size=K)]  # at each user, some stream's gain
    sees_it = rng.random(K) < starts.cosines[user] ** 2 * rng.uniform(0, 1.3)
    targets = np.where(sees_it, matching, 0.0)
    targets[user] = gains.diagonal()[parent.served].mean() * rng.uniform(0.5, 1.1)
    if rng.random() < 0.4:
        targets[user] = max(targets[user], matching[user])
    listeners = parent.served.copy()
    listeners[user] = True
    point.W[:, user] = beams_for(starts.G[listeners], targets[listeners], 10 ** rng.uniform(-0.5, 1.5))
    return _feasible(point, rng)


def _with_led_for(point: Point, led: int, stream: int, sign: float) -> Point:
    """Give nearly all of one LED's range to one stream."""
    point = point.copy()
    point.W[led] *= 1 - _HANDED
    point.W[led, stream] = sign * _HANDED
    return point


def _handed_over(starts: Starts, parent: Parent) -> Point:
    rng = starts.rng
    led = int(rng.integers(len(parent.point.W)))
    stream = _pick(rng, 1.01 - np.abs(parent.point.W[led]))
    return _with_led_for(parent.point, led, stream, 2 * int(rng.integers(2)) - 1)


def handovers(starts: Starts, point: Point) -> list[Point]:
    """Return every way to give one LED to a stream that has less than half of it, or a random part of them."""
    if starts.zero_forcing:
        return []
    ways = [(led, stream, sign) for led, stream in np.argwhere(np.abs(point.W) < 0.5) for sign in (-1, 1)]
    return [_with_led_for(point, *ways[way]) for way in starts.rng.permutation(len(ways))[:_MOST_HANDOVERS]]


# Equally likely.
_MOVES = (_regrouped, _retargeted, _swapped, _layered, _kicked, _rescaled, _rescaled, _aligned, _handed_over)


def crossed(starts: Starts, point: Point, mate: Point) -> Point:
    """Let a group of users with similar channels take the mate's streams, or else the gains that they see there.

    Users far apart hardly disturb each other, so two optima can each be right about one part of the room.
    """
    rng = starts.rng
    group = np.flatnonzero(starts.cosines[rng.integers(starts.K)] >= rng.uniform(0.2, 0.95))
    child = point.copy()
    W, P, amplitudes = child.parts
    mate_W, mate_P, mate_amplitudes = mate.parts
    P[group] = mate_P[group]
    amplitudes[group] = mate_amplitudes[group]
    orders = np.array(point.orders)
    orders[group] = np.array(mate.orders)[group]
    if starts.zero_forcing or rng.random() < 0.5:
        W[:, group] = mate_W[:, group]
    else:
        gains = starts.G @ W
        wanted = starts.G @ mate_W
        wanted *= np.where((gains * wanted).sum(axis=0) < 0, -1, 1)  # a stream's sign is free
        changes = np.zeros_like(gains)
        changes[group] = wanted[group] - gains[group]
        W += beams_for(starts.G, changes, 10 ** rng.uniform(-1, 1))
    return _feasible(child._replace(orders=tuple(orders.tolist())), rng)
