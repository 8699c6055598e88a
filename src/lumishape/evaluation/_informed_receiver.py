"""The rates of a receiver that knows each channel that is drawn."""

from typing import NamedTuple

import numpy as np

from lumishape.evaluation._errors import without_each
from lumishape.problem import Design, Draws, transmitter_of
from lumishape.rates import batch_rates, stream_rates, term_gains, terms_of
from lumishape.runtime import Array
from lumishape.transmitter import within


class Sample(NamedTuple):
    means: Array  # [1 + R, T], of each term over all R groups and then without each
    sums: Array  # [D], the sum rate on each draw
    worst_draw: Array  # [K, N] without A/σ, with the lowest sum rate
    worst_rows: Array  # [K, N] without A/σ, each user's own worst channel
    alpha_95: float


def kernel_labels(design: Design) -> np.ndarray:
    """Return the labels, with -1 for the levels that are never sent."""
    return np.where(within(design.orders, design.P.shape[1]) & (design.P > 0), design.labels, -1)


def term_rates(design: Design, channels: Array, bitwise: bool) -> Array:
    """Return each term's mutual information, or its GMI, [D, T] for channels [D, K, N] that include A/σ."""
    terms = terms_of(design.decoding)
    gains = term_gains(transmitter_of(design).gains(channels), terms)
    labels = kernel_labels(design) if bitwise else None
    rates, _ = batch_rates(gains[:, :, None], terms.streams, design.P, design.amplitudes, labels=labels)
    return np.maximum(rates, 0)


def sum_rates(design: Design, channels: Array) -> Array:
    """Return the sum rate [D] on each of the channels [D, K, N], which include A/σ."""
    return np.asarray(stream_rates(term_rates(design, channels, False), terms_of(design.decoding)).sum(axis=1))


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
    for group, channels in draws:
        rates = term_rates(design, channels, bitwise)
        totals[group] += rates.sum(axis=0)
        sums.append(stream_rates(rates, terms).sum(axis=1))
        H = channels / problem.snr
        relative_errors = np.linalg.norm(H - problem.H, axis=2) / np.linalg.norm(problem.H, axis=1)
        error_sizes.append(relative_errors.max(axis=1))
        worst_draw.offer(np.repeat(sums[-1][:, None], problem.K, 1), H)
        worst_rows.offer(rates @ decoded_by, H)
    alpha_95 = float(np.quantile(np.concatenate(error_sizes), 0.95)) if problem.uncertain else 0.0
    return Sample(without_each(totals, draws.sizes), np.concatenate(sums), worst_draw.rows, worst_rows.rows, alpha_95)
