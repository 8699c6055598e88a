"""Belief propagation on a code's parity checks: the sum-product rule, flooding, a frame in each vector lane.

Messages are likelihood ratios r = P(0)/P(1), so no logarithm is taken. A bit's belief is the product of its channel's
ratio and those of its checks. It tells each check d = (r' - 1)/(r' + 1) = tanh(LLR/2), where r' leaves that check
out, and a check answers (1 + D)/(1 - D), where D is the product of its other bits' d.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Indices, Vector, compiled, helper
from lumishape.runtime.lanes import WIDTH, load, splat, store
from lumishape.runtime.threads import threaded_map

_ITERATIONS = 40
_LARGEST_LLR = 20.0  # of a message; a belief from 31 of them stays below the largest float
_SUREST = math.tanh(_LARGEST_LLR / 2)


class Graph(NamedTuple):
    """Check c has the edges from starts[c] up to starts[c + 1], and edge e leads to bits[e]."""

    starts: Indices
    bits: Indices


@helper
def _meets_checks(graph: Graph, beliefs: Vector, lane: int) -> bool:
    for check in range(len(graph.starts) - 1):
        odd = False
        for edge in range(graph.starts[check], graph.starts[check + 1]):
            odd ^= beliefs[graph.bits[edge] * WIDTH + lane] < 1.0
        if odd:
            return False
    return True


@helper
def _iterate(graph: Graph, beliefs: Vector, answers: Vector, new_beliefs: Vector, scratch: Vector) -> None:
    """Update every check's `answers`, and multiply `new_beliefs` by them."""
    for check in range(len(graph.starts) - 1):
        first = graph.starts[check]
        degree = graph.starts[check + 1] - first
        before = splat(_SUREST)  # the product of d over the earlier edges
        for i in range(degree):
            belief = load(beliefs, graph.bits[first + i] * WIDTH)
            answer = load(answers, (first + i) * WIDTH)
            d = (belief - answer) / (belief + answer)
            store(scratch, 2 * i * WIDTH, d)
            store(scratch, (2 * i + 1) * WIDTH, before)
            before *= d
        after = splat(1.0)
        for i in range(degree - 1, -1, -1):
            others = load(scratch, (2 * i + 1) * WIDTH) * after
            after *= load(scratch, 2 * i * WIDTH)
            answer = (1.0 + others) / (1.0 - others)
            store(answers, (first + i) * WIDTH, answer)
            at = graph.bits[first + i] * WIDTH
            store(new_beliefs, at, load(new_beliefs, at) * answer)


@compiled
def _propagate(graph: Graph, channel: Vector, decided: Vector, scratch: Vector) -> None:
    """Write each frame's beliefs once it meets every check, or after the last iteration. Arrays are [bit, lane]."""
    answers = np.ones(len(graph.bits) * WIDTH)
    beliefs = channel.copy()
    done = np.zeros(WIDTH, np.bool_)
    for iteration in range(_ITERATIONS):
        new_beliefs = channel.copy()
        _iterate(graph, beliefs, answers, new_beliefs, scratch)
        beliefs = new_beliefs
        for lane in range(WIDTH):
            if not done[lane] and (iteration == _ITERATIONS - 1 or _meets_checks(graph, beliefs, lane)):
                done[lane] = True
                for at in range(lane, len(beliefs), WIDTH):
                    decided[at] = beliefs[at]
        if done.all():
            return


def decoded(checks: Any, llrs: Array) -> np.ndarray:
    """Return words [frames, length] from log P(1)/P(0) of their bits, for sparse `checks` in CSR form."""
    graph = Graph(checks.indptr.astype(np.int64), checks.indices.astype(np.int64))
    ratios = np.exp(-llrs.clip(-_LARGEST_LLR, _LARGEST_LLR))

    def decode(first: int) -> np.ndarray:
        frames = ratios[first : first + WIDTH]
        channel = np.resize(frames, (WIDTH, frames.shape[1])).T.ravel()  # spare lanes repeat frames
        decided = np.empty_like(channel)
        _propagate(graph, channel, decided, np.empty(2 * WIDTH * np.diff(graph.starts).max()))
        return decided.reshape(-1, WIDTH).T[: len(frames)] < 1.0

    return np.concatenate(threaded_map(decode, range(0, len(llrs), WIDTH))).astype(np.uint8)
