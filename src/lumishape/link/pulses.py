"""Pulse positions: how a code with equally likely bits can use a signal that is dark most of the time.

A word has L slots, of which one is lit. Its position carries log2(L) of the code's bits, and every word has the same
mean light.
"""

from functools import partial

import numpy as np
from scipy.special import softmax

from lumishape.link.alphabet import UNUSED
from lumishape.link.code import HIGHEST_RATE
from lumishape.link.detector import LinearDetector
from lumishape.model.design import Design, linear_transmitter
from lumishape.model.problem import Problem, blocked_drives
from lumishape.model.transmitter.dimming import dimmed
from lumishape.rates.constellations import label_bits
from lumishape.runtime.checks import Array, Integers
from lumishape.runtime.random_streams import RandomStream, generator

_SLOTS = 1, 4, 8, 16, 32, 64  # 1 stands for plain on-off keying, which beats two positions
_TRIAL_SLOTS = 2**16


def is_on_off(problem: Problem, design: Design) -> bool:
    """Whether dimmed lamps send streams of two levels."""
    if problem.dimming is None or design.W is None:
        return False
    return bool(((design.P > UNUSED).sum(axis=1) <= 2).all())


def _pulsed(problem: Problem, design: Design, slots: Integers) -> Design:
    """Return the same beams with symbol 1 as the pulse, which is lower where it comes more often."""
    streams = np.arange(problem.K)
    rare, usual = np.argsort(design.P, axis=1)[:, -2:].T
    steps = design.amplitudes[streams, rare] - design.amplitudes[streams, usual]
    duties = 1 / np.maximum(slots, 2)
    W = linear_transmitter(design).W * steps / 2 * design.P[streams, rare] / duties
    W, bias = dimmed(W, 2 * duties - 1, blocked_drives(problem))
    P = np.zeros((problem.K, problem.M))
    P[:, 0], P[:, 1] = 1 - duties, duties
    return Design(W, P, orders=[2] * problem.K, bias=bias)


def slots_of(positions: np.ndarray, slots: int) -> np.ndarray:
    """Return the symbols [n·slots] of words with these positions [n].

    >>> slots_of(np.array([2, 0]), 4).tolist()
    [0, 0, 1, 0, 1, 0, 0, 0]
    """
    if slots == 1:
        return positions
    return np.asarray(positions[:, None] == np.arange(slots), dtype=int).ravel()


def random_pulses(count: int, slots: Integers, rng: np.random.Generator) -> np.ndarray:
    """Return every user's symbols [count, K]."""
    return np.column_stack([slots_of(rng.integers(max(L, 2), size=count // L + 1), L)[:count] for L in slots])


def position_posteriors(posteriors: Array, slots: int) -> Array:
    """Return [n, slots] from each slot's own posteriors [n·slots, M]: P(position) ∝ P(lit | y) / P(dark | y)."""
    if slots == 1:
        return posteriors[:, :2]
    logs = np.log(posteriors[:, :2] + 1e-300)
    return np.asarray(softmax((logs[:, 1] - logs[:, 0]).reshape(-1, slots), axis=1))


def _expected_rate(problem: Problem, design: Design, slots: Integers) -> float:
    """Return the users' GMI per slot, by a short simulation, as far as the code's rates go."""
    rng = generator(problem.seed, RandomStream.LINK)
    pulsed = _pulsed(problem, design, slots)
    transmitter = linear_transmitter(pulsed)
    symbols = random_pulses(_TRIAL_SLOTS, slots, rng)
    drives = transmitter.drive(symbols)
    total = 0.0
    for user, (h, L) in enumerate(zip(problem.G, slots, strict=True)):
        y = drives @ h + rng.standard_normal(len(drives))
        seen = position_posteriors(LinearDetector(transmitter, pulsed.P, h).posteriors(y, user), L)
        sent = position_posteriors(np.eye(2)[symbols[:, user]], L).argmax(axis=1)
        bits = label_bits(np.arange(max(L, 2)))
        right = np.where(bits[sent], seen @ bits, seen @ (1 - bits))
        total += np.clip(1 + np.log2(right + 1e-300).mean(), 0, HIGHEST_RATE) * bits.shape[1] / L
    return float(total)


def as_pulses(problem: Problem, design: Design) -> tuple[Design, Integers]:
    """Return the design that an on-off one is sent as, and the slots in each user's word."""
    rate = partial(_expected_rate, problem, design)
    slots = max((np.full(problem.K, L) for L in _SLOTS), key=rate)
    for user in range(problem.K):
        slots = max((np.where(np.arange(problem.K) == user, L, slots) for L in _SLOTS), key=rate)
    return _pulsed(problem, design, slots), slots
