"""One short climb from a design that another method made."""

from lumishape.methods.gradient.landscape import Landscape, drawn_landscape
from lumishape.methods.gradient.optimum import Sampling
from lumishape.methods.starts.point import finished_design, point_of
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.runtime.random_streams import Stream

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
