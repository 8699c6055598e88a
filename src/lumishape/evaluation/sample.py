"""One pass of the informed receiver over the evaluator's draws, and what is kept of it."""

from typing import NamedTuple

import numpy as np

from lumishape.evaluation.design_rates import drawn_rates
from lumishape.evaluation.errors import without_each
from lumishape.model.design import Design
from lumishape.model.draws import Draws
from lumishape.model.problem import channels_of
from lumishape.rates.terms import stream_rates, terms_of
from lumishape.runtime.checks import Array


class Sample(NamedTuple):
    means: Array  # [1 + R, T], of each term over all R groups and then without each
    sums: Array  # [D], the sum rate on each draw
    worst_draw: Array  # [K, N] without A/σ, with the lowest sum rate
    worst_rows: Array  # [K, N] without A/σ, each user's own worst channel
    alpha_95: float


class _Lowest:
    """For each user, the channel that has had the lowest value so far."""

    def __init__(self, K: int, N: int) -> None:
        self.rows = np.empty((K, N))
        self.values = np.full(K, np.inf)

    def offer(self, values: Array, channels: Array) -> None:
        """`values` is [D, K], and `channels` [D, K, N]."""
        least = values.min(axis=0)
        lower = least < self.values
        self.rows[lower] = channels[values.argmin(axis=0), np.arange(len(least))][lower]
        self.values = np.minimum(self.values, least)


def informed_sample(design: Design, draws: Draws, bitwise: bool) -> Sample:
    problem = draws.problem
    terms = terms_of(design.decoding)
    decoded_by = np.eye(problem.K)[terms.users]  # [T, K]
    totals = np.zeros((len(draws.sizes), len(terms.users)))
    sums = []
    error_sizes = []
    worst_draw = _Lowest(problem.K, problem.N)
    worst_rows = _Lowest(problem.K, problem.N)
    for group, channels, rates in drawn_rates(design, draws, bitwise):
        totals[group] += rates.sum(axis=0)
        sums.append(stream_rates(rates, terms).sum(axis=1))
        H = channels_of(problem, channels)
        relative_errors = np.linalg.norm(H - problem.H, axis=2) / np.linalg.norm(problem.H, axis=1)
        error_sizes.append(relative_errors.max(axis=1))
        worst_draw.offer(np.repeat(sums[-1][:, None], problem.K, 1), H)
        worst_rows.offer(rates @ decoded_by, H)
    alpha_95 = float(np.quantile(np.concatenate(error_sizes), 0.95))
    return Sample(without_each(totals, draws.sizes), np.concatenate(sums), worst_draw.rows, worst_rows.rows, alpha_95)
