"""The rates of a receiver that knows each channel that is drawn."""

from typing import NamedTuple

import numpy as np

from lumishape.evaluation._errors import without_each
from lumishape.problem import Design, Draws
from lumishape.rates import batch_rates, gains_of, stream_rates, term_gains, terms_of
from lumishape.runtime import Array
from lumishape.transmitter import within


class Sample(NamedTuple):
    means: Array  # [1 + R, T], of each term over all groups and then without each
    sums: Array  # [D], the sum rate on each draw
    worst: Array  # [2, K, N] without A/σ: the worst draw, and each user's own worst
    alpha_95: float


def kernel_labels(design: Design) -> np.ndarray:
    return np.where(within(design.orders, design.P.shape[1]) & (design.P > 0), design.labels, -1)


def term_rates(design: Design, channels: Array, bitwise: bool) -> Array:
    """Return [D, T] for channels [D, K, N] that include A/σ."""
    terms = terms_of(design.decoding)
    gains, labels = term_gains(gains_of(channels, design.W), terms), kernel_labels(design) if bitwise else None
    return np.maximum(batch_rates(gains[:, :, None], terms.streams, design.P, design.amplitudes, labels=labels)[0], 0)


def informed_sample(design: Design, draws: Draws, bitwise: bool) -> Sample:
    problem, terms = draws.problem, terms_of(design.decoding)
    totals, sums, sizes = np.zeros((len(draws.sizes), len(terms.users))), [], []
    worst, lowest, users = np.empty((2, *problem.H.shape)), np.full((2, problem.K), np.inf), np.arange(problem.K)
    for group, channels in draws:
        rates, channels = term_rates(design, channels, bitwise), channels / problem.snr
        totals[group] += rates.sum(axis=0)
        sums.append(stream_rates(rates, terms).sum(axis=1))
        sizes.append((np.linalg.norm(channels - problem.H, axis=2) / np.linalg.norm(problem.H, axis=1)).max(axis=1))
        for kind, values in enumerate(
            (np.repeat(sums[-1][:, None], problem.K, 1), rates @ (terms.users[:, None] == users))
        ):
            lower = values.min(axis=0) < lowest[kind]
            worst[kind, lower] = channels[values.argmin(axis=0), users][lower]
            lowest[kind] = np.minimum(lowest[kind], values.min(axis=0))
    alpha_95 = float(np.quantile(np.concatenate(sizes), 0.95)) if problem.uncertain else 0.0
    return Sample(without_each(totals, draws.sizes), np.concatenate(sums), worst, alpha_95)
