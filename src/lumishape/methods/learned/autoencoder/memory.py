"""Estimates the memory of a training step, so that one which is too large is refused before it starts."""

import math
from dataclasses import replace

from lumishape.methods.learned.autoencoder.demodulator import widest_reach
from lumishape.methods.learned.autoencoder.estimators import GRID_STEP, MARGIN
from lumishape.methods.learned.autoencoder.nonlinear.sent import SAMPLE
from lumishape.methods.learned.autoencoder.settings import (
    RESOLVED_M,
    AutoencoderSettings,
    batch_shape,
    demodulated_shape,
)
from lumishape.methods.learned.settings import BYTES_PER_WEIGHT, require_bytes
from lumishape.model.channel.perturb import variate_count
from lumishape.model.problem import Problem, combination_count, signal_reach, stream_count, table_size
from lumishape.rates.batch import require_bounded
from lumishape.rates.fourier import BAND

_RACE_DRAWS = 256  # on which the race's candidates are ranked


def _demodulators(problem: Problem) -> int:
    return sum(map(len, problem.chosen.access.decoding(range(problem.K))))


def step_bytes(settings: AutoencoderSettings, problem: Problem, conditions: int, draws: int, exact: bool) -> float:
    """Return about what a step takes: the demodulators' values at each y and, if `exact`, the spectra behind them."""
    T = _demodulators(problem)
    M = problem.M
    widest = widest_reach(M, math.prod(demodulated_shape(settings, problem)))
    period = 2 * (min(signal_reach(problem), 1.5 * widest) + MARGIN)
    values_per_y = T * (settings.hidden + (M * M if M <= RESOLVED_M else M))
    if table_size(problem):
        signals = conditions * draws * T * min(combination_count(problem), SAMPLE)
        return 64 * signals + 32 * conditions * period / GRID_STEP * T * (settings.hidden + 16 * M)
    if not exact:
        return 32 * settings.batch_size * values_per_y
    points = conditions * period / GRID_STEP
    phases = conditions * draws * T * problem.K * M * period * BAND / (2 * math.pi)
    return 32 * (phases + points * values_per_y)


def require_room_for_weights(settings: AutoencoderSettings, problem: Problem) -> None:
    T = _demodulators(problem)
    S = stream_count(problem)
    M = problem.M
    knots = settings.snr_range[1] - settings.snr_range[0] + 1 if settings.snr_range else 1
    candidate_bytes = BYTES_PER_WEIGHT * S * (problem.N + M) * 2 + 64 * T * S * (M + _RACE_DRAWS)
    if table_size(problem):
        draws = math.prod(batch_shape(settings, problem)) / problem.chosen.objective.tail
        candidate_bytes = min(combination_count(problem), SAMPLE) * int(BYTES_PER_WEIGHT * problem.N + 32 * T * draws)
    require_bytes(
        {
            "lower method.hidden": BYTES_PER_WEIGHT * T * settings.hidden * (settings.hidden + M),
            "lower method.starts": (settings.starts or 0) * knots * candidate_bytes,
        }
    )


def require_memory(settings: AutoencoderSettings, problem: Problem) -> None:
    loudest = replace(problem, snr_db=settings.snr_range[1]) if settings.snr_range else problem
    if problem.uncertain:
        require_bounded(signal_reach(loudest), stream_count(problem), problem.M)
    exact = settings.estimator == "exact"
    conditions, draws = batch_shape(settings, problem)
    bytes_per_draw = 32 * problem.K * variate_count(problem.error, problem.N) if problem.uncertain else 0
    surplus = 1 / problem.chosen.objective.tail  # it trains on the worst of many
    require_bytes(
        {
            "lower method.draws": conditions * draws * surplus * bytes_per_draw,
            "lower method.validation_draws": settings.validation_draws * bytes_per_draw,
            "lower M, method.draws or method.batch_size, or use method.estimator=sampled or method=gradient": (
                step_bytes(settings, loudest, *demodulated_shape(settings, problem), exact)
            ),
        }
    )
