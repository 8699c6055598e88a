"""Dimming under autograd: whatever the weights, the transmitter meets its level."""

import torch
from torch import Tensor

from lumishape.problem import Problem, steady_of
from lumishape.transmitter import range_used

_TINY = 1e-30


def _mean_levels(log_P: Tensor, amplitudes: Tensor) -> Tensor:
    return (log_P.exp() * amplitudes).sum(-1)


def dimmed_precoder(problem: Problem, V: Tensor, log_P: Tensor, amplitudes: Tensor) -> Tensor:
    """Scale each row of V [..., N, S], so that it uses the share ‖v‖₁ of what its dimmed LED has room for."""
    steady = steady_of(problem)
    if steady is None:
        return V
    used = range_used(V, _mean_levels(log_P, amplitudes), V.new_tensor(steady))
    return torch.as_tensor(V * (V.abs().sum(-1) / used.clamp_min(_TINY))[..., None])


def as_received(problem: Problem, W: Tensor, log_P: Tensor, amplitudes: Tensor) -> tuple[Tensor, Tensor]:
    """Return W and the amplitudes without a dimmed lamp's steady light, which receivers block; still within ±1."""
    if problem.dimming is None:
        return W, amplitudes
    means = _mean_levels(log_P, amplitudes)
    scale = 1 + means.abs()
    return W * scale[..., None, :], (amplitudes - means[..., None]) / scale[..., None]
