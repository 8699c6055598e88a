"""Computes what eavesdroppers learn of each user's stream, and the secrecy rates that are left.

User k's leakage is the largest, over the eavesdroppers e, of the mean of I(s_k; y_e | the other users' symbols). An
eavesdropper knows its true channel and the design, but not the jamming stream.
"""

import numpy as np

from lumishape.evaluation.errors import without_each
from lumishape.model.design import Design, linear_transmitter
from lumishape.model.draws import Draws, overheard_channels
from lumishape.model.problem import Problem
from lumishape.model.receivers import RECEIVERS, Receiver
from lumishape.rates.batch import batch_rates
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream

_CHUNK = 2048  # draws


def leak_gains(gains: Array, K: int) -> tuple[Array, np.ndarray]:
    """Return the gains [..., K·J, D, S] and the stream of each leak, from the eavesdroppers' gains [..., J, D, S]."""
    *batch, J, D, S = gains.shape
    unknown = np.eye(K, S) + (np.arange(S) >= K)  # the user's own stream, and the jamming
    left = gains[..., None, :, :, :] * unknown[:, None, None, :]
    return left.reshape(*batch, K * J, D, S), np.arange(K).repeat(J)


def leaks(design: Design, overheard: Array) -> Array:
    """Return each user's leak to each eavesdropper [D, K·J], on their channels [D, J, N] in σ."""
    gains, own = leak_gains((overheard @ linear_transmitter(design).W)[:, :, None], len(design.decoding))
    return np.maximum(batch_rates(gains, own, design.P, design.amplitudes)[0], 0)


def leakage(design: Design, draws: Draws) -> Array:
    """Return each user's leakage over all groups of draws, and then without each, [1 + R, K]."""
    problem = draws.problem
    totals = np.zeros((len(draws.sizes), problem.K * problem.J))
    for group, size in enumerate(draws.sizes.tolist()):
        for done in range(0, size, _CHUNK):
            index = done * len(draws.sizes) + group
            overheard = overheard_channels(problem, min(_CHUNK, size - done), RandomStream.EVALUATION, index)
            totals[group] += leaks(design, overheard).sum(axis=0)
    return np.asarray(without_each(totals, draws.sizes).reshape(-1, problem.K, problem.J).max(axis=2))


def secrecy_metric(problem: Problem, receiver: Receiver) -> str:
    """Return the name of the objective of the secrecy rates."""
    return f"{receiver.prefix}secrecy_{problem.chosen.objective.metric.removeprefix('mean_')}"


def secrecy_metrics(problem: Problem, sampled: dict[str, Array], leaked: Array) -> dict[str, Array]:
    """Return the secrecy rates max(R_k - leakage_k, 0) and their objective, for each receiver that was `sampled`."""
    metrics = {}
    for receiver in RECEIVERS.values():
        if (rates := sampled.get(f"{receiver.mean_prefix}user_rates")) is not None:
            secret = np.maximum(rates - leaked, 0)
            metrics[f"{receiver.prefix}secrecy_rates"] = secret
            metrics[f"{receiver.prefix}secrecy_sum_rate"] = secret.sum(axis=1)
            if problem.chosen.objective.available:
                metrics[secrecy_metric(problem, receiver)] = problem.chosen.objective.value(secret)
    return metrics
