"""A leap in which combinations of symbols move, one after another, to wherever the users would then decode them best.

A place's worth for a combination is Π_k P(s_k | y_k), at its noiseless y and among all the other combinations. Each
move makes room for the next, which no ascent could find. Chance has a say at first, and less and less: annealing.
"""

from typing import NamedTuple

import numpy as np

from lumishape.precoding.tables._starts import TableStarts
from lumishape.precoding.tables._table import Table, masses_in
from lumishape.runtime import WIDTH, ByteMatrix, Cube, Indices, Matrix, Vector, at_least, compiled, helper, load, store
from lumishape.transmitter import clipped, combinations

_MOST_MOVERS = 256  # combinations; the others stay
_NEW_PLACES = 128  # drives of each kind, besides the movers' own
_TURNS = 5  # for each mover, on average
_HOTTEST = 0.5  # relative; the spread that chance gives to a place's worth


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
