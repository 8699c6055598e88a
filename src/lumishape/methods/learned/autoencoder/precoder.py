"""The trainable linear transmitter."""

from dataclasses import replace
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.evaluation.design_rates import term_rates
from lumishape.methods.learned.autoencoder.candidates import Candidate, Candidates, RaceSettings
from lumishape.methods.learned.autoencoder.estimators import Reception
from lumishape.methods.learned.autoencoder.logits import (
    as_received,
    dimmed_precoder,
    logits_of,
    point_from,
    precoder_of,
)
from lumishape.methods.learned.autoencoder.precoder_candidates import Precoders
from lumishape.methods.learned.autoencoder.transmitter import Signal, Transmitter
from lumishape.methods.learned.optimizer import Group
from lumishape.methods.starts.point import Point, finished_design, point_of
from lumishape.methods.starts.precoders import Starts
from lumishape.model.design import Design, linear_transmitter
from lumishape.model.problem import Problem, moves_levels, signal_reach, stream_count, without_error
from lumishape.rates.decoders import BY_SYMBOL
from lumishape.rates.decoding import Decoding
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

_FLOOR, _WINNERS_FLOOR = 3e-4, 1e-6  # keeps an unused entry of W trainable
_BLUR, _WINNERS_BLUR = 0.1, 1e-4  # the share of a uniform PMF in a start, which lets unused symbols come back
_SPEED, _AMPLITUDES_SPEED = 10.0, 2.0  # a table entry moves by the learning rate, and a network's output by far more
_RANDOM_SIZE = 0.1  # of a random start's logits; larger ones decide by chance which user an LED serves
_FULL_PACE_REACH = 15  # σ; with stronger signals an optimum is narrower, so W must move more slowly near it
_HARMLESS_LOSS = 1e-4  # bit


