"""The receivers' side of the autoencoder: the channel, what a demodulator knows of it, and the demodulator itself.

To give a demodulator another input, add a field to `Knowledge` and fill it in `Channel.forward`. Then use it in
`Demodulator._learned`, and count it among the inputs in `Demodulator.__init__`.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.autoencoder.settings import RESOLVED_M, AutoencoderSettings, demodulated_shape
from lumishape.methods.learned.autoencoder.transmitter import PerUserNetwork, Received, Signal, Transmitter
from lumishape.model.problem import Problem, stream_count, table_size
from lumishape.model.receivers import INFORMED
from lumishape.rates.constellations import label_bits
from lumishape.rates.terms import terms_of
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.random_streams import RandomStream, generator

HARMONICS = 24  # of y, as inputs of a guided demodulator
_IMPOSSIBLE = 1e4  # added to the cost of a symbol that a bit's value rules out
_MOST_NATS = 60  # by which a bit's value may be less likely than the likeliest symbol
_REACH_PER_LEVEL = 6.0  # σ; levels are then 12σ apart, and never confused
_LEAST_REACH = 100.0  # σ; room for interference too
_REACH_PER_STEP = 1200.0  # σ over all of a step's channels: a step with few of them can afford wide grids
_ERROR_DRAWS = 256


class Knowledge(NamedTuple):
    """What T demodulators know in each of B conditions. With linear precoding, T = S = K.

    A nonlinear transmitter has no streams with gains. There the gains and their variances are the N LEDs'.
    """

    position: Tensor  # [B], where A/σ lies in the range, from -1 to 1
    gains: Tensor  # [B, T, S] in σ, as the receivers believe them
    gain_variance: Tensor  # [B, T, S], of the true gains around those
    log_P: Tensor  # [B, S, M]
    amplitudes: Tensor  # [B, S, M]
    own: Tensor  # [T], the stream that each one demodulates
    bits: Tensor | None  # [T, M, bits], the labels, for decoder=bit


class Channel(nn.Module):
    """Carries any transmitter's signal to the demodulators. It has nothing to learn.

    A fixed receiver believes the reported channel, and knows the size of its error. An informed one knows the truth.
    """

    error_size: Tensor  # [K], the RMS error of a user's channel from one LED
    widest: Tensor  # the largest noiseless |y|, in σ, that a demodulator sees

    def __init__(self, problem: Problem, settings: AutoencoderSettings) -> None:
        super().__init__()
        self.problem = problem
        self.informed = settings.designs_for is INFORMED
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
        if self.informed:
            believed = gains[:, 0] * signal.swing
            gain_variance = torch.zeros_like(believed)
        else:
            believed = mixing.new_tensor(problem.gains(problem.H, snr_db)) @ mixing * signal.swing
            gain_variance = (self.error_size[:, None] * per_sigma) ** 2 * signal.power

        if terms.cancelled.any():  # from users to terms; decoded streams are subtracted at the believed gains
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
        if (labels := problem.chosen.decoder.used(transmitter.alphabets().labels[terms.streams])) is not None:
            bits = weights.new_tensor(label_bits(labels.clip(0), problem.chosen.decoder.outputs(problem.M)))
        parts = signal.position, believed, gain_variance, signal.log_P, signal.amplitudes
        position, believed, gain_variance, log_P, amplitudes = (part.to(weights) for part in parts)
        known = Knowledge(position, believed, gain_variance, log_P, amplitudes, own, bits)
        return signal.received(gains, own, lambda y: log_posteriors(demodulator, y.to(weights), known))


class Demodulator(nn.Module):
    """y [B, T, L] -> a logit per symbol, [B, T, L, M], or for decoder=bit a logit per bit.

    A guided demodulator starts as a closed-form detector, and its network learns the
    correction. It also sees harmonics of y, since a ReLU network is slow to learn a comb. A nonlinear
    transmitter has no such detector, so there it gets the harmonics alone.
    """

    def __init__(self, problem: Problem, T: int, settings: AutoencoderSettings) -> None:
        super().__init__()
        self.guided = settings.demodulator == "guided"
        self.linear = not table_size(problem)
        self.informed = settings.designs_for is INFORMED
        inputs = 2  # y, and where A/σ lies in its range
        if self.informed:
            gains = stream_count(problem) if self.linear else problem.N
            inputs += gains + 1  # and their scale
        if self.guided:
            inputs += 2 * HARMONICS
        outputs = problem.chosen.decoder.outputs(problem.M)
        self.network = PerUserNetwork(T, [inputs, settings.hidden, settings.hidden, outputs], self.guided)

    def forward(self, y: Tensor, known: Knowledge) -> Tensor:
        logits = self._learned(y, known)
        if not (self.guided and self.linear):
            return logits
        guide = _guide(y, known)
        if known.bits is None:
            return logits + guide
        # A bit's logit is log Σ P(symbol) over the symbols where it is 1, less that over those where it is 0.
        unless_one = (1 - known.bits.mT[:, None]) * -_IMPOSSIBLE  # [T, 1, bits, M]
        return (
            logits
            + (guide[..., None, :] + unless_one).logsumexp(-1).clamp_min(_least_likely(guide))
            - (guide[..., None, :] - _IMPOSSIBLE - unless_one).logsumexp(-1).clamp_min(_least_likely(guide))
        )

    def _learned(self, y: Tensor, known: Knowledge) -> Tensor:
        B, T, L = y.shape
        GW = known.gains
        # About the largest |y|: the signal's reach, and twice the spread of the noise and the error.
        scale = GW.abs().sum(-1, keepdim=True) + 2 * (1 + known.gain_variance.sum(-1, keepdim=True)).sqrt()
        side = [known.position[:, None, None].expand(B, T, 1)]
        if self.informed:
            side += [GW / scale, scale.log() - 2]
        features = [2 * (y / scale)[..., None], torch.cat(side, -1)[:, :, None].expand(B, T, L, -1)]
        if self.guided:
            omega = (torch.arange(1, HARMONICS + 1, device=y.device) * math.pi / scale.detach())[:, :, None]
            phase = y[..., None] * omega
            visible = torch.exp(-0.25 * omega**2)  # the noise washes out what is finer than σ
            features += [phase.cos() * visible, phase.sin() * visible]
        inputs = torch.cat(features, -1).transpose(0, 1).reshape(T, B * L, -1)
        return self.network(inputs).view(T, B, L, -1).transpose(0, 1)


def _least_likely(logits: Tensor) -> Tensor:
    return logits.amax(-1, keepdim=True) - _MOST_NATS


def _guide(y: Tensor, known: Knowledge) -> Tensor:
    """Return the logits of a detector that knows the strongest interferer's levels and takes the rest for noise.

    That is log Σ_j p(s)·p(j)·N(y; centre(s, j), variance(s, j)), over the interferer's levels j.
    """
    GW, gain_variance, log_P, amplitudes, own = (
        known.gains,
        known.gain_variance,
        known.log_P,
        known.amplitudes,
        known.own,
    )
    S, M = log_P.shape[1:]
    P = log_P.exp()
    # Each stream's moments, [B, S, 1].
    mean = (P * amplitudes).sum(-1, keepdim=True)
    power = (P * amplitudes**2).sum(-1, keepdim=True)
    symbol_variance = (power - mean**2).clamp_min(0)

    # Masks over the streams, [B, T, S]: the demodulator's own, the interferer that it resolves, and the rest.
    mine = nn.functional.one_hot(own, S).to(GW)
    interference = (GW**2 * (1 - mine) * symbol_variance.mT).detach()
    above_noise = interference > 1  # weaker interference has no visible levels
    resolved = nn.functional.one_hot(interference.argmax(-1), S) * (1 - mine) * above_noise
    if M > RESOLVED_M or not resolved.any():
        resolved = torch.zeros_like(resolved)
        levels = log_weights = level_variance = GW.new_zeros(len(GW), len(own), 1)
    else:
        levels = (resolved * GW) @ amplitudes
        level_variance = (resolved * gain_variance) @ amplitudes**2
        log_weights = resolved @ log_P
    rest = 1 - mine - resolved

    centre = (GW * mine) @ amplitudes + (GW * rest) @ mean
    variance = 1 + (GW**2 * rest) @ symbol_variance + (gain_variance * rest) @ power
    variance = variance + (gain_variance * mine) @ amplitudes**2
    # From here on: [B, T, interferer's level, L, M].
    centre = centre[:, :, None] + levels[..., None]
    variance = variance[:, :, None] + level_variance[..., None]
    prior = (mine @ log_P)[:, :, None] + log_weights[..., None] - 0.5 * variance.log()
    logits = prior[..., None, :] - (y[:, :, None, :, None] - centre[..., None, :]) ** 2 * (0.5 / variance)[..., None, :]
    return logits[:, :, 0] if logits.shape[2] == 1 else logits.logsumexp(2)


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
