"""Moves from a lookup table to neighbours that no ascent would reach.

A leap in which combinations of symbols move, one after another, to wherever the users would then decode them best.
A place's worth for a combination is Π_k P(s_k | y_k), at its noiseless y and among all the other combinations. Each
move makes room for the next, which no ascent could find. Chance has a say at first, and less and less: annealing.
"""

from typing import NamedTuple

import numpy as np

from lumishape.methods.starts.tables.first_tables import TableStarts
from lumishape.methods.starts.tables.table import Table, masses_in, without_unused
from lumishape.model.transmitter.limits import clipped
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.runtime.compile import ByteMatrix, Cube, Indices, Matrix, Vector, compiled, helper
from lumishape.runtime.lanes import WIDTH, at_least, load, store

_MOST_MOVERS = 256  # combinations; the others stay
_NEW_PLACES = 128  # drives of each kind, besides the movers' own
_TURNS = 5  # for each mover, on average
_HOTTEST = 0.5  # relative; the spread that chance gives to a place's worth
_RARE = 1e-3  # a symbol with less probability gives up its place


class _Crowd(NamedTuple):
    """All C combinations, and the Q places that they may take. Signals are in σ, and Q is a multiple of WIDTH."""

    signals: Matrix  # [K, C]
    symbols: ByteMatrix  # [K, C]
    masses: Vector  # [C]
    places: Matrix  # [K, Q], their signals
    joint: Cube  # [K, M + 1, Q], the probability near each place: of each symbol, and last of all


class _Turns(NamedTuple):
    movers: Indices
    heat: Vector
    luck: Vector  # [2Q], of which each turn takes Q in a row
    offsets: Indices  # into `luck`


@helper
def _count(crowd: _Crowd, c: int, sign: float) -> None:
    """Add a combination's probability around it, or take it away.

    Two noisy signals that lie d apart overlap by exp(-d²/4), which is nearly (1 - d²/32)⁸.
    """
    K, Q = crowd.places.shape
    for k in range(K):
        places = crowd.places[k]
        own = crowd.joint[k, crowd.symbols[k, c]]
        everyone = crowd.joint[k, -1]
        signal = crowd.signals[k, c]
        mass = sign * crowd.masses[c]
        for q in range(0, Q, WIDTH):
            d = load(places, q) - signal
            overlap = at_least(1.0 - d * d * (1 / 32), 0.0)
            for _ in range(3):
                overlap = overlap * overlap
            store(own, q, load(own, q) + overlap * mass)
            store(everyone, q, load(everyone, q) + overlap * mass)


@helper
def _best_place(crowd: _Crowd, c: int, free: float, heat: float, luck: Vector, worth: Vector) -> int:
    """`free` is added to each probability, since the combination brings its own. `worth` [Q] is scratch."""
    K, Q = crowd.places.shape
    for q in range(0, Q, WIDTH):
        store(worth, q, 1.0 + load(luck, q) * heat)
    for k in range(K):
        own = crowd.joint[k, crowd.symbols[k, c]]
        everyone = crowd.joint[k, -1]
        for q in range(0, Q, WIDTH):
            store(worth, q, load(worth, q) * (load(own, q) + free) / (load(everyone, q) + free))
    best, most = 0, worth[0]
    for q in range(Q):
        if worth[q] > most:
            best, most = q, worth[q]
    return best


@compiled
def _take_turns(crowd: _Crowd, turns: _Turns, free: float, taken: Indices) -> None:
    """Write the place that each mover ends on into `taken` [C]."""
    K, Q = crowd.places.shape
    worth = np.empty(Q)
    for c in range(len(crowd.masses)):
        _count(crowd, c, 1.0)
    for turn in range(len(turns.movers)):
        c = turns.movers[turn]
        _count(crowd, c, -1.0)
        taken[c] = _best_place(crowd, c, free, turns.heat[turn], turns.luck[turns.offsets[turn] :], worth)
        for k in range(K):
            crowd.signals[k, c] = crowd.places[k, taken[c]]
        _count(crowd, c, 1.0)


def relocated(starts: TableStarts, table: Table) -> Table:
    rng = starts.rng
    drives = table.X.reshape(-1, table.X.shape[-1])
    masses = np.array(masses_in(table))
    movers = rng.permutation(len(drives))[:_MOST_MOVERS]
    near = drives[rng.integers(len(drives), size=_NEW_PLACES)]
    near = near + rng.standard_normal(near.shape) * starts.sigma * rng.uniform(0, 4)
    anywhere = rng.uniform(-1.5, 1.5, (_NEW_PLACES - len(movers) % WIDTH, drives.shape[1]))
    places = clipped(np.vstack([drives[movers], near, anywhere]))
    crowd = _Crowd(
        signals=starts.G @ drives.T,
        symbols=np.ascontiguousarray(combinations(table.sizes).T),
        masses=masses,
        places=starts.G @ places.T,
        joint=np.zeros((starts.K, max(table.sizes) + 1, len(places))),
    )
    count = _TURNS * len(movers)
    turns = _Turns(
        movers=movers[rng.integers(len(movers), size=count)],
        heat=np.linspace(rng.uniform(0, _HOTTEST), 0, count),
        luck=rng.gumbel(size=2 * len(places)),
        offsets=rng.integers(len(places), size=count),
    )
    taken = np.full(len(drives), -1)
    free = masses.mean() * 10 ** rng.uniform(-1, 0)
    _take_turns(crowd, turns, float(free), taken)
    moved = np.where(taken[:, None] < 0, drives, places[taken])
    return table._replace(X=moved.reshape(table.X.shape))


