"""A design's objective on a method's own draws, for validation. These numbers are never the record's."""

import numpy as np

from lumishape.evaluation._design_rates import rates_of
from lumishape.evaluation._nonlinear import FOR_VALIDATION, Budget
from lumishape.problem import Design, Problem
from lumishape.rates import Outcome, combine, new_outcome, terms_of
from lumishape.runtime import Array


def own_score(
    problem: Problem,
    design: Design,
    channels: Array,
    fixed: bool,
    weights: Array | None = None,
    budget: Budget = FOR_VALIDATION,
) -> tuple[float, Outcome]:
    """Return the objective as searches maximise it, and the mean rates, on channels [D, K, N] without A/σ.

    `weights` stand in place of a weighted sum's own.
    """
    objective, _, decoder, _ = problem.chosen
    scorer = rates_of(design, budget)
    gains = problem.gains(channels) if problem.uncertain else problem.G[None]
    if fixed and problem.uncertain:
        rates, _ = scorer.fixed(problem, [(0, gains)], np.array([len(gains)]), decoder.bitwise)
    else:
        rates = scorer.informed(gains, decoder.bitwise, len(gains))
    terms = terms_of(design.decoding)
    weighting = objective.weighting(terms, weights)
    outcome = new_outcome(terms)
    combine(rates.mean(axis=0), terms, weighting, outcome)
    return combine(objective.mean_rates(rates), terms, weighting, new_outcome(terms)), outcome
