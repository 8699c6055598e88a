"""Coordinate ascent over a scheme's numbers, from many starts at once."""

from collections.abc import Callable

import numpy as np

from lumishape.baselines.textbook._scheme import Scheme
from lumishape.runtime import Array, Integers

_MOST_SWEEPS = 12
_LEADERS = 4
_REDRAWN = 3  # numbers of a leader, on average
_PATIENCE, _PROGRESS = 2, 1e-3  # rounds in a row that gain less than this share
_TIE_BREAK = 1e-6  # leads a minimum of rates off the plateau on which two users have none
_WORTH_A_STEP = 1e-8  # bit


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
            idle = 0 if self.values(leaders)[0] > best * (1 + _PROGRESS) else idle + 1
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
