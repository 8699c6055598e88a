"""The first part of training: many transmitters learn side by side, each with the best possible demodulators.

Training is local, and which users a design serves is settled by its start. After each heat the better transmitters
go on, and some of the places that fall free go to their mutations. Nothing comes from the gradient solver.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._balance import Balance
from lumishape.learning._rates import kernel_rates, to_numpy
from lumishape.learning.autoencoder._transmitter import Alphabets, logits_of, point_from, precoder_of
from lumishape.precoding import Point, Starts, neighbour
from lumishape.problem import Problem, stream_count
from lumishape.rates import decoding_for, extra_noise, stream_rates, tail_size, terms_of
from lumishape.runtime import Array, Stream, generator

HEAT = 100  # steps


class Race(nn.Module):
    """`count` transmitters at each of the A/σ in `knots`, of which the first `running` take part, best first."""

    orders: Tensor
    sequence: Tensor
    running: Tensor

    def __init__(self, problem: Problem, knots: list[float], count: int, fixed: bool, weights: Array) -> None:
        super().__init__()
        S, size = stream_count(problem), len(knots) * count
        self.problem, self.knots, self.count, self.weights = problem, knots, count, weights
        self.fixed = fixed and problem.uncertain
        self.precoder = nn.Parameter(torch.zeros(size, problem.N, S, 2))
        self.pmfs, self.angles = (nn.Parameter(torch.zeros(size, S, problem.M)) for _ in range(2))
        self.register_buffer("orders", torch.zeros(size, S, dtype=torch.long))
        self.register_buffer("sequence", torch.arange(problem.K).repeat(size, 1))
        self.register_buffer("running", torch.tensor(count))
        T = len(terms_of(decoding_for(problem.access, range(problem.K))).users)
        self.balance = Balance(size, problem.K, T, problem.objective == "max_min")
        self._field: tuple[Any, Any] = None, None
        for knot in range(len(knots)):
            for place, point in enumerate(self._starts(knot, 0).spread(count)):
                self._enter(knot * count + place, point)

    def _starts(self, knot: int, heat: int) -> Starts:
        rng = generator(self.problem.seed, Stream.SEARCH, 2 + heat, knot)
        return Starts(replace(self.problem, snr_db=self.knots[knot]), False, rng)

    @torch.no_grad()
    def _enter(self, row: int, point: Point) -> None:
        self.precoder[row], self.pmfs[row], self.angles[row] = logits_of(point, floor=0.01, blur=0.03)
        self.orders[row] = torch.tensor(point.orders)
        if self.problem.access == "noma":
            self.sequence[row] = torch.tensor(max(point.decoding, key=len))
        self.balance.users[row], self.balance.decoders[row] = 1 / self.problem.K, 1.0

    def _runners(self) -> Any:
        """Return the rows that take part, and what is fixed about them within a heat."""
        key = int(self.running), self.orders.tolist(), self.sequence.tolist(), torch.is_inference_mode_enabled()
        if self._field[0] != key:
            rows = (np.arange(len(self.knots))[:, None] * self.count + np.arange(key[0])).ravel()
            terms = [terms_of(decoding_for(self.problem.access, key[2][row])) for row in rows]
            snr = np.repeat(10 ** (np.array(self.knots) / 10), key[0])
            alphabets = Alphabets(self.problem, np.array(key[1])[rows], torch.zeros(0, dtype=torch.float64))
            self._field = key, (rows, terms, [np.stack(part) for part in zip(*terms, strict=True)], snr, alphabets)
        return self._field[1]

    def _designs(self) -> tuple[Tensor, Tensor, Tensor]:
        rows, *_, alphabets = self._runners()
        shaped, moved = self.problem.shaping in ("pcs", "joint"), self.problem.shaping in ("geometric", "joint")
        return (
            precoder_of(self.precoder[rows].cpu().double()),
            alphabets.log_pmfs(self.pmfs[rows].cpu().double()) if shaped else alphabets.uniform,
            alphabets.amplitudes(self.angles[rows].cpu().double()) if moved else alphabets.levels,
        )

    def rates(self, channels: Array) -> Tensor:
        """Return each runner's terms [C, T] on the channels [D, K, N]."""
        problem, (_, _, (users, streams, cancelled), snr, alphabets) = self.problem, self._runners()
        W, log_P, amplitudes = self._designs()
        W, P, D = W * torch.from_numpy(snr)[:, None, None], log_P.exp(), len(channels)
        gains = torch.from_numpy(channels.transpose(1, 0, 2)[users]) @ W[:, None]  # [C, T, D, S]
        believed = torch.from_numpy(problem.H[users])[:, :, None] @ W[:, None] if self.fixed else gains
        if self.fixed:  # so few draws could be told apart
            spread = ((gains - believed).detach() ** 2).sum(-1).mean(-1).sqrt().numpy() / math.sqrt(2)
            noise = torch.from_numpy(extra_noise(to_numpy(gains.abs().sum(-1).amax(-1)), spread, D))[..., None, None]
            gains, believed = gains / noise, believed / noise
        if problem.access != "linear":
            gains = gains - believed * torch.from_numpy(cancelled)[:, :, None]
        labels = alphabets.labels if problem.decoder == "bit" else None
        if problem.objective == "outage":
            with torch.no_grad():
                each = [
                    kernel_rates(gains[:, :, d : d + 1], streams, P, amplitudes, labels=labels, rough=True)
                    for d in range(D)
                ]
            worst = torch.stack(each, -1).sum(1).topk(tail_size(D, problem.outage_level), largest=False).indices
            gains = gains.take_along_dim(worst[:, None, :, None], 2)
        return kernel_rates(gains, streams, P, amplitudes, labels=labels, fixed=self.fixed, rough=True)

    def loss(self, channels: Array) -> Tensor:
        (rows, terms, *_), rates = self._runners(), self.rates(channels)
        return -(self.balance(rates, rows, terms, self.weights)[0] * rates).sum(-1).mean()

    @torch.no_grad()
    def standings(self, channels: Array) -> tuple[np.ndarray, Array]:
        """Return each knot's places [knots, running], best first, and every runner's terms."""
        (rows, terms, *_), rates = self._runners(), self.rates(channels)
        values = self.balance(rates, rows, terms, self.weights, learn=False)[1].reshape(len(self.knots), -1)
        return np.argsort(-values, axis=1, kind="stable"), rates.numpy()

    @torch.no_grad()
    def points(self, runners: np.ndarray) -> list[Point]:
        rows, designs = self._runners()[0], self._designs()
        decodings = [decoding_for(self.problem.access, self.sequence[rows[i]].tolist()) for i in runners]
        orders = self.orders.cpu().numpy()
        return [
            point_from(designs[0][i], designs[1][i], designs[2][i], decoding, orders[rows[i]], self.problem)
            for i, decoding in zip(runners, decodings, strict=True)
        ]

    def leaders(self, channels: Array) -> list[Point]:
        places = self.standings(channels)[0]
        return self.points(places[:, 0] + np.arange(len(places)) * places.shape[1])

    @torch.no_grad()
    def next_heat(self, heat: int, left: int, channels: Array, optimizer: torch.optim.Optimizer) -> None:
        """Keep the best runners that differ, and fill the other places with their mutations while heats are `left`."""
        (places, rates), terms, running = self.standings(channels), self._runners()[1], int(self.running)
        shrinks = self.problem.uncertain and self.problem.K <= 2  # draws are dear, and two users have few optima
        size = max(min(running, 4), running // 4 if left <= 1 else running // 2 if shrinks else running)
        entries, moves = [], []
        for knot, order in enumerate(places + np.arange(len(places))[:, None] * running):
            streams = {i: stream_rates(rates[i], terms[i]) for i in order}
            kept: list[int] = []
            for i in order:
                if len(kept) < max(1, size // 3 if left > 1 else size) and all(
                    np.abs(streams[i] - streams[j]).max() > 0.03 * streams[j].max() for j in kept
                ):
                    kept.append(i)
            starts, parents = self._starts(knot, heat), self.points(np.array(kept))
            moves += [(knot * self.count + place, knot * self.count + i % running) for place, i in enumerate(kept)]
            for place in range(len(kept), size):
                parent = int(len(kept) * starts.rng.random() ** 2)
                entries.append((knot * self.count + place, neighbour(starts, parents[parent], streams[kept[parent]])))
        to, source = map(list, zip(*moves, strict=True))
        for tensor in (*self.parameters(), self.orders, self.sequence, *self.balance.buffers()):
            tensor[to] = tensor[source]
        for row, point in entries:
            self._enter(row, point)
        for parameter in self.parameters():
            optimizer.state.pop(parameter, None)
        self.running.fill_(size)
