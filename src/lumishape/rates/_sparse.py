"""Entropies at high A/σ, from only the stretches of y that the signal occupies.

The strong users' symbol combinations are listed as atoms and split into clusters too far apart to
overlap. Each cluster is a small dense problem, in which it acts as one user beside the weak ones.
"""

import math

import numpy as np

from lumishape.rates._dense import dense_rate
from lumishape.rates._fourier import STEP, TAIL, capacity, grid, new_plan
from lumishape.rates._spectrum import NEGLIGIBLE, NOBODY, Symbols
from lumishape.runtime import Array, Indices, Matrix, Vector, compiled, helper

MAX_POINTS = 2**22  # a plan of this size occupies about 0.2 GB
MAX_ATOMS = 2**20
MAX_REACH = MAX_POINTS * STEP / 2 - TAIL
_LEAST = 1e-13  # the probability at which the slope of -p·log p is capped
_ATOM_COST, _POINT_COST = 40.0, 8.0  # in units of one symbol at one grid point


@helper
def dense_cost(reach: float, symbols: int) -> float:
    return (2 * (reach + TAIL) / STEP) * (_POINT_COST + symbols / 8) if reach <= MAX_REACH else math.inf


@helper
def _next_strong(gains: Array, weak: Array) -> int:
    best = NOBODY
    for user in range(len(gains)):
        if abs(weak[user]) > NEGLIGIBLE and (best == NOBODY or abs(weak[user]) > abs(weak[best])):
            best = user
    return best


@helper
def _merge(means: Array, labels: np.ndarray, spare: Array, spare_labels: np.ndarray, run: int) -> None:
    """Sort means, which come in sorted runs, with their labels."""
    count = len(means)
    while run < count:
        for start in range(0, count, 2 * run):
            i, j, middle, end = start, start + run, min(start + run, count), min(start + 2 * run, count)
            for at in range(start, end):
                if i < middle and (j >= end or means[i] <= means[j]):
                    spare[at], spare_labels[at] = means[i], labels[i]
                    i += 1
                else:
                    spare[at], spare_labels[at] = means[j], labels[j]
                    j += 1
        for at in range(count):
            means[at], labels[at] = spare[at], spare_labels[at]
        run *= 2


@compiled
def _with_user(means: Vector, labels: Indices, gain: float, amplitudes: Vector) -> tuple[Vector, Indices]:
    """Return the sorted atoms after adding a user. A label's digits in base M are the symbols."""
    count, M = len(means), len(amplitudes)
    more, more_labels = np.empty(count * M), np.empty(count * M, np.int64)
    for m in range(M):
        for j in range(count):
            more[m * count + j] = means[j] + gain * amplitudes[m]
            more_labels[m * count + j] = labels[j] * M + m
    _merge(more, more_labels, np.empty(count * M), np.empty(count * M, np.int64), count)
    return more, more_labels


@helper
def _cluster_end(means: Array, start: int, weak_reach: float) -> int:
    end = start + 1
    while end < len(means) and means[end] - means[end - 1] < 2 * (weak_reach + TAIL):
        end += 1
    return end


@helper
def _split_cost(means: Array, weak_reach: float, weak_symbols: int) -> float:
    cost, start = _ATOM_COST * len(means) + dense_cost(weak_reach, weak_symbols), 0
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
    weak, strong = gains.copy(), np.empty(K, np.int64)
    means, labels = np.zeros(1), np.zeros(1, np.int64)
    best = means, labels, strong[:0], math.inf
    for count in range(K + 1):
        weak_reach, weak_symbols = 0.0, 0
        for gain in weak:
            weak_reach, weak_symbols = weak_reach + abs(gain), weak_symbols + M * (abs(gain) > NEGLIGIBLE)
        cost = _split_cost(means, weak_reach, weak_symbols)
        if cost < best[3]:
            best = means, labels, strong[:count], cost
        user = _next_strong(gains, weak)
        if user == NOBODY or len(means) * M > min(MAX_ATOMS, best[3] / _ATOM_COST):
            break
        means, labels = _with_user(means, labels, gains[user], amplitudes[user])
        weak[user], strong[count] = 0.0, user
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
    K, M, count = len(weak), 0, len(means)
    for gain in weak:
        M = symbols.P.shape[1] if abs(gain) > NEGLIGIBLE else M  # silent users' tables are never read
    table = np.zeros((4, K + 1, max(M, count)))
    gains, d_all, reach = np.ones(K + 1), np.zeros(K + 1), (means[-1] - means[0]) / 2
    for user in range(K):
        gains[user], reach = weak[user], reach + abs(weak[user])
        for m in range(M):
            table[0, user, m], table[1, user, m] = symbols.P[user, m], symbols.amplitudes[user, m]
    for j in range(count):
        table[0, K, j], table[1, K, j] = shares[j], means[j] - (means[0] + means[-1]) / 2
    points = grid(reach, symbols.rough)[1]
    roomy = plan if points <= capacity(plan) else new_plan(points)
    joined = Symbols(table[0], table[1], False, symbols.rough, table[2], table[3])
    entropy = dense_rate(gains, np.int64(NOBODY), joined, reach, weight, d_all, roomy, np.empty(32 * (K + 1)))
    for user in range(K):
        d_gains[user] += d_all[user]
        for m in range(M):
            symbols.dP[user, m] += table[2, user, m]
            symbols.d_amplitudes[user, m] += table[3, user, m]
    for j in range(count):
        d_atoms[0, j], d_atoms[1, j] = table[2, K, j], table[3, K, j]
    return float(entropy)


