"""Chooses where a nonlinear transmitter's training starts. The best linear design would be a poor start."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lumishape.methods.learned.autoencoder.nonlinear.sent import SAMPLE
from lumishape.methods.starts.closed_form import regularised_inverse
from lumishape.model.problem import Problem, allowed_orders, steady_of, user_weights
from lumishape.model.transmitter.atoms import sampled_atoms
from lumishape.model.transmitter.dimming import shift_to_steady
from lumishape.model.transmitter.limits import clipped
from lumishape.rates.constellations import even_levels, uniform_pmfs
from lumishape.rates.tables import table_rates
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

_LOADINGS = (1.0, 0.03, 10.0, 0.2, 3.0)
_OVERDRIVES = (1.5, 2.2, 3.3, 5.0)  # times the precoder that never clips
_HOPED_FOR = 0.7  # bit that training adds to a user's rate, for which its order leaves room
_PROMISING = 0.95  # of the best start's rate; below it, no more users are dropped


def _rates(problem: Problem, W: Array, orders: np.ndarray) -> Array:
    """Return each user's rate under a clipped precoder with uniform PAM, on a sample."""
    rng = generator(problem.seed, RandomStream.SEARCH, 1, 1)
    symbols, masses = sampled_atoms(uniform_pmfs(orders, problem.M), SAMPLE, rng)
    drives = even_levels(orders, problem.M)[np.arange(problem.K), symbols] @ W.T
    if (steady := steady_of(problem)) is not None:
        drives += shift_to_steady(drives, masses, steady)
    drives = clipped(drives)
    means = problem.G @ drives.T
    labels = problem.chosen.decoder.labels(np.full(problem.K, problem.M), problem.M)
    return np.asarray(table_rates(means[None, :, None], symbols.T, masses, labels=labels, rough=True)[0][0])


class Start(NamedTuple):
    worth: float  # its weighted sum rate
    W: Array
    orders: np.ndarray


def _clipped_inverse(
    problem: Problem, served: np.ndarray, settings: Iterable[tuple[float, float]]
) -> tuple[Start, Any]:
    """Return the best regularised inverse that is too large, and which (loading, overdrive) of `settings` made it."""
    allowed = np.array(allowed_orders(problem))
    tried = []
    for loading, overdrive in settings:
        W = overdrive * regularised_inverse(problem.G, served, loading)
        rates = _rates(problem, W, np.full(problem.K, allowed[-1]))
        choices = np.searchsorted(np.log2(allowed), rates + _HOPED_FOR)
        orders = allowed[np.minimum(choices, len(allowed) - 1)]
        tried.append((Start(float(rates @ user_weights(problem)), W, orders), (loading, overdrive)))
    return max(tried, key=lambda each: each[0].worth)


def clipped_starts(problem: Problem, count: int) -> list[Start]:
    """Return up to `count` clipped precoders, of two kinds in turn.

    Training seldom changes who is served, and a start's own rate says little about where it ends. So one kind drops
    users one by one, each time the one who is missed least. The other serves all, from zero forcing to matched filters.
    """
    grid = list(itertools.product(_LOADINGS, _OVERDRIVES))
    served = np.ones(problem.K, bool)
    for_all = [_clipped_inverse(problem, served, [(loading, _OVERDRIVES[0])])[0] for loading in _LOADINGS]
    start, setting = _clipped_inverse(problem, served, grid)
    found = [start]
    may_drop = not problem.chosen.objective.serves_everyone
    while may_drop and served.sum() > 1 and start.worth >= _PROMISING * max(each.worth for each in found):
        groups = [served & (np.arange(problem.K) != k) for k in np.flatnonzero(served)]
        served = max(groups, key=lambda group: _clipped_inverse(problem, group, [setting])[0].worth)
        start, setting = _clipped_inverse(problem, served, grid)
        found.append(start)
    found.sort(key=lambda each: -each.worth)
    return [each for pair in itertools.zip_longest(found, for_all) for each in pair if each][:count]
