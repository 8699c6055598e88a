"""Entropies at high A/σ, from only the stretches of y that the signal occupies.

The strong users' symbol combinations are listed as atoms and split into clusters too far apart to
overlap. Each cluster is a small dense problem, in which it acts as one user beside the weak ones.
For clusters c of probability q_c, h(y) = Σ_c q_c·(h(y | c) - log2 q_c).
"""

import math

import numpy as np

from lumishape.rates.dense import dense_rate
from lumishape.rates.fourier import STEP, TAIL, capacity, grid, new_plan
from lumishape.rates.sorting import merge_runs
from lumishape.rates.spectrum import NEGLIGIBLE, NOBODY, TAPE_PER_STREAM, Symbols
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Matrix, Vector, compiled, helper

MAX_POINTS = 2**22  # a plan of this size occupies about 0.2 GB
MAX_ATOMS = 2**20
MAX_REACH = MAX_POINTS * STEP / 2 - TAIL
_LEAST = 1e-13  # the probability at which the slope of -p·log p is capped
_ATOM_COST, _POINT_COST = 40.0, 8.0  # in units of one symbol at one grid point


@helper
def dense_cost(reach: float, symbols: int) -> float:
    """Return about what a grid over ±reach costs, for so many symbols in all."""
    if not reach <= MAX_REACH:
        return math.inf
    return (2 * (reach + TAIL) / STEP) * (_POINT_COST + symbols / 8)


@helper
def _strongest(weak: Array) -> int:
    best = NOBODY
    for user in range(len(weak)):
        if abs(weak[user]) > NEGLIGIBLE and (best == NOBODY or abs(weak[user]) > abs(weak[best])):
            best = user
    return best


@compiled
def _with_user(means: Vector, labels: Indices, gain: float, amplitudes: Vector) -> tuple[Vector, Indices]:
    """Return the sorted atoms after adding a user. A label's digits in base M are the symbols."""
    count = len(means)
    M = len(amplitudes)
    more = np.empty(count * M)
    more_labels = np.empty(count * M, np.int64)
    for m in range(M):
        for j in range(count):
            more[m * count + j] = means[j] + gain * amplitudes[m]
            more_labels[m * count + j] = labels[j] * M + m
    merge_runs(more, more_labels, np.empty(count * M), np.empty(count * M, np.int64), count)
    return more, more_labels


@helper
def _cluster_end(means: Array, start: int, weak_reach: float) -> int:
    """Return the first atom after `start` that a gap parts from those before it."""
    end = start + 1
    while end < len(means) and means[end] - means[end - 1] < 2 * (weak_reach + TAIL):
        end += 1
    return end


@helper
def _split_cost(means: Array, weak_reach: float, weak_symbols: int) -> float:
    cost = _ATOM_COST * len(means) + dense_cost(weak_reach, weak_symbols)
    start = 0
    while start < len(means):
        end = _cluster_end(means, start, weak_reach)
        if end > start + 1:
            cost += dense_cost((means[end - 1] - means[start]) / 2 + weak_reach, 4 * (end - start + weak_symbols))
        start = end
    return cost


@compiled
def _cheapest_split(gains: Vector, amplitudes: Matrix) -> tuple[Vector, Indices, Indices, float]:
    """Return the atoms, their labels and the strong users of the cheapest split, and its cost."""
    K, M = amplitudes.shape
    weak = gains.copy()
    strong = np.empty(K, np.int64)
    means = np.zeros(1)
    labels = np.zeros(1, np.int64)
    best = means, labels, strong[:0], math.inf
    for count in range(K + 1):
        weak_reach = 0.0
        weak_symbols = 0
        for gain in weak:
            weak_reach += abs(gain)
            if abs(gain) > NEGLIGIBLE:
                weak_symbols += M
        cost = _split_cost(means, weak_reach, weak_symbols)
        if cost < best[3]:
            best = means, labels, strong[:count], cost
        user = _strongest(weak)
        if user == NOBODY or len(means) * M > min(MAX_ATOMS, best[3] / _ATOM_COST):
            break
        means, labels = _with_user(means, labels, gains[user], amplitudes[user])
        weak[user] = 0.0
        strong[count] = user
    return best


