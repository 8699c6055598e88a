"""Defines the interface of the autoencoder's transmitter, which precoders, tables and networks all follow.

In shapes, B counts a step's conditions (one A/σ each), D the draws in each, and T the demodulators (one stream at one
user each).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.autoencoder.candidates import Candidate, Candidates, RaceSettings
from lumishape.methods.learned.autoencoder.logits import Alphabets
from lumishape.methods.learned.module import fine_type
from lumishape.methods.learned.optimizer import Group
from lumishape.model.design import Design
from lumishape.model.problem import Problem, allowed_orders, shapes_probabilities, stream_count
from lumishape.rates.decoding import Decoding
from lumishape.runtime.checks import Array

Demodulate = Callable[[Tensor], Tensor]  # y [B, T, L] -> log q(s | y), [B, T, L, M]
_SAMPLER_SPEED = 0.5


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


class Received(Protocol):
    """The law of y at each demodulator. All rates are [B, T], in bit/symbol."""

    @property
    def own(self) -> Tensor:
        """The stream of each demodulator, [T]."""

    def bound(self, offset: float, most: int) -> Tensor:
        """Return the demodulators' rates on a grid of at most `most` values of y, shifted by `offset` steps."""

    def sampled_bound(self, samples: int, temperature: float | None, generator: torch.Generator) -> Tensor:
        """Return them from drawn symbols and noise."""

    def fine_bound(self) -> Tensor:
        """Return them finely enough for the record."""

    def ideal_rates(self) -> Tensor: ...


class Signal(NamedTuple):
    """What is sent in one step. Its S parts are a precoder's streams, or else the LEDs' drives."""

    mixing: Tensor  # [B, N, S], from the parts to the LEDs
    power: Tensor  # [B, 1, S], how far an error in a user's gains reaches into each part's gain
    swing: Tensor | float  # [K, 1], the share of its largest possible signal that each user gets
    log_P: Tensor  # [B, streams, M]
    amplitudes: Tensor  # likewise
    position: Tensor  # [B], where A/σ lies in the range, from -1 to 1
    received: Callable[[Tensor, Tensor, Demodulate], Received]  # from the gains [B, D, T, S] in σ, and `own`


class Transmitter(nn.Module, ABC):
    """It is feasible by construction. Its PMFs come from the paper's sampler network."""

    orders: Tensor  # [streams], how many of its M symbols each has in play

    def __init__(self, problem: Problem, knots_db: list[float], hidden: int, sampler: nn.Module | None) -> None:
        super().__init__()
        self.problem = problem
        self.knots_db = knots_db  # the values of A/σ that have a design of their own
        self.sampler: nn.Module | None = None
        if shapes_probabilities(problem):
            self.sampler = Sampler(stream_count(problem), problem.M, hidden) if sampler is None else sampler
        self.register_buffer("orders", torch.full((stream_count(problem),), allowed_orders(problem)[-1]))
        self._cached: tuple[object, Alphabets] | None = None

    @property
    def weights(self) -> Tensor:
        """Some of its weights, which show their device and type."""
        return self.get_buffer("pmf_start")

    def tensor(self, values: object) -> Tensor:
        return self.weights.new_tensor(values, dtype=fine_type(self.weights))

    def alphabets(self) -> Alphabets:
        orders = self.orders.tolist()
        key = orders, self.weights.dtype, self.weights.device, torch.is_inference_mode_enabled()
        if self._cached is None or self._cached[0] != key:
            self._cached = key, Alphabets(self.problem, np.array(orders), self.tensor(0.0))
        return self._cached[1]

    def sampler_groups(self) -> list[Group]:
        return [] if self.sampler is None else [Group("sampler", list(self.sampler.parameters()), _SAMPLER_SPEED)]

    @property
    @abstractmethod
    def decoding(self) -> Decoding: ...

    @abstractmethod
    def forward(self, snr_db: Array, rng: np.random.Generator) -> Signal: ...

    @abstractmethod
    def design(self, snr_db: float) -> Design:
        """Return it as it stands, in float64. Weights that are not finite raise FloatingPointError."""

    @abstractmethod
    def groups(self) -> list[Group]: ...

    @abstractmethod
    def candidates(self, settings: RaceSettings) -> Candidates:
        """Return what races for its start."""

    @abstractmethod
    def start_at_winners(self, candidates: Candidates, winners: list[Candidate]) -> None:
        """There is a winner for each knot."""

    @abstractmethod
    def start_without_race(self, init: str) -> None: ...

    def needed_reach(self, least: float, most: float) -> float:
        """Return how wide, in σ, a receiver's signal must stay for the start to lose no rate."""
        return most
