"""Leaps from a local optimum to points that no ascent would reach from it."""

import numpy as np

from lumishape.precoding._closed_form import at_full_power, at_most_full
from lumishape.precoding._point import Point
from lumishape.precoding._starts import Starts
from lumishape.rates import decoding_for
from lumishape.runtime import Array

_SERVED = 0.02  # of the best stream's rate


def neighbour(starts: Starts, point: Point, rates: Array) -> Point:
    """Return a random neighbour of a point whose streams have these rates."""
    rng, K, own = starts.rng, starts.K, np.maximum(rates[: starts.K], 0)
    served = own >= _SERVED * own.max()
    if len(starts.allowed) > 1 and rng.random() < 0.5:
        stream = int(rng.integers(K))
        others = starts.allowed[starts.allowed != point.orders[stream]]
        return starts.with_order(
            point,
            stream,
            _pick(
                rng,
                np.minimum(others, point.orders[stream]) ** 3.0 / np.maximum(others, point.orders[stream]) ** 3.0,
                others,
            ),
        )
    if starts.access != "linear" and K > 1 and rng.random() < 0.35:
        return (_reordered if starts.access == "noma" else _made_common)(starts, point)
    if starts.free_amplitudes and not starts.symmetric and rng.random() < 1 / max(K, 2):
        return _restacked(starts, point)
    if starts.zero_forcing or K == 1:
        return _regrouped(starts, point, rates, served)
    return _MOVES[rng.integers(len(_MOVES))](starts, point, np.maximum(rates, 0), served)


def _pick(rng: np.random.Generator, weights: Array, options: np.ndarray | None = None) -> int:
    edges = weights.cumsum()
    index = int(edges.searchsorted(rng.random() * edges[-1], "right"))
    return index if options is None else int(options[index])


def exchanged(point: Point, one: int, other: int) -> Point:
    """Let two streams trade their beams and constellations."""
    point, orders = point.copy(), list(point.orders)
    W, P, amplitudes = point.parts
    for rows in (W.T, P, amplitudes):
        rows[[one, other]] = rows[[other, one]]
    orders[one], orders[other] = orders[other], orders[one]
    return point._replace(orders=tuple(orders))


def _reordered(starts: Starts, point: Point) -> Point:
    """Let two users who follow each other in NOMA's order trade places."""
    longest = max(point.decoding, key=len)
    order, at = list(longest), starts.rng.integers(starts.K - 1)
    order[at], order[at + 1] = order[at + 1], order[at]
    return exchanged(point, order[at], order[at + 1])._replace(decoding=decoding_for("noma", order))


def _made_common(starts: Starts, point: Point) -> Point:
    """Make a user's stream the common one, and give that user a faint new one."""
    user = int(starts.rng.integers(starts.K))
    point = exchanged(point, user, starts.K)
    W = point.parts[0]
    W[:, user] = starts.precoder(starts.all_users, 0.1)[:, user] * starts.rng.uniform(0.1, 0.8)
    W[:] = at_most_full(W)
    return point


def _restacked(starts: Starts, point: Point) -> Point:
    """Move one level elsewhere: an ascent never parts levels that coincide, nor takes one past another."""
    point, rng = point.copy(), starts.rng
    stream = rng.integers(starts.S)
    (_, P, amplitudes), order = point.parts, point.orders[stream]
    level = rng.integers(order)
    amplitudes[stream, level] = np.clip(rng.uniform(-1.5, 1.5), -1, 1)
    if starts.free_P:
        P[stream, level] = 1 / order
        P[stream] /= P[stream].sum()
    return point


def _regrouped(starts: Starts, point: Point, rates: Array, served: np.ndarray) -> Point:
    """Add, drop or swap a user, or shake the precoder."""
    rng, K, wanted, move = starts.rng, starts.K, served.copy(), starts.rng.integers(4)
    if move in (0, 2) and not served.all():
        wanted[_pick(rng, 1.0 - served)] = True
    if move in (1, 2) and wanted.sum() > 1 and not starts.everyone:
        wanted[_pick(rng, 1.0 * served)] = False
    old_W, old_P, old_amplitudes = point.parts
    if (wanted == served).all():
        W = starts.shaken(old_W)
    else:
        W = starts.precoder(wanted, 10 ** rng.uniform(-1, 1.5))
        if rng.random() < 0.5:
            W = np.where(served, old_W[:, :K], W) * wanted
        W = at_most_full(np.column_stack([W, old_W[:, K:]]))
    new = starts.point(W, point.decoding)
    kept = np.append(served & (rng.random(K) < 0.6), np.ones(starts.S - K, bool))
    _, P, amplitudes = new.parts
    P[kept], amplitudes[kept] = old_P[kept], old_amplitudes[kept]
    return new._replace(orders=tuple(np.where(kept, point.orders, new.orders).tolist()))


