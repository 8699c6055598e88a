"""Makes each simpler design that a run is compared with, and adds the gain over it to the run's score."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lumishape.evaluation.evaluator import Score, meets_floors, objective_metric, score
from lumishape.methods.baselines.ofdm import ofdm_metrics, ofdm_obstacle
from lumishape.methods.baselines.textbook.method import Textbook, best_scheme
from lumishape.methods.gradient.method import Gradient
from lumishape.model.design import Design, linear_transmitter
from lumishape.model.method import FullMethod
from lumishape.model.problem import (
    Problem,
    allowed_orders,
    steady_of,
    table_size,
)
from lumishape.model.receivers import FIXED, INFORMED
from lumishape.model.transmitter.nonlinear import TableTransmitter
from lumishape.results.rivals.names import LINEAR, NONROBUST, TEXTBOOK, UNDIMMED, UNSHAPED, Rival, gain_name
from lumishape.results.rivals.paired import Comparison, Estimate, best_of, with_estimates
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.compile import compile_seconds
from lumishape.runtime.limits import MAX_TABLE
from lumishape.runtime.progress_bar import ProgressBar, now_doing

_HALF = 0.5  # the level at which the mean drive is 0, so that a design can be scaled around any other
_UNNOTICED = 1.0  # seconds


def beside_linear(own: Score, linear: Design, comparison: Comparison) -> Score:
    rival = comparison.objective_of(linear)
    return with_estimates(own, {"linear_rate": rival, LINEAR.gain: comparison.gain(own, rival)})


def beside_undimmed(own: Score, comparison: Comparison) -> Score:
    """Return the score with the objectives of two uses of an undimmed design, and the gain over the better one.

    One has its swing cut to fit. The other sends at full swing, for as much of the time as the level allows.
    """
    steady = steady_of(comparison.designed)
    assert steady is not None
    if comparison.designed.min_rate is not None:
        raise InputError("it is not defined with min_rate")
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
    if 0 < table_size(problem) <= MAX_TABLE:
        yield problem
    elif problem.access != plain.access or not set(allowed_orders(problem)) <= set(allowed_orders(plain)):
        yield replace(problem, transmitter="linear")


def _cut_designs(comparison: Comparison, steady: Array, swings: Array) -> Iterator[Design]:
    designed = comparison.designed
    overheard = None if designed.eavesdroppers is None else designed.eavesdroppers * swings
    weaker = replace(designed, H=designed.H * swings, eavesdroppers=overheard, dimming=_HALF)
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


def beside_nonrobust(own: Score, designs: tuple[Design, Design], comparison: Comparison) -> Score:
    """Return the score with the non-robust designs' rates, one per receiver, and the gains over them."""
    draws = comparison.draws
    estimates = {}
    for design, receiver in zip(designs, (INFORMED, FIXED), strict=True):
        other = score(design, draws, [receiver], receiver)
        if receiver is not comparison.receiver and not meets_floors(other.metrics):
            continue
        objective = objective_metric(draws.problem, receiver)
        for name in [objective] if draws.problem.J else [receiver.sum_rate, objective]:  # a sum rate is not secret
            if name in other.replicates:
                rival = estimates[f"nonrobust_{name}"] = comparison.estimate(other, name)
                estimates[gain_name(name)] = Estimate.of(own, name).less(rival)
    return with_estimates(own, estimates)


def _unshaped(problem: Problem) -> Iterator[Problem]:
    """Only linear access has a choice of orders, so the run's own access is a second rival."""
    plain = replace(problem, shaping="uniform", access="linear", order=problem.chosen.decoder.free_order)
    yield plain
    if problem.access != plain.access:
        yield replace(problem, shaping="uniform")


def beside_unshaped(own: Score, comparison: Comparison) -> Score:
    rival = best_of(comparison.objective_of(comparison.best_design(each)) for each in _unshaped(comparison.designed))
    return with_estimates(own, {"unshaped_rate": rival, UNSHAPED.gain: comparison.gain(own, rival)})


def _clock() -> float:
    return time.perf_counter() - compile_seconds()


class Wait:
    """A job's time for its own designs and for their textbook rivals. It says once when the rivals cost more."""

    def __init__(self) -> None:
        self.design_seconds = 0.0
        self.rival_seconds = 0.0
        self.said = False

    def spend(self, seconds: float) -> None:
        self.rival_seconds += seconds
        if not self.said and self.rival_seconds > max(self.design_seconds, _UNNOTICED):
            self.said = True
            logging.getLogger("lumishape").info(
                "tuning the textbook rival takes longer than the design itself; compare=false skips it"
            )


def beside_textbook(own: Score, comparison: Comparison, wait: Wait) -> tuple[Score, str]:
    """Return the score with the rival's objective and the gain over it, and the name of the rival's scheme."""
    last = _clock()

    def tried(count: int) -> None:
        nonlocal last
        now = _clock()
        wait.spend(now - last)
        last = now
        bar.advance(count)

    with ProgressBar("textbook settings tried, for comparison", None, delay=2) as bar:
        scheme, design, _ = best_scheme(Textbook(receiver=comparison.receiver.name), comparison.designed, tried)
    rival = comparison.objective_of(design)
    return with_estimates(own, {"textbook_rate": rival, TEXTBOOK.gain: comparison.gain(own, rival)}), scheme


class Compared(NamedTuple):
    score: Score
    linear_design: Design | None = None  # the rival of a nonlinear run
    textbook_scheme: str | None = None


@contextmanager
def _if_there_is(rival: Rival) -> Iterator[None]:
    """A rival that cannot be made must not cost the run its result."""
    now_doing(f"making {rival.words}")
    try:
        yield
    except InputError as error:
        logging.getLogger("lumishape").warning(f"warning: there is no comparison with {rival.words}: {error}")


def beside_rivals(own: Score, comparison: Comparison, method: FullMethod, wait: Wait, unshaped: bool) -> Compared:
    """Return the score with its gain over each rival that applies. The `unshaped` one takes a second search."""
    designed, scored = comparison.designed, comparison.draws.problem
    linear = scheme = None
    for simpler in designed.chosen.transmitter.simpler_problems(designed):
        with _if_there_is(LINEAR):
            linear = comparison.best_design(simpler)
            own = beside_linear(own, linear, comparison)
    if designed.dimming is not None:
        with _if_there_is(UNDIMMED):
            own = beside_undimmed(own, comparison)
    if scored.uncertain:
        problem = replace(designed, alpha=scored.alpha, error=scored.error)
        with _if_there_is(NONROBUST):
            designs = method.nonrobust_designs(problem) or Gradient().nonrobust_designs(problem)
            own = beside_nonrobust(own, designs, comparison)
    if unshaped:
        with _if_there_is(UNSHAPED):
            own = beside_unshaped(own, comparison)
    with _if_there_is(TEXTBOOK):
        own, scheme = beside_textbook(own, comparison, wait)
    if scored.hardware is not None and ofdm_obstacle(scored) is None:
        now_doing("tuning DCO-OFDM")
        own = own._replace(metrics=own.metrics | ofdm_metrics(scored))
    return Compared(own, linear, scheme)
