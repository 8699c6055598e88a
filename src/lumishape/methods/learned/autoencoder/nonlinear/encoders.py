"""Networks from the users' symbols [C, K] to drives [C, N], and the limit on those."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.rates import to_numpy
from lumishape.model.problem import Problem, steady_of
from lumishape.model.transmitter.dimming import shift_to_steady
from lumishape.model.transmitter.limits import clipped
from lumishape.model.transmitter.nonlinear import NetworkTransmitter, combinations
from lumishape.runtime.checks import Array

_LEAST_FREEDOM = 0.02  # of a drive at a limit, in case all are


class _Clip(torch.autograd.Function):
    """Clips to ±1. Many of the best drives sit at a limit, so a gradient that leads back inside still passes."""

    @staticmethod
    def forward(context: Any, drives: Tensor) -> Tensor:
        context.save_for_backward(drives)
        return drives.clamp(-1, 1)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> Tensor:
        (drives,) = context.saved_tensors
        leads_inside = slopes * drives > 0  # the optimiser moves against the slope
        return slopes * ((drives.abs() <= 1) | leads_inside)


def within_limits(problem: Problem, drives: Tensor, masses: Tensor) -> Tensor:
    """Return the nearest drives [..., C, N] within ±1 that meet any dimming, for probabilities `masses` [..., C]."""
    steady = steady_of(problem)
    if steady is None:
        return _Clip.apply(drives)
    shift = shift_to_steady(to_numpy(drives), to_numpy(masses), steady)
    drives = _Clip.apply(drives + drives.new_tensor(shift)[..., None, :])
    # This term is 0, but has the shift's gradient: the drives that are not at a limit make up for any change of mean.
    weights = masses[..., None]
    mean = (weights * drives).sum(-2, keepdim=True)
    free = (drives.abs() < 1).to(drives).clamp_min(_LEAST_FREEDOM)
    return drives - (mean - mean.detach()) * free / (weights.detach() * free).sum(-2, keepdim=True)


def tensors_of(encoder: nn.Module) -> dict[str, Tensor]:
    """Return its weights and buffers. Unlike in a `state_dict`, one that several layers share comes once."""
    return dict(encoder.named_parameters()) | dict(encoder.named_buffers())


class Embedding(nn.Module):
    """One layer on a one-hot input with an entry per combination, which can learn any table.

    Its weights are in units of `sigma`, so that a step of the optimiser moves the users' signals alike at any A/σ.
    """

    def __init__(self, K: int, M: int, N: int, sigma: float) -> None:
        super().__init__()
        self.sigma = sigma
        self.table = nn.Parameter(torch.empty(*[M] * K, N).uniform_(-1, 1) / sigma)

    def forward(self, symbols: Tensor) -> Tensor:
        return self.table[tuple(symbols.T)] * self.sigma

    @torch.no_grad()
    def start_as(self, W: Array, levels: Array) -> None:
        """Send Σ_k W[:, k]·levels[k, s_k], clipped."""
        symbols = combinations(self.table.shape[:-1])
        drives = clipped(levels[np.arange(len(levels)), symbols] @ W.T)
        self.table.copy_(torch.from_numpy(drives / self.sigma).view_as(self.table))


class Perceptron(nn.Module):
    """The network of `NetworkTransmitter`: a linear part, and two layers that learn what to add to it."""

    def __init__(self, K: int, M: int, N: int, hidden: int) -> None:
        super().__init__()
        self.M = M
        self.direct = nn.Parameter(torch.randn(K * M, N) / (2 * K**0.5))
        self.first = nn.Linear(K * M, hidden)
        self.second = nn.Linear(hidden, hidden)
        self.third = nn.Linear(hidden, N)
        nn.init.normal_(self.first.weight, std=K**-0.5)  # K of its inputs are 1
        nn.init.zeros_(self.third.weight)
        nn.init.zeros_(self.third.bias)

    def forward(self, symbols: Tensor) -> Tensor:
        one_hot = self.direct.new_zeros(*symbols.shape, self.M).scatter_(2, symbols[..., None], 1.0)
        inputs = one_hot.flatten(1)
        hidden = self.second(self.first(inputs).relu_()).relu_()
        return torch.addmm(self.third(hidden), inputs, self.direct)

    @torch.no_grad()
    def start_as(self, W: Array, levels: Array) -> None:
        """Send Σ_k W[:, k]·levels[k, s_k] from the linear part."""
        self.direct.copy_(torch.from_numpy(np.einsum("nk,km->kmn", W, levels)).flatten(0, 1))

    def frozen(self) -> NetworkTransmitter:
        layers = (self.first, self.second, self.third)
        parts = [to_numpy(part) for layer in layers for part in (layer.weight.T, layer.bias)]
        return NetworkTransmitter(to_numpy(self.direct), *parts)
