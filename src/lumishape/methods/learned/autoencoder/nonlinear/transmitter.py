"""The trainable nonlinear transmitter: a sampler for the PMFs, and an encoder from symbols to drives.

It also turns its signal into the bound on each demodulator's rate.
"""

import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.autoencoder.candidates import Candidate, Candidates, RaceSettings
from lumishape.methods.learned.autoencoder.estimators import GRID_STEP, MARGIN, with_score_gradient
from lumishape.methods.learned.autoencoder.nonlinear.encoders import Embedding, Perceptron, tensors_of
from lumishape.methods.learned.autoencoder.nonlinear.network_candidates import Networks
from lumishape.methods.learned.autoencoder.nonlinear.sent import SAMPLE, Sent, encoded, sent_by
from lumishape.methods.learned.autoencoder.nonlinear.start import clipped_starts
from lumishape.methods.learned.autoencoder.nonlinear.table_candidates import Tables
from lumishape.methods.learned.autoencoder.settings import MOST_EMBEDDED, MOST_TABULATED
from lumishape.methods.learned.autoencoder.transmitter import Demodulate, Received, Signal, Transmitter
from lumishape.methods.learned.optimizer import Group
from lumishape.methods.learned.rates import to_numpy
from lumishape.methods.learned.table_rates import kernel_table_rates
from lumishape.methods.starts.tables.first_tables import drive_sigma
from lumishape.methods.starts.tables.table import Table, table_design
from lumishape.model.design import Design
from lumishape.model.problem import Problem, allowed_orders, combination_count, steady_of
from lumishape.model.transmitter.atoms import every_atom
from lumishape.model.transmitter.dimming import shift_to_steady
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.model.transmitter.nonlinear import NetworkTransmitter, combinations
from lumishape.rates.constellations import even_levels, within
from lumishape.rates.decoding import LINEAR_ACCESS, Decoding
from lumishape.runtime.checks import Array

_TRAINING_BIN, _SCORING_BIN = 0.25, 0.04  # σ
_SCORING_STEP = 0.35  # σ between the points of y
_DRIVE_POWER = 0.5  # a typical mean square of a drive
# A table entry moves by the learning rate, and a network's output by far more.
_TABLE_SPEED, _ENCODER_SPEED = 10.0, 0.05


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


