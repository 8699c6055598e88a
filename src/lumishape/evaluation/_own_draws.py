"""A design's objective on a method's own draws, for validation. These numbers are never the record's."""

import numpy as np

from lumishape.evaluation._fixed_receiver import fixed_rates
from lumishape.evaluation._informed_receiver import term_rates
from lumishape.evaluation._nonlinear import FOR_VALIDATION, Budget, fixed_nonlinear_rates, nonlinear_rates, sent_by
from lumishape.problem import Design, Problem
from lumishape.rates import Outcome, combine, new_outcome, new_weighting, tail_mean, terms_of
from lumishape.runtime import Array


def own_score(
    problem: Problem, design: Design, channels: Array, fixed: bool, weights: Array, budget: Budget = FOR_VALIDATION
) -> tuple[float, Outcome]:
    """Return the objective under `weights`, and the rates behind it, on channels [D, K, N] without A/σ."""
    terms = terms_of(design.decoding)
    bitwise = problem.decoder == "bit"
    if not problem.uncertain:
        channels = problem.H[None]
    channels = channels * problem.snr
    if design.nonlinear and fixed and problem.uncertain:
        sizes = np.array([len(channels)])
        rates = fixed_nonlinear_rates(problem, design, [(0, channels)], sizes, bitwise, budget)[0]
    elif design.nonlinear:
        rates = nonlinear_rates(design, sent_by(design, len(channels), 0, budget), channels, bitwise)
    elif fixed:
        rates = fixed_rates(problem, design, [(0, channels)], np.array([len(channels)]), bitwise)[0]
    else:
        rates = term_rates(design, channels, bitwise)
    outcome = new_outcome(terms)
    value = combine(rates.mean(axis=0), terms, new_weighting(terms, weights, problem.objective == "max_min"), outcome)
    if problem.objective == "outage":
        value = tail_mean(rates.sum(axis=1), problem.outage_level)
    return value, outcome