def _retargeted(starts: Starts, point: Point, rates: Array, served: np.ndarray) -> Point:
    """Switch a few interfering gains between the two harmless states: nulled, or strong enough to resolve."""
    if served.sum() < 2:
        return _regrouped(starts, point, rates, served)
    point, rng, users = point.copy(), starts.rng, np.flatnonzero(served)
    W, rows = point.parts[0], starts.G[served]
    gains = rows @ W[:, users]
    targets, source = gains.copy(), rng.integers(len(users))
    for _ in range(rng.integers(1, 4)):
        source = source if rng.random() < 0.5 else rng.integers(len(users))
        victim = _pick(rng, (starts.likeness[users[source], users] + 0.05) * (np.arange(len(users)) != source))
        own = abs(gains[victim, victim])
        nulled = abs(gains[victim, source]) < 0.3 * own or rng.random() < 0.3
        targets[victim, source] = np.sign(gains[source, source]) * own * rng.uniform(0.7, 3) * nulled
    W[:, users] += _reaching(rows, targets - gains, 10 ** rng.uniform(-1, 1))
    return _feasible(point, rng)


def _reaching(rows: Array, gains: Array, ridge: float) -> Array:
    """Return the beams that come closest to giving these users these gains."""
    gram = rows @ rows.T
    gram.flat[:: len(rows) + 1] += ridge + 1e-12 * gram.diagonal()
    return np.asarray(rows.T @ np.linalg.solve(gram, gains))


def _feasible(point: Point, rng: np.random.Generator) -> Point:
    W = point.parts[0]
    W[:] = at_most_full(W) if rng.random() < 0.5 else at_full_power(W)
    return point


def _unshaped(starts: Starts, point: Point, stream: int, chance: float) -> Point:
    return starts.with_order(point, stream, point.orders[stream]) if starts.rng.random() < chance else point.copy()


def _swapped(starts: Starts, point: Point, rates: Array, served: np.ndarray) -> Point:
    """Let a served user trade places with one who has a similar channel."""
    one = _pick(starts.rng, served * 1.0)
    return exchanged(point, one, _pick(starts.rng, (starts.likeness[one] ** 2 + 1e-3) * (np.arange(starts.K) != one)))


def _layered(starts: Starts, point: Point, rates: Array, served: np.ndarray) -> Point:
    return starts.layered(point, _pick(starts.rng, 1 / (0.5 + rates) ** 2))


def _kicked(starts: Starts, point: Point, rates: Array, served: np.ndarray) -> Point:
    """Move some streams' gains at every user by a few σ."""
    point, rng = point.copy(), starts.rng
    streams = rng.permutation(starts.S)[: rng.integers(1, starts.S + 1)]
    kick = rng.normal(size=(starts.K, len(streams))) * 10 ** rng.uniform(0, 0.9)
    point.parts[0][:, streams] += _reaching(starts.G, kick, 10 ** rng.uniform(0, 2))
    return _feasible(point, rng)


def _rescaled(starts: Starts, point: Point, rates: Array, served: np.ndarray) -> Point:
    """Make a stream much stronger or weaker, or add a part of another's beam to it."""
    rng = starts.rng
    stream, other = rng.permutation(starts.S)[:2]
    point, sign = _unshaped(starts, point, stream, 0.5), 2 * rng.integers(2) - 1
    W = point.parts[0]
    if rng.random() < 0.6:
        W[:, stream] *= 2 ** (sign * rng.uniform(0.6, 1.8))
    else:
        W[:, stream] += W[:, other] * sign / rng.integers(1, 5)
    return _feasible(point, rng)


def _aligned(starts: Starts, point: Point, rates: Array, served: np.ndarray) -> Point:
    """Give a user a new beam, which each other user either does not see or sees on the levels of another stream."""
    rng, K = starts.rng, starts.K
    user = _pick(rng, 1 / (0.5 + rates[:K]) ** 2) if rng.random() < 0.5 else int(rng.integers(K))
    point, heard = _unshaped(starts, point, user, 1.0), served | (np.arange(K) == user)
    gains = np.abs(starts.G @ point.parts[0])
    like = gains[np.arange(K), rng.integers(starts.S, size=K)]
    targets = like * (rng.random(K) < starts.likeness[user] ** 2 * rng.uniform(0, 1.3))
    targets[user] = max(gains.diagonal()[served].mean() * rng.uniform(0.5, 1.1), like[user] * (rng.random() < 0.4))
    point.parts[0][:, user] = _reaching(starts.G[heard], targets[heard], 10 ** rng.uniform(-0.5, 1.5))
    return _feasible(point, rng)


_MOVES = (_regrouped, _retargeted, _swapped, _layered, _kicked, _rescaled, _rescaled, _aligned)
