"""Makes, scores and mutates the precoders in the multi-start race."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from lumishape.methods.learned.autoencoder.candidates import (
    FEWEST,
    PARENTS_BIAS,
    Candidate,
    Candidates,
    RaceSettings,
    Ranked,
    RateFunction,
    Round,
)
from lumishape.methods.learned.autoencoder.leaks import leak_rates
from lumishape.methods.learned.autoencoder.logits import (
    Alphabets,
    as_received,
    dimmed_precoder,
    logits_of,
    point_from,
    precoder_of,
)
from lumishape.methods.learned.rates import kernel_rates, to_numpy
from lumishape.methods.starts.moves import neighbour
from lumishape.methods.starts.point import Point
from lumishape.methods.starts.population import first_distinct, likely_parent
from lumishape.methods.starts.precoders import Starts
from lumishape.model.problem import (
    Problem,
    has_shared_streams,
    invites_layers,
    moves_levels,
    shapes_probabilities,
    terms_for,
)
from lumishape.rates.decoding import Decoding
from lumishape.rates.terms import Terms, terms_of
from lumishape.runtime.checks import Array

_PER_KNOT, _USUAL, _FOR_MANY_OPTIMA = 8, 24, 64  # candidates
_MANY_USERS = 16
_STEPS_FOR_NULLS = 300  # in a round. Until its nulls are deep, a candidate's rank says little
_DISTINCT = 0.03  # of the largest rate; candidates whose rates are closer have found the same optimum
_FLOOR, _BLUR = 0.01, 0.03  # of a new candidate's W and PMFs, so that every entry has a gradient


def _alike(one: Ranked, other: Ranked) -> bool:
    return bool(np.abs(one.streams - other.streams).max() <= _DISTINCT * other.streams.max())


class Precoders(Candidates):
    def __init__(self, problem: Problem, settings: RaceSettings, knots_db: list[float]) -> None:
        super().__init__(problem, settings)
        self.knots_db = knots_db
        self.knots = len(knots_db)
        self.learning_rates = {"precoder": 0.2, "pmfs": 0.2, "angles": 0.05}
        if problem.J:
            self.round_steps = _STEPS_FOR_NULLS

    def _usual_count(self) -> int:
        problem = self.problem
        if self.knots > 1:
            return _PER_KNOT
        few_optima = problem.K <= 2 and not (has_shared_streams(problem) or invites_layers(problem) or problem.J)
        dear = problem.uncertain or problem.K > _MANY_USERS
        return _USUAL if few_optima or dear else _FOR_MANY_OPTIMA

    def _starts(self, knot: int, number: int) -> Starts:
        return Starts(replace(self.problem, snr_db=self.knots_db[knot]), False, self.rng(knot, number))

    def _entered(self, point: Point, knot: int) -> Candidate:
        precoder, pmfs, angles = logits_of(self.problem, point, _FLOOR, _BLUR)
        sequence = max(point.decoding, key=len) if self.problem.chosen.access.ordered else range(self.problem.K)
        fixed = {"orders": torch.tensor(point.orders), "sequence": torch.tensor(sequence), "knot": torch.tensor(knot)}
        return {"precoder": precoder, "pmfs": pmfs, "angles": angles, **fixed}

    def first(self, knot: int) -> list[Candidate]:
        points = self._starts(knot, 0).spread(self.settings.starts or self._usual_count())
        return [self._entered(point, knot) for point in points]

    def _decoding(self, sequence: Tensor) -> Decoding:
        return self.problem.chosen.access.decoding(sequence.tolist())

    def terms(self, candidate: Candidate) -> Terms:
        return terms_for(self.problem, self._decoding(candidate["sequence"]))

    def _parts(self, weights: Candidate, alphabets: Alphabets) -> tuple[Tensor, Tensor, Tensor]:
        """Return W [..., N, S], log P [..., S, M] and the amplitudes [..., S, M]."""
        problem = self.problem
        log_P = alphabets.log_pmfs(weights["pmfs"]) if shapes_probabilities(problem) else alphabets.uniform
        amplitudes = alphabets.amplitudes(weights["angles"]) if moves_levels(problem) else alphabets.levels
        return dimmed_precoder(problem, precoder_of(weights["precoder"]), log_P, amplitudes), log_P, amplitudes

    def point(self, candidate: Candidate) -> Point:
        orders = candidate["orders"].numpy()
        W, log_P, amplitudes = self._parts(candidate, Alphabets(self.problem, orders, candidate["pmfs"]))
        return point_from(W, log_P, amplitudes, self._decoding(candidate["sequence"]), orders, self.problem)

    def rate_function(self, stacked: Candidate) -> RateFunction:
        problem = self.problem
        alphabets = Alphabets(problem, stacked["orders"].numpy(), stacked["pmfs"])
        labels = problem.chosen.decoder.used(alphabets.labels)
        each_terms = [terms_of(self._decoding(sequence)) for sequence in stacked["sequence"]]
        terms = Terms(*(np.stack(part) for part in zip(*each_terms, strict=True)))
        snr_db = np.array(self.knots_db)[stacked["knot"].numpy()]

        def rates(channels: Array, seed: int) -> Tensor:
            W, log_P, amplitudes = self._parts(stacked, alphabets)
            if self.receiver.pools_draws:  # to the informed one, the steady light is a known offset
                W, amplitudes = as_received(problem, W, log_P, amplitudes)
            P = log_P.exp()
            of_users = self.over_counted_draws(
                lambda gains: kernel_rates(
                    gains, terms.streams, P, amplitudes, labels=labels, fixed=self.receiver.pools_draws, rough=True
                ),
                self._gains(W, terms, channels, snr_db),
            )
            if not problem.J:
                return of_users
            return torch.hstack([of_users, leak_rates(problem, (W, log_P, amplitudes), snr_db, len(channels), seed)])

        return rates

    def _gains(self, W: Tensor, terms: Terms, channels: Array, snr_db: Array) -> Tensor:
        """Return what is left of the gains after cancellation, [C, T, D, S] in σ."""
        problem = self.problem
        rows = np.arange(len(W))[:, None], terms.users
        true = problem.gains(channels, snr_db[:, None]).swapaxes(1, 2)[rows]  # [C, T, D, N]
        believed = true
        if self.receiver.pools_draws:
            believed = problem.gains(problem.H, snr_db)[rows][:, :, None]
            moments = np.eye(W.shape[-1]) / 2  # of typical symbols
            noise = self.receiver.noise_factor(true, believed, moments, W=to_numpy(W)[:, None])
            true, believed = true / noise, believed / noise
        gains = torch.from_numpy(true) @ W[:, None]
        if terms.cancelled.any():
            gains = gains - torch.from_numpy(believed) @ W[:, None] * torch.from_numpy(terms.cancelled)[:, :, None]
        return gains

    def thinned_and_refilled(self, ranked: list[Ranked], knot: int, coming: Round) -> list[Candidate]:
        size = len(ranked)
        if coming.is_last:
            size //= 4
        elif self.problem.uncertain and self.problem.K <= 2:  # draws are dear, and two users have few optima
            size //= 2
        size = max(size, min(len(ranked), FEWEST))
        kept = first_distinct(ranked, _alike, size if coming.is_last else max(1, size // 3))
        starts = self._starts(knot, coming.number)
        parents = [likely_parent(kept, starts.rng, PARENTS_BIAS) for _ in range(size - len(kept))]
        children = [neighbour(starts, self.point(parent.candidate), parent.streams) for parent in parents]
        return [each.candidate for each in kept] + [self._entered(child, knot) for child in children]