class FreeTransmitter(Transmitter):
    """Sends any drives for each combination of symbols, at one A/σ."""

    pmf_start: Tensor  # [K, M], the logits that the sampler adds to
    swing: Tensor  # [K], each user's largest signal, as a share of the largest that any drives could give

    def __init__(self, problem: Problem, hidden: int, sampler: nn.Module | None, encoder: nn.Module | None) -> None:
        super().__init__(problem, [problem.snr_db], hidden, sampler)
        K, M, N = problem.K, problem.M, problem.N
        if encoder is not None:
            self.encoder = encoder
        elif combination_count(problem) <= MOST_EMBEDDED:
            self.encoder = Embedding(K, allowed_orders(problem)[-1], N, drive_sigma(problem))
        else:
            self.encoder = Perceptron(K, M, N, max(hidden // 2, 1))
        self.register_buffer("pmf_start", torch.zeros(K, M))
        self.register_buffer("swing", torch.ones(K))
        self._last_shift: tuple[bytes, Array] | None = None

    @property
    def decoding(self) -> Decoding:
        return LINEAR_ACCESS.decoding(range(self.problem.K))

    def groups(self) -> list[Group]:
        name, speed = ("table", _TABLE_SPEED) if isinstance(self.encoder, Embedding) else ("encoder", _ENCODER_SPEED)
        return [Group(name, list(self.encoder.parameters()), speed), *self.sampler_groups()]

    def _log_pmfs(self) -> Tensor:
        alphabets = self.alphabets()
        if self.sampler is None:
            return alphabets.uniform
        logits = self.sampler(self.pmf_start.new_zeros(1))[0] + self.pmf_start
        return alphabets.log_pmfs(logits.to(alphabets.uniform))

    def _sent(self, rng: np.random.Generator) -> Sent:
        return sent_by(self.problem, self.encoder, self._log_pmfs(), np.array(self.orders.tolist()), rng)

    def forward(self, snr_db: Array, rng: np.random.Generator) -> Signal:
        drives, symbols, masses, log_P = self._sent(rng)
        B, N = len(snr_db), self.problem.N

        def received(gains: Tensor, own: Tensor, demodulate: Demodulate) -> Received:
            return TableReception(gains.transpose(1, 2) @ drives.T, symbols, masses, log_P, own, demodulate)

        return Signal(
            mixing=self.tensor(np.eye(N)).expand(B, -1, -1),
            power=self.tensor(np.full((B, 1, N), _DRIVE_POWER)),
            swing=self.swing[:, None],
            log_P=log_P.expand(B, -1, -1),
            amplitudes=self.alphabets().levels.expand(B, -1, -1),
            position=self.tensor(np.zeros(B)),
            received=received,
        )

    @torch.no_grad()
    def design(self, snr_db: float) -> Design:
        """Return a table, or our network if the table would be large."""
        problem = self.problem
        orders = np.array(self.orders.tolist())
        if not all(bool(part.isfinite().all()) for part in self.parameters()):
            raise FloatingPointError
        P = np.exp(to_numpy(self._log_pmfs())) * within(orders, problem.M)
        P /= P.sum(axis=1, keepdims=True)
        if isinstance(self.encoder, Perceptron) and problem.M**problem.K > MOST_TABULATED:
            return Design(None, P, orders=orders, nonlinear=self._dimmed(self.encoder.frozen(), P))
        symbols = self.orders.new_tensor(combinations(orders).astype(np.int64))
        X = np.vstack([to_numpy(encoded(self.encoder, part, problem.N)) for part in symbols.split(SAMPLE)])
        pmfs = [p[:order] for p, order in zip(P, orders, strict=True)]
        return table_design(problem, Table(X.reshape(*orders, -1), pmfs))

    def _dimmed(self, network: NetworkTransmitter, P: Array) -> NetworkTransmitter:
        """Return the network with the biases that meet any dimming exactly. Finding them is dear, so they are kept."""
        steady = steady_of(self.problem)
        if steady is None:
            return network
        key = b"".join(part.tobytes() for part in (P, *network.arrays().values()))
        if self._last_shift is None or self._last_shift[0] != key:
            symbols, masses = every_atom(P)
            self._last_shift = key, shift_to_steady(network.unclipped(symbols), masses, steady)
        return replace(network, biases_3=network.biases_3 + self._last_shift[1])

    def candidates(self, settings: RaceSettings) -> Candidates:
        if isinstance(self.encoder, Embedding):
            return Tables(self.problem, settings)
        return Networks(self.problem, settings, self.encoder)

    @torch.no_grad()
    def start_at_winners(self, candidates: Candidates, winners: list[Candidate]) -> None:
        """A candidate names the encoder's weights as the encoder does."""
        (winner,) = winners
        for name, tensor in tensors_of(self.encoder).items():
            tensor.copy_(winner[f"encoder.{name}"])
        self.pmf_start.copy_(winner["pmfs"])
        self.orders.copy_(winner["orders"])
        self._measure_swing()

    @torch.no_grad()
    def start_without_race(self, init: str) -> None:
        """It is random already."""
        if init == "zf":
            _, W, orders = clipped_starts(self.problem, 1)[0]
            self.encoder.start_as(W, even_levels(orders, self.problem.M))  # type: ignore[operator]
            self.orders.copy_(torch.from_numpy(orders))
        self._measure_swing()

    def _measure_swing(self) -> None:
        H = self.problem.H
        drives = to_numpy(self._sent(np.random.default_rng(0)).drives)
        self.swing.copy_(torch.from_numpy(np.abs(drives @ H.T).max(axis=0) / reach_of_drives(H)))
