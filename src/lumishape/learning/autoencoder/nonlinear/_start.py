"""Where a nonlinear transmitter's training starts. The best linear design would be a poor start."""

import copy
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import torch

from lumishape.learning.autoencoder._method import Autoencoder
from lumishape.learning.autoencoder.nonlinear._encoders import Embedding, Perceptron
from lumishape.learning.autoencoder.nonlinear._race import NetworkRace, TableRace
from lumishape.learning.autoencoder.nonlinear._transmitter import SAMPLE, FreeTransmitter
from lumishape.precoding import regularised_inverse
from lumishape.precoding.tables import Table
from lumishape.problem import Problem, allowed_orders, steady_of, user_weights
from lumishape.rates import table_rates
from lumishape.runtime import Array, Stream, generator
from lumishape.transmitter import (
    clipped,
    combinations,
    even_levels,
    sampled_atoms,
    shift_to_steady,
    uniform_pmfs,
)

_LOADINGS = (1.0, 0.03, 10.0, 0.2, 3.0)
_OVERDRIVES = (1.5, 2.2, 3.3, 5.0)  # times the precoder that never clips
_HOPED_FOR = 0.7  # bit that training adds to a user's rate, for which its order leaves room
_PROMISING = 0.95  # of the best start's rate; below it, no more users are dropped
_TABLES, _TABLES_UNDER_ERROR, _NETWORKS = 32, 12, 8  # in a race


def _rates(problem: Problem, W: Array, orders: np.ndarray) -> Array:
    """Return each user's rate under a clipped precoder with uniform PAM, on a sample."""
    rng = generator(problem.seed, Stream.SEARCH, 1, 1)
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


def _starts(problem: Problem, count: int) -> list[Start]:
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


def _set_to(start: Start, transmitter: FreeTransmitter) -> None:
    """A user's own encoder stays as it is."""
    problem = transmitter.problem
    orders = start.orders
    levels = even_levels(orders, problem.M)
    transmitter.orders.copy_(torch.from_numpy(orders))
    if isinstance(transmitter.encoder, Perceptron):
        transmitter.encoder.start_as(start.W, levels)
    elif isinstance(transmitter.encoder, Embedding):
        X = clipped(levels[np.arange(problem.K), combinations(orders)] @ start.W.T)
        transmitter.start_at(Table(X.reshape(*orders, -1), [np.full(order, 1 / order) for order in orders]))


def start_nonlinear(
    settings: Autoencoder, transmitter: FreeTransmitter, weights: Array
) -> TableRace | NetworkRace | None:
    """Return the race; or without one, set the transmitter as `init` says. It is random already."""
    problem = transmitter.problem
    fixed = settings.fixed
    if settings.init == "zf":
        _set_to(_starts(problem, 1)[0], transmitter)
    if settings.init != "race":
        return None
    if isinstance(transmitter.encoder, Embedding):
        usual = _TABLES_UNDER_ERROR if problem.uncertain else _TABLES
        return TableRace(problem, settings.starts or usual, fixed, weights)
    starts = _starts(problem, (settings.starts or _NETWORKS) if isinstance(transmitter.encoder, Perceptron) else 1)
    encoders = []
    for start in starts:
        _set_to(start, transmitter)
        encoders.append(copy.deepcopy(transmitter.encoder))
    return NetworkRace(problem, encoders, np.array([start.orders for start in starts]), fixed, weights)
