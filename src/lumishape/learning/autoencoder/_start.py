"""Where training starts, and the sizes that follow from that."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lumishape.evaluation import term_rates
from lumishape.learning.autoencoder._method import Autoencoder
from lumishape.learning.autoencoder._race import Race
from lumishape.learning.autoencoder._reception import widest_reach
from lumishape.learning.autoencoder._transmitter import Transmitter
from lumishape.precoding import Point, Starts, point_of
from lumishape.problem import Design, Problem, invites_layers, linear_transmitter, signal_reach, without_error
from lumishape.runtime import Array, Stream, generator

_RUNNERS_PER_KNOT, _RUNNERS, _RUNNERS_FOR_MANY_OPTIMA = 8, 24, 64
_FULL_PACE_REACH = 15  # σ; with stronger signals an optimum is narrower, so W must move more slowly near it
_HARMLESS_LOSS = 1e-4  # bit


def new_race(settings: Autoencoder, problem: Problem, transmitter: Transmitter, weights: Array) -> Race | None:
    if settings.init != "race":
        return None
    few_optima = problem.K <= 2 and not problem.chosen.access.cancels and not invites_layers(problem)
    dear = problem.uncertain or problem.K > 16
    if transmitter.knots > 1:
        count = _RUNNERS_PER_KNOT
    elif few_optima or dear:
        count = _RUNNERS
    else:
        count = _RUNNERS_FOR_MANY_OPTIMA
    return Race(problem, transmitter.knots_db(), settings.starts or count, settings.fixed, weights)


def _settled_pace(problem: Problem, snr_db: float) -> float:
    return min(1.0, _FULL_PACE_REACH / signal_reach(replace(without_error(problem), snr_db=snr_db)))


def start_at_leaders(problem: Problem, transmitter: Transmitter, leaders: list[Point]) -> None:
    """Set the transmitter at each A/σ to the race's leader, almost exactly."""
    for knot, snr_db in enumerate(transmitter.knots_db()):
        transmitter.start_at(knot, leaders[knot], _settled_pace(problem, snr_db), floor=1e-6, blur=1e-4)


def start_without_race(settings: Autoencoder, problem: Problem, transmitter: Transmitter) -> None:
    """Set the transmitter at each A/σ as `init` says. It is random already."""
    for knot, snr_db in enumerate(transmitter.knots_db()):
        nominal = replace(without_error(problem), snr_db=snr_db)
        if settings.init == "search":
            from lumishape.gradient import Gradient  # only this start needs it

            design = Gradient(starts=16 if transmitter.knots > 1 else None).solve(nominal).design
            pace = 1.0 if problem.uncertain else _settled_pace(problem, snr_db)
            transmitter.start_at(knot, point_of(design), pace)
        elif settings.init == "zf":
            starts = Starts(nominal, False, generator(problem.seed, Stream.SEARCH))
            transmitter.start_at(knot, starts.point(starts.precoder(starts.all_users, 1.0), shaped=False), 1.0)


def error_sizes(problem: Problem) -> Array:
    """Return the RMS error of each user's channel entries, [K]."""
    if not problem.uncertain:
        return np.zeros(problem.K)
    errors = problem.draw_channels(256, generator(problem.seed, Stream.SEARCH, 1)) - problem.H
    return np.asarray(np.sqrt((errors**2).mean(axis=(0, 2))))


def needed_reach(problem: Problem, transmitter: Transmitter, design: Callable[[float], Design], most: float) -> float:
    """Return how wide, in σ, a receiver's signal must stay for the designs to lose no rate."""
    needed = widest_reach(problem.M)
    for snr_db in transmitter.knots_db():
        G = problem.gains(problem.H, snr_db)
        made = design(snr_db)
        reach = np.abs(linear_transmitter(made).gains(G)).sum(axis=1, keepdims=True)
        while needed < most:
            narrowed = G * needed / np.maximum(reach, needed)
            full_rate, narrowed_rate = term_rates(made, np.stack([G, narrowed]), False).sum(axis=1)
            if abs(full_rate - narrowed_rate) <= _HARMLESS_LOSS:
                break
            needed *= 1.5
    return min(needed, most)
