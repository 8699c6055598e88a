"""The trainable nonlinear transmitter: a sampler for the PMFs, and an encoder from symbols to drives."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._rates import to_numpy
from lumishape.learning.autoencoder._method import MOST_EMBEDDED, MOST_TABULATED
from lumishape.learning.autoencoder._networks import Sampler
from lumishape.learning.autoencoder._transmitter import Alphabets
from lumishape.learning.autoencoder.nonlinear._encoders import Embedding, Perceptron, within_limits
from lumishape.precoding.tables import Table, drive_sigma, table_design
from lumishape.problem import (
    Design,
    Problem,
    allowed_orders,
    blocked_drives,
    combination_count,
    shapes_probabilities,
    steady_of,
)
from lumishape.rates import LINEAR_ACCESS, Decoding
from lumishape.runtime import Array, InputError
from lumishape.transmitter import (
    NetworkTransmitter,
    combinations,
    every_atom,
    reach_of_drives,
    sampled_atoms,
    shift_to_steady,
    within,
)

SAMPLE = 1024  # combinations in a step, if there are more


class Signal(NamedTuple):
    """What is sent in one step: every combination of symbols, or a sample."""

    drives: Tensor  # [C, N], less the steady light that receivers block
    symbols: np.ndarray  # [K, C]
    masses: Tensor  # [C], with a sum of 1
    log_P: Tensor  # [K, M]


def signal_of(
    problem: Problem, encoder: nn.Module, log_P: Tensor, orders: np.ndarray, rng: np.random.Generator
) -> Signal:
    """A sample's masses are all equal, but have the gradient of its probability: the score function."""
    sampled = math.prod(orders.tolist()) > SAMPLE
    if sampled:
        symbols = sampled_atoms(np.exp(to_numpy(log_P)) * within(orders, log_P.shape[1]), SAMPLE, rng).symbols
    else:
        symbols = combinations(orders)
    indices = torch.from_numpy(symbols.astype(np.int64)).to(log_P.device)
    log_masses = log_P.gather(1, indices.T).sum(0)
    if sampled:
        log_masses = log_masses - log_masses.detach()
    masses = log_masses.softmax(0)
    drives = within_limits(problem, _encoded(encoder, indices, problem.N).to(log_P), masses)
    return Signal(drives - drives.new_tensor(blocked_drives(problem)), symbols.T, masses, log_P)


def _encoded(encoder: nn.Module, symbols: Tensor, N: int) -> Tensor:
    drives = encoder(symbols)
    if getattr(drives, "shape", None) != (len(symbols), N):
        got = tuple(drives.shape) if torch.is_tensor(drives) else type(drives).__name__
        raise InputError(f"the encoder must return drives of shape {(len(symbols), N)} (got {got})")
    if not bool(drives.isfinite().all()):
        raise FloatingPointError
    return drives


class FreeTransmitter(nn.Module):
    """Sends any drives for each combination of symbols. Users have `orders` of their M symbols in play."""

    knots = 1  # it is for one A/σ
    pmf_start: Tensor  # [K, M], the logits that the sampler adds to
    orders: Tensor  # [K]
    swing: Tensor  # [K], each user's largest signal, as a share of the largest that any drives could give

    def __init__(self, problem: Problem, hidden: int, sampler: nn.Module | None, encoder: nn.Module | None) -> None:
        super().__init__()
        K, M, N = problem.K, problem.M, problem.N
        self.problem = problem
        self.low = self.high = problem.snr_db
        self.sampler: nn.Module | None = None
        if shapes_probabilities(problem):
            self.sampler = Sampler(K, M, hidden) if sampler is None else sampler
        if encoder is not None:
            self.encoder = encoder
        elif combination_count(problem) <= MOST_EMBEDDED:
            self.encoder = Embedding(K, allowed_orders(problem)[-1], N, drive_sigma(problem))
        else:
            self.encoder = Perceptron(K, M, N, max(hidden // 2, 1))
        self.register_buffer("pmf_start", torch.zeros(K, M))
        self.register_buffer("orders", torch.full((K,), allowed_orders(problem)[-1]))
        self.register_buffer("swing", torch.ones(K))
        self._last_shift: tuple[bytes, Array] | None = None

    @property
    def decoding(self) -> Decoding:
        return LINEAR_ACCESS.decoding(range(self.problem.K))

    def groups(self) -> dict[str, list[nn.Parameter]]:
        """Return the parameters by the name of their learning rate."""
        groups = {"table" if isinstance(self.encoder, Embedding) else "encoder": list(self.encoder.parameters())}
        if self.sampler is not None:
            groups["sampler"] = list(self.sampler.parameters())
        return groups

    def alphabets(self, like: Tensor) -> Alphabets:
        return Alphabets(self.problem, self.orders.cpu().numpy(), like)

    def log_pmfs(self, like: Tensor) -> Tensor:
        alphabets = self.alphabets(like)
        if self.sampler is None:
            return alphabets.uniform
        return alphabets.log_pmfs((self.sampler(self.pmf_start.new_zeros(1))[0] + self.pmf_start).to(like))

    def forward(self, like: Tensor, rng: np.random.Generator) -> Signal:
        return signal_of(self.problem, self.encoder, self.log_pmfs(like), self.orders.cpu().numpy(), rng)

    @torch.no_grad()
    def design(self, like: Tensor) -> Design:
        """Return a table, or our network if the table would be large."""
        problem = self.problem
        orders = self.orders.cpu().numpy()
        P = np.exp(to_numpy(self.log_pmfs(like))) * within(orders, problem.M)
        P /= P.sum(axis=1, keepdims=True)
        if not all(bool(part.isfinite().all()) for part in self.parameters()):
            raise FloatingPointError
        if isinstance(self.encoder, Perceptron) and problem.M**problem.K > MOST_TABULATED:
            return Design(None, P, orders=orders, nonlinear=self._dimmed(self.encoder.frozen(), P))
        symbols = torch.from_numpy(combinations(orders).astype(np.int64)).to(like.device)
        X = np.vstack([to_numpy(_encoded(self.encoder, part, problem.N)) for part in symbols.split(SAMPLE)])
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

    @torch.no_grad()
    def start_at(self, table: Table) -> None:
        """Make the embedding send this table."""
        assert isinstance(self.encoder, Embedding)
        drives, logits = padded(table, len(self.encoder.table), self.problem.M)
        self.encoder.table.copy_(drives / self.encoder.sigma)
        self.pmf_start.copy_(logits)
        self.orders.copy_(torch.tensor(table.sizes))

    @torch.no_grad()
    def measure_swing(self, like: Tensor) -> None:
        H = self.problem.H
        drives = to_numpy(self(like, np.random.default_rng(0)).drives)
        self.swing.copy_(torch.from_numpy(np.abs(drives @ H.T).max(axis=0) / reach_of_drives(H)))


def padded(table: Table, size: int, M: int) -> tuple[Tensor, Tensor]:
    """Return the drives [size, …, size, N] and the PMFs' logits [K, M]."""
    X = np.pad(table.X, [*((0, size - each) for each in table.sizes), (0, 0)], mode="edge")
    logits = [np.pad(np.log(np.maximum(p, 1e-9)), (0, M - len(p))) for p in table.pmfs]
    return torch.from_numpy(X), torch.from_numpy(np.array(logits))
