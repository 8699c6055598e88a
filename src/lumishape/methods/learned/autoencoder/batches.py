"""Groups a step's channel draws into conditions, each with one A/σ and, for informed receivers, one channel."""

import math
from collections.abc import Callable

import numpy as np
from torch import Tensor

from lumishape.evaluation.design_rates import term_rates
from lumishape.methods.learned.autoencoder.settings import RANGE_CONDITIONS, AutoencoderSettings, batch_shape
from lumishape.methods.learned.rates import to_numpy
from lumishape.model.design import Design
from lumishape.model.draws import design_channels
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream

_RANKING_DRAWS = 256
_TAIL_FACTOR = 4  # on those and on the validation's draws, if only a tail of them counts


def draw_counts(settings: AutoencoderSettings, problem: Problem) -> tuple[int, int]:
    """Return the draws for a step and for validation. If only the worst count, a step trains on those of many."""
    tail = problem.chosen.objective.tail
    factor = _TAIL_FACTOR if tail < 1 else 1
    return round(math.prod(batch_shape(settings, problem)) / tail), settings.validation_draws * factor


def ranking_channels(problem: Problem) -> Array:
    """Return the draws on which candidates are ranked, and a common rate is split."""
    if not problem.uncertain:
        return problem.H[None]
    factor = _TAIL_FACTOR if problem.chosen.objective.tail < 1 else 1
    return design_channels(problem, _RANKING_DRAWS * factor, RandomStream.VALIDATION, 1)


def conditions(
    settings: AutoencoderSettings,
    problem: Problem,
    channels: Tensor,
    design_at: Callable[[float], Design],
    rng: np.random.Generator,
) -> tuple[Tensor, Array]:
    """Return the channels [draws, K, N] as [B, D, K, N], and A/σ in dB for each of the B conditions."""
    count = RANGE_CONDITIONS if settings.snr_range else 1
    if not problem.uncertain:
        return channels[:1].expand(count, 1, -1, -1), _snrs_db(settings, problem, count, rng)

    sets = len(channels) // settings.designs_for.draws_per_set(len(channels))
    count = max(sets, min(count, len(channels)))
    snr_db = _snrs_db(settings, problem, count, rng)
    objective, _, decoder, _ = problem.chosen
    if objective.needs_error:  # only the worst draws count, so all must be at one A/σ
        level = float(rng.choice(snr_db))
        rates = term_rates(design_at(level), problem.gains(to_numpy(channels), level), decoder)
        worst = objective.counted(rates.sum(axis=1))
        return channels[worst.tolist()][:, None], np.full(len(worst), level)
    return channels[: len(channels) // count * count].unflatten(0, (count, -1)), snr_db


def _snrs_db(settings: AutoencoderSettings, problem: Problem, count: int, rng: np.random.Generator) -> Array:
    if not settings.snr_range:
        return np.full(count, float(problem.snr_db))
    low, high = settings.snr_range
    # Stratified, and a little past each end, so that the end knots train as often as the others.
    return np.asarray(np.clip(low - 0.5 + (high - low + 1) * (np.arange(count) + rng.random()) / count, low, high))
