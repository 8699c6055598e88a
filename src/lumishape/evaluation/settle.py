"""Designs for real hardware. There σ depends on the design, so a method solves flat problems until σ settles."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from lumishape.evaluation.equalizer import Equalised, Equaliser, at_symbol_rate, best_symbol_rate, check_echoes
from lumishape.model.design import Solution
from lumishape.model.method import FullMethod, Job
from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver, receiver_of_method

Solve = TypeVar("Solve", bound=Callable[..., Solution])

_MOST_ROUNDS = 4
_SETTLED = 0.01  # relative, of each user's σ
_RATE_STRIDE = 2  # designs are made at every other symbol rate; each is then scored at its own best one


class Settled(NamedTuple):
    posed: Problem  # the flat one that was solved
    solution: Solution
    met: Equalised  # by that solution's design


def settle(problem: Problem, solve: Callable[[Problem], Solution], receiver: Receiver) -> Settled:
    """Return the solution with the highest objective per second, each taken with its own σ."""
    assert problem.hardware is not None
    check_echoes(problem)
    tried: list[tuple[Settled, Equaliser]] = []

    def first_guess(symbol_rate: float) -> Problem:
        if tried:
            _, nearest = min(tried, key=lambda each: abs(math.log(each[0].met.symbol_rate / symbol_rate)))
            return nearest.flat_problem(symbol_rate)
        return replace(problem, hardware=None, snr_db=float(at_symbol_rate(problem, symbol_rate).snr_db))

    def throughput_at(symbol_rate: float) -> float:
        posed = first_guess(symbol_rate)
        best = -math.inf
        for _ in range(_MOST_ROUNDS):
            solution = solve(posed)
            equaliser = Equaliser(problem, solution.design, receiver)
            met = equaliser.at(symbol_rate)
            tried.insert(0, (Settled(posed, solution, met), equaliser))
            best = max(best, met.per_second)
            if np.allclose(met.problem.G, posed.G, rtol=_SETTLED, atol=0):
                break
            posed = met.problem
        return best

    symbol_rate = best_symbol_rate(problem, throughput_at, _RATE_STRIDE)
    if not tried:
        throughput_at(symbol_rate)
    return max((each for each, _ in tried), key=lambda each: each.met.per_second)


def settling(solve: Solve) -> Solve:
    """Let a method's `solve` take a problem with hardware."""

    @wraps(solve)
    def settled(method: Any, problem: Problem) -> Solution:
        if getattr(problem, "hardware", None) is None:
            return solve(method, problem)
        return settle(problem, lambda flat: solve(method, flat), receiver_of_method(method)).solution

    return cast(Solve, settled)


class Settling(FullMethod):
    """Does that for a method that knows nothing of hardware, such as a user's own."""

    def __init__(self, method: FullMethod, receiver: Receiver) -> None:
        self.method = method
        self.receiver = receiver
        vars(self)["decides"] = method.decides

    def solve(self, problem: Problem) -> Solution:
        return settle(
            problem, lambda flat: self.method.solve_job(flat, Job(show_progress=False)), self.receiver
        ).solution


def for_hardware(method: FullMethod, problem: Problem, receiver: Receiver) -> FullMethod:
    return method if problem.hardware is None or method.settles_noise else Settling(method, receiver)
