from typing import Any

import torch
from torch import Tensor, nn


class SmallDemodulator(nn.Module):
    """One small network for all users. It sees y, and the gain of the stream that it demodulates."""

    def __init__(self, M: int, hidden: int = 32) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(2, hidden), nn.Tanh(), nn.Linear(hidden, M))

    def forward(self, y: Tensor, known: Any) -> Tensor:
        own_gains = known.gains.diagonal(dim1=1, dim2=2)[:, :, None].expand_as(y)
        return self.layers(torch.stack([y, own_gains], dim=-1))


def fair_loss(rates: Tensor) -> Tensor:
    """Proportional fairness, as minus the sum of the logarithms of the demodulators' rates."""
    return -nn.functional.softplus(rates, beta=20).log().sum()
