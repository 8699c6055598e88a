"""What a nonlinear transmitter bought: the gain over a precoder that places its levels as freely."""

from lumishape.evaluation import Score
from lumishape.problem import Design, linear_counterpart
from lumishape.rivals._names import LINEAR
from lumishape.rivals._paired import Comparison, with_estimates


def linear_rival(comparison: Comparison) -> Design:
    return comparison.best_design(linear_counterpart(comparison.designed))


def beside_linear(own: Score, linear: Design, comparison: Comparison) -> Score:
    rival = comparison.objective_of(linear)
    return with_estimates(own, {"linear_rate": rival, LINEAR.gain: comparison.gain(own, rival)})
