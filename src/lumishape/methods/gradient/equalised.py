"""Improves a design on real hardware, where σ depends on the design.

A flat problem holds σ still, and so cannot see that interference raises it.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import LinearConstraint, approx_fprime, minimize

from lumishape.evaluation.equalizer import Equaliser
from lumishape.evaluation.settle import Settled
from lumishape.methods.baselines.textbook.method import Textbook
from lumishape.methods.starts.tables.table import table_design, table_of
from lumishape.model.design import Design, Solution, linear_transmitter
from lumishape.model.method import require_within_problem
from lumishape.model.problem import Problem, steady_of
from lumishape.model.receivers import Receiver, receiver_named
from lumishape.model.transmitter.dimming import dimmed
from lumishape.runtime.checks import Array

_MOST_ENTRIES = 100  # of W; each costs an evaluation in every step
_STEPS = 25
_TOLERANCE = 1e-5  # relative
_NUDGE = 1e-5


def textbook_table(problem: Problem, receiver: str) -> Settled:
    """Return the best textbook design as a table. It leaves little interference, so it can beat a flat optimum."""
    design = Textbook(receiver=receiver).solve(problem).design
    design = table_design(problem, table_of(problem, design))
    require_within_problem(design, problem)
    met = Equaliser(problem, design, receiver_named(receiver)).best()
    return Settled(met.problem, Solution(design, "kept the textbook design: no other did better"), met)


def climbed_with_its_noise(problem: Problem, start: Settled, receiver: Receiver) -> Settled:
    """Move a precoder up the objective that it gets with its own σ, by SLSQP on finite differences.

    With W = U − V and U, V ≥ 0, the peak limit is linear: each row of U + V adds up to at most 1.
    """
    first, symbol_rate = start.solution.design, start.met.symbol_rate
    if first.nonlinear or start.met.rate <= 0 or linear_transmitter(first).W.size > _MOST_ENTRIES:
        return start
    W = linear_transmitter(first).W
    steady = steady_of(problem)
    means = (first.P * first.amplitudes).sum(axis=1)
    channels = Equaliser(problem, first, receiver).channels

    def design(entries: Array) -> Design:
        moved = entries.reshape(W.shape)
        if steady is None:
            return replace(first, W=moved / np.maximum(np.abs(moved).sum(axis=1, keepdims=True), 1))
        moved, bias = dimmed(moved, means, steady)
        return replace(first, W=moved, bias=bias)

    def loss(entries: Array) -> float:
        return -Equaliser(problem, design(entries), receiver, channels).at(symbol_rate).rate / start.met.rate

    def joined(halves: Array) -> Array:
        return np.asarray(halves[: W.size] - halves[W.size :])

    def slopes(halves: Array) -> Array:
        inside = joined(halves) * (1 - 2 * _NUDGE)  # so that no nudge meets the limit
        slope = approx_fprime(inside, loss, _NUDGE)
        return np.concatenate([slope, -slope])

    rows = np.tile(np.kron(np.eye(len(W)), np.ones(W.shape[1])), 2)
    found = minimize(
        lambda halves: loss(joined(halves)),
        np.concatenate([W.ravel(), -W.ravel()]).clip(0),
        jac=slopes,
        method="SLSQP",
        bounds=[(0, 1)] * (2 * W.size),
        constraints=LinearConstraint(rows, ub=1),
        options={"maxiter": _STEPS, "ftol": _TOLERANCE},
    )
    last = design(joined(found.x))
    met = Equaliser(problem, last, receiver, channels).at(symbol_rate)
    return Settled(start.posed, replace(start.solution, design=last), met) if met.rate > start.met.rate else start
