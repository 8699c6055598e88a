"""How dimmed lamps send today, as the baseline of a design for dimming."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lumishape.evaluation import Score, objective_metric, score, standard_error
from lumishape.gradient import Gradient
from lumishape.problem import Draws, Problem, steady_of
from lumishape.runtime import MIN_SNR_DB


def beside_practice(own: Score, designed: Problem, draws: Draws, solver: Gradient) -> Score:
    """Return the score with the objectives of two linear designs, and the gain over the better one.

    One is an undimmed design with its swing cut to fit. The other sends at full swing, for as much of the time as the
    level allows. Both take the best orders, and meet the same channel draws.
    """
    steady = steady_of(designed)
    assert steady is not None
    room = 1 - np.abs(steady)  # for a symmetric swing, as a share of the full one
    orders = ["best"] if designed.access == "linear" else ["fixed"]
    if designed.order not in orders and designed.M & (designed.M - 1):  # no power of two reaches the run's own M
        orders.append(designed.order)
    undimmed = replace(designed, dimming=0.5, transmitter="linear")  # with a mean drive of 0, so that it can be scaled
    name = objective_metric(draws.problem, solver.receiver == "fixed")

    def best_of(rivals: Iterable[np.ndarray]) -> np.ndarray:
        return max(rivals, key=lambda values: values[0])

    def estimates(problem: Problem) -> np.ndarray:
        """Return the objective, and then its replicates."""
        scored = replace(problem, alpha=draws.problem.alpha, error=draws.problem.error)
        shifted = max(problem.snr_db + draws.problem.snr_db - designed.snr_db, MIN_SNR_DB)
        same_draws = replace(draws, problem=replace(scored, snr_db=shifted))
        found = score(solver.solve(problem).design, same_draws, (solver.receiver,))
        return np.array([found.metrics[name], *found.replicates.get(name, [found.metrics[name]])])

    if np.ptp(room) > 1e-9:  # each LED has its own swing, and uniform PAM is symmetric
        cut = replace(undimmed, dimming=designed.dimming, shaping="uniform")
    else:
        cut = replace(undimmed, snr_db=max(designed.snr_db + 10 * math.log10(room[0]), MIN_SNR_DB))
    rivals = {
        "swing_cut_rate": best_of(estimates(replace(cut, order=order)) for order in orders),
        "part_time_rate": room.min() * best_of(estimates(replace(undimmed, order=order)) for order in orders),
    }
    best = best_of(rivals.values())
    gains = np.subtract(own.replicates.get(name, [own.metrics[name]]), best[1:])
    metrics = {"dimming_gain": float(own.metrics[name] - best[0]), "dimming_gain_se": standard_error(gains)}
    for rival, values in rivals.items():
        metrics |= {rival: float(values[0]), f"{rival}_se": standard_error(values[1:])}
    return Score(own.metrics | metrics, own.replicates)
