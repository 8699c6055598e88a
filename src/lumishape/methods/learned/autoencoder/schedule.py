"""Decides which parts are trained at each step after the race, and how fast."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import torch
from torch import nn

from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings
from lumishape.methods.learned.settings import STEPS_PER_EPOCH
from lumishape.model.problem import Problem, invites_layers

DEMODULATOR = "demodulator"  # the name of its group
_DEMODULATOR_WARM_UP, _TRANSMITTER_WARM_UP = 0.015, 0.15  # of the steps: the demodulators settle first
_FROM_SCRATCH = 5.0  # on the learning rate of a random precoder and its PMFs, which have far to go
_FAIR_SHARE = 0.4  # of the steps


def _only_of(user: int, gradient: torch.Tensor) -> torch.Tensor:
    own = torch.zeros_like(gradient)
    own[user] = gradient[user]
    return own


class Schedule:
    """The whole autoencoder at once, or one user after another."""

    def __init__(self, settings: AutoencoderSettings, problem: Problem, steps: int) -> None:
        self.decay = settings.decay
        self.steps = steps
        self.from_scratch = settings.init == "random" and settings.decay
        # Users with alike channels do best if one of them leads.
        self.starts_fair = self.from_scratch and not invites_layers(problem) and not problem.J
        self.turns = problem.K if settings.loss == "sequential" else 1
        # A race's winner holds still up to the first validation, so that training can end on it as it was.
        self.frozen_until = STEPS_PER_EPOCH if settings.races and self.turns == 1 else 0

    def _progress(self, step: int) -> float:
        """From 0 to the number of turns."""
        return min(max(step, 0) / self.steps, 1 - 1e-9) * self.turns

    def turn(self, step: int) -> int | None:
        """Return the one user that sequential training is training."""
        return int(self._progress(step)) if self.turns > 1 else None

    def factor(self, group: str, step: int) -> float:
        """Return the factor on a group's learning rate: a warm-up times a cosine."""
        if not self.decay:
            return 1.0
        done = self._progress(step) % 1
        if group == DEMODULATOR:
            warmth = (done + 1e-3) / _DEMODULATOR_WARM_UP
        else:
            warmth = (max(done - self._progress(self.frozen_until), 0) + 1e-3) / _TRANSMITTER_WARM_UP
        speed = _FROM_SCRATCH if self.from_scratch and group in ("precoder", "sampler") else 1.0
        return speed * min(1.0, warmth) * (0.5 + 0.5 * math.cos(math.pi * done))

    def fairness(self, step: int) -> float:
        """From scratch, the user whose demodulator learns first would take every LED. So the loss starts fair."""
        return max(0.0, 1 - step / (_FAIR_SHARE * self.steps)) if self.starts_fair else 0.0

    @contextmanager
    def others_held(self, module: nn.Module, step: int) -> Iterator[None]:
        """Hold the other users still, even against momentum. Each parameter has the user as its first axis."""
        user = self.turn(step)
        if user is None:
            yield
            return
        before = [(weights, weights.detach().clone()) for weights in module.parameters()]
        hooks = [weights.register_hook(partial(_only_of, user)) for weights, _ in before if weights.requires_grad]
        yield
        for hook in hooks:
            hook.remove()
        with torch.no_grad():
            for weights, held in before:
                held[user] = weights[user]
                weights.copy_(held)
