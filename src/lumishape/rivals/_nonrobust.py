"""What robustness bought: the gain over the optimum without error."""

from lumishape.evaluation import Score, objective_metric, score
from lumishape.objectives import FIXED, INFORMED
from lumishape.problem import Design
from lumishape.rivals._names import gain_name
from lumishape.rivals._paired import Comparison, Estimate, with_estimates


def beside_nonrobust(own: Score, designs: tuple[Design, Design], comparison: Comparison) -> Score:
    """Return the score with the non-robust designs' rates, one per receiver, and the gains over them."""
    draws = comparison.draws
    estimates = {}
    for design, receiver in zip(designs, (INFORMED, FIXED), strict=True):
        other = score(design, draws, [receiver], receiver.fixed)
        for name in (receiver.sum_rate, objective_metric(draws.problem, receiver.fixed)):
            if name in other.replicates:
                rival = estimates[f"nonrobust_{name}"] = comparison.estimate(other, name)
                estimates[gain_name(name)] = Estimate.of(own, name).less(rival)
    return with_estimates(own, estimates)
