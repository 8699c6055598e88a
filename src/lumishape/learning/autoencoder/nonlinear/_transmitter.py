"""The trainable nonlinear transmitter: a sampler for the PMFs, and an encoder from symbols to drives."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._optimizer import Group
from lumishape.learning._rates import to_numpy
from lumishape.learning.autoencoder._candidates import Candidate, Candidates, Rules
from lumishape.learning.autoencoder._settings import MOST_EMBEDDED, MOST_TABULATED
from lumishape.learning.autoencoder._transmitter import Demodulate, Received, Signal, Transmitter
from lumishape.learning.autoencoder.nonlinear._encoders import Embedding, Perceptron, tensors_of
from lumishape.learning.autoencoder.nonlinear._estimators import TableReception
from lumishape.learning.autoencoder.nonlinear._network_candidates import Networks
from lumishape.learning.autoencoder.nonlinear._sent import SAMPLE, Sent, encoded, sent_by
from lumishape.learning.autoencoder.nonlinear._start import clipped_starts
from lumishape.learning.autoencoder.nonlinear._table_candidates import Tables
from lumishape.precoding.tables import Table, drive_sigma, table_design
from lumishape.problem import Design, Problem, allowed_orders, combination_count, steady_of
from lumishape.rates import LINEAR_ACCESS, Decoding
from lumishape.runtime import Array
from lumishape.transmitter import (
    NetworkTransmitter,
    combinations,
    even_levels,
    every_atom,
    reach_of_drives,
    shift_to_steady,
    within,
)

_DRIVE_POWER = 0.5  # a typical mean square of a drive
# A table entry moves by the learning rate, and a network's output by far more.
_TABLE_SPEED, _ENCODER_SPEED = 10.0, 0.05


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

    def candidates(self, rules: Rules) -> Candidates:
        if isinstance(self.encoder, Embedding):
            return Tables(self.problem, rules)
        return Networks(self.problem, rules, self.encoder)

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
