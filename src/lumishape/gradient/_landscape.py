"""One objective on one set of channels: score a point, or climb from it to a feasible local optimum."""

import math
from typing import NamedTuple

import numpy as np

from lumishape.gradient._ascent import ascend
from lumishape.gradient._newton import first_model
from lumishape.gradient._objective import Goal, Nulls
from lumishape.precoding import NullSpaces, Point
from lumishape.problem import Problem, allowed_orders, stream_count, user_weights
from lumishape.rates import (
    TAIL,
    Aim,
    Decoding,
    Outcome,
    has_corners,
    moved_multipliers,
    new_aim,
    new_outcome,
    tail_size,
    terms_of,
)
from lumishape.runtime import STOP, Array
from lumishape.transmitter import gray_labels

_NOTHING = np.zeros((0, 0))
_GENERAL = Nulls(0.0, _NOTHING, _NOTHING, _NOTHING)


class Peak(NamedTuple):
    """A feasible point, with its exact objective and rates."""

    point: Point
    value: float
    outcome: Outcome
    converged: bool = True
    model: Array = _NOTHING  # what the climb has learned of the curvature


class Landscape:
    """`channels` [D, K, N] include A/σ; a fixed receiver may add `noise` [K] of its own."""

    def __init__(
        self,
        problem: Problem,
        channels: Array,
        nulls: NullSpaces | None = None,
        noise: Array | None = None,
        anchor: float = 0.0,
        rough: bool = False,
    ) -> None:
        self.problem, self.nulls, self.anchor, self.fixed = problem, nulls, float(anchor), noise is not None
        scale = 1.0 if noise is None else noise[:, None]
        self.channels, self.estimate = np.ascontiguousarray(channels / scale), problem.H[None] * problem.snr / scale
        self.rough, self.first_model = rough, _NOTHING
        self.fair, self.weights = problem.objective == "max_min", user_weights(problem)
        self.corners = self.fair or problem.access != "linear"
        # On grids this short, a climb is over before a thread has taken it up.
        self.small = bool(np.abs(channels).sum() + TAIL * len(channels) * problem.K < 50)
        common = stream_count(problem) - problem.K
        most = 1 + common / problem.K if self.fair else self.weights.sum() + common * self.weights.max()
        self.ceiling = math.log2(allowed_orders(problem)[-1]) * most
        S = stream_count(problem)
        shaped = S * problem.M * {"uniform": 0, "pcs": 1}.get(problem.shaping, 2)
        # Beyond this size the model costs more than the evaluations that it saves.
        if nulls is None and problem.N * S + shaped <= (200 if len(channels) == 1 else 500):
            scale = 1 / problem.K if self.fair else self.weights.mean()
            self.first_model = first_model(self.channels, S, shaped, scale)
        self._goals: dict[tuple[Decoding, tuple[int, ...]], tuple[Goal, Aim]] = {}

    def goal(self, point: Point) -> tuple[Goal, Aim]:
        if (key := (point.decoding, point.orders)) not in self._goals:
            problem, terms, orders = self.problem, terms_of(point.decoding), np.array(point.orders)
            free_amplitudes = problem.shaping in ("geometric", "joint")
            goal = Goal(
                channels=self.channels,
                estimate=self.estimate,
                anchor=self.anchor,
                tail=tail_size(len(self.channels), problem.outage_level) if problem.objective == "outage" else 0,
                fixed=self.fixed,
                terms=terms,
                orders=orders,
                labels=gray_labels(orders, point.M),
                bitwise=problem.decoder == "bit",
                free_P=problem.shaping in ("pcs", "joint"),
                free_amplitudes=free_amplitudes,
                even=not free_amplitudes and min(point.orders) == point.M,
                rough=self.rough,
            )
            self._goals[key] = goal, new_aim(terms, self.weights, self.fair)
        return self._goals[key]

    def score(self, point: Point) -> Peak:
        point = point.copy()
        if self.nulls:
            W = point.parts[0]
            W[:] = self.nulls.feasible(W)
        return self._ascend(point, self.goal(point)[1], _GENERAL, _NOTHING, 0, 0.0)._replace(converged=True)

    def climb(self, start: Point | Peak, iterations: int, tolerance: float) -> Peak:
        """Ascend until the relative progress is below `tolerance`. The result is no worse than the start."""
        learned = isinstance(start, Peak) and start.model.shape == self.first_model.shape
        model = (start.model if isinstance(start, Peak) and learned else self.first_model).copy()
        start = start.point if isinstance(start, Peak) else start
        goal, aim = self.goal(start)
        if self.nulls or has_corners(goal.terms, aim):
            return self._climb_with_multipliers(self.score(start), model, iterations, tolerance)
        return self._ascend(start.copy(), aim, _GENERAL, model, iterations, tolerance)

    def _ascend(self, point: Point, aim: Aim, nulls: Nulls, model: Array, iterations: int, tolerance: float) -> Peak:
        goal = self.goal(point)[0]
        outcome = new_outcome(goal.terms)
        value, made = ascend(goal, aim, nulls, point.x, model, outcome, iterations, tolerance, STOP)
        return Peak(point, value, outcome, made < iterations, model)

    def _climb_with_multipliers(self, best: Peak, model: Array, iterations: int, tolerance: float) -> Peak:
        """The method of multipliers: quadratic for the nulls, exponential for the minima."""
        point, nulls, (goal, aim) = best.point.copy(), _GENERAL, self.goal(best.point)
        W, corners, last, peak = point.parts[0], has_corners(goal.terms, aim), -math.inf, best
        if self.nulls:
            nulls = Nulls(0.0, np.zeros_like(W), self.nulls.beams, self.nulls.basis)
        size = min(max(best.value, 1e-9), aim.weights.sum())
        for turn in range(min(max(iterations // 10, 3), 40)):
            if self.nulls:
                nulls = nulls._replace(penalty=float(size * 100 * min(1.5**turn, 300) / len(W)))
            if corners:
                scale = min(max(peak.outcome.users.mean(), 1e-3 * min(np.abs(self.estimate).max(), 1) ** 2), 1)
                aim = aim._replace(sharpness=float(min(5 * 2.0**turn, 60) / scale))
            soft = self._ascend(point, aim, nulls, model, max(iterations // 8, 10), tolerance)
            peak, leak = self.score(point), 0.0
            best = max(best, peak, key=lambda candidate: candidate.value)
            if self.nulls:
                leaking = W - self.nulls.project(W)
                nulls.multipliers[:] += nulls.penalty * leaking
                leak = np.abs(leaking).max()
            if corners:
                aim = moved_multipliers(goal.terms, aim, soft.outcome)
            if turn > 1 and abs(peak.value - last) <= 10 * tolerance * abs(last) and leak < 1e3 * tolerance:
                return best
            last = peak.value
        return best._replace(converged=False)
