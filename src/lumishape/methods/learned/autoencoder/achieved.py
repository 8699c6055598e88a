"""The sum rate that the learned demodulators achieve on the evaluator's draws."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lumishape.evaluation.errors import jackknife, standard_error, without_each
from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings
from lumishape.methods.learned.autoencoder.transmitter import Received
from lumishape.methods.learned.training import contained
from lumishape.model.draws import Draws
from lumishape.model.problem import channels_of
from lumishape.runtime.checks import Array

_SAMPLES = 64
_LOOKED_AT = 16  # draws of a chunk that informed demodulators see, or one in this many if that is more
_FEWER = 4  # times, for demodulators that are nearly ideal
_MOST_AT_ONCE, _BYTES_AT_ONCE = 256, 2**27  # conditions in one pass through the demodulators


def _informed_totals(receive: Callable[[Array], Received], channels: Array, at_once: int, count: int) -> Tensor:
    """Return the sum over the channels of each demodulator's rate.

    An ideal demodulator's rate is cheap, and holds nearly all the spread between draws. So that is taken on every
    draw, and what the learned one loses against it only on the first `count`.
    """
    seen = channels[:count]
    parts = np.array_split(seen, math.ceil(len(seen) / at_once))
    learned = torch.cat([receive(part[:, None]).fine_bound() for part in parts])
    if len(seen) == len(channels):
        return learned.sum(0)
    ideal = receive(channels[:, None]).ideal_rates()
    return ideal.sum(0) - len(channels) * (ideal[:count] - learned).mean(0)


@torch.no_grad()
def achieved_rate(
    reception: Callable[[Array, Array], Received],
    draws: Draws,
    settings: AutoencoderSettings,
    bytes_each: float,
    sampled: bool,
) -> dict[str, Any]:
    """`reception` takes channels [B, D, K, N] and A/σ in dB [B], and each of the B costs `bytes_each`.

    If it has `sampled` the symbols, the reported channel is taken many times, for a standard error.
    """
    problem = draws.problem
    at_once = max(1, min(_MOST_AT_ONCE, int(_BYTES_AT_ONCE / bytes_each)))

    def receive(channels: Array) -> Received:
        return reception(channels_of(problem, channels), np.full(len(channels), float(problem.snr_db)))

    fewer = _FEWER if settings.starts_nearly_ideal(problem) else 1
    groups: Iterable[tuple[int, Array]] = draws
    sizes = draws.sizes
    if sampled and not problem.uncertain:
        groups = enumerate([problem.G[None]] * _SAMPLES)
        sizes = np.ones(_SAMPLES)
    with contained(1):
        own = receive(problem.G[None, None]).own.cpu().numpy()
        totals = np.zeros((len(sizes), len(own)))
        for group, chunk in groups:
            if settings.fixed:
                rates = len(chunk) * receive(chunk[None]).fine_bound()[0]
            elif draws.sampler == "sobol":
                count = max(_LOOKED_AT, len(chunk) // _LOOKED_AT) // fewer
                rates = _informed_totals(receive, chunk, at_once, count)
            else:  # results of format 1, on random draws, must keep their numbers
                rates = _informed_totals(receive, chunk, at_once, len(chunk))
            totals[group] += rates.cpu().numpy()
    means = without_each(totals, sizes).clip(0)
    sums = np.sum([means[:, own == stream].min(axis=1) for stream in np.unique(own)], axis=0)
    return {"learned_sum_rate": float(sums[0]), "learned_sum_rate_se": standard_error(jackknife(sums))}
