"""From a nonlinear transmitter's signal to the bound on each demodulator's rate."""

import math
import sys
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._table_rates import kernel_table_rates
from lumishape.learning.autoencoder._estimators import GRID_STEP, MARGIN, with_score_gradient
from lumishape.learning.autoencoder._transmitter import Demodulate

_TRAINING_BIN, _SCORING_BIN = 0.25, 0.04  # σ
_SCORING_STEP = 0.35  # σ between the points of y


class TableReception(NamedTuple):
    """Like `Reception`, for K demodulators in each of B conditions with D draws."""

    means: Tensor  # [B, K, D, C], each combination's noiseless y in σ
    symbols: np.ndarray  # [K, C]
    masses: Tensor  # [C]
    log_P: Tensor  # [K, M]
    own: Tensor  # [K]
    demodulate: Demodulate

    def ideal_rates(self) -> Tensor:
        return kernel_table_rates(self.means, self.symbols, self.masses[None])

    def bound(self, offset: float, most: int) -> Tensor:
        """Return Σ_s Σ_y p(s, y)·(log2 q(s | y) - log2 p(s)), [B, K], on a grid of at most about `most` points.

        The grid is shifted by `offset` steps.
        """
        return self._bound(*self._joint_masses(_TRAINING_BIN, GRID_STEP, offset, most))

    def sampled_bound(self, samples: int, temperature: float | None, generator: torch.Generator) -> Tensor:
        """Return the mean of log2 q(s | y) - log2 p(s) over drawn combinations, with the score function's gradient."""
        B, K, D, _ = self.means.shape
        per_draw = math.ceil(samples / (B * D))
        picks = torch.multinomial(self.masses.detach().cpu(), per_draw, replacement=True, generator=generator)
        noise = torch.randn((B, K, D * per_draw), generator=generator).to(self.means)
        sent = torch.from_numpy(self.symbols.astype(np.int64))[:, picks].repeat(1, D).to(self.means.device)
        picks = picks.to(self.means.device)
        log_q = self.demodulate(self.means[..., picks].flatten(2) + noise)
        information = log_q.gather(-1, sent.expand(B, -1, -1)[..., None])[..., 0] - self.log_P.gather(1, sent)
        return with_score_gradient(information, self.masses[picks].log().repeat(D))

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
