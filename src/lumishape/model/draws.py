"""Draws the true channels that a method designs on, and the separate ones that the evaluator scores on."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lumishape.model.channel.perturb import perturb, variate_count
from lumishape.model.channel.recordings import recording_of
from lumishape.model.channel.room import Room, eavesdroppers_as_users
from lumishape.model.problem import Problem, overheard_gains
from lumishape.runtime.checks import Array, check_instance
from lumishape.runtime.limits import MAX_DRAWS
from lumishape.runtime.random_streams import RandomStream, generator
from lumishape.runtime.settings import checked

DEFAULT_DRAWS = 4096
SAMPLERS = ("sobol", "random")
GROUPS = 16  # independent ones, whose spread gives the standard errors
_BITS = 30  # of a Sobol point's coordinates
_CHUNK = 2**19  # numbers that are scored at once
_LONGEST_CHUNK = 2048  # draws

Groups = Iterable[tuple[int, Array]]  # chunks of draws as gains in σ, each with the number of its group


def _sobol_channels(
    problem: Problem, H: Array, room: Room | None, sizes: list[int], rng: np.random.Generator
) -> Iterator[Array]:
    """Yield consecutive parts of one scrambled Sobol sequence of channels around H, under the problem's error.

    A user's rate depends on its own channel alone, so each user takes the same, best dimensions, with a digital
    shift and an order of its own to make the users independent.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc  # slow to import, and needed only under channel error

    width = variate_count(problem.error, problem.N)
    sobol = qmc.Sobol(width, bits=_BITS, rng=rng)
    shifts = rng.integers(2**_BITS, size=(len(H), width))
    for size in sizes:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            digits = (sobol.random(size) * 2**_BITS).astype(np.int64)
        orders = np.column_stack([rng.permutation(size) for _ in H])
        uniform = ((digits[orders] ^ shifts) + 0.5) / 2**_BITS
        yield perturb(H, problem.alpha, problem.error, room, ndtri(uniform), rng)


def design_channels(problem: Problem, count: int, stream: RandomStream, index: int = 0) -> Array:
    """Return up to `count` evenly spread channels for a method to train or validate on."""
    rng = generator(problem.seed, stream, index)
    if problem.error.samples is None:
        return next(_sobol_channels(problem, problem.H, problem.room, [count], rng))
    recording = recording_of(problem.error, problem.H.shape)
    return recording.take(rng.choice(recording.design_part, min(count, len(recording.design_part)), replace=False))


def overheard_channels(problem: Problem, count: int, stream: RandomStream, index: int = 0) -> Array:
    """Return so many true channels of the eavesdroppers, as gains in σ, [count, J, N].

    They follow the users' law. Only mean rates count, so they can be drawn apart, and leave the users' draws the same.
    """
    E, room = problem.eavesdroppers, problem.room
    if E is None or not problem.uncertain:
        return np.tile(overheard_gains(problem), (count, 1, 1))
    if room is not None:
        room = eavesdroppers_as_users(room) if room.eavesdroppers is not None else None
    rng = generator(problem.seed, RandomStream.EAVESDROPPERS, stream, index)
    return next(_sobol_channels(problem, E, room, [count], rng)) * problem.snr


@dataclass(frozen=True, eq=False)
class Draws:
    """The evaluator's channels as gains in σ, in independent groups and in chunks of bounded size."""

    problem: Problem
    count: int = DEFAULT_DRAWS
    sampler: str = "sobol"
    stage_gains: Array | None = None  # [L, K], if the receivers see each draw in several stages, with these factors

    def __post_init__(self) -> None:
        check_instance("problem", self.problem, Problem)
        object.__setattr__(self, "count", checked("eval_draws", self.count, int, ge=2, le=MAX_DRAWS))
        checked("eval_sampler", self.sampler, str, SAMPLERS)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of draws in each group. Without error there is one draw: the estimate."""
        if self._stretches:
            return np.array([len(stretch) for stretch in self._stretches])
        if not self.problem.uncertain:
            return np.ones(1, int)
        groups = min(GROUPS, self.count)
        return np.diff(np.arange(groups + 1) * self.count // groups)

    @cached_property
    def _stretches(self) -> list[np.ndarray]:
        """Of a recording, the rows of each group: whole stretches, thinned evenly to `count` rows in all."""
        if self.problem.error.samples is None:
            return []
        stretches = recording_of(self.problem.error, self.problem.H.shape).stretches[1::2][: self.count]
        most = self.count // len(stretches)
        return [np.linspace(s.start, s.stop, min(most, len(s)), endpoint=False).astype(int) for s in stretches]

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        return iter(self._kept) if self.count * self.problem.H.size <= _CHUNK else self._chunks()

    @cached_property
    def _kept(self) -> list[tuple[int, Array]]:
        return list(self._chunks())

    def _chunks(self) -> Iterator[tuple[int, Array]]:
        problem = self.problem
        rng = generator(problem.seed, RandomStream.EVALUATION)
        fitting = max(1, _CHUNK // (problem.K * max(problem.H.shape)))
        most = min(_LONGEST_CHUNK, 2 ** (fitting.bit_length() - 1))  # a power of two, as Sobol points need
        for group, total in enumerate(self.sizes.tolist()):
            sizes = [min(most, total - done) for done in range(0, total, most)]
            if not problem.uncertain:
                parts: Iterator[Array] = iter([problem.H[None]])
            elif self._stretches:
                rows = np.split(self._stretches[group], np.cumsum(sizes)[:-1])
                parts = map(recording_of(problem.error, problem.H.shape).take, rows)
            elif self.sampler == "random":
                parts = (problem.draw_channels(size, rng) for size in sizes)
            else:
                own = generator(problem.seed, RandomStream.EVALUATION, 1 + group)
                parts = _sobol_channels(problem, problem.H, problem.room, sizes, own)
            yield from ((group, problem.gains(part)) for part in parts)


def unseen_channels(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Return [count, K, N] random true channels that no method has designed on."""
    if problem.error.samples is not None:
        recording = recording_of(problem.error, problem.H.shape)
        return recording.take(rng.choice(recording.scoring_part, count))
    return problem.draw_channels(count, rng) if problem.uncertain else np.stack([problem.H] * count)
