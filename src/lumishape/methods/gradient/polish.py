"""Improves a design that another method made, by one short climb."""

from lumishape.methods.gradient.landscape import PrecoderLandscape, drawn_landscape
from lumishape.methods.gradient.optimum import Sampling
from lumishape.methods.starts.point import finished_design, point_of
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver
from lumishape.runtime.random_streams import RandomStream

_DRAWS = 512  # half the solver's: a few steps cannot overfit them


def polished(problem: Problem, design: Design, iterations: int, receiver: Receiver) -> Design:
    point = point_of(design)
    if problem.uncertain:
        landscape = drawn_landscape(problem, Sampling(_DRAWS, RandomStream.TRAINING), point, receiver, _DRAWS)
    else:
        landscape = PrecoderLandscape(problem, problem.G[None], rough=True)
    optimum = landscape.climb(point, iterations, 1e-5)
    return finished_design(problem, optimum.point, optimum.outcome.shares)
