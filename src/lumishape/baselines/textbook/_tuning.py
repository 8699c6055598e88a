"""How long a scheme is tuned: many starts on a few draws, and then the best of them on more."""

from collections.abc import Callable
from typing import NamedTuple

from lumishape.baselines.textbook._ascent import Ascent
from lumishape.baselines.textbook._scheme import Scheme
from lumishape.problem import Problem, design_channels
from lumishape.runtime import Array, Stream, generator

_FULL_EFFORT = 256  # (LEDs + users)·users², about what a sweep costs; larger problems get less effort
_FIRST_DRAWS = 8
_ANY_STEP = 128
_TAIL_FACTOR = 4  # on the draws, of which only the worst count under outage


class Refinement(NamedTuple):
    leaders: int
    draws: int
    longest_step: int
    least_effort: float  # of a problem that still gets it


_REFINEMENTS = Refinement(3, 64, 2, least_effort=0.02), Refinement(1, 512, 1, least_effort=0.25)


def channels_for(problem: Problem, count: int, stream: Stream) -> Array:
    if not problem.uncertain:
        return problem.H[None]
    return design_channels(problem, count * (_TAIL_FACTOR if problem.chosen.objective.tail < 1 else 1), stream)


class Tuning:
    """Holds a scheme's best settings, best first, and the value of the first on the draws so far."""

    def __init__(self, scheme: Scheme, tried: Callable[[int], None]) -> None:
        problem = scheme.problem
        self.scheme = scheme
        self.tried = tried
        effort = min(1.0, _FULL_EFFORT / ((problem.N + problem.K) * problem.K**2))
        self.ahead = [each for each in _REFINEMENTS if problem.uncertain and effort >= each.least_effort]

        starts = scheme.starts_per_user * problem.K * effort / (2 if problem.uncertain else 1)
        ascent = self._ascent(_FIRST_DRAWS)
        self.leaders = ascent.explored(max(round(starts), 1), _ANY_STEP, generator(problem.seed, Stream.SEARCH))
        self.value = float(ascent.values(self.leaders)[0])

    def refine(self) -> None:
        refinement = self.ahead.pop(0)
        ascent = self._ascent(refinement.draws)
        self.leaders = ascent.climbed(ascent.best(self.leaders, refinement.leaders), refinement.longest_step)
        self.value = float(ascent.values(self.leaders)[0])

    def _ascent(self, draws: int) -> Ascent:
        return Ascent(self.scheme, channels_for(self.scheme.problem, draws, Stream.TRAINING), self.tried)
