"""The training's loss: minus the objective of the rates that the demodulators achieve."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings
from lumishape.methods.learned.autoencoder.transmitter import Received
from lumishape.methods.learned.balance import Balance
from lumishape.model.problem import Problem, has_shared_streams, user_weights
from lumishape.rates.terms import Terms
from lumishape.runtime.checks import Array, InputError

_GRID_POINTS_PER_STEP = 320  # over all of its conditions; the demodulators' cost is in proportion
_FEWEST_GRID_POINTS, _MOST_GRID_POINTS = 40, 256  # per condition
_LEAST_RATE = 0.02  # bit; about the noise of a sampled rate
_IDLE_SLOPE = 1e-3  # so that a demodulator keeps up even while its rate limits nothing


def achieved(received: Received, conditions: int, settings: AutoencoderSettings, rng: np.random.Generator) -> Tensor:
    """Return each demodulator's rate [T], by the estimator of the settings."""
    if settings.estimator == "exact":
        points = min(max(_FEWEST_GRID_POINTS, _GRID_POINTS_PER_STEP // conditions), _MOST_GRID_POINTS)
        return received.bound(rng.random(), points).mean(0)
    temperature = None if settings.unbiased_gradient else settings.temperature
    generator = torch.Generator().manual_seed(int(rng.integers(2**62)))
    return received.sampled_bound(settings.batch_size, temperature, generator).mean(0)


class Loss(nn.Module):
    """`kind` is one of the paper's three, or a user's function of the rates."""

    def __init__(self, problem: Problem, kind: Any, terms: Terms) -> None:
        super().__init__()
        self.problem = problem
        self.kind = kind
        self.balance = Balance(1, terms, problem.chosen.objective)

    def weights(self, turn: int | None = None) -> Array:
        """Return the users' weights; `turn` is the one user that sequential training is training."""
        problem = self.problem
        if self.kind == "weighted":
            norms = np.linalg.norm(problem.G, axis=1)
            return np.asarray(norms / norms.mean())
        return user_weights(problem) if turn is None else np.eye(problem.K)[turn]

    def forward(self, rates: Tensor, terms: Terms, turn: int | None, fairness: float) -> Tensor:
        """A `fairness` γ weighs each rate R by R^-γ, as α-fair utilities do."""
        if callable(self.kind):
            loss = self.kind(rates)
            if not torch.is_tensor(loss) or loss.ndim or not loss.requires_grad:
                raise InputError("method.loss must return one number, as a tensor that follows from the rates")
            return loss
        weights = self.weights(turn)
        # The slopes are ∂objective/∂rate, held constant. The call also moves the multipliers of any minimum.
        slopes, _ = self.balance(rates[None], [terms], weights)
        if fairness:
            favour = (rates.detach().clamp_min(0) + _LEAST_RATE) ** -fairness
            slopes = slopes * favour / favour.mean()
        if has_shared_streams(self.problem):
            slopes = slopes + _IDLE_SLOPE
        return -(slopes[0] * rates).sum() / self.problem.chosen.objective.total_weight(weights)
