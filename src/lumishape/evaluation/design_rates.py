"""Computes the rates of any kind of design, on the evaluator's channel draws or on a method's own.

Channels are gains in σ. A term is one stream at one user, and its rate is that of the `decoder`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

import numpy as np

from lumishape.evaluation.linear import LinearRates
from lumishape.evaluation.nonlinear import FOR_THE_RECORD, FOR_VALIDATION, Budget, NonlinearRates
from lumishape.evaluation.secrecy import leaks
from lumishape.model.design import Design
from lumishape.model.draws import Draws, Groups, overheard_channels
from lumishape.model.problem import Problem, terms_for
from lumishape.model.receivers import Receiver
from lumishape.rates.combine import Outcome, combine, new_outcome
from lumishape.rates.decoders import BY_SYMBOL, Decoder
from lumishape.rates.terms import stream_rates, terms_of
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream


def own_score(
    problem: Problem,
    design: Design,
    channels: Array,
    receiver: Receiver,
    weights: Array | None = None,
    budget: Budget = FOR_VALIDATION,
    stage_gains: Array | None = None,
) -> tuple[float, Outcome]:
    """Return the objective as searches maximise it, and the mean rates, on channels [D, K, N] without A/σ.

    `weights` stand in place of a weighted sum's own.
    """
    objective = problem.chosen.objective
    gains = problem.gains(channels) if problem.uncertain else problem.G[None]
    rates = receiver.under(problem.uncertain).rates(rates_of(design, budget, stage_gains), problem, gains)
    if problem.J:
        leaked = leaks(design, overheard_channels(problem, len(gains), RandomStream.VALIDATION)).mean(axis=0)
        rates = np.hstack([rates, np.tile(leaked, (len(rates), 1))])
    terms = terms_for(problem, design.decoding)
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


def with_gains(problem: Problem, factors: Array) -> Problem:
    """Return the problem in which each user's gains in σ are larger by its factor."""
    return replace(problem, noise=(1 if problem.noise is None else problem.noise) / factors)


class StagedRates:
    """The mean of a design's rates over a receiver's stages, each of which has factors [K] on the users' gains."""

    def __init__(self, rates: DesignRates, stage_gains: Array) -> None:
        self.rates, self.factors = rates, stage_gains[:, :, None]
        self.exact = rates.exact
        self.mean_drives, self.covariances = rates.mean_drives, rates.covariances
        self.with_slopes, self.harmful_errors = rates.with_slopes, rates.harmful_errors  # these only guide a search

    def reported(self, G: Array, decoder: Decoder) -> Array:
        return np.asarray(np.mean([self.rates.reported(G * factor, decoder) for factor in self.factors], axis=0))

    def informed(self, channels: Array, decoder: Decoder, draws: int, group: int = 0) -> Array:
        each = [self.rates.informed(channels * factor, decoder, draws, group) for factor in self.factors]
        return np.asarray(np.mean(each, axis=0))

    def fixed(self, problem: Problem, groups: Groups, sizes: np.ndarray, decoder: Decoder) -> tuple[Array, Array]:
        stages = [(with_gains(problem, factor[:, 0]), _Scaled(groups, factor)) for factor in self.factors]
        rates, noise = zip(*(self.rates.fixed(*stage, sizes, decoder) for stage in stages), strict=True)
        return np.mean(rates, axis=0), np.max(noise, axis=0)


@dataclass(frozen=True)
class _Scaled:
    groups: Groups
    factor: Array

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        return ((group, channels * self.factor) for group, channels in self.groups)


def rates_of(design: Design, budget: Budget = FOR_THE_RECORD, stage_gains: Array | None = None) -> DesignRates:
    rates: Any = NonlinearRates(design, budget) if design.nonlinear else LinearRates(design)
    return cast(DesignRates, rates if stage_gains is None else StagedRates(rates, stage_gains))


def term_rates(design: Design, channels: Array, decoder: Decoder, stage_gains: Array | None = None) -> Array:
    """Return the informed receivers' rates [D, T] on channels [D, K, N]."""
    rates = rates_of(design, stage_gains=stage_gains)
    if len(channels) == 1:
        return np.asarray(rates.reported(channels[0], decoder).mean(axis=0, keepdims=True))
    return rates.informed(channels, decoder, len(channels))


def sum_rates(design: Design, channels: Array, stage_gains: Array | None = None) -> Array:
    """Return the sum rate [D] on each of the channels [D, K, N]."""
    return np.asarray(
        stream_rates(term_rates(design, channels, BY_SYMBOL, stage_gains), terms_of(design.decoding)).sum(axis=1)
    )


def drawn_rates(design: Design, draws: Draws, decoder: Decoder) -> Iterator[tuple[int, Array, Array]]:
    """Yield each chunk's group, its channels, and the terms' rates on them."""
    rates = rates_of(design, stage_gains=draws.stage_gains)
    count = int(draws.sizes.sum())
    for group, channels in draws:
        if count == 1:
            yield group, channels, term_rates(design, channels, decoder, draws.stage_gains)
        else:
            yield group, channels, rates.informed(channels, decoder, count, group)
