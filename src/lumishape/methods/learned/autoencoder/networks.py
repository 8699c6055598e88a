"""The sampler and the demodulators. Each holds all users' weights in one tensor, with the user first."""

import math
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from lumishape.methods.learned.autoencoder.settings import RESOLVED_M
from lumishape.model.problem import Problem, stream_count

HARMONICS = 24  # of y, as inputs of a guided demodulator
_IMPOSSIBLE = 1e4  # added to the cost of a symbol that a bit's value rules out
_MOST_NATS = 60  # by which a bit's value may be less likely than the likeliest symbol


class PerUserNetwork(nn.Module):
    """K independent perceptrons with ReLU: [K, rows, sizes[0]] -> [K, rows, sizes[-1]]."""

    def __init__(self, K: int, sizes: list[int], start_at_zero: bool) -> None:
        super().__init__()
        self.weights = nn.ParameterList()
        self.biases = nn.ParameterList()
        for inputs, outputs in pairwise(sizes):
            bound = 1 / math.sqrt(inputs)
            self.weights.append(torch.empty(K, inputs, outputs).uniform_(-bound, bound))
            self.biases.append(torch.empty(K, 1, outputs).uniform_(-bound, bound))
        if start_at_zero:
            nn.init.zeros_(self.weights[-1])
            nn.init.zeros_(self.biases[-1])

    def forward(self, x: Tensor) -> Tensor:
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = torch.baddbmm(bias, x.relu() if layer else x, weight)
        return x


class Sampler(PerUserNetwork):
    """The paper's sampler network: where A/σ lies in the range [B] -> the logits of the PMFs [B, S, M]."""

    def __init__(self, S: int, M: int, hidden: int) -> None:
        super().__init__(S, [1, hidden, M], True)

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.expand(len(self.weights[0]), -1)[..., None]).transpose(0, 1)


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


class Demodulator(nn.Module):
    """y [B, T, L] -> a logit per symbol, [B, T, L, M], or for decoder=bit a logit per bit.

    A guided demodulator starts as a closed-form detector, and its network learns the
    correction. It also sees harmonics of y, since a ReLU network is slow to learn a comb. A nonlinear
    transmitter has no such detector, so there it gets the harmonics alone.
    """

    def __init__(self, problem: Problem, T: int, hidden: int, guided: bool, informed: bool) -> None:
        super().__init__()
        self.guided = guided
        self.linear = not problem.chosen.transmitter.free
        self.informed = informed
        inputs = 2  # y, and where A/σ lies in its range
        if informed:
            gains = stream_count(problem) if self.linear else problem.N
            inputs += gains + 1  # and their scale
        if guided:
            inputs += 2 * HARMONICS
        outputs = problem.chosen.decoder.outputs(problem.M)
        self.network = PerUserNetwork(T, [inputs, hidden, hidden, outputs], guided)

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
    _, GW, gain_variance, log_P, amplitudes, own, _ = known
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
