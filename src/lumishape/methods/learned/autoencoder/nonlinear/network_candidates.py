"""Races encoder networks. They are slow to train, so only a few start, and most soon drop out."""

import copy
import math
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call

from lumishape.methods.learned.autoencoder.candidates import (
    Candidate,
    Candidates,
    RaceSettings,
    Ranked,
    RateFunction,
    Round,
)
from lumishape.methods.learned.autoencoder.logits import Alphabets
from lumishape.methods.learned.autoencoder.nonlinear.encoders import Perceptron, tensors_of
from lumishape.methods.learned.autoencoder.nonlinear.sent import sent_by
from lumishape.methods.learned.autoencoder.nonlinear.start import Start, clipped_starts
from lumishape.methods.learned.autoencoder.nonlinear.table_candidates import drive_rates
from lumishape.model.problem import Problem, shapes_probabilities
from lumishape.rates.constellations import even_levels
from lumishape.runtime.checks import Array

_USUAL = 8  # candidates
_RATE, _PMFS_RATE = 0.024, 0.004
_WARM_UP, _DECAY = 0.08, 0.65  # of the race
_RANKING_SAMPLES = 8  # of the symbols
# The rounds before which the slower half drops out, as in all later ones. Winners can start slowly.
_HALVINGS = (2, 4, 5)


class Networks(Candidates):
    """Copies of one encoder. A user's own has the one start that it came with."""

    keeps_moments = True

    def __init__(self, problem: Problem, settings: RaceSettings, encoder: nn.Module) -> None:
        super().__init__(problem, settings)
        self.encoder = _on_the_processor(encoder)
        learning = [name for name, weights in self.encoder.named_parameters() if weights.requires_grad]
        self.learning_rates = {f"encoder.{name}": _RATE for name in learning} | {"pmfs": _PMFS_RATE}

    def _entered(self, start: Start) -> Candidate:
        problem = self.problem
        if isinstance(self.encoder, Perceptron):
            self.encoder.start_as(start.W, even_levels(start.orders, problem.M))
        weights = {f"encoder.{name}": part.detach().clone() for name, part in tensors_of(self.encoder).items()}
        pmfs = torch.zeros(problem.K, problem.M, dtype=torch.float64)
        return weights | {"pmfs": pmfs, "orders": torch.from_numpy(start.orders)}

    def first(self, knot: int) -> list[Candidate]:
        count = (self.settings.starts or _USUAL) if isinstance(self.encoder, Perceptron) else 1
        return [self._entered(start) for start in clipped_starts(self.problem, count)]

    def rate_function(self, stacked: Candidate) -> RateFunction:
        problem = self.problem
        all_orders = stacked["orders"].numpy()
        alphabets = [Alphabets(problem, orders, stacked["pmfs"]) for orders in all_orders]
        names = list(tensors_of(self.encoder))

        def rates(channels: Array, seed: int) -> Tensor:
            """All are scored on samples from the same random numbers."""
            found = []
            each_weights = zip(*(_rows(stacked[f"encoder.{name}"]) for name in names), strict=True)
            for weights, logits, orders, alphabet in zip(
                each_weights, stacked["pmfs"], all_orders, alphabets, strict=True
            ):
                encoder = partial(functional_call, self.encoder, dict(zip(names, weights, strict=True)))
                log_P = alphabet.log_pmfs(logits) if shapes_probabilities(problem) else alphabet.uniform
                drives, symbols, masses, _ = sent_by(problem, encoder, log_P, orders, np.random.default_rng(seed))
                found.append(drive_rates(self, drives[None], symbols, masses[None], channels))
            return torch.cat(found)

        return rates

    def ranking_rates(self, stacked: Candidate, channels: Array) -> Tensor:
        samples = _RANKING_SAMPLES if len(stacked["pmfs"]) > 1 or len(channels) > 1 else 1  # one is only for the curve
        parts = np.array_split(channels, samples) if len(channels) > 1 else [channels] * samples
        rate_function = self.rate_function(stacked)
        return torch.stack([rate_function(part, seed) for seed, part in enumerate(parts) if len(part)]).mean(0)

    def pace(self, now: Round, done: float) -> float:
        """The whole race has one warm-up and one decay. At the full rate between them, networks find better optima."""
        of_race = (now.number + done) / now.total
        return min(1.0, (of_race + 1e-3) / _WARM_UP, (1 - of_race) / _DECAY)

    def thinned_and_refilled(self, ranked: list[Ranked], knot: int, coming: Round) -> list[Candidate]:
        halves = coming.number in _HALVINGS or coming.number > _HALVINGS[-1]
        size = math.ceil(len(ranked) / 2) if halves else len(ranked)
        return [each.candidate for each in ranked[:size]]


def _on_the_processor(encoder: nn.Module) -> nn.Module:
    """Return a copy. Its weights go straight there."""
    moved: dict[int, Any] = {id(part): part.detach().cpu().clone() for part in encoder.buffers()}
    for part in encoder.parameters():
        moved[id(part)] = nn.Parameter(part.detach().cpu().clone(), part.requires_grad)
    return copy.deepcopy(encoder, moved)


def _rows(stacked: Tensor) -> list[Tensor]:
    """A buffer is changed in place, which the views of `unbind` do not allow."""
    return list(stacked.unbind()) if stacked.requires_grad else [stacked[row] for row in range(len(stacked))]
