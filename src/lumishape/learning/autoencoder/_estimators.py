"""Two estimates of each demodulator's rate bound H(s) + E log q(s | y), as [B, T] in bits.

`G` is [B, D, T, S]: for each of B conditions, the law of y is averaged over D channel draws. `own` [T] is the
stream that each demodulator is for.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lumishape.learning._rates import refuse_second_derivatives, to_numpy
from lumishape.rates import conditional_spectra, pull_spectra

GRID_STEP = 0.8  # σ; a random offset makes the sum unbiased
MARGIN = 5.0

Demodulate = Callable[[Tensor], Tensor]


class _Spectra(torch.autograd.Function):
    """The spectra of y given each own symbol, [B, T, M, 2 F] as real and imaginary parts, by the compiled kernel."""

    @staticmethod
    def forward(context: Any, G: Tensor, P: Tensor, amplitudes: Tensor, own: np.ndarray, period: np.ndarray) -> Tensor:
        moving = context.needs_input_grad[2]
        context.parts = (
            np.ascontiguousarray(to_numpy(G).swapaxes(1, 2)),
            own,
            to_numpy(P),
            to_numpy(amplitudes),
            period,
            moving,
        )
        return torch.from_numpy(conditional_spectra(*context.parts)).to(G)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():  # create_graph=True
            refuse_second_derivatives()
        d_gains, dP, d_amplitudes = pull_spectra(to_numpy(slopes), *context.parts)
        return *(torch.from_numpy(part).to(slopes) for part in (d_gains.swapaxes(1, 2), dP, d_amplitudes)), None, None


def conditional_masses(
    G: Tensor, own: Tensor, P: Tensor, amplitudes: Tensor, offset: float, most: int
) -> tuple[Tensor, Tensor]:
    """Return a grid y [B, T, L] and the mass of its cells given each symbol, [B, T, L, M].

    The grid is shifted by `offset` steps, and thinned to `most` points if the signal is wider than that.
    """
    period = 2 * (np.abs(to_numpy(G)).sum(axis=-1).max(axis=1) + MARGIN)
    spectra = _Spectra.apply(G, P, amplitudes, own.cpu().numpy(), period)
    points = min(math.ceil(period.max() / GRID_STEP), most)
    where, frequencies = (np.arange(points) + offset) / points - 0.5, np.arange(spectra.shape[-1] // 2)
    angle = G.new_tensor(2 * math.pi * np.outer(where, frequencies))
    fold = G.new_tensor(np.tile(np.where(frequencies > 0, 2.0, 1.0) / points, 2))
    masses = (torch.cat([angle.cos(), angle.sin()], -1) * fold) @ spectra.mT
    # Rounding noise must not meet the huge -log q of a distant symbol.
    floor = max(100 * torch.finfo(G.dtype).eps, 1e-8) * max(1.0, period.max() / points)
    return G.new_tensor(where * period[..., None]), torch.threshold(masses, floor, 0.0)


def exact_bound(
    G: Tensor, own: Tensor, log_P: Tensor, amplitudes: Tensor, demodulate: Demodulate, offset: float, most: int
) -> Tensor:
    """Sum over all symbols and a grid of y."""
    P = log_P.exp()
    y, masses = conditional_masses(G, own, P, amplitudes, offset, most)
    return (P[:, own] * ((masses * demodulate(y)).sum(2) - log_P[:, own])).sum(-1) / math.log(2)


def sampled_bound(
    G: Tensor,
    own: Tensor,
    log_P: Tensor,
    amplitudes: Tensor,
    demodulate: Demodulate,
    samples: int,
    temperature: float | None,
    generator: torch.Generator,
) -> Tensor:
    """Average over Gumbel-max symbols and noise.

    With a temperature, the PMFs get the paper's straight-through Gumbel-softmax gradient, which is biased.
    Without one, they get the score-function gradient.
    """
    B, D, T, S = G.shape
    count, M = math.ceil(samples / (B * D)), log_P.shape[-1]
    uniform = torch.rand((B, S, D * count, M), generator=generator).to(G).clamp_min(1e-20)
    noise = torch.randn((B, T, D * count), generator=generator).to(G)
    perturbed = log_P[:, :, None] - (-uniform.log()).log()
    chosen = torch.zeros_like(perturbed).scatter_(-1, perturbed.argmax(-1, keepdim=True), 1.0)
    if temperature is not None:
        soft = (perturbed / temperature).softmax(-1)
        chosen = chosen + soft - soft.detach()
    symbols = (chosen * amplitudes[:, :, None]).sum(-1).view(B, S, D, count)
    y = torch.einsum("bdki,bidn->bkdn", G, symbols).flatten(2) + noise
    log_q = (chosen[:, own] * demodulate(y)).sum(-1)
    if temperature is not None:
        return (log_q.mean(-1) - (log_P.exp() * log_P).sum(-1)[:, own]) / math.log(2)
    log_p = (chosen * log_P[:, :, None]).sum(-1)
    density, score = log_q - log_p[:, own], log_p.sum(1, keepdim=True)
    # Each sample's baseline is the mean of the others, which keeps the gradient unbiased.
    n = density.shape[-1]
    advantage = (density - density.mean(-1, keepdim=True)).detach() * (n / max(n - 1, 1))
    return (density + advantage * (score - score.detach())).mean(-1) / math.log(2)
