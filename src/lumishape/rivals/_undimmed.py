"""What a design for dimming bought: the gain over how dimmed lamps send today."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lumishape.evaluation import Score
from lumishape.problem import Design, Problem, allowed_orders, combination_count, linear_transmitter, steady_of
from lumishape.rivals._names import UNDIMMED
from lumishape.rivals._paired import Comparison, Estimate, best_of, with_estimates
from lumishape.runtime import MAX_TABLE, Array
from lumishape.transmitter import TableTransmitter

_HALF = 0.5  # the level at which the mean drive is 0, so that a design can be scaled around any other


def beside_undimmed(own: Score, comparison: Comparison) -> Score:
    """Return the score with the objectives of two uses of an undimmed design, and the gain over the better one.

    One has its swing cut to fit. The other sends at full swing, for as much of the time as the level allows.
    """
    steady = steady_of(comparison.designed)
    assert steady is not None
    swings = 1 - np.abs(steady)  # the symmetric ones that fit, as shares of the full one
    cut = best_of(map(comparison.objective_of, _cut_designs(comparison, steady, swings)))
    part_time = _part_time(comparison, swings.min())
    gain = comparison.gain(own, best_of([cut, part_time]))
    return with_estimates(own, {UNDIMMED.gain: gain, "swing_cut_rate": cut, "part_time_rate": part_time})


def _part_time(comparison: Comparison, share: float) -> Estimate:
    """Every user gets this share of its undimmed rate."""
    objective = comparison.designed.chosen.objective
    undimmed = comparison.changed(dimming=_HALF)
    if not objective.scales:
        undimmed = undimmed.changed(objective=lambda rates: objective.value(share * rates))
    best = best_of(undimmed.objective_of(undimmed.best_design(each)) for each in _variants(undimmed.designed))
    return best.times(share) if objective.scales else best


def _variants(problem: Problem) -> Iterator[Problem]:
    """Yield a plain precoder with the best orders, and the run's own choices where that does not contain them."""
    plain = replace(problem, transmitter="linear", access="linear", order="best")
    yield plain
    if problem.chosen.transmitter.free and combination_count(problem) <= MAX_TABLE:
        yield problem
    elif problem.chosen.access.cancels or not set(allowed_orders(problem)) <= set(allowed_orders(plain)):
        yield replace(problem, transmitter="linear")


def _cut_designs(comparison: Comparison, steady: Array, swings: Array) -> Iterator[Design]:
    designed = comparison.designed
    weaker = replace(designed, H=designed.H * swings, dimming=_HALF)
    for problem in _variants(weaker):
        yield _cut(comparison.best_design(problem), steady, swings)
    if designed.uncertain and np.ptp(swings) > 1e-9:
        # Scaling the LEDs unequally bends the error too. Uniform PAM is symmetric, so it needs no scaling.
        for problem in _variants(replace(designed, transmitter="linear", shaping="uniform")):
            yield comparison.best_design(problem)


def _cut(design: Design, steady: Array, swings: Array) -> Design:
    """Return the design that sends steady + swings·x in place of x."""
    if isinstance(design.nonlinear, TableTransmitter):
        return replace(design, nonlinear=TableTransmitter(steady + swings * design.nonlinear.X))
    return replace(design, W=swings[:, None] * linear_transmitter(design).W, bias=steady + swings * design.bias)
