"""A search for the worst channel in the error ball. What it finds is attained, and is no bound."""

import numpy as np

from lumishape.channel import leaves_the_ball
from lumishape.evaluation._informed_receiver import term_rates
from lumishape.problem import Design, Problem
from lumishape.rates import batch_rates, stream_rates, term_gains, terms_of
from lumishape.runtime import Array, Stream, generator

_RANDOM_STARTS = 4
_STEPS = 40


def worst_channel(problem: Problem, design: Design, worst_draws: Array) -> tuple[Array, float]:
    """Return the K×N channel and its sum rate, given the worst draw and each user's own worst."""
    error = problem.error
    # Only where users' errors are independent can each one's worst happen at once.
    shared = error.samples is not None or error.law is not None or error.body or error.bystanders or error.speed
    found = [*worst_draws[: 1 if shared else 2]]
    if problem.uncertain and not leaves_the_ball(problem.error):
        found.append(_descend_in_ball(problem, design, worst_draws[1]))
    sums = stream_rates(term_rates(design, np.array(found) * problem.snr, False), terms_of(design.decoding)).sum(axis=1)
    return found[sums.argmin()] if problem.uncertain else problem.H, float(sums.min())


def _descend_in_ball(problem: Problem, design: Design, worst_draw: Array) -> Array:
    """What a user decodes depends on its own row alone, so each user is searched apart."""
    radius, terms = problem.alpha * np.linalg.norm(problem.H, axis=1, keepdims=True), terms_of(design.decoding)
    users = np.arange(problem.K)
    belongs = 1.0 * (users[:, None] == terms.users)

    def measure(H: Array) -> tuple[Array, Array]:
        gains = term_gains(H @ design.W * problem.snr, terms)[:, :, None]
        rates, jacobian = batch_rates(gains, terms.streams, design.P, design.amplitudes, wanted=(True, False, False))
        return rates @ belongs.T, belongs @ jacobian.gains[:, :, 0] @ design.W.T

    def inside(H: Array) -> Array:
        error = H - problem.H
        H = problem.H + error * radius / np.maximum(np.linalg.norm(error, axis=-1, keepdims=True), radius)
        return np.maximum(H, 0.0) if problem.error.clip else H

    fading = -np.sign(np.diag(problem.H @ design.W))[:, None] * design.W.T[: problem.K]
    mixes = generator(problem.seed, Stream.WORST_CASE).standard_normal((_RANDOM_STARTS, problem.K, len(design.P)))
    H = np.array([worst_draw, *(inside(problem.H + radius * _unit(way)) for way in (fading, *(mixes @ design.W.T)))])
    (rates, slope), step = measure(H), radius.copy()
    for _ in range(_STEPS):
        trial = inside(H - step * _unit(slope))
        trial_rates, trial_slope = measure(trial)
        better = (trial_rates < rates)[..., None]
        H, slope = np.where(better, trial, H), np.where(better, trial_slope, slope)
        rates, step = np.fmin(trial_rates, rates), step * np.where(better, 1.5, 0.4)
    return np.asarray(H[rates.argmin(axis=0), users])


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-300))
