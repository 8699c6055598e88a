"""The first part of training, with the best possible demodulators. Nothing comes from the gradient solver.

Small alphabets have many local optima, so tables race as linear transmitters do (../_race.py). Networks are dearer, so
only a few start, and most soon drop out.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._balance import Balance
from lumishape.learning._rates import to_numpy
from lumishape.learning._table_rates import kernel_table_rates
from lumishape.learning.autoencoder._transmitter import Alphabets
from lumishape.learning.autoencoder.nonlinear._encoders import within_limits
from lumishape.learning.autoencoder.nonlinear._transmitter import FreeTransmitter, padded, signal_of
from lumishape.objectives import added_noise
from lumishape.precoding.tables import Table, TableStarts, drive_sigma, neighbouring_table
from lumishape.problem import Problem, allowed_orders, blocked_drives, shapes_probabilities
from lumishape.rates import LINEAR_ACCESS, terms_of
from lumishape.runtime import Array, Stream, generator
from lumishape.transmitter import combinations, gray_labels

_FEWEST_RUNNERS = 4
_SAME = 3e-4  # relative; runners whose objectives are closer have found the same optimum
_JUDGING_SAMPLES = 8  # of the symbols, on which networks are ranked
_FRESH = 0.25  # of the places that fall free, which go to new starts


class _Runners(nn.Module):
    """What both kinds of race share: the objective of R transmitters with ideal demodulators."""

    def __init__(self, problem: Problem, count: int, fixed: bool, weights: Array) -> None:
        super().__init__()
        self.problem = problem
        self.fixed = fixed and problem.uncertain
        self.weights = weights
        self.terms = terms_of(LINEAR_ACCESS.decoding(range(problem.K)))
        self.balance = Balance(count, problem.K, problem.K, problem.chosen.objective)

    def _rates(self, drives: Tensor, symbols: np.ndarray, masses: Tensor, channels: Array) -> Tensor:
        """Return [R, K] for drives [R, C, N] and masses [R, C], on channels [D, K, N]."""
        problem = self.problem
        gains = problem.gains(channels)
        means = torch.einsum("dkn,rcn->rkdc", torch.from_numpy(gains), drives)
        if self.fixed:  # so few draws could be told apart
            errors = (gains - gains.mean(axis=0)).swapaxes(0, 1)
            moments = to_numpy(drives.mT * masses[:, None] @ drives)
            noise = added_noise([errors], moments, to_numpy(means.abs().amax((2, 3))))
            means = means / torch.from_numpy(noise)[..., None, None]
        labels = None
        if problem.chosen.decoder.bitwise:  # a lower order has the same first labels
            labels = gray_labels(np.full(problem.K, problem.M), problem.M)

        def mean_rates(means: Tensor) -> Tensor:
            return kernel_table_rates(means, symbols, masses, labels=labels, fixed=self.fixed, rough=True)

        if problem.chosen.objective.tail < 1:
            with torch.no_grad():
                sums = torch.stack([mean_rates(draw) for draw in means.split(1, dim=2)], -1).sum(1)
            worst = problem.chosen.objective.counted(to_numpy(sums))
            means = means.take_along_dim(torch.from_numpy(worst)[:, None, :, None], 2)
        return mean_rates(means)

    def _loss(self, rows: Sequence[int], rates: Tensor) -> Tensor:
        """Return minus the runners' mean objective. They share no weights, so each learns as if alone."""
        slopes, _ = self.balance(rates, rows, [self.terms] * len(rates), self.weights)
        return -(slopes * rates).sum(-1).mean()


