"""Defines the transmitters that take part in the multi-start race. They stay on the processor, with the kernels."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lumishape.methods.learned.rates import to_numpy
from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver
from lumishape.rates.decoding import LINEAR_ACCESS
from lumishape.rates.terms import Terms, terms_of
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

Candidate = dict[str, Tensor]  # one transmitter's weights, and what is fixed about it; or many, stacked
RateFunction = Callable[[Array, int], Tensor]  # channels [D, K, N] and a seed -> each candidate's terms' rates [C, T]

FEWEST = 4  # candidates in the last round
PARENTS_BIAS = 2.0  # towards the better ones
_WARM_UP = 0.05  # of a round
_DECAY = 0.06  # of the learning rate, from a round's start to its end
_LAST_ROUND = 0.25  # on the learning rate, where the winner only needs polishing


class RaceSettings(NamedTuple):
    starts: int | None  # how many candidates; None for the usual number
    receiver: Receiver
    weights: Array  # of the users


class Ranked(NamedTuple):
    candidate: Candidate
    objective: float
    streams: Array  # their rates


class Round(NamedTuple):
    number: int  # from 0
    total: int

    @property
    def is_last(self) -> bool:
        return self.number == self.total - 1


class Candidates(ABC):
    """A population for each of the `knots`, the values of A/σ that have a design of their own."""

    learning_rates: dict[str, float]  # by the name of each tensor that learns
    knots = 1
    round_steps = 100
    keeps_moments = False  # Adam's, from round to round

    def __init__(self, problem: Problem, settings: RaceSettings) -> None:
        self.problem = problem
        self.settings = settings
        self.receiver = settings.receiver.under(problem.uncertain)

    @abstractmethod
    def first(self, knot: int) -> list[Candidate]: ...

    @abstractmethod
    def rate_function(self, stacked: Candidate) -> RateFunction:
        """Return the rates with ideal demodulators, as a function that follows these tensors as they learn."""

    @abstractmethod
    def thinned_and_refilled(self, ranked: list[Ranked], knot: int, coming: Round) -> list[Candidate]:
        """Return the population of the coming round, with the best so far first."""

    def ranking_rates(self, stacked: Candidate, channels: Array) -> Tensor:
        return self.rate_function(stacked)(channels, 0)

    def terms(self, candidate: Candidate) -> Terms:
        return terms_of(LINEAR_ACCESS.decoding(range(self.problem.K)))

    def pace(self, now: Round, done: float) -> float:
        """Return the factor on the learning rates, when this share of the round is done."""
        size = _LAST_ROUND if now.is_last else 1
        return float(min(1, (done + 0.01) / _WARM_UP) * size * _DECAY**done)

    def rng(self, knot: int, number: int) -> np.random.Generator:
        return generator(self.problem.seed, RandomStream.SEARCH, 2 + number, knot)

    def over_counted_draws(self, rates_of: Callable[[Tensor], Tensor], signals: Tensor) -> Tensor:
        """Return `rates_of` the signals [C, T, D, ...] of the draws that count for each candidate."""
        objective = self.problem.chosen.objective
        if objective.tail < 1:
            with torch.no_grad():
                sums = torch.stack([rates_of(draw) for draw in signals.split(1, dim=2)], -1).sum(1)
            signals = signals.take_along_dim(torch.from_numpy(objective.counted(to_numpy(sums)))[:, None, :, None], 2)
        return rates_of(signals)


def stacked_up(candidates: list[Candidate]) -> Candidate:
    return {name: torch.stack([each[name] for each in candidates]) for name in candidates[0]}


def one_of(stacked: Candidate, row: int) -> Candidate:
    return {name: tensor[row].detach().clone() for name, tensor in stacked.items()}
