"""From the transmitter, through the channel, to what the demodulators get and what they know."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.autoencoder.networks import Knowledge
from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings, demodulated_shape
from lumishape.methods.learned.autoencoder.transmitter import Received, Signal, Transmitter
from lumishape.model.problem import Problem
from lumishape.rates.constellations import label_bits
from lumishape.rates.terms import terms_of
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.random_streams import RandomStream, generator

_REACH_PER_LEVEL = 6.0  # σ; levels are then 12σ apart, and never confused
_LEAST_REACH = 100.0  # σ; room for interference too
_REACH_PER_STEP = 1200.0  # σ over all of a step's channels: a step with few of them can afford wide grids
_ERROR_DRAWS = 256


class Channel(nn.Module):
    """Carries any transmitter's signal to the demodulators. It has nothing to learn.

    A fixed receiver believes the reported channel, and knows the size of its error. An informed one knows the truth.
    """

    error_size: Tensor  # [K], the RMS error of a user's channel from one LED
    widest: Tensor  # the largest noiseless |y|, in σ, that a demodulator sees

    def __init__(self, problem: Problem, settings: AutoencoderSettings) -> None:
        super().__init__()
        self.problem = problem
        self.fixed = settings.fixed
        self.channels_per_step = math.prod(demodulated_shape(settings, problem))
        self.register_buffer("error_size", torch.zeros(problem.K))
        self.register_buffer("widest", torch.tensor(widest_reach(problem.M, self.channels_per_step)))

    def fit_to(self, transmitter: Transmitter, near_its_end: bool) -> None:
        """Measure the error. Without any, a start that is `near_its_end` shows how narrow the grid may be."""
        problem = self.problem
        if problem.uncertain:
            errors = problem.draw_channels(_ERROR_DRAWS, generator(problem.seed, RandomStream.SEARCH, 1)) - problem.H
            self.error_size.copy_(torch.from_numpy(np.sqrt((errors**2).mean(axis=(0, 2)))))
        elif near_its_end:
            most = widest_reach(problem.M, self.channels_per_step)
            self.widest.fill_(transmitter.needed_reach(widest_reach(problem.M), most))

    def forward(
        self, transmitter: Transmitter, signal: Signal, demodulator: nn.Module, channels: Tensor, snr_db: Array
    ) -> Received:
        """`channels` [B, D, K, N] are without A/σ, which is `snr_db` [B]."""
        problem = self.problem
        terms = terms_of(transmitter.decoding)
        mixing = signal.mixing
        per_sigma = mixing.new_tensor(problem.gains(np.ones((problem.K, 1)), snr_db))
        gains = (channels.to(mixing) * per_sigma[:, None]) @ mixing[:, None]
        if self.fixed:
            believed = mixing.new_tensor(problem.gains(problem.H, snr_db)) @ mixing * signal.swing
            gain_variance = (self.error_size[:, None] * per_sigma) ** 2 * signal.power
        else:
            believed = gains[:, 0] * signal.swing
            gain_variance = torch.zeros_like(believed)

        if problem.chosen.access.cancels:  # from users to terms; decoded streams are subtracted at the believed gains
            cancelled = mixing.new_tensor(terms.cancelled)
            believed = believed[:, terms.users]
            gain_variance = gain_variance[:, terms.users]
            gains = gains[:, :, terms.users] - (believed * cancelled)[:, None]
            believed = believed * (1 - cancelled)
        if not bool(gains.isfinite().all()):
            raise FloatingPointError

        # A receiver whose signal is wider than the grid adds noise of its own, which only lowers the bound.
        reach = believed.detach().abs().sum(-1, keepdim=True) + 2 * gain_variance.detach().sum(-1, keepdim=True).sqrt()
        if float(reach.max()) > float(self.widest):
            shrink = (self.widest / reach).clamp_max(1)
            gains = gains * shrink[:, None]
            believed = believed * shrink
            gain_variance = gain_variance * shrink**2

        weights = transmitter.weights  # the networks take their type
        own = weights.new_tensor(terms.streams, dtype=torch.long)
        bits = None
        if problem.chosen.decoder.bitwise:
            labels = transmitter.alphabets().labels[terms.streams]
            bits = weights.new_tensor(label_bits(labels.clip(0), problem.chosen.decoder.outputs(problem.M)))
        parts = signal.position, believed, gain_variance, signal.log_P, signal.amplitudes
        position, believed, gain_variance, log_P, amplitudes = (part.to(weights) for part in parts)
        known = Knowledge(position, believed, gain_variance, log_P, amplitudes, own, bits)
        return signal.received(gains, own, lambda y: log_posteriors(demodulator, y.to(weights), known))


def log_posteriors(demodulator: nn.Module, y: Tensor, known: Knowledge) -> Tensor:
    """Return log q(s | y). From a logit l_j per bit, that is Σ_j b_j·l_j - softplus(l_j), over the label's bits."""
    bits = known.bits
    logits = demodulator(y, known)
    wanted = (*y.shape, known.log_P.shape[-1] if bits is None else bits.shape[-1])
    if logits.shape != wanted:
        raise InputError(f"the demodulator must return logits of shape {wanted} (got {tuple(logits.shape)})")
    if bits is None:
        return logits.log_softmax(-1)
    used = bits.amax(1, keepdim=True)  # a lower order has fewer bits
    return logits @ bits.mT - (nn.functional.softplus(logits) * used).sum(-1, keepdim=True)


def widest_reach(M: int, channels: float = math.inf) -> float:
    """Return the largest noiseless |y|, in σ, that a step with this many channels sees; it saturates M-PAM."""
    return max(_REACH_PER_LEVEL * M, _LEAST_REACH, _REACH_PER_STEP / channels)
