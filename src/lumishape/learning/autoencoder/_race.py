"""The first part of training: many transmitters learn side by side, each with the best possible demodulators.

Training is local, and which users a design serves is settled by its start. After each heat the better transmitters
go on, and some of the places that fall free go to their mutations. Nothing comes from the gradient solver.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._balance import Balance
from lumishape.learning._rates import kernel_rates, to_numpy
from lumishape.learning.autoencoder._dimming import as_received, dimmed_precoder
from lumishape.learning.autoencoder._transmitter import Alphabets, logits_of, point_from, precoder_of
from lumishape.objectives import added_noise
from lumishape.precoding import Point, Starts, neighbour
from lumishape.problem import Problem, moves_levels, shapes_probabilities, stream_count
from lumishape.rates import Terms, stream_rates, terms_of
from lumishape.runtime import Array, Stream, generator

_FEWEST_RUNNERS = 4
_DISTINCT = 0.03  # of the largest rate; runners whose rates are closer have found the same optimum
_FLOOR, _BLUR = 0.01, 0.03  # of a new runner's W and PMFs, so that every entry has a gradient


class Field(NamedTuple):
    """The C runners of one heat, and what stays fixed about them."""

    rows: np.ndarray  # [C], in the race's tensors
    terms: list[Terms]
    stacked: Terms  # the same, with a first axis of C
    snr: Array  # [C]
    alphabets: Alphabets


class Race(nn.Module):
    """`count` transmitters at each of the A/σ in `knots`, of which the first `running` take part, best first."""

    orders: Tensor  # [transmitters, S]
    sequence: Tensor  # [transmitters, K], NOMA's order of users
    running: Tensor

    def __init__(self, problem: Problem, knots: list[float], count: int, fixed: bool, weights: Array) -> None:
        super().__init__()
        self.problem = problem
        self.knots = knots
        self.count = count
        self.weights = weights
        self.fixed = fixed and problem.uncertain
        size = len(knots) * count
        S = stream_count(problem)
        T = len(terms_of(problem.chosen.access.decoding(range(problem.K))).users)
        self.precoder = nn.Parameter(torch.zeros(size, problem.N, S, 2))
        self.pmfs = nn.Parameter(torch.zeros(size, S, problem.M))
        self.angles = nn.Parameter(torch.zeros(size, S, problem.M))
        self.register_buffer("orders", torch.zeros(size, S, dtype=torch.long))
        self.register_buffer("sequence", torch.arange(problem.K).repeat(size, 1))
        self.register_buffer("running", torch.tensor(count))
        self.balance = Balance(size, problem.K, T, problem.chosen.objective)
        self._cached: tuple[object, Field] | None = None
        for knot in range(len(knots)):
            for place, point in enumerate(self._starts(knot, 0).spread(count)):
                self._enter(knot * count + place, point)

    def groups(self) -> dict[str, list[nn.Parameter]]:
        return {"race": [self.precoder, self.pmfs], "race_amplitudes": [self.angles]}

    def _starts(self, knot: int, heat: int) -> Starts:
        rng = generator(self.problem.seed, Stream.SEARCH, 2 + heat, knot)
        return Starts(replace(self.problem, snr_db=self.knots[knot]), False, rng)

    @torch.no_grad()
    def _enter(self, row: int, point: Point) -> None:
        self.precoder[row], self.pmfs[row], self.angles[row] = logits_of(self.problem, point, _FLOOR, _BLUR)
        self.orders[row] = torch.tensor(point.orders)
        if self.problem.chosen.access.ordered:
            self.sequence[row] = torch.tensor(max(point.decoding, key=len))
        self.balance.users[row] = 1 / self.problem.K
        self.balance.decoders[row] = 1.0

    def _field(self) -> Field:
        running = int(self.running)
        orders = self.orders.tolist()
        sequences = self.sequence.tolist()
        key = running, orders, sequences, torch.is_inference_mode_enabled()
        if self._cached is None or self._cached[0] != key:
            rows = (np.arange(len(self.knots))[:, None] * self.count + np.arange(running)).ravel()
            terms = [terms_of(self.problem.chosen.access.decoding(sequences[row])) for row in rows]
            stacked = Terms(*(np.stack(part) for part in zip(*terms, strict=True)))
            snr = np.repeat(10 ** (np.array(self.knots) / 10), running)
            alphabets = Alphabets(self.problem, np.array(orders)[rows], torch.zeros(0, dtype=torch.float64))
            self._cached = key, Field(rows, terms, stacked, snr, alphabets)
        return self._cached[1]

    def _designs(self, field: Field) -> tuple[Tensor, Tensor, Tensor]:
        """Return the runners' W [C, N, S], log P [C, S, M] and amplitudes [C, S, M]."""
        W = precoder_of(self.precoder[field.rows].cpu().double())
        log_P = field.alphabets.uniform
        amplitudes = field.alphabets.levels
        if shapes_probabilities(self.problem):
            log_P = field.alphabets.log_pmfs(self.pmfs[field.rows].cpu().double())
        if moves_levels(self.problem):
            amplitudes = field.alphabets.amplitudes(self.angles[field.rows].cpu().double())
        return dimmed_precoder(self.problem, W, log_P, amplitudes), log_P, amplitudes

    def _gains(self, field: Field, W: Tensor, channels: Array) -> Tensor:
        """Return what is left of the gains after cancellation, [C, T, D, S] in σ."""
        users, _, cancelled = field.stacked
        channels = self.problem.gains(channels, snr_db=0)
        gains = torch.from_numpy(channels.transpose(1, 0, 2)[users]) @ W[:, None]
        believed = gains
        if self.fixed:
            believed = torch.from_numpy(self.problem.gains(self.problem.H, snr_db=0)[users])[:, :, None] @ W[:, None]
            # So few draws could be told apart. The symbols' variance is taken as a half.
            reach = to_numpy(gains.abs().sum(-1).amax(-1))
            noise = torch.from_numpy(added_noise([to_numpy(gains - believed)], np.eye(W.shape[-1]) / 2, reach))[
                ..., None, None
            ]
            gains = gains / noise
            believed = believed / noise
        if self.problem.chosen.access.cancels:
            gains = gains - believed * torch.from_numpy(cancelled)[:, :, None]
        return gains

    def rates(self, channels: Array) -> Tensor:
        """Return each runner's terms [C, T] on the channels [D, K, N], by the exact kernel."""
        problem = self.problem
        field = self._field()
        W, log_P, amplitudes = self._designs(field)
        if self.fixed:
            W, amplitudes = as_received(problem, W, log_P, amplitudes)
        W = W * torch.from_numpy(field.snr)[:, None, None]
        P = log_P.exp()
        gains = self._gains(field, W, channels)
        labels = field.alphabets.labels if problem.chosen.decoder.bitwise else None

        def mean_rates(gains: Tensor) -> Tensor:
            return kernel_rates(
                gains, field.stacked.streams, P, amplitudes, labels=labels, fixed=self.fixed, rough=True
            )

        if problem.chosen.objective.tail < 1:
            with torch.no_grad():
                sums = torch.stack([mean_rates(draw) for draw in gains.split(1, dim=2)], -1).sum(1)
            worst = problem.chosen.objective.counted(to_numpy(sums))
            gains = gains.take_along_dim(torch.from_numpy(worst)[:, None, :, None], 2)
        return mean_rates(gains)

    def loss(self, channels: Array, seed: int) -> Tensor:
        """Return minus the runners' mean objective. They share no weights, so each learns as if alone."""
        field = self._field()
        rates = self.rates(channels)
        slopes, _ = self.balance(rates, field.rows, field.terms, self.weights)
        return -(slopes * rates).sum(-1).mean()

    @torch.no_grad()
    def _standings(self, channels: Array) -> tuple[np.ndarray, Array]:
        """Return each knot's runners [knots, running], best first, and every runner's terms."""
        field = self._field()
        rates = self.rates(channels)
        _, objectives = self.balance(rates, field.rows, field.terms, self.weights, learn=False)
        places = np.argsort(-objectives.reshape(len(self.knots), -1), axis=1, kind="stable")
        return places + np.arange(len(places))[:, None] * places.shape[1], rates.numpy()

    @torch.no_grad()
    def _points(self, runners: list[int]) -> list[Point]:
        field = self._field()
        W, log_P, amplitudes = self._designs(field)
        points = []
        for i in runners:
            row = field.rows[i]
            decoding = self.problem.chosen.access.decoding(self.sequence[row].tolist())
            orders = self.orders[row].cpu().numpy()
            points.append(point_from(W[i], log_P[i], amplitudes[i], decoding, orders, self.problem))
        return points

    def leaders(self, channels: Array) -> list[Point]:
        """Return the best runner at each knot."""
        return self._points(self._standings(channels)[0][:, 0].tolist())

    def _next_size(self, heats_left: int) -> int:
        size = running = int(self.running)
        if heats_left <= 1:
            size = running // 4
        elif self.problem.uncertain and self.problem.K <= 2:  # draws are dear, and two users have few optima
            size = running // 2
        return max(min(running, _FEWEST_RUNNERS), size)

    @torch.no_grad()
    def next_heat(self, heat: int, heats_left: int, channels: Array, optimizer: torch.optim.Optimizer) -> None:
        """Keep the best runners that differ, and fill the other places with their mutations."""
        field = self._field()
        standings, rates = self._standings(channels)
        streams = [stream_rates(row, terms) for row, terms in zip(rates, field.terms, strict=True)]
        size = self._next_size(heats_left)
        survivors = max(1, size // 3 if heats_left > 1 else size)
        old_rows: list[int] = []
        new_rows: list[int] = []
        mutations = {}
        for knot, ranked in enumerate(standings.tolist()):
            kept = _distinct(ranked, streams, survivors)
            first_row = knot * self.count
            old_rows += field.rows[kept].tolist()
            new_rows += range(first_row, first_row + len(kept))
            starts = self._starts(knot, heat)
            parents = self._points(kept)
            for place in range(len(kept), size):
                parent = int(len(kept) * starts.rng.random() ** 2)  # the better ones are likelier
                mutations[first_row + place] = neighbour(starts, parents[parent], streams[kept[parent]])

        for tensor in (*self.parameters(), self.orders, self.sequence, *self.balance.buffers()):
            tensor[new_rows] = tensor[old_rows]
        for row, point in mutations.items():
            self._enter(row, point)
        for parameter in self.parameters():  # Adam's moments belong to the runners that were there
            optimizer.state.pop(parameter, None)
        self.running.fill_(size)


def _distinct(ranked: list[int], streams: list[Array], count: int) -> list[int]:
    """Return the first few runners, passing over those with the rates of a better one."""
    kept: list[int] = []
    for i in ranked:
        if len(kept) < count and all(
            np.abs(streams[i] - streams[j]).max() > _DISTINCT * streams[j].max() for j in kept
        ):
            kept.append(i)
    return kept
