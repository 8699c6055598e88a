"""From a nonlinear transmitter's signal to the bound on each demodulator's rate."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._table_rates import kernel_table_rates
from lumishape.learning.autoencoder._estimators import GRID_STEP, MARGIN
from lumishape.learning.autoencoder._networks import Knowledge
from lumishape.learning.autoencoder._reception import log_posteriors
from lumishape.learning.autoencoder.nonlinear._transmitter import FreeTransmitter
from lumishape.transmitter import label_bits

_TRAINING_BIN, _SCORING_BIN = 0.25, 0.04  # σ
_SCORING_STEP = 0.35  # σ between the points of y
_DRIVE_POWER = 0.5  # a typical mean square of a drive


class TableReception(NamedTuple):
    """Like `Reception`, for K demodulators in each of B conditions with D draws."""

    means: Tensor  # [B, K, D, C], each combination's noiseless y in σ
    symbols: np.ndarray  # [K, C]
    masses: Tensor  # [C]
    log_P: Tensor  # [K, M]
    own: Tensor  # [K]
    demodulate: Callable[[Tensor], Tensor]  # y [B, K, L] -> log q(s | y), [B, K, L, M]

    def ideal_rates(self) -> Tensor:
        return kernel_table_rates(self.means, self.symbols, self.masses[None])

    def bound(self, offset: float, most: int) -> Tensor:
        """Return Σ_s Σ_y p(s, y)·(log2 q(s | y) - log2 p(s)), [B, K], on a grid of at most about `most` points.

        The grid is shifted by `offset` steps.
        """
        return self._bound(*self._joint_masses(_TRAINING_BIN, GRID_STEP, offset, most))

    def fine_bound(self) -> Tensor:
        """Return the same on a grid that is fine enough for the record."""
        return self._bound(*self._joint_masses(_SCORING_BIN, _SCORING_STEP, 0.0, sys.maxsize))

    def _bound(self, y: Tensor, joint: Tensor) -> Tensor:
        B, K = joint.shape[:2]
        log_posterior = self.demodulate(y.expand(B, K, -1))
        return (joint * (log_posterior - self.log_P[:, None])).sum((2, 3)) / math.log(2)

    def _joint_masses(self, width: float, step: float, offset: float, most: int) -> tuple[Tensor, Tensor]:
        """Return a grid y [L] and p(s, y) on it, [B, K, L, M].

        Each noiseless y is shared between its two nearest bins of this `width`, which adds the variance width²/6.
        The bins are then convolved with the rest of the noise.
        """
        means = self.means
        B, K, D, _ = means.shape
        M = self.log_P.shape[1]
        half = math.ceil((float(means.detach().abs().max()) + MARGIN) / width) + 1
        bins = 2 * half + 1
        place = means / width + half
        lower = place.detach().floor()
        own = torch.from_numpy(self.symbols.astype(np.int64)).to(means.device)
        cells = (lower.long() + own[:, None] * bins).flatten(2)
        upper_share = (place - lower) * self.masses / D
        binned = means.new_zeros(B, K, M * bins)
        binned = binned.scatter_add(2, cells, (self.masses / D - upper_share).flatten(2))
        binned = binned.scatter_add(2, cells + 1, upper_share.flatten(2))

        stride = max(int(step / width), math.ceil(bins / most))
        first = int(offset * stride)
        taps = round(MARGIN / width)
        noise = torch.exp(-((torch.arange(-taps, taps + 1).to(means) * width) ** 2) / (2 * (1 - width**2 / 6)))
        windows = nn.functional.pad(binned.view(B, K, M, bins), (taps, taps))[..., first:]
        joint = windows.unfold(-1, len(noise), stride) @ (noise * stride / noise.sum())
        return (torch.arange(first, bins, stride).to(means) - half) * width, joint.mT


def table_reception(
    transmitter: FreeTransmitter,
    demodulator: nn.Module,
    channels: Tensor,
    error_size: Tensor | None,
    widest: Tensor,
    rng: np.random.Generator,
) -> TableReception:
    """The arguments are those of `reception`. A demodulator's gains are the LEDs', scaled to its signal's swing."""
    problem = transmitter.problem
    drives, symbols, masses, log_P = transmitter(channels, rng)
    channels = channels * problem.snr
    B = len(channels)
    believed = channels[:, 0] if error_size is None else channels.new_tensor(problem.G).expand(B, -1, -1)
    gains = believed * transmitter.swing[:, None]
    gain_variance = torch.zeros_like(gains)
    if error_size is not None:
        gain_variance = gain_variance + _DRIVE_POWER * (error_size[:, None] * problem.snr) ** 2

    # A receiver whose signal is wider than the grid adds noise of its own, which only lowers the bound.
    reach = gains.abs().sum(-1, keepdim=True) + 2 * gain_variance.sum(-1, keepdim=True).sqrt()
    shrink = (widest / reach).clamp_max(1)
    means = (channels.transpose(1, 2) * shrink[..., None]) @ drives.T

    dtype = transmitter.pmf_start.dtype  # the networks'
    alphabets = transmitter.alphabets(channels)
    own = torch.arange(problem.K, device=channels.device)
    bits = None
    if problem.chosen.decoder.bitwise:
        bits = channels.new_tensor(label_bits(alphabets.labels.clip(0), (problem.M - 1).bit_length()), dtype=dtype)
    known = Knowledge(
        position=channels.new_zeros(B, dtype=dtype),
        gains=(gains * shrink).to(dtype),
        gain_variance=(gain_variance * shrink**2).to(dtype),
        log_P=log_P.to(dtype).expand(B, -1, -1),
        amplitudes=alphabets.levels.to(dtype).expand(B, -1, -1),
        own=own,
        bits=bits,
    )
    return TableReception(means, symbols, masses, log_P, own, lambda y: log_posteriors(demodulator, y.to(dtype), known))
