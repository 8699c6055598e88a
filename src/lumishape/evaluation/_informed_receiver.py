"""The rates of a receiver that knows each channel that is drawn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lumishape.evaluation._errors import without_each
from lumishape.evaluation._nonlinear import nonlinear_rates, reported_nonlinear_rates, sent_by
from lumishape.problem import Design, Draws, linear_transmitter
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
    if design.nonlinear and len(channels) == 1:
        return np.asarray(reported_rates(design, channels[0], bitwise).mean(axis=0, keepdims=True))
    if design.nonlinear:
        return nonlinear_rates(design, sent_by(design, len(channels)), channels, bitwise)
    terms = terms_of(design.decoding)
    gains = term_gains(linear_transmitter(design).gains(channels), terms)
    labels = kernel_labels(design) if bitwise else None
    rates, _ = batch_rates(gains[:, :, None], terms.streams, design.P, design.amplitudes, labels=labels)
    return np.maximum(rates, 0)


def reported_rates(design: Design, channel: Array, bitwise: bool) -> Array:
    """Return the terms' rates on one channel [K, N]: exact ones [1, T], or independent estimates [R, T]."""
    if design.nonlinear:
        return reported_nonlinear_rates(design, channel, bitwise)
    return term_rates(design, channel[None], bitwise)


def drawn_rates(design: Design, draws: Draws, bitwise: bool) -> Iterator[tuple[int, Array, Array]]:
    """Yield each chunk's group, its channels, and the terms' rates on them.

    Where combinations of symbols are sampled, each group has its own sample, so standard errors cover that too.
    """
    count = int(draws.sizes.sum())
    for group, channels in draws:
        if design.nonlinear and count > 1:
            yield group, channels, nonlinear_rates(design, sent_by(design, count, group), channels, bitwise)
        else:
            yield group, channels, term_rates(design, channels, bitwise)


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
    for group, channels, rates in drawn_rates(design, draws, bitwise):
        totals[group] += rates.sum(axis=0)
        sums.append(stream_rates(rates, terms).sum(axis=1))
        H = channels / problem.snr
        relative_errors = np.linalg.norm(H - problem.H, axis=2) / np.linalg.norm(problem.H, axis=1)
        error_sizes.append(relative_errors.max(axis=1))
        worst_draw.offer(np.repeat(sums[-1][:, None], problem.K, 1), H)
        worst_rows.offer(rates @ decoded_by, H)
    alpha_95 = float(np.quantile(np.concatenate(error_sizes), 0.95))
    return Sample(without_each(totals, draws.sizes), np.concatenate(sums), worst_draw.rows, worst_rows.rows, alpha_95)