@helper
def _pull_atom(
    label: int,
    strong: np.ndarray,
    gains: Array,
    symbols: Symbols,
    d_mass: float,
    d_mean: float,
    d_gains: Array,
) -> None:
    M = symbols.P.shape[1]
    rest = label
    for i in range(len(strong) - 1, -1, -1):
        user, m, rest = strong[i], rest % M, rest // M
        symbols.dP[user, m] += d_mass * _mass(label, strong, symbols.P, user)
        symbols.d_amplitudes[user, m] += d_mean * gains[user]
        d_gains[user] += d_mean * symbols.amplitudes[user, m]


@helper
def _mass(label: int, strong: np.ndarray, P: Array, without: int) -> float:
    mass = 1.0
    for i in range(len(strong) - 1, -1, -1):
        if strong[i] != without:
            mass *= P[strong[i], label % P.shape[1]]
        label //= P.shape[1]
    return mass


@compiled
def sparse_entropy(
    gains: Vector, symbols: Symbols, weight: float, d_gains: Vector, plan: Matrix, trail: Vector
) -> float:
    """Return h(y) in bits and add `weight` times its gradient; NaN if no split fits in memory."""
    means, labels, strong, cost = _cheapest_split(gains, symbols.amplitudes)
    if cost == math.inf:
        return math.nan
    weak, weak_reach, nobody = gains.copy(), 0.0, np.int64(NOBODY)
    for user in strong:
        weak[user] = 0.0
    for gain in weak:
        weak_reach += abs(gain)
    shares, d_atoms = np.empty(len(means)), np.zeros((2, len(means)))
    lone_mass, entropy, start = 0.0, 0.0, 0
    for j in range(len(means)):
        shares[j] = _mass(labels[j], strong, symbols.P, nobody)
        if (j == 0 or _cluster_end(means[j - 1 : j + 1], 0, weak_reach) == 1) and _cluster_end(
            means[j : j + 2], 0, weak_reach
        ) == 1:
            lone_mass += shares[j]
    points = grid(weak_reach, symbols.rough)[1]
    roomy = plan if points <= capacity(plan) else new_plan(points)
    lone = dense_rate(weak, nobody, symbols, weak_reach, weight * lone_mass, d_gains, roomy, trail)
    while start < len(means):
        end, mass = _cluster_end(means, start, weak_reach), 0.0
        for j in range(start, end):
            mass += shares[j]
        surprise, alone = -math.log2(max(mass, _LEAST)), end == start + 1 or mass == 0.0
        within = lone
        if not alone:
            for j in range(start, end):
                shares[j] /= mass
            within = _cluster_entropy(
                means[start:end], shares[start:end], weak, symbols, weight * mass, d_gains, d_atoms, plan
            )
        entropy += mass * (surprise + within)
        for j in range(end - start if weight != 0.0 else 0):
            d_mass = weight * surprise + (weight * lone if alone else d_atoms[0, j] / mass)
            _pull_atom(labels[start + j], strong, gains, symbols, d_mass, 0.0 if alone else d_atoms[1, j], d_gains)
        start = end
    return entropy