@compiled
def _cluster_entropy(
    means: Vector,
    shares: Vector,
    weak: Vector,
    symbols: Symbols,
    weight: float,
    d_gains: Vector,
    d_atoms: Matrix,
    plan: Matrix,
) -> float:
    """Return the entropy of atoms plus weak users; d_atoms [2, n] gets its gradient in shares and means."""
    K = len(weak)
    count = len(means)
    M = 0  # silent users' tables are never read
    for gain in weak:
        if abs(gain) > NEGLIGIBLE:
            M = symbols.P.shape[1]
    # The atoms, around their middle, become the levels of one more user, whose gain is 1.
    tables = np.zeros((4, K + 1, max(M, count)))
    joined = Symbols(tables[0], tables[1], False, symbols.rough, tables[2], tables[3])
    gains = np.ones(K + 1)
    reach = (means[-1] - means[0]) / 2
    for user in range(K):
        gains[user] = weak[user]
        reach += abs(weak[user])
        for m in range(M):
            joined.P[user, m] = symbols.P[user, m]
            joined.amplitudes[user, m] = symbols.amplitudes[user, m]
    for j in range(count):
        joined.P[K, j] = shares[j]
        joined.amplitudes[K, j] = means[j] - (means[0] + means[-1]) / 2

    points = grid(reach, symbols.rough)[1]
    roomy_plan = plan if points <= capacity(plan) else new_plan(points)
    d_joined = np.zeros(K + 1)
    tape = np.empty(TAPE_PER_STREAM * (K + 1))
    entropy = dense_rate(gains, np.int64(NOBODY), joined, reach, weight, d_joined, roomy_plan, tape)

    for user in range(K):
        d_gains[user] += d_joined[user]
        for m in range(M):
            symbols.dP[user, m] += joined.dP[user, m]
            symbols.d_amplitudes[user, m] += joined.d_amplitudes[user, m]
    for j in range(count):
        d_atoms[0, j] = joined.dP[K, j]
        d_atoms[1, j] = joined.d_amplitudes[K, j]
    return float(entropy)


@helper
def _pull_atom(
    label: int, strong: np.ndarray, gains: Array, symbols: Symbols, d_atom: tuple[float, float], d_gains: Array
) -> None:
    """From the gradient in an atom's probability and in its mean, add to those of the symbols that make it up."""
    d_mass, d_mean = d_atom
    M = symbols.P.shape[1]
    digits = label
    for i in range(len(strong) - 1, -1, -1):
        user = strong[i]
        m = digits % M
        digits //= M
        symbols.dP[user, m] += d_mass * _mass(label, strong, symbols.P, user)
        symbols.d_amplitudes[user, m] += d_mean * gains[user]
        d_gains[user] += d_mean * symbols.amplitudes[user, m]


@helper
def _mass(label: int, strong: np.ndarray, P: Array, without: int) -> float:
    """Return an atom's probability, `without` one user's factor."""
    mass = 1.0
    for i in range(len(strong) - 1, -1, -1):
        if strong[i] != without:
            mass *= P[strong[i], label % P.shape[1]]
        label //= P.shape[1]
    return mass


@helper
def _lone_mass(means: Array, masses: Array, weak_reach: float) -> float:
    """Return the probability of the atoms that are a cluster by themselves."""
    mass = 0.0
    start = 0
    while start < len(means):
        end = _cluster_end(means, start, weak_reach)
        if end == start + 1:
            mass += masses[start]
        start = end
    return mass


@compiled
def sparse_entropy(
    gains: Vector, symbols: Symbols, weight: float, d_gains: Vector, plan: Matrix, tape: Vector
) -> float:
    """Return h(y) in bits and add `weight` times its gradient; NaN if no split fits in memory."""
    means, labels, strong, cost = _cheapest_split(gains, symbols.amplitudes)
    if cost == math.inf:
        return math.nan
    nobody = np.int64(NOBODY)
    weak = gains.copy()
    for user in strong:
        weak[user] = 0.0
    weak_reach = 0.0
    for gain in weak:
        weak_reach += abs(gain)
    masses = np.empty(len(means))
    for j in range(len(means)):
        masses[j] = _mass(labels[j], strong, symbols.P, nobody)

    # Around every lone atom, y has the same density: that of the weak users and the noise.
    points = grid(weak_reach, symbols.rough)[1]
    roomy_plan = plan if points <= capacity(plan) else new_plan(points)
    lone_weight = weight * _lone_mass(means, masses, weak_reach)
    lone_entropy = dense_rate(weak, nobody, symbols, weak_reach, lone_weight, d_gains, roomy_plan, tape)

    d_atoms = np.zeros((2, len(means)))
    entropy = 0.0
    start = 0
    while start < len(means):
        end = _cluster_end(means, start, weak_reach)
        mass = 0.0
        for j in range(start, end):
            mass += masses[j]
        surprise = -math.log2(max(mass, _LEAST))
        alone = end == start + 1 or mass == 0.0
        within = lone_entropy
        if not alone:
            shares = masses[start:end]
            for j in range(len(shares)):
                shares[j] /= mass
            within = _cluster_entropy(means[start:end], shares, weak, symbols, weight * mass, d_gains, d_atoms, plan)
        entropy += mass * (surprise + within)
        if weight != 0.0:
            for j in range(end - start):
                d_within = weight * lone_entropy if alone else d_atoms[0, j] / mass
                d_mean = 0.0 if alone else d_atoms[1, j]
                _pull_atom(labels[start + j], strong, gains, symbols, (weight * surprise + d_within, d_mean), d_gains)
        start = end
    return entropy
