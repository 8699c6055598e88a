"""The sum rate that the learned demodulators achieve on the evaluator's draws."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lumishape.evaluation import jackknife, standard_error, without_each
from lumishape.learning._rates import kernel_rates
from lumishape.learning._training import contained
from lumishape.learning.autoencoder._estimators import exact_bound
from lumishape.learning.autoencoder._link import Link
from lumishape.problem import Draws
from lumishape.runtime import Array

_LOOKED_AT = 16  # draws of a chunk that informed demodulators see, or one in this many if that is more


def _informed_totals(link: Callable[[Array], Link], channels: Array, size: int, thinned: bool) -> Tensor:
    """Return the sum over the channels of each demodulator's rate.

    An ideal demodulator's rate is cheap, and holds nearly all the spread between draws. So that is taken on every
    draw, and if `thinned`, what the learned one loses against it only on some.
    """
    count = max(_LOOKED_AT, len(channels) // _LOOKED_AT) if thinned else len(channels)
    seen = channels[:count]
    parts = np.array_split(seen, -(-len(seen) // size))
    learned = torch.cat([exact_bound(*link(part[:, None]), 0.5, sys.maxsize) for part in parts])
    if len(seen) == len(channels):
        return learned.sum(0)
    gains, own, log_P, amplitudes, _ = link(channels[:, None])
    ideal = kernel_rates(gains.transpose(1, 2), own.cpu().numpy(), log_P.exp(), amplitudes)
    return ideal.sum(0) - len(channels) * (ideal[:count] - learned).mean(0)


@torch.no_grad()
def achieved_rate(
    link: Callable[[Array, Array], Link], draws: Draws, informed: bool, bytes_each: float
) -> dict[str, Any]:
    problem, size = draws.problem, max(1, min(256, int(2**27 / bytes_each)))

    def linked(channels: Array) -> Link:
        return link(channels / problem.snr, np.full(len(channels), float(problem.snr_db)))

    totals: Any = None
    with contained(1):
        own = linked(problem.H[None, None] * problem.snr).own.cpu().numpy()
        for group, chunk in draws:
            if informed:  # results of format 1, on random draws, must keep their numbers
                rates = _informed_totals(linked, chunk, size, thinned=draws.sampler == "sobol")
            else:
                rates = len(chunk) * exact_bound(*linked(chunk[None]), 0.5, sys.maxsize)[0]
            totals = np.zeros((len(draws.sizes), len(rates))) if totals is None else totals
            totals[group] += rates.cpu().numpy()
    means = without_each(totals, draws.sizes).clip(0)
    sums = np.sum([means[:, own == stream].min(axis=1) for stream in np.unique(own)], axis=0)
    return {"learned_sum_rate": float(sums[0]), "learned_sum_rate_se": standard_error(jackknife(sums))}
