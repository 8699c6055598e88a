"""Where training starts, and the sizes that follow from that."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lumishape.evaluation import term_rates
from lumishape.learning.autoencoder._link import widest_reach
from lumishape.learning.autoencoder._method import Autoencoder
from lumishape.learning.autoencoder._race import Race
from lumishape.learning.autoencoder._transmitter import Transmitter
from lumishape.precoding import Point, Starts, point_of
from lumishape.problem import Design, Problem, signal_reach, without_error
from lumishape.runtime import Array, Stream, generator


def _knots(sender: Transmitter) -> list[float]:
    return list(np.linspace(sender.low, sender.high, sender.knots).tolist())


def new_race(settings: Autoencoder, problem: Problem, sender: Transmitter, weights: Array) -> Race | None:
    if settings.init != "race":
        return None
    few = problem.K <= 2 and problem.access == "linear"
    count = 8 if sender.knots > 1 else 24 if few or problem.uncertain or problem.K > 16 else 64
    return Race(problem, _knots(sender), settings.starts or count, settings.receiver == "fixed", weights)


def start(settings: Autoencoder, problem: Problem, sender: Transmitter, leaders: list[Point] | None = None) -> None:
    """Set the transmitter at each A/σ to the race's leader, or as `init` says."""
    for knot, snr_db in enumerate(_knots(sender) if leaders or settings.init in ("search", "zf") else ()):
        nominal = replace(without_error(problem), snr_db=snr_db)
        # Near an optimum W must move slowly, as the optimum's width shrinks with the gains.
        settled = min(1.0, 15 / signal_reach(nominal))
        if leaders:
            sender.start_at(knot, leaders[knot], settled, floor=1e-6, blur=1e-4)
        elif settings.init == "search":
            from lumishape.gradient import Gradient

            design = Gradient(starts=16 if sender.knots > 1 else None).solve(nominal).design
            sender.start_at(knot, point_of(design), 1.0 if problem.uncertain else settled)
        else:
            starts = Starts(nominal, False, generator(problem.seed, Stream.SEARCH))
            sender.start_at(knot, starts.point(starts.precoder(starts.all_users, 1.0), shaped=False), 1.0)


def error_sizes(problem: Problem) -> Array:
    if not problem.uncertain:
        return np.zeros(problem.K)
    errors = problem.draw_channels(256, generator(problem.seed, Stream.SEARCH, 1)) - problem.H
    return np.asarray(np.sqrt((errors**2).mean(axis=(0, 2))))


def needed_reach(problem: Problem, sender: Transmitter, design: Callable[[float], Design], most: float) -> float:
    """Return how wide, in σ, a receiver's signal must stay for the designs to lose no rate."""
    needed = widest_reach(problem.M)
    for snr_db in _knots(sender):
        G, made = problem.H * 10 ** (snr_db / 10), design(snr_db)
        reach = np.abs(G @ made.W).sum(axis=1, keepdims=True)
        while (
            needed < most
            and np.ptp(term_rates(made, np.stack([G, G * needed / np.maximum(reach, needed)]), False).sum(axis=1))
            > 1e-4
        ):
            needed *= 1.5
    return min(needed, most)
