"""What is trained at each step, and how fast."""

import math

from lumishape.learning._settings import STEPS_PER_EPOCH
from lumishape.learning.autoencoder._method import Autoencoder, races_tables
from lumishape.problem import Problem

_RACE_SHARE, _CROWDED_RACE_SHARE = 0.5, 0.75  # of the steps; more users have more optima to try
_TABLE_RACE_SHARE, _NETWORK_RACE_SHARE = 0.72, 0.89  # which leaves the demodulators a few hundred steps
_FEWEST_HEATS = 3
_WARM_UP = 0.05  # of a heat, or of the steps after the race
_DEMODULATOR_WARM_UP, _TRANSMITTER_WARM_UP = 0.3, 3  # times that: the demodulators settle first
_HEAT_DECAY = 0.06  # of the learning rate, from a heat's start to its end
_LAST_HEAT = 0.25  # on the learning rate, where the winner only needs polishing


class Schedule:
    """First the heats of the race, if any; then the whole autoencoder, at once or one user after another.

    The race ends at step `race_end`, after heats of `heat` steps. Up to `frozen_until` only the demodulators learn.
    """

    def __init__(self, settings: Autoencoder, problem: Problem, steps: int) -> None:
        self.decay = settings.decay
        self.steps = steps
        self.turns = problem.K if settings.loss == "sequential" else 1
        share = _CROWDED_RACE_SHARE if problem.K > 2 and self.turns == 1 else _RACE_SHARE
        if problem.chosen.transmitter.free:
            share = _TABLE_RACE_SHARE if races_tables(settings, problem) else _NETWORK_RACE_SHARE
        racing = int(steps * share) if settings.init == "race" else 0
        self.heat = max(1, min(STEPS_PER_EPOCH, racing // _FEWEST_HEATS))
        self.race_end = racing // self.heat * self.heat
        # The winner holds still up to the next validation, so that training can end on it as the race left it.
        self.frozen_until = 0
        if self.race_end and self.turns == 1:
            self.frozen_until = (self.race_end // STEPS_PER_EPOCH + 1) * STEPS_PER_EPOCH

    def _progress(self, step: int) -> float:
        """From 0 after the race to the number of turns at the end."""
        return min((step - self.race_end) / max(self.steps - self.race_end, 1), 1 - 1e-9) * self.turns

    def stage(self, step: int) -> int:
        """Return 0 in the race, and then the turn, from 1."""
        return 0 if step < self.race_end else 1 + int(self._progress(step))

    def turn(self, step: int) -> int | None:
        """Return the one user that sequential training is training."""
        step = max(step, 0)
        if self.turns == 1 or step < self.race_end:
            return None
        return self.stage(step) - 1

    def factor(self, group: str, step: int) -> float:
        """Return the factor on a parameter group's learning rate: after the race, a warm-up times a cosine."""
        if group.startswith("race"):
            return self._race_factor(step)
        if group.startswith("network"):  # one long heat
            done = min(step / max(self.race_end, 1), 1.0)
            return min(1.0, (done + 1e-3) / _WARM_UP) * (0.5 + 0.5 * math.cos(math.pi * done))
        demodulator = group == "demodulator"
        if step < self.race_end or (step < self.frozen_until and not demodulator):
            return 0.0
        if not self.decay:
            return 1.0
        done = self._progress(step) % 1
        moving = done
        if self.frozen_until and not demodulator:
            moving -= self._progress(self.frozen_until)
        warm_up = _WARM_UP * (_DEMODULATOR_WARM_UP if demodulator else _TRANSMITTER_WARM_UP)
        return min(1.0, (moving + 1e-3) / warm_up) * (0.5 + 0.5 * math.cos(math.pi * done))

    def _race_factor(self, step: int) -> float:
        """Each heat warms up, and then decays."""
        if step >= self.race_end:
            return 0.0
        done = step % self.heat / self.heat
        size = _LAST_HEAT if step >= self.race_end - self.heat else 1
        return float(min(1, (done + 0.01) / _WARM_UP) * size * _HEAT_DECAY**done)
