"""A search for the worst channel in the error ball. What it finds is attained, and is no bound."""

import numpy as np

from lumishape.evaluation.design_rates import rates_of, sum_rates
from lumishape.evaluation.sample import Sample
from lumishape.model.channel.uncertainty import leaves_the_ball
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

_RANDOM_STARTS = 4
_STEPS = 40
_LONGER, _SHORTER = 1.5, 0.4  # the step, after one that lowered the rate and after one that did not


def worst_channel(problem: Problem, design: Design, sample: Sample) -> tuple[Array, float]:
    """Return the channel [K, N] and its sum rate."""
    error = problem.error
    found = [sample.worst_draw]
    # Only where users' errors are independent can each one's worst happen at once.
    shared = error.samples is not None or error.law is not None or error.body or error.bystanders or error.speed
    if not shared:
        found.append(sample.worst_rows)
    if not leaves_the_ball(error):
        found.append(_descend_in_ball(problem, design, sample.worst_rows))
    sums = sum_rates(design, problem.gains(np.array(found)))
    return found[sums.argmin()], float(sums.min())


def _descend_in_ball(problem: Problem, design: Design, worst_rows: Array) -> Array:
    """Projected gradient descent from several starts, for each user apart: its rates depend on its own row alone."""
    radius = problem.alpha * np.linalg.norm(problem.H, axis=1, keepdims=True)

    def inside(H: Array) -> Array:
        error = H - problem.H
        H = problem.H + error * radius / np.maximum(np.linalg.norm(error, axis=-1, keepdims=True), radius)
        return np.maximum(H, 0.0) if problem.error.clip else H

    scorer = rates_of(design)
    ways = scorer.harmful_errors(problem.H, _RANDOM_STARTS, generator(problem.seed, RandomStream.WORST_CASE))
    on_the_sphere = [inside(problem.H + radius * _unit(way)) for way in ways]
    H = np.array([worst_rows, *on_the_sphere])
    rates, gradient = scorer.with_slopes(problem.gains(H))
    step = radius
    for _ in range(_STEPS):
        trial = inside(H - step * _unit(gradient))
        trial_rates, trial_gradient = scorer.with_slopes(problem.gains(trial))
        lower = (trial_rates < rates)[..., None]
        H = np.where(lower, trial, H)
        gradient = np.where(lower, trial_gradient, gradient)
        rates = np.fmin(trial_rates, rates)
        step = step * np.where(lower, _LONGER, _SHORTER)
    return np.asarray(H[rates.argmin(axis=0), np.arange(problem.K)])


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-300))
