"""What shaping bought: the gain over uniform PAM, of whichever order suits each user."""

from collections.abc import Iterator
from dataclasses import replace

from lumishape.evaluation import Score
from lumishape.problem import Problem
from lumishape.rivals._names import UNSHAPED
from lumishape.rivals._paired import Comparison, best_of, with_estimates


def _unshaped(problem: Problem) -> Iterator[Problem]:
    """Only linear access has a choice of orders, so the run's own access is a second rival."""
    yield replace(problem, shaping="uniform", access="linear", order=problem.chosen.decoder.free_order)
    if problem.chosen.access.cancels:
        yield replace(problem, shaping="uniform")


def beside_unshaped(own: Score, comparison: Comparison) -> Score:
    rival = best_of(comparison.objective_of(comparison.best_design(each)) for each in _unshaped(comparison.designed))
    return with_estimates(own, {"unshaped_rate": rival, UNSHAPED.gain: comparison.gain(own, rival)})
