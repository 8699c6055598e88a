"""One short climb from a design that another method made."""

from lumishape.methods.gradient.landscape import PrecoderLandscape, drawn_landscape
from lumishape.methods.gradient.optimum import Sampling
from lumishape.methods.starts.point import finished_design, point_of
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.runtime.random_streams import RandomStream

_DRAWS = 512  # half the solver's: a few steps cannot overfit them


def polished(problem: Problem, design: Design, iterations: int, fixed: bool) -> Design:
    point = point_of(design)
    if problem.uncertain:
        landscape = drawn_landscape(
            problem, Sampling(_DRAWS, RandomStream.TRAINING), point, noise_draws=_DRAWS if fixed else None
        )
    else:
        landscape = PrecoderLandscape(problem, problem.G[None], rough=True)
    optimum = landscape.climb(point, iterations, 1e-5)
    return finished_design(problem, optimum.point, optimum.outcome.shares)
