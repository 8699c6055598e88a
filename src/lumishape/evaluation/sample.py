"""Scores the informed receiver on the evaluator's draws, and searches on from the worst of them."""

from typing import NamedTuple

import numpy as np

from lumishape.evaluation.design_rates import drawn_rates, rates_of, sum_rates
from lumishape.evaluation.errors import without_each
from lumishape.model.channel.uncertainty import leaves_the_ball
from lumishape.model.design import Design
from lumishape.model.draws import Draws
from lumishape.model.problem import Problem, channels_of
from lumishape.rates.decoders import Decoder
from lumishape.rates.terms import stream_rates, terms_of
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

_RANDOM_STARTS = 4
_STEPS = 40
_LONGER, _SHORTER = 1.5, 0.4  # the step, after one that lowered the rate and after one that did not


class Sample(NamedTuple):
    means: Array  # [1 + R, T], of each term over all R groups and then without each
    sums: Array  # [D], the sum rate on each draw
    worst_draw: Array  # [K, N] without A/σ, with the lowest sum rate
    worst_rows: Array  # [K, N] without A/σ, each user's own worst channel
    alpha_95: float


class _Lowest:
    """For each user, the channel that has had the lowest value so far."""

    def __init__(self, K: int, N: int) -> None:
        self.rows = np.empty((K, N))
        self.values = np.full(K, np.inf)

    def offer(self, values: Array, channels: Array) -> None:
        """`values` is [D, K], and `channels` [D, K, N]."""
        least = values.min(axis=0)
        lower = least < self.values
        self.rows[lower] = channels[values.argmin(axis=0), np.arange(len(least))][lower]
        self.values = np.minimum(self.values, least)


def informed_sample(design: Design, draws: Draws, decoder: Decoder) -> Sample:
    problem = draws.problem
    terms = terms_of(design.decoding)
    decoded_by = np.eye(problem.K)[terms.users]  # [T, K]
    totals = np.zeros((len(draws.sizes), len(terms.users)))
    sums = []
    error_sizes = []
    worst_draw = _Lowest(problem.K, problem.N)
    worst_rows = _Lowest(problem.K, problem.N)
    for group, channels, rates in drawn_rates(design, draws, decoder):
        totals[group] += rates.sum(axis=0)
        sums.append(stream_rates(rates, terms).sum(axis=1))
        H = channels_of(problem, channels)
        relative_errors = np.linalg.norm(H - problem.H, axis=2) / np.linalg.norm(problem.H, axis=1)
        error_sizes.append(relative_errors.max(axis=1))
        worst_draw.offer(np.repeat(sums[-1][:, None], problem.K, 1), H)
        worst_rows.offer(rates @ decoded_by, H)
    alpha_95 = float(np.quantile(np.concatenate(error_sizes), 0.95))
    return Sample(without_each(totals, draws.sizes), np.concatenate(sums), worst_draw.rows, worst_rows.rows, alpha_95)


def worst_channel(draws: Draws, design: Design, sample: Sample) -> tuple[Array, float]:
    """Return the channel [K, N] and its sum rate."""
    problem, error = draws.problem, draws.problem.error
    found = [sample.worst_draw]
    # Only where users' errors are independent can each one's worst happen at once.
    shared = error.samples is not None or error.law is not None or error.body or error.bystanders or error.speed
    if not shared:
        found.append(sample.worst_rows)
    if not leaves_the_ball(error):
        found.append(_descend_in_ball(problem, design, sample.worst_rows))
    sums = sum_rates(design, problem.gains(np.array(found)), draws.stage_gains)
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
