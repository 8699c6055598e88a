"""Two estimates of each demodulator's rate, [B, T] in bit/symbol.

For any posterior q, I(s; y) ≥ H(s) + E log2 q(s | y), with equality for the true one (Barber and Agakov, 2003). So
maximising this bound trains the transmitter and the demodulators at once.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from lumishape.methods.learned.autoencoder.transmitter import Demodulate
from lumishape.methods.learned.rates import kernel_rates, refuse_second_derivatives, to_numpy
from lumishape.rates.conditional import Signals, conditional_spectra, pull_spectra

GRID_STEP = 0.8  # σ; a random offset makes the sum unbiased
MARGIN = 5.0  # σ of grid beyond the noiseless signal


class _Spectra(torch.autograd.Function):
    """The spectra of y given each own symbol, [B, T, M, 2 F] as real and imaginary parts, by the compiled kernel."""

    @staticmethod
    def forward(context: Any, GW: Tensor, P: Tensor, amplitudes: Tensor, own: np.ndarray, period: np.ndarray) -> Tensor:
        gains = np.ascontiguousarray(to_numpy(GW).swapaxes(1, 2))
        context.signals = Signals(gains, own, to_numpy(P), to_numpy(amplitudes), period, context.needs_input_grad[2])
        return torch.from_numpy(conditional_spectra(context.signals)).to(GW)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():  # create_graph=True
            refuse_second_derivatives()
        d_gains, dP, d_amplitudes = pull_spectra(to_numpy(slopes), context.signals)
        return *(torch.from_numpy(part).to(slopes) for part in (d_gains.swapaxes(1, 2), dP, d_amplitudes)), None, None


def conditional_masses(
    GW: Tensor, own: Tensor, P: Tensor, amplitudes: Tensor, offset: float, most: int
) -> tuple[Tensor, Tensor]:
    """Return a grid y [B, T, L] and the mass of its cells given each symbol, [B, T, L, M], for gains GW [B, D, T, S].

    The masses are the inverse Fourier series of the spectra. The grid is shifted by `offset` steps, and thinned to
    `most` points if the signal is wider than that.
    """
    period = 2 * (np.abs(to_numpy(GW)).sum(axis=-1).max(axis=1) + MARGIN)
    spectra = _Spectra.apply(GW, P, amplitudes, own.cpu().numpy(), period)
    points = min(math.ceil(period.max() / GRID_STEP), most)
    places = (np.arange(points) + offset) / points - 0.5  # in periods
    frequencies = np.arange(spectra.shape[-1] // 2)
    angles = GW.new_tensor(2 * math.pi * np.outer(places, frequencies))
    both_signs = np.where(frequencies > 0, 2.0, 1.0)  # a negative frequency mirrors its positive one
    weights = GW.new_tensor(np.tile(both_signs / points, 2))
    masses = (torch.cat([angles.cos(), angles.sin()], -1) * weights) @ spectra.mT
    # Rounding noise must not meet the huge -log q of a distant symbol.
    floor = max(100 * torch.finfo(GW.dtype).eps, 1e-8) * max(1.0, period.max() / points)
    return GW.new_tensor(places * period[..., None]), torch.threshold(masses, floor, 0.0)


def with_score_gradient(information: Tensor, log_joint: Tensor) -> Tensor:
    """Return the mean in bits of samples [..., n] in nats, whose gradient includes that of their probabilities."""
    # Each sample's baseline is the mean of the others, which keeps the gradient unbiased.
    n = information.shape[-1]
    advantage = (information - information.mean(-1, keepdim=True)).detach() * (n / max(n - 1, 1))
    return (information + advantage * (log_joint - log_joint.detach())).mean(-1) / math.log(2)


class Reception(NamedTuple):
    """What a precoder's streams give each demodulator. Within a condition, the law of y is averaged over D draws."""

    gains: Tensor  # [B, D, T, S] in σ, after cancellation
    own: Tensor  # [T], the stream that each demodulator is for
    log_P: Tensor  # [B, S, M]
    amplitudes: Tensor  # [B, S, M]
    demodulate: Demodulate

    def ideal_rates(self) -> Tensor:
        return kernel_rates(self.gains.transpose(1, 2), self.own.cpu().numpy(), self.log_P.exp(), self.amplitudes)

    def fine_bound(self) -> Tensor:
        return self.bound(0.5, sys.maxsize)

    def bound(self, offset: float, most: int) -> Tensor:
        """Return Σ_s p(s)·(Σ_y p(y | s)·log2 q(s | y) - log2 p(s)), over all symbols and a grid of y."""
        GW, own, log_P, amplitudes, demodulate = self
        P = log_P.exp()
        y, masses = conditional_masses(GW, own, P, amplitudes, offset, most)
        return (P[:, own] * ((masses * demodulate(y)).sum(2) - log_P[:, own])).sum(-1) / math.log(2)

    def sampled_bound(self, samples: int, temperature: float | None, generator: torch.Generator) -> Tensor:
        """Return the mean of log2 q(s | y) - log2 p(s) over `samples` symbols, by the Gumbel-max trick, and noise.

        With a temperature, the PMFs get the paper's straight-through Gumbel-softmax gradient, which is biased.
        Without one, they get the score-function gradient.
        """
        GW, own, log_P, amplitudes, demodulate = self
        B, D, T, S = GW.shape
        M = log_P.shape[-1]
        per_draw = math.ceil(samples / (B * D))
        uniform = torch.rand((B, S, D * per_draw, M), generator=generator).to(GW).clamp_min(1e-20)
        noise = torch.randn((B, T, D * per_draw), generator=generator).to(GW)
        perturbed = log_P[:, :, None] - (-uniform.log()).log()
        one_hot = torch.zeros_like(perturbed).scatter_(-1, perturbed.argmax(-1, keepdim=True), 1.0)
        selector = one_hot
        if temperature is not None:  # the same values, with the softmax's gradient
            soft = (perturbed / temperature).softmax(-1)
            selector = one_hot + soft - soft.detach()
        sent = (selector * amplitudes[:, :, None]).sum(-1).view(B, S, D, per_draw)
        y = torch.einsum("bdki,bidn->bkdn", GW, sent).flatten(2) + noise
        # A label is a constant. Its gradient would be log q of symbols that were never sent, which squeezes the PMF.
        log_q = (one_hot[:, own] * demodulate(y)).sum(-1)
        if temperature is not None:
            return (log_q.mean(-1) - (log_P.exp() * log_P).sum(-1)[:, own]) / math.log(2)

        log_p = (one_hot * log_P[:, :, None]).sum(-1)
        return with_score_gradient(log_q - log_p[:, own], log_p.sum(1, keepdim=True))