class Precoder(Transmitter):
    """W and the amplitudes are tables with an entry for each knot, and usually there is one.

    The best precoder jumps where it starts to serve another user, and a network over A/σ would blur the jump.
    """

    pace: Tensor  # [knots], how far a unit of `precoder` moves W's logits
    pmf_start: Tensor  # [knots, S, M], the logits that the sampler adds to
    sequence: Tensor  # [K], NOMA's order of users
    merges: Tensor  # whether its designs stack levels that nearly coincide

    def __init__(self, problem: Problem, knots_db: list[float], hidden: int, sampler: nn.Module | None) -> None:
        super().__init__(problem, knots_db, hidden, sampler)
        S, M, knots = stream_count(problem), problem.M, len(knots_db)
        self.precoder = nn.Parameter(_RANDOM_SIZE * torch.randn(S, 1, problem.N, 2).repeat(1, knots, 1, 1))
        angles = torch.linspace(-1, 1, M, dtype=torch.float64).asin().float().expand(S, knots, M)
        self.angles = nn.Parameter(angles.clone()) if moves_levels(problem) else None
        self.register_buffer("pace", torch.ones(knots))
        self.register_buffer("pmf_start", torch.zeros(knots, S, M))
        self.register_buffer("sequence", torch.arange(problem.K))
        self.register_buffer("merges", torch.tensor(True))

    @property
    def decoding(self) -> Decoding:
        return self.problem.chosen.access.decoding(self.sequence.tolist())

    def groups(self) -> list[Group]:
        levels = [] if self.angles is None else [Group("amplitudes", [self.angles], _AMPLITUDES_SPEED)]
        return [Group("precoder", [self.precoder], _SPEED), *self.sampler_groups(), *levels]

    def _position(self, snr_db: Array) -> Tensor:
        low, high = self.knots_db[0], self.knots_db[-1]
        return self.tensor((2 * snr_db - low - high) / (high - low) if high > low else 0 * snr_db)

    def _parts(self, position: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return W [B, N, S], log P [B, S, M] and the amplitudes [B, S, M]."""
        dtype = position.dtype
        alphabets = self.alphabets()
        knot: Tensor | slice = slice(None)
        if len(self.knots_db) > 1:  # the nearest
            knot = ((position + 1) / 2 * (len(self.knots_db) - 1)).round().long()
        W = precoder_of(self.precoder[:, knot].permute(1, 2, 0, 3).to(dtype) * self.pace[knot, None, None, None])
        log_P = alphabets.uniform
        amplitudes = alphabets.levels
        if self.sampler is not None:
            logits = self.sampler(position.to(self.precoder.dtype)) + self.pmf_start[knot]
            log_P = alphabets.log_pmfs(logits.to(dtype))
        if self.angles is not None:
            amplitudes = alphabets.amplitudes(self.angles[:, knot].transpose(0, 1).to(dtype))
        W = dimmed_precoder(self.problem, W, log_P, amplitudes)
        B = len(position)
        return W.expand(B, -1, -1), log_P.expand(B, -1, -1), amplitudes.expand(B, -1, -1)

    def forward(self, snr_db: Array, rng: np.random.Generator) -> Signal:
        position = self._position(snr_db)
        W, log_P, amplitudes = self._parts(position)
        W, amplitudes = as_received(self.problem, W, log_P, amplitudes)
        return Signal(
            mixing=W,
            power=(W**2).sum(1, keepdim=True),
            swing=1.0,
            log_P=log_P,
            amplitudes=amplitudes,
            position=position,
            received=lambda gains, own, demodulate: Reception(gains, own, log_P, amplitudes, demodulate),
        )

    @torch.no_grad()
    def design(self, snr_db: float) -> Design:
        problem = replace(self.problem, snr_db=snr_db) if len(self.knots_db) > 1 else self.problem
        W, log_P, amplitudes = (part[0] for part in self._parts(self._position(np.array([snr_db], float))))
        if not all(bool(part.isfinite().all()) for part in (W, log_P, amplitudes)):
            raise FloatingPointError
        point = point_from(W, log_P, amplitudes, self.decoding, np.array(self.orders.tolist()), problem)
        return finished_design(problem, point, merge=bool(self.merges))

    def candidates(self, settings: RaceSettings) -> Candidates:
        return Precoders(self.problem, settings, self.knots_db)

    def start_at_winners(self, candidates: Candidates, winners: list[Candidate]) -> None:
        for knot, winner in enumerate(winners):
            point = cast(Precoders, candidates).point(winner)
            self._start_at(knot, point, self._settled_pace(knot), _WINNERS_FLOOR, _WINNERS_BLUR)

    def start_without_race(self, init: str) -> None:
        """It is random already."""
        for knot, snr_db in enumerate(self.knots_db):
            nominal = replace(without_error(self.problem), snr_db=snr_db)
            if init == "search":
                from lumishape.methods.gradient.method import Gradient  # only this start needs it

                design = Gradient(starts=16 if len(self.knots_db) > 1 else None).solve(nominal).design
                self._start_at(knot, point_of(design), 1.0 if self.problem.uncertain else self._settled_pace(knot))
            elif init == "zf":
                starts = Starts(nominal, False, generator(nominal.seed, RandomStream.SEARCH))
                self._start_at(knot, starts.point(starts.precoder(starts.all_users, 1.0), shaped=False), 1.0)

    def _settled_pace(self, knot: int) -> float:
        nominal = replace(without_error(self.problem), snr_db=self.knots_db[knot])
        return min(1.0, _FULL_PACE_REACH / signal_reach(nominal))

    @torch.no_grad()
    def _start_at(self, knot: int, point: Point, pace: float, floor: float = _FLOOR, blur: float = _BLUR) -> None:
        precoder, pmfs, angles = logits_of(self.problem, point, floor, blur)
        self.pace[knot] = pace
        self.precoder[:, knot].copy_(precoder.transpose(0, 1) / pace)
        self.pmf_start[knot].copy_(pmfs)
        if self.angles is not None:
            self.angles[:, knot].copy_(angles)
        self.orders.copy_(torch.tensor(point.orders))
        if self.problem.chosen.access.ordered:
            self.sequence.copy_(torch.tensor(max(point.decoding, key=len)))

    def needed_reach(self, least: float, most: float) -> float:
        needed = least
        for snr_db in self.knots_db:
            G = self.problem.gains(self.problem.H, snr_db)
            design = self.design(snr_db)
            reach = np.abs(linear_transmitter(design).gains(G)).sum(axis=1, keepdims=True)
            while needed < most:
                narrowed = G * needed / np.maximum(reach, needed)
                full_rate, narrowed_rate = term_rates(design, np.stack([G, narrowed]), BY_SYMBOL).sum(axis=1)
                if abs(full_rate - narrowed_rate) <= _HARMLESS_LOSS:
                    break
                needed *= 1.5
        return min(needed, most)
