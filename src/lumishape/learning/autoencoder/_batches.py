"""How a step's channel draws become conditions: one A/σ each and, for informed receivers, one channel."""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from lumishape.evaluation import term_rates
from lumishape.learning._rates import to_numpy
from lumishape.learning.autoencoder._method import RANGE_CONDITIONS, Autoencoder
from lumishape.problem import Design, Problem
from lumishape.runtime import Array


def conditions(
    settings: Autoencoder,
    problem: Problem,
    channels: Tensor,
    design_at: Callable[[float], Design],
    rng: np.random.Generator,
) -> tuple[Tensor, Array]:
    """Return the channels [draws, K, N] as [B, D, K, N], and A/σ in dB for each of the B conditions."""
    count = RANGE_CONDITIONS if settings.snr_range else 1
    if not problem.uncertain:
        return channels[:1].expand(count, 1, -1, -1), _snrs_db(settings, problem, count, rng)

    count = min(count, len(channels)) if settings.fixed else len(channels)
    snr_db = _snrs_db(settings, problem, count, rng)
    objective, _, decoder, _ = problem.chosen
    if objective.needs_error:  # only the worst draws count, so all must be at one A/σ
        level = float(rng.choice(snr_db))
        rates = term_rates(design_at(level), problem.gains(to_numpy(channels), level), decoder.bitwise)
        worst = objective.counted(rates.sum(axis=1))
        return channels[worst][:, None], np.full(len(worst), level)
    return channels[: len(channels) // count * count].unflatten(0, (count, -1)), snr_db


def _snrs_db(settings: Autoencoder, problem: Problem, count: int, rng: np.random.Generator) -> Array:
    if not settings.snr_range:
        return np.full(count, float(problem.snr_db))
    low, high = settings.snr_range
    # Stratified, and a little past each end, so that the end knots train as often as the others.
    return np.asarray(np.clip(low - 0.5 + (high - low + 1) * (np.arange(count) + rng.random()) / count, low, high))
