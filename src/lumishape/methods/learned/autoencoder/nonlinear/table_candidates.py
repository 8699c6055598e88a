"""Tables in the race. Small alphabets have many local optima, so they are thinned and refilled as precoders are."""

from functools import partial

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
from lumishape.methods.learned.autoencoder.logits import Alphabets
from lumishape.methods.learned.autoencoder.nonlinear.encoders import within_limits
from lumishape.methods.learned.autoencoder.nonlinear.sent import padded
from lumishape.methods.learned.rates import to_numpy
from lumishape.methods.learned.table_rates import kernel_table_rates
from lumishape.methods.starts.population import first_distinct, likely_parent
from lumishape.methods.starts.tables.first_tables import TableStarts, drive_sigma
from lumishape.methods.starts.tables.moves import neighbouring_table
from lumishape.methods.starts.tables.table import Table
from lumishape.model.problem import Problem, allowed_orders, blocked_drives, shapes_probabilities
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.runtime.checks import Array

_USUAL, _UNDER_ERROR = 32, 12  # candidates
_SAME = 3e-4  # relative; candidates whose objectives are closer have found the same optimum
_FRESH = 0.25  # of the places that fall free, which go to new starts
_DRIVES = "encoder.table"  # in units of sigma


def drive_rates(candidates: Candidates, drives: Tensor, symbols: np.ndarray, masses: Tensor, channels: Array) -> Tensor:
    """Return the rates [C, K] of drives [C, combinations, N] and their masses, on channels [D, K, N]."""
    problem = candidates.problem
    gains = problem.gains(channels).swapaxes(0, 1)
    means = (torch.from_numpy(gains.reshape(-1, problem.N)) @ drives.mT).unflatten(1, gains.shape[:2])
    if candidates.receiver.pools_draws:  # the informed one adds none, and its race is spared the moments
        moments = to_numpy(drives.mT * masses[:, None] @ drives)
        reach = to_numpy(means.abs().amax((2, 3)))
        noise = candidates.receiver.noise_factor(gains, gains.mean(axis=1, keepdims=True), moments, reach=reach)
        means = means / torch.from_numpy(noise)
    labels = problem.chosen.decoder.labels(np.full(problem.K, problem.M), problem.M)  # a lower order has the first ones
    kernel = partial(kernel_table_rates, symbols=symbols, masses=masses, labels=labels, rough=True)
    return candidates.over_counted_draws(partial(kernel, fixed=candidates.receiver.pools_draws), means)


def _alike(one: Ranked, other: Ranked) -> bool:
    return abs(one.objective - other.objective) <= _SAME * abs(one.objective)


class Tables(Candidates):
    def __init__(self, problem: Problem, settings: RaceSettings) -> None:
        super().__init__(problem, settings)
        self.order = allowed_orders(problem)[-1]
        self.sigma = drive_sigma(problem)
        self.symbols = combinations([self.order] * problem.K).T
        self.learning_rates = {_DRIVES: 0.6, "pmfs": 0.05}

    def _entered(self, table: Table) -> Candidate:
        drives, pmfs = padded(table, self.order, self.problem.M)
        return {_DRIVES: drives / self.sigma, "pmfs": pmfs, "orders": torch.tensor(table.sizes)}

    def first(self, knot: int) -> list[Candidate]:
        starts = TableStarts(self.problem, self.rng(knot, 0))
        count = self.settings.starts or (_UNDER_ERROR if self.problem.uncertain else _USUAL)
        return [self._entered(starts.random()) for _ in range(count)]

    def _parts(self, stacked: Candidate, alphabets: Alphabets) -> tuple[Tensor, Tensor, Tensor]:
        """Return the drives [C, combinations, N], log P [C, K, M] and the masses [C, combinations]."""
        drives = stacked[_DRIVES].flatten(1, -2) * self.sigma
        log_P = alphabets.log_pmfs(stacked["pmfs"]) if shapes_probabilities(self.problem) else alphabets.uniform
        indices = torch.from_numpy(self.symbols.astype(np.int64)).expand(len(drives), -1, -1)
        masses = log_P.gather(2, indices).sum(1).exp()
        return within_limits(self.problem, drives, masses), log_P, masses

    def _alphabets(self, stacked: Candidate) -> Alphabets:
        return Alphabets(self.problem, stacked["orders"].numpy(), stacked["pmfs"])

    def rate_function(self, stacked: Candidate) -> RateFunction:
        alphabets = self._alphabets(stacked)
        steady = torch.from_numpy(blocked_drives(self.problem))

        def rates(channels: Array, seed: int) -> Tensor:
            drives, _, masses = self._parts(stacked, alphabets)
            return drive_rates(self, drives - steady, self.symbols, masses, channels)

        return rates

    def ranking_rates(self, stacked: Candidate, channels: Array) -> Tensor:
        """One at a time, as each has a signal for every combination on every draw."""
        rows = ({name: part[[row]] for name, part in stacked.items()} for row in range(len(stacked["pmfs"])))
        return torch.cat([self.rate_function(row)(channels, 0) for row in rows])

    def _table(self, candidate: Candidate) -> Table:
        stacked = {name: part[None] for name, part in candidate.items()}
        drives, log_P, _ = (to_numpy(part[0]) for part in self._parts(stacked, self._alphabets(stacked)))
        sizes = candidate["orders"].tolist()
        X = drives.reshape(*[self.order] * len(sizes), -1)[tuple(map(slice, sizes))]
        return Table(X, [np.exp(each[:size]) for each, size in zip(log_P, sizes, strict=True)])

    def thinned_and_refilled(self, ranked: list[Ranked], knot: int, coming: Round) -> list[Candidate]:
        size = max(min(len(ranked), FEWEST), len(ranked) // 4) if coming.is_last else len(ranked)
        kept = first_distinct(ranked, _alike, size if coming.is_last else max(1, size // 4))
        tables = [self._table(each.candidate) for each in kept]
        starts = TableStarts(self.problem, self.rng(knot, coming.number))

        def newcomer() -> Table:
            if starts.rng.random() < _FRESH:
                return starts.random()
            return neighbouring_table(starts, likely_parent(tables, starts.rng, PARENTS_BIAS))

        # Entering anew brings drives that have run past their limits back to them.
        survivors = [each.candidate | self._entered(table) for each, table in zip(kept, tables, strict=True)]
        return survivors + [self._entered(newcomer()) for _ in range(size - len(kept))]
