"""The weights with which a training step adds up its rates."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.rates import to_numpy
from lumishape.model.objectives.objective import Objective
from lumishape.rates.combine import combine, moved_multipliers, new_outcome
from lumishape.rates.terms import Terms
from lumishape.runtime.checks import Array

_SHARPNESS = 5.0  # per bit, or per mean rate below 1 bit
_MULTIPLIER_STEP = 0.02  # small, since each step's rates are noisy
_LEAST_MULTIPLIER = 2e-3  # so that every rate keeps some gradient
_LEAST_SLOPE = 1e-9
_MARGIN = 2e-3  # bit above a floor, since a noisy ascent ends on either side of its aim


class Balance(nn.Module):
    """The objective's slopes in the terms' rates, for several designs.

    For a weighted sum they are the weights. A minimum is taken softly, as in rates/combine.py, and each design has
    its own multipliers for that.
    """

    users: Tensor  # [designs, K], the multipliers of the minimum over users
    decoders: Tensor  # [designs, T + 2F], those of the other minima

    def __init__(self, designs: int, terms: Terms, objective: Objective) -> None:
        super().__init__()
        self.objective = objective
        K, T = len(objective.weights), len(terms.users)
        first = np.append(np.ones(T), objective.weighting(terms).multipliers[T:])
        self.least = _LEAST_MULTIPLIER * first
        self.register_buffer("users", torch.full((designs, K), 1 / K))
        self.register_buffer("decoders", torch.tensor(first).float().repeat(designs, 1))

    def forward(
        self, rates: Tensor, terms: Sequence[Terms], weights: Array, learn: bool = True
    ) -> tuple[Tensor, Array]:
        """Return the slopes [B, T] and the exact objectives [B] of `rates` [B, T], one row for each design.

        With `learn`, the multipliers move too.
        """
        values = np.ascontiguousarray(to_numpy(rates))
        if self.objective.is_sum and self.decoders.shape[1] == len(weights):
            return rates.new_tensor(weights).expand_as(rates), values @ weights
        users = to_numpy(self.users).copy()
        decoders = to_numpy(self.decoders).copy()
        slopes = np.empty_like(values)
        objectives = np.empty(len(values))
        for i in range(len(values)):
            exact = self.objective.weighting(terms[i], weights)._replace(multipliers=decoders[i])
            if exact.max_min:
                exact = exact._replace(weights=users[i])
            outcome = new_outcome(terms[i])
            objectives[i] = combine(values[i], terms[i], exact, outcome)
            typical_rate = min(max(outcome.users.mean(), 1e-3), 1.0)
            soft = exact._replace(
                sharpness=_SHARPNESS / typical_rate, floors=exact.floors + _MARGIN * (exact.floors > 0)
            )
            combine(values[i], terms[i], soft, outcome)
            slopes[i] = outcome.slopes
            if exact.function:  # near a rate of 0 they may be huge, which an optimiser would remember for long
                slopes[i] = (slopes[i] + _LEAST_SLOPE) / (outcome.user_slopes + _LEAST_SLOPE).sum()
            if learn:
                moved = moved_multipliers(soft, outcome, _MULTIPLIER_STEP)
                users[i] = np.maximum(moved.weights, _LEAST_MULTIPLIER)
                decoders[i] = np.maximum(moved.multipliers, self.least)
        self.users.copy_(self.users.new_tensor(users))
        self.decoders.copy_(self.decoders.new_tensor(decoders))
        return rates.new_tensor(slopes), objectives
