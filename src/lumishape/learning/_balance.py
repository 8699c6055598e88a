"""The weights with which a training step adds up its rates."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._rates import to_numpy
from lumishape.rates import Aim, Terms, combine, has_corners, moved_multipliers, new_outcome
from lumishape.runtime import Array

_SHARPNESS = 5.0  # per bit, or per mean rate below 1 bit
_PACE = 0.02  # of the multipliers, per step


class Balance(nn.Module):
    """The objective's slopes for several designs, each with its own multipliers for the objective's minima."""

    users: Tensor
    decoders: Tensor

    def __init__(self, designs: int, K: int, T: int, fair: bool) -> None:
        super().__init__()
        self.fair = fair
        self.register_buffer("users", torch.full((designs, K), 1 / K))
        self.register_buffer("decoders", torch.ones(designs, T))

    def forward(
        self, rates: Tensor, rows: Sequence[int], terms: Sequence[Terms], weights: Array, learn: bool = True
    ) -> tuple[Tensor, Array]:
        """Return the slopes [B, T] and the exact objectives [B] of `rates` [B, T], those of designs `rows`."""
        values = np.ascontiguousarray(to_numpy(rates))
        if not has_corners(terms[0], Aim(weights, self.fair, weights, 0.0)):
            return rates.new_tensor(weights).expand_as(rates), values @ weights
        users, decoders = to_numpy(self.users).copy(), to_numpy(self.decoders).copy()
        slopes, exact = np.empty_like(values), np.empty(len(values))
        for i, row in enumerate(rows):
            aim, outcome = (
                Aim(users[row] if self.fair else weights, self.fair, decoders[row], 0.0),
                new_outcome(terms[i]),
            )
            exact[i] = combine(values[i], terms[i], aim, outcome)
            aim = aim._replace(sharpness=_SHARPNESS / min(max(outcome.users.mean(), 1e-3), 1.0))
            combine(values[i], terms[i], aim, outcome)
            slopes[i] = outcome.slopes
            if learn:
                moved = moved_multipliers(terms[i], aim, outcome, _PACE)
                users[row], decoders[row] = np.maximum(moved.weights, 2e-3), np.maximum(moved.priorities, 2e-3)
        self.users.copy_(torch.from_numpy(users))
        self.decoders.copy_(torch.from_numpy(decoders))
        return rates.new_tensor(slopes), exact