class TableRace(_Runners):
    """`count` tables, of which the first `running` take part."""

    sizes: Tensor  # [count, K], the symbols in play
    running: Tensor

    def __init__(self, problem: Problem, count: int, fixed: bool, weights: Array) -> None:
        super().__init__(problem, count, fixed, weights)
        self.order = allowed_orders(problem)[-1]
        self.sigma = drive_sigma(problem)
        self.symbols = combinations([self.order] * problem.K).T
        self.drives = nn.Parameter(torch.zeros(count, self.symbols.shape[1], problem.N))  # in units of sigma
        self.pmfs = nn.Parameter(torch.zeros(count, problem.K, problem.M))
        self.register_buffer("sizes", torch.zeros(count, problem.K, dtype=torch.long))
        self.register_buffer("running", torch.tensor(count))
        starts = self._starts(0)
        for row in range(count):
            self._enter(row, starts.random())

    def groups(self) -> dict[str, list[nn.Parameter]]:
        return {"race_table": [self.drives], "race_pmfs": [self.pmfs]}

    def _starts(self, heat: int) -> TableStarts:
        return TableStarts(self.problem, generator(self.problem.seed, Stream.SEARCH, 2 + heat, 0))

    @torch.no_grad()
    def _enter(self, row: int, table: Table) -> None:
        drives, self.pmfs[row] = padded(table, self.order, self.problem.M)
        self.drives[row] = drives.flatten(0, -2) / self.sigma
        self.sizes[row] = torch.tensor(table.sizes)
        self.balance.users[row] = 1 / self.problem.K

    def _field(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return the runners' drives [R, C, N], log P [R, K, M] and masses [R, C]."""
        running = int(self.running)
        drives = self.drives[:running].cpu().double() * self.sigma
        alphabets = Alphabets(self.problem, self.sizes[:running].cpu().numpy(), drives)
        log_P = alphabets.uniform
        if shapes_probabilities(self.problem):
            log_P = alphabets.log_pmfs(self.pmfs[:running].cpu().double())
        indices = torch.from_numpy(self.symbols.astype(np.int64)).expand(running, -1, -1)
        masses = log_P.gather(2, indices).sum(1).exp()
        return within_limits(self.problem, drives, masses), log_P, masses

    def _table_rates(self, drives: Tensor, masses: Tensor, channels: Array) -> Tensor:
        return self._rates(drives - torch.from_numpy(blocked_drives(self.problem)), self.symbols, masses, channels)

    def loss(self, channels: Array, seed: int) -> Tensor:
        drives, _, masses = self._field()
        return self._loss(range(len(drives)), self._table_rates(drives, masses, channels))

    @torch.no_grad()
    def _standings(self, channels: Array) -> list[tuple[float, int, Table]]:
        """Return each runner's objective, row and table, best first."""
        drives, log_P, masses = self._field()
        rows = range(len(drives))
        rates = torch.cat([self._table_rates(drives[[row]], masses[[row]], channels) for row in rows])
        _, objectives = self.balance(rates, rows, [self.terms] * len(rows), self.weights, learn=False)
        standings = []
        for row in np.argsort(-objectives, kind="stable").tolist():
            sizes = self.sizes[row].tolist()
            X = to_numpy(drives[row]).reshape(*[self.order] * len(sizes), -1)[tuple(map(slice, sizes))]
            pmfs = [np.exp(each[:size]) for each, size in zip(to_numpy(log_P[row]), sizes, strict=True)]
            standings.append((float(objectives[row]), row, Table(X, pmfs)))
        return standings

    def hand_over(self, transmitter: FreeTransmitter, channels: Array) -> None:
        """Make the transmitter the leader."""
        transmitter.start_at(self._standings(channels)[0][2])

    @torch.no_grad()
    def next_heat(self, heat: int, heats_left: int, channels: Array, optimizer: torch.optim.Optimizer) -> None:
        """Keep the best runners that differ, and fill the other places with their mutations and with new starts."""
        size = int(self.running)
        if heats_left <= 1:
            size = max(min(size, _FEWEST_RUNNERS), size // 4)
        kept: list[tuple[float, int, Table]] = []
        for runner in self._standings(channels):
            if not kept or kept[-1][0] - runner[0] > _SAME * abs(runner[0]):
                kept.append(runner)
        kept = kept[: max(1, size // 4) if heats_left > 1 else size]

        starts = self._starts(heat)
        multipliers = self.balance.users.clone()
        for place in range(size):
            if place < len(kept):
                self._enter(place, kept[place][2])
                self.balance.users[place] = multipliers[kept[place][1]]
            elif starts.rng.random() < _FRESH:
                self._enter(place, starts.random())
            else:
                parent = kept[int(len(kept) * starts.rng.random() ** 2)]  # the better ones are likelier
                self._enter(place, neighbouring_table(starts, parent[2]))
        for parameter in self.parameters():  # Adam's moments belong to the runners that were there
            optimizer.state.pop(parameter, None)
        self.running.fill_(size)


class NetworkRace(_Runners):
    """Networks from different starts, each with PMFs of its own. `ranking` has the first `running` of them."""

    orders: Tensor  # [count, K]
    ranking: Tensor  # [count]
    running: Tensor

    def __init__(
        self, problem: Problem, encoders: list[nn.Module], orders: np.ndarray, fixed: bool, weights: Array
    ) -> None:
        super().__init__(problem, len(encoders), fixed, weights)
        self.encoders = nn.ModuleList(encoders)
        self.pmfs = nn.Parameter(torch.zeros(len(encoders), problem.K, problem.M))
        self.register_buffer("orders", torch.tensor(orders))
        self.register_buffer("ranking", torch.arange(len(encoders)))
        self.register_buffer("running", torch.tensor(len(encoders)))

    def groups(self) -> dict[str, list[nn.Parameter]]:
        return {"network": list(self.encoders.parameters()), "network_pmfs": [self.pmfs]}

    def _field_rates(self, channels: Array, seed: int) -> tuple[list[int], Tensor]:
        """Return the runners, and their rates [R, K] on samples from the same random numbers."""
        problem = self.problem
        rows = self.ranking[: int(self.running)].tolist()
        rates = []
        for row in rows:
            orders = self.orders[row].cpu().numpy()
            alphabets = Alphabets(problem, orders, self.pmfs)
            log_P = alphabets.log_pmfs(self.pmfs[row]) if shapes_probabilities(problem) else alphabets.uniform
            signal = signal_of(problem, self.encoders[row], log_P, orders, np.random.default_rng(seed))
            drives = signal.drives[None].cpu().double()
            rates.append(self._rates(drives, signal.symbols, signal.masses[None].cpu().double(), channels))
        return rows, torch.cat(rates)

    def loss(self, channels: Array, seed: int) -> Tensor:
        return self._loss(*self._field_rates(channels, seed))

    @torch.no_grad()
    def hand_over(self, transmitter: FreeTransmitter, channels: Array) -> None:
        """Rank the runners, and make the transmitter the leader."""
        if self.running > 1:
            parts = np.array_split(channels, _JUDGING_SAMPLES) if len(channels) > 1 else [channels] * _JUDGING_SAMPLES
            scored = [self._field_rates(part, seed) for seed, part in enumerate(parts) if len(part)]
            rows = scored[0][0]
            rates = torch.stack([each for _, each in scored]).mean(0)
            _, objectives = self.balance(rates, rows, [self.terms] * len(rows), self.weights, learn=False)
            self.ranking[: len(rows)] = torch.tensor(rows)[np.argsort(-objectives, kind="stable")]
        leader = int(self.ranking[0])
        transmitter.encoder.load_state_dict(self.encoders[leader].state_dict())
        transmitter.pmf_start.copy_(self.pmfs[leader])
        transmitter.orders.copy_(self.orders[leader])

    def next_heat(self, heat: int, heats_left: int, channels: Array, optimizer: torch.optim.Optimizer) -> None:
        """Drop the slower half after every other heat."""
        if heat % 2 == 0:
            self.running.fill_(math.ceil(int(self.running) / 2))
