"""The firefly and the gradient method beside NiaPy and SciPy."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import niapy.problems
import numpy as np
from niapy.algorithms.basic import FireflyAlgorithm
from niapy.task import Task
from scipy.optimize import differential_evolution

from benchmarks.rates import numpy_sum_rate
from benchmarks.timing import Row, median_seconds, ratio_row
from lumishape import Firefly, Gradient, Problem, Room, evaluate
from lumishape.model.user_rates import informed_rates

PROBLEM = Problem(Room(), 16, 60)
GAINS = PROBLEM.H * PROBLEM.snr
BOUNDS = [(-1, 1)] * 8 + [(0, 1)] * 32


def optimum() -> float:
    return float(evaluate(PROBLEM, Gradient(starts=256).solve(PROBLEM).design)["sum_rate"])


def feasible(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Map the peers' box onto the feasible set."""
    W, P = x[:8].reshape(4, 2), x[8:].reshape(2, 16) ** 2 + 1e-30
    return W / np.maximum(np.abs(W).sum(axis=1, keepdims=True), 1), P / P.sum(axis=1, keepdims=True)


class NegativeRate(niapy.problems.Problem):
    def _evaluate(self, x: np.ndarray) -> float:
        W, P = feasible(x)
        return -numpy_sum_rate(GAINS @ W, P)


def firefly() -> Iterator[Row]:
    evaluations = Firefly().solve(PROBLEM).history[-1]["evaluations"]
    ours = median_seconds(partial(Firefly().solve, PROBLEM), 5) / evaluations

    def theirs() -> None:
        task = Task(NegativeRate(40, *np.array(BOUNDS).T), max_evals=10_000)
        FireflyAlgorithm(120, alpha=0.9, beta0=1, gamma=1, theta=0.9, seed=0).run(task)

    quality = f"{evaluations:,} and 10,000 evaluations"
    yield ratio_row(
        "firefly, per evaluation, 16-PAM, 60 dB", ours, "NiaPy", median_seconds(theirs, 3) / 10_000, quality
    )


def evolution(goal: float, seed: int) -> tuple[float, float]:
    """Return the seconds to reach the goal, or to give up after a minute, and the rate reached."""
    started = time.perf_counter()
    found = differential_evolution(
        lambda x: -informed_rates(GAINS[None], *feasible(x)).sum(),
        BOUNDS,
        maxiter=10**6,
        tol=0,
        polish=False,
        rng=seed,
        callback=lambda intermediate_result: -intermediate_result.fun >= goal or time.perf_counter() - started > 60,
    )
    return time.perf_counter() - started, -found.fun


def gradient() -> Iterator[Row]:
    best = optimum()
    flight = median_seconds(partial(Firefly().solve, PROBLEM), 5)
    flown = best - evaluate(PROBLEM, Firefly().solve(PROBLEM).design)["sum_rate"]
    evolved, reached = evolution(best - 0.001, 0)
    ours = median_seconds(partial(Gradient().solve, PROBLEM), 31)
    designs = [Gradient().solve(replace(PROBLEM, seed=seed)).design for seed in range(20)]
    gap = best - min(evaluate(PROBLEM, design)["sum_rate"] for design in designs)
    work, short = "`gradient`, 16-PAM, 60 dB", f"short of the optimum by {max(gap, 0):.0e} (worst of 20 seeds)"
    yield ratio_row(work, ours, "our firefly", flight, f"{short} and {flown:.4f} bit")
    yield ratio_row(work, ours, "`differential_evolution`", evolved, f"{short} and {best - reached:.4f} bit")
