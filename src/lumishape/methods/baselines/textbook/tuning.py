"""Tunes a textbook scheme's few numbers by coordinate ascent."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lumishape.methods.baselines.textbook.scheme import Scheme
from lumishape.model.draws import design_channels
from lumishape.model.problem import Problem, is_constrained
from lumishape.runtime.checks import Array, Integers
from lumishape.runtime.random_streams import RandomStream, generator

_MOST_SWEEPS = 12
_LEADERS = 4
_REDRAWN = 3  # numbers of a leader, on average
_PATIENCE, _PROGRESS = 2, 1e-3  # rounds in a row that gain less than this share
_TIE_BREAK = 1e-6  # leads a minimum of rates off the plateau on which two users have none
_WORTH_A_STEP = 1e-8  # bit
_FULL_EFFORT = 256  # (LEDs + users)·users², about what a sweep costs; larger problems get less effort
_FIRST_DRAWS = 8
_ANY_STEP = 128
_RIDGE_FACTOR = 8  # on the starts. Nulls and floors make ridges, on which a coordinate ascent stalls
_TAIL_FACTOR = 4  # on the draws, if only the worst count, or if a floor must hold on other ones


class Ascent:
    """On one set of channels [D, K, N]. No setting is scored twice."""

    def __init__(self, scheme: Scheme, channels: Array, tried: Callable[[int], None]) -> None:
        self.scheme = scheme
        self.channels = channels
        self.tried = tried
        self.known: dict[bytes, float] = {}

    def values(self, settings: Integers) -> Array:
        keys = [setting.tobytes() for setting in settings]
        new = {key: row for row, key in enumerate(keys) if key not in self.known}
        if new:
            objectives, user_rates = self.scheme.scores(settings[list(new.values())], self.channels)
            values = objectives + _TIE_BREAK * np.sqrt(user_rates).sum(axis=1)
            self.known.update(zip(new, values.tolist(), strict=True))
            self.tried(len(new))
        return np.array([self.known[key] for key in keys])

    def best(self, settings: Integers, count: int) -> Integers:
        """Return the best settings, best first. Those of one value count as one."""
        _, firsts = np.unique(-self.values(settings).round(7), return_index=True)
        return np.asarray(settings[firsts[:count]])

    def climbed(self, settings: Integers, longest_step: int) -> Integers:
        """Return local optima, best first. After each sweep over the numbers, the better half of them goes on."""
        sizes = self.scheme.sizes()
        for _ in range(_MOST_SWEEPS):
            before = settings
            for number in reversed(range(len(sizes))):  # the orders first, as no start knows them
                settings = self._along(settings, number, sizes[number], longest_step)
            settled = np.array_equal(settings, before)
            settings = self.best(settings, max(len(settings) // 2, _LEADERS))
            if settled:
                break
        return settings

    def explored(self, count: int, longest_step: int, rng: np.random.Generator) -> Integers:
        """Climb from new starts, and then from leaders with a few numbers drawn anew, for as long as that helps."""
        leaders = self.climbed(self.scheme.starts(count, rng), longest_step)
        idle = 0
        while count > 1 and idle < _PATIENCE:
            best = self.values(leaders)[0]
            parents = leaders[rng.integers(len(leaders), size=count // 2)]
            redrawn = rng.random(parents.shape) < _REDRAWN / parents.shape[1]
            children = np.where(redrawn, self.scheme.random_starts(len(parents), rng), parents)
            leaders = self.best(np.vstack([leaders, self.climbed(children, longest_step)]), _LEADERS)
            idle = 0 if self.values(leaders)[0] > best + _PROGRESS * abs(best) else idle + 1
        return leaders

    def _along(self, settings: Integers, number: int, size: int, longest_step: int) -> Integers:
        """Move one number of each setting by the best of 0, ±1, ±2, ±4, ... steps."""
        lengths = 2 ** np.arange(min(int(size), longest_step).bit_length())
        steps = np.concatenate([[0], lengths, -lengths])
        options = np.repeat(settings[:, None], len(steps), axis=1)
        options[:, :, number] = np.clip(options[:, :, number] + steps, 0, size - 1)
        values = self.values(options.reshape(-1, settings.shape[1])).reshape(len(settings), -1)
        values[:, 0] += _WORTH_A_STEP
        return np.asarray(options[np.arange(len(settings)), values.argmax(axis=1)])


class Refinement(NamedTuple):
    leaders: int
    draws: int
    longest_step: int
    least_effort: float  # of a problem that still gets it


_REFINEMENTS = Refinement(3, 64, 2, least_effort=0.02), Refinement(1, 512, 1, least_effort=0.25)


def channels_for(problem: Problem, count: int, stream: RandomStream) -> Array:
    if not problem.uncertain:
        return problem.H[None]
    needs_more = problem.chosen.objective.tail < 1 or problem.min_rate is not None
    return design_channels(problem, count * (_TAIL_FACTOR if needs_more else 1), stream)


class Tuning:
    """Holds a scheme's best settings, best first, and the value of the first on the draws so far."""

    def __init__(self, scheme: Scheme, tried: Callable[[int], None]) -> None:
        problem = scheme.problem
        self.scheme = scheme
        self.tried = tried
        effort = min(1.0, _FULL_EFFORT / ((problem.N + problem.K) * problem.K**2))
        self.ahead = [each for each in _REFINEMENTS if problem.uncertain and effort >= each.least_effort]

        starts = scheme.starts_per_user * problem.K * effort / (2 if problem.uncertain else 1)
        if is_constrained(problem):
            starts *= _RIDGE_FACTOR
        ascent = self._ascent(_FIRST_DRAWS)
        self.leaders = ascent.explored(max(round(starts), 1), _ANY_STEP, generator(problem.seed, RandomStream.SEARCH))
        self.value = float(ascent.values(self.leaders)[0])

    def refine(self) -> None:
        refinement = self.ahead.pop(0)
        ascent = self._ascent(refinement.draws)
        self.leaders = ascent.climbed(ascent.best(self.leaders, refinement.leaders), refinement.longest_step)
        self.value = float(ascent.values(self.leaders)[0])

    def _ascent(self, draws: int) -> Ascent:
        return Ascent(self.scheme, channels_for(self.scheme.problem, draws, RandomStream.TRAINING), self.tried)
