"""One short climb from a design that another method made."""

from lumishape.gradient._landscape import Landscape, drawn_landscape
from lumishape.gradient._peak import Sampling
from lumishape.precoding import finished_design, point_of
from lumishape.problem import Design, Problem
from lumishape.runtime import Stream

_DRAWS = 512  # half the solver's: a few steps cannot overfit them


def polished(problem: Problem, design: Design, iterations: int, fixed: bool) -> Design:
    point = point_of(design)
    if problem.uncertain:
        landscape = drawn_landscape(
            problem, Sampling(_DRAWS, Stream.TRAINING), point, noise_draws=_DRAWS if fixed else None
        )
    else:
        landscape = Landscape(problem, problem.G[None], rough=True)
    peak = landscape.climb(point, iterations, 1e-5)
    return finished_design(problem, peak.point, peak.outcome.shares)
