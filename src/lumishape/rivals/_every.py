"""Which rivals a run has."""

import logging
from dataclasses import replace

from lumishape.evaluation import Score
from lumishape.gradient import Gradient
from lumishape.problem import Design, FullMethod
from lumishape.rivals._linear import beside_linear, linear_rival
from lumishape.rivals._nonrobust import beside_nonrobust
from lumishape.rivals._paired import Comparison
from lumishape.rivals._undimmed import beside_undimmed
from lumishape.runtime import InputError


def beside_rivals(own: Score, comparison: Comparison, method: FullMethod) -> tuple[Score, Design | None]:
    """Return the score with its gain over each rival that applies, and the linear one of a nonlinear run."""
    designed, scored = comparison.designed, comparison.draws.problem
    linear = None
    if designed.transmitter == "nonlinear":
        linear = linear_rival(comparison)
        own = beside_linear(own, linear, comparison)
    if designed.dimming is not None:
        own = beside_undimmed(own, comparison)
    if scored.uncertain:
        problem = replace(scored, snr_db=designed.snr_db)
        try:
            designs = method.nonrobust_designs(problem) or Gradient().nonrobust_designs(problem)
        except InputError as error:
            logging.getLogger("lumishape").warning(f"warning: there is no non-robust design to compare with: {error}")
        else:
            own = beside_nonrobust(own, designs, comparison.draws)
    return own, linear
