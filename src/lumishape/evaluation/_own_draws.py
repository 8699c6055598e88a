"""A design's objective on a method's own draws, for validation. These numbers are never the record's."""

import numpy as np

from lumishape.evaluation._fixed_receiver import fixed_rates
from lumishape.evaluation._informed_receiver import term_rates
from lumishape.problem import Design, Problem
from lumishape.rates import Outcome, combine, new_aim, new_outcome, tail_mean, terms_of
from lumishape.runtime import Array


def own_score(problem: Problem, design: Design, channels: Array, fixed: bool, weights: Array) -> tuple[float, Outcome]:
    """Return the objective under `weights`, and the rates behind it, on channels [D, K, N] without A/σ."""
    terms, bitwise = terms_of(design.decoding), problem.decoder == "bit"
    channels = (channels if problem.uncertain else problem.H[None]) * problem.snr
    if fixed:
        rates = fixed_rates(problem, design, [(0, channels)], np.array([len(channels)]), bitwise)[0]
    else:
        rates = term_rates(design, channels, bitwise)
    outcome = new_outcome(terms)
    value = combine(rates.mean(axis=0), terms, new_aim(terms, weights, problem.objective == "max_min"), outcome)
    return tail_mean(rates.sum(axis=1), problem.outage_level) if problem.objective == "outage" else value, outcome
