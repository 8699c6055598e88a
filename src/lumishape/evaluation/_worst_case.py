"""A search for the worst channel in the error ball. What it finds is attained, and is no bound."""

from collections.abc import Callable

import numpy as np

from lumishape.channel import leaves_the_ball
from lumishape.evaluation._informed_receiver import Sample, sum_rates
from lumishape.evaluation._nonlinear import rates_and_slopes, sent_by
from lumishape.problem import DEFAULT_DRAWS, Design, Problem, linear_transmitter
from lumishape.rates import batch_rates, term_gains, terms_of
from lumishape.runtime import Array, Stream, generator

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
    sums = sum_rates(design, np.array(found) * problem.snr)
    return found[sums.argmin()], float(sums.min())


def _rates_and_gradients(problem: Problem, design: Design) -> Callable[[Array], tuple[Array, Array]]:
    """Return what gives the sum of each user's terms [B, K] on channels [B, K, N], and the way in which it rises."""
    if design.nonlinear:
        sent = sent_by(design, DEFAULT_DRAWS)
        return lambda H: rates_and_slopes(sent, H * problem.snr)
    W = linear_transmitter(design).W
    terms = terms_of(design.decoding)
    decodes = np.eye(problem.K)[:, terms.users]  # [K, T]

    def linear(H: Array) -> tuple[Array, Array]:
        gains = term_gains(H @ W * problem.snr, terms)[:, :, None]
        rates, jacobian = batch_rates(gains, terms.streams, design.P, design.amplitudes, wanted=(True, False, False))
        return rates @ decodes.T, decodes @ jacobian.gains[:, :, 0] @ W.T

    return linear


def _first_directions(problem: Problem, design: Design) -> list[Array]:
    """Return errors [K, N] that weaken each user's own signal, and some that change it at random."""
    rng = generator(problem.seed, Stream.WORST_CASE)
    if design.W is None:
        return [-problem.H, *rng.standard_normal((_RANDOM_STARTS, *problem.H.shape))]
    W = design.W
    fading = -np.sign(np.diag(problem.H @ W))[:, None] * W.T[: problem.K]
    mixes = rng.standard_normal((_RANDOM_STARTS, problem.K, len(design.P)))
    return [fading, *(mixes @ W.T)]


def _descend_in_ball(problem: Problem, design: Design, worst_rows: Array) -> Array:
    """Projected gradient descent from several starts, for each user apart: its rates depend on its own row alone."""
    radius = problem.alpha * np.linalg.norm(problem.H, axis=1, keepdims=True)

    def inside(H: Array) -> Array:
        error = H - problem.H
        H = problem.H + error * radius / np.maximum(np.linalg.norm(error, axis=-1, keepdims=True), radius)
        return np.maximum(H, 0.0) if problem.error.clip else H

    on_the_sphere = [inside(problem.H + radius * _unit(way)) for way in _first_directions(problem, design)]
    H = np.array([worst_rows, *on_the_sphere])
    measure = _rates_and_gradients(problem, design)
    rates, gradient = measure(H)
    step = radius
    for _ in range(_STEPS):
        trial = inside(H - step * _unit(gradient))
        trial_rates, trial_gradient = measure(trial)
        lower = (trial_rates < rates)[..., None]
        H = np.where(lower, trial, H)
        gradient = np.where(lower, trial_gradient, gradient)
        rates = np.fmin(trial_rates, rates)
        step = step * np.where(lower, _LONGER, _SHORTER)
    return np.asarray(H[rates.argmin(axis=0), np.arange(problem.K)])


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-300))
