"""Computes the rates of any kind of design, on the evaluator's channel draws or on a method's own.

Channels are gains in σ. A term is one stream at one user, and its rate is that of the `decoder`.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from lumishape.evaluation.linear import LinearRates
from lumishape.evaluation.nonlinear import FOR_THE_RECORD, FOR_VALIDATION, Budget, NonlinearRates
from lumishape.model.design import Design
from lumishape.model.draws import Draws, Groups
from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver
from lumishape.rates.combine import Outcome, combine, new_outcome
from lumishape.rates.decoders import BY_SYMBOL, Decoder
from lumishape.rates.terms import stream_rates, terms_of
from lumishape.runtime.checks import Array


def own_score(
    problem: Problem,
    design: Design,
    channels: Array,
    receiver: Receiver,
    weights: Array | None = None,
    budget: Budget = FOR_VALIDATION,
) -> tuple[float, Outcome]:
    """Return the objective as searches maximise it, and the mean rates, on channels [D, K, N] without A/σ.

    `weights` stand in place of a weighted sum's own.
    """
    objective = problem.chosen.objective
    gains = problem.gains(channels) if problem.uncertain else problem.G[None]
    rates = receiver.under(problem.uncertain).rates(rates_of(design, budget), problem, gains)
    terms = terms_of(design.decoding)
    weighting = objective.weighting(terms, weights)
    outcome = new_outcome(terms)
    combine(rates.mean(axis=0), terms, weighting, outcome)
    return combine(objective.mean_rates(rates), terms, weighting, new_outcome(terms)), outcome


class DesignRates(Protocol):
    exact: bool  # whether it never samples the symbols

    def mean_drives(self) -> Array:
        """Return the exact ones [1, N], or independent estimates [R, N]."""

    def covariances(self) -> tuple[Array, Array, Array]:
        """Return the drives' mean [N], covariance [N, N], and that of their mean given a user's symbols [K, N, N]."""

    def reported(self, G: Array, decoder: Decoder) -> Array:
        """Return the terms' rates on one channel [K, N]: exact ones [1, T], or independent estimates [R, T]."""

    def informed(self, channels: Array, decoder: Decoder, draws: int, group: int = 0) -> Array:
        """Return the terms' rates [D, T] on channels [D, K, N], which belong to one group of so many draws in all."""

    def fixed(self, problem: Problem, groups: Groups, sizes: np.ndarray, decoder: Decoder) -> tuple[Array, Array]:
        """Return the terms' rates over all groups and then without each, [1 + R, T], and the factor on their noise.

        It goes through the `groups` several times.
        """

    def with_slopes(self, channels: Array) -> tuple[Array, Array]:
        """Return the sum of each user's terms [D, K], and its gradient in that user's channel [D, K, N]."""

    def harmful_errors(self, H: Array, count: int, rng: np.random.Generator) -> list[Array]:
        """Return an error [K, N] that weakens each user's own signal, and so many that change it at random."""


def rates_of(design: Design, budget: Budget = FOR_THE_RECORD) -> DesignRates:
    return NonlinearRates(design, budget) if design.nonlinear else LinearRates(design)


def term_rates(design: Design, channels: Array, decoder: Decoder) -> Array:
    """Return the informed receivers' rates [D, T] on channels [D, K, N]."""
    if len(channels) == 1:
        return np.asarray(rates_of(design).reported(channels[0], decoder).mean(axis=0, keepdims=True))
    return rates_of(design).informed(channels, decoder, len(channels))


def sum_rates(design: Design, channels: Array) -> Array:
    """Return the sum rate [D] on each of the channels [D, K, N]."""
    return np.asarray(stream_rates(term_rates(design, channels, BY_SYMBOL), terms_of(design.decoding)).sum(axis=1))


def drawn_rates(design: Design, draws: Draws, decoder: Decoder) -> Iterator[tuple[int, Array, Array]]:
    """Yield each chunk's group, its channels, and the terms' rates on them."""
    rates = rates_of(design)
    count = int(draws.sizes.sum())
    for group, channels in draws:
        if count == 1:
            yield group, channels, term_rates(design, channels, decoder)
        else:
            yield group, channels, rates.informed(channels, decoder, count, group)