def neighbouring_table(starts: TableStarts, table: Table) -> Table:
    if starts.free_sizes:
        table = without_unused(table, _RARE)
    moves = [_kicked, _stretched, _shuffled_in_part]
    if starts.free_sizes:
        moves += [_with_split_symbol, _with_split_symbol, _without_a_symbol]
    elif len(starts.allowed_orders) > 1:
        moves.append(_with_other_order)
    if starts.bitwise:
        moves += [_relabelled, _relabelled]
    count = int(starts.rng.integers(3))
    for _ in range(count):
        table = moves[starts.rng.integers(len(moves))](starts, table)
    if not count or starts.rng.random() < 0.5:  # most leaps leave some combinations where a better place is free
        table = relocated(starts, table)
    return table


def _noisy(starts: TableStarts, table: Table, sigmas: float) -> Table:
    noise = starts.rng.standard_normal(table.X.shape) * starts.sigma * sigmas
    return table._replace(X=clipped(table.X + noise))


def _kicked(starts: TableStarts, table: Table) -> Table:
    return _noisy(starts, table, 10 ** starts.rng.uniform(0, 0.7))


def _stretched(starts: TableStarts, table: Table) -> Table:
    """Scale and shift each LED, which moves the outer levels off the limit or into it."""
    N = table.X.shape[-1]
    factors = starts.rng.lognormal(0, 0.25, N)
    shifts = starts.rng.normal(0, 1.5 * starts.sigma, N)
    return table._replace(X=clipped(table.X * factors + shifts))


def _shuffled_in_part(starts: TableStarts, table: Table) -> Table:
    """Shift one user's symbols cyclically, beside some of another's: a step of a modulo precoder."""
    if starts.K < 2:
        return _kicked(starts, table)
    rng = starts.rng
    user, other = rng.permutation(starts.K)[:2]
    X = table.X.copy()
    view = np.moveaxis(X, (other, user), (0, 1))
    part = rng.integers(len(view))
    view[part] = np.roll(view[part], rng.choice([-1, 1]), axis=0)
    return table._replace(X=X)


def _with_split_symbol(starts: TableStarts, table: Table) -> Table:
    """Give a user one more symbol, beside a likely one; if it has all M, in place of its rarest."""
    user = int(starts.rng.integers(starts.K))
    p = table.pmfs[user]
    symbols = np.arange(len(p))
    if len(p) == starts.allowed_orders[-1]:
        symbols = np.delete(symbols, p.argmin())
    symbols = np.append(symbols, starts.rng.choice(symbols, p=p[symbols] / p[symbols].sum()))
    return _noisy(starts, table.with_symbols(user, symbols, p[symbols] / np.bincount(symbols)[symbols]), 1.0)


def _without_a_symbol(starts: TableStarts, table: Table) -> Table:
    user = int(starts.rng.integers(starts.K))
    p = table.pmfs[user]
    if len(p) == 1:
        return _kicked(starts, table)
    symbols = np.delete(np.arange(len(p)), starts.rng.integers(len(p)))
    return table.with_symbols(user, symbols, p[symbols])


def _with_other_order(starts: TableStarts, table: Table) -> Table:
    """Give one user the next order above or below."""
    user = int(starts.rng.integers(starts.K))
    size = table.sizes[user]
    allowed = starts.allowed_orders
    order = int(starts.rng.choice([*allowed[allowed < size][-1:], *allowed[allowed > size][:1]]))
    symbols = np.linspace(-0.49, size - 0.51, order).round().astype(int)
    return _noisy(starts, table.with_symbols(user, symbols, np.ones(order)), 1.0)


def _relabelled(starts: TableStarts, table: Table) -> Table:
    """Swap two of a user's symbols or shift them all, which changes only the bits that they stand for."""
    rng = starts.rng
    user = int(rng.integers(starts.K))
    symbols = np.arange(table.sizes[user])
    if rng.random() < 0.5:
        pair = rng.permutation(symbols)[:2]
        symbols[pair] = pair[::-1]
    else:
        symbols = np.roll(symbols, rng.choice([-1, 1]))
    return table.with_symbols(user, symbols, np.ones(len(symbols)))
