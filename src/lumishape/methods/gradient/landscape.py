"""Scores a precoder on one set of channels, or climbs from it to a feasible local optimum."""

import operator
from itertools import islice
from typing import NamedTuple

import numpy as np

from lumishape.methods.gradient.ascent import ascend
from lumishape.methods.gradient.bfgs import first_curvature
from lumishape.methods.gradient.light import mean_drives_of, unpriced, with_bias, without_bias
from lumishape.methods.gradient.multipliers import Multipliers, Reached, Stiffening, rounds_with_multipliers
from lumishape.methods.gradient.objective import NO_NULLS, Nulls, Objective
from lumishape.methods.gradient.optimum import Optimum, Sampling, point_at
from lumishape.methods.starts.point import AMPLITUDES, PMF, Point, free_blocks, positions
from lumishape.model.draws import design_channels, overheard_channels
from lumishape.model.problem import (
    Problem,
    ceiling_of,
    is_smooth,
    keeps_symmetry,
    moves_levels,
    overheard_gains,
    shapes_probabilities,
    steady_of,
    stream_count,
    terms_for,
)
from lumishape.model.receivers import INFORMED, Receiver
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.model.zero_forcing import NullSpaces
from lumishape.rates.combine import Weighting, is_nonsmooth, new_outcome
from lumishape.rates.constellations import gray_labels, second_moments
from lumishape.rates.decoding import Decoding
from lumishape.rates.fourier import TAIL
from lumishape.rates.terms import with_cancelled_stream
from lumishape.runtime.checks import Array
from lumishape.runtime.threads import STOP

_EMPTY = np.zeros((0, 0))
_SMALL_GRIDS = 50  # σ over all users and draws. Below it, a climb is over before a thread has taken it up
# Variables beyond which BFGS costs more than the evaluations that it saves: on one channel, and on many.
_MOST_FOR_BFGS, _MOST_FOR_BFGS_UNDER_ERROR = 200, 500

_SHORT_BFGS, _SHORT_UNDER_ERROR, _SHORT_SPECTRAL = 12, 8, 30  # iterations
_ALIKE_RATES = 0.05  # of the largest rate
_ALIKE_GAINS = 0.15  # of a user's largest gain
_UNSEEN_GAIN = 0.5  # σ

# Of the method of multipliers.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 40
_LEAK_PENALTY = 100  # at first: per bit of the objective, and per LED
_LIGHT_PENALTY = 4.0  # likewise, on a mean drive in units of the room that its LED has
_PENALTY_GROWTH, _MOST_SHARPNESS = 1.5, 60


class _StandIn(NamedTuple):
    """The smooth function that one compiled climb maximises."""

    objective: Objective
    weighting: Weighting
    nulls: Nulls


def _ascend(point: Point, stand_in: _StandIn, curvature: Array, iterations: int, tolerance: float) -> Optimum[Point]:
    """Move the point, and update the curvature, in place.

    The GMI has a kink where a probability is 0: the slopes of empty levels promise more than they give together, and
    BFGS takes the kink for a curvature that stalls every later step. So the climb first leaves empty levels empty, then
    lets them fill, and then shuts them again; and no leg hands its curvature on.
    """
    objective, weighting, nulls = stand_in
    outcome = new_outcome(objective.terms)

    def climb(objective: Objective, curvature: Array, iterations: int) -> tuple[float, int]:
        return ascend(objective, weighting, nulls, point.x, curvature, outcome, iterations, tolerance, STOP)

    if not (objective.bitwise and PMF in objective.blocks.kinds):
        value, made = climb(objective, curvature, iterations)
        return Optimum(point, value, outcome, made < iterations, curvature)
    left = iterations
    for keeps_empty in (True, False, True):
        value, made = climb(objective._replace(keeps_empty=keeps_empty), curvature.copy(), left)
        left -= made
        if not left:
            break
    return Optimum(point, value, outcome, left > 0, curvature)


def is_small(channels: Array) -> bool:
    D, K, _ = channels.shape
    return bool(np.abs(channels).sum() + TAIL * D * K < _SMALL_GRIDS)


def _like_rates(optimum: Optimum[Point], other: Optimum[Point]) -> bool:
    """Whether two optima have the same decoding and orders, and nearly the same rates."""
    if optimum.point.decoding != other.point.decoding or optimum.point.orders != other.point.orders:
        return False
    mine = optimum.outcome.streams.tolist()  # on so few numbers, lists are faster
    theirs = other.outcome.streams.tolist()
    return bool(max(map(abs, map(operator.sub, mine, theirs))) <= _ALIKE_RATES * max(theirs))


class PrecoderLandscape:
    """A problem's objective on `channels` [D, K, N], which include A/σ.

    The eavesdroppers' channels are the `overheard` ones [D, J, N], by default as reported.
    With `nulls`, designs force zeros. The `receiver` raises its noise by the factors `noise` [K, 1]. `estimate_share`
    of each rate is taken on the reported channel. A `rough` grid is good to 1e-4 bit.
    """

    def __init__(
        self,
        problem: Problem,
        channels: Array,
        nulls: NullSpaces | None = None,
        *,
        overheard: Array | None = None,
        receiver: Receiver = INFORMED,
        noise: Array | float = 1.0,
        estimate_share: float = 0.0,
        rough: bool = False,
    ) -> None:
        self.problem = problem
        self.nulls = nulls
        self.estimate_share = float(estimate_share)
        self.rough = rough
        self.receiver = receiver
        reported = overheard_gains(problem)[None]
        overheard = reported.repeat(len(channels), axis=0) if overheard is None else overheard
        self.channels = np.ascontiguousarray(np.hstack([channels / noise, overheard]))
        self.estimate = np.hstack([problem.G[None] / noise, reported])
        self.goal = problem.chosen.objective
        self.steady = steady_of(problem)
        self.dimmed = self.steady is not None
        self.nonsmooth = not is_smooth(problem)
        self.small = is_small(self.channels)
        self.ceiling = ceiling_of(problem)
        self.first_curvature = self._first_curvature()
        self.uses_bfgs = self.first_curvature.size > 0
        quick = self.uses_bfgs and not self.nonsmooth
        self.short_ascent = _SHORT_SPECTRAL
        if quick:
            self.short_ascent = _SHORT_BFGS if len(channels) == 1 else _SHORT_UNDER_ERROR
        self.tolerance = 1e-4 if quick else 1e-5  # slow climbs gain little per iteration, for longer
        self._objectives: dict[tuple[Decoding, tuple[int, ...]], tuple[Objective, Weighting]] = {}

    def _first_curvature(self) -> Array:
        """Return BFGS's first B, which reaches to the last part of the vector that moves; or none."""
        problem = self.problem
        S = stream_count(problem) + 1 if self.dimmed else stream_count(problem)
        last_part, P, amplitudes = positions(problem.N, S, problem.M)
        if moves_levels(problem):
            last_part = amplitudes
        elif shapes_probabilities(problem):
            last_part = P
        size = int(last_part.max()) + 1
        most = _MOST_FOR_BFGS if len(self.channels) == 1 else _MOST_FOR_BFGS_UNDER_ERROR
        if self.nulls is not None or size > most:
            return _EMPTY
        weight = self.goal.weights.mean() if self.goal.is_sum else 1 / problem.K
        return first_curvature(self.channels, S, problem.M, size, weight, smoothed=not self.estimate_share)

    def objective(self, point: Point) -> tuple[Objective, Weighting]:
        """Return what the compiled climb needs, for points with this one's decoding and orders.

        With dimming, the point includes its bias.
        """
        key = point.decoding, point.orders
        if key not in self._objectives:
            problem = self.problem
            terms = terms_for(problem, point.decoding)
            orders = np.array(point.orders)
            free_kinds = [PMF] if shapes_probabilities(problem) else []
            if moves_levels(problem):
                free_kinds.append(AMPLITUDES)
            weighting = self.goal.weighting(terms)
            free_orders = point.orders
            if self.dimmed:
                terms = with_cancelled_stream(terms)
                free_orders = (*point.orders[:-1], 0)
            objective = Objective(
                channels=self.channels,
                estimate=self.estimate,
                estimate_share=self.estimate_share,
                tail=self.goal.tail,
                fixed=self.receiver.pools_draws,
                terms=terms,
                orders=orders,
                labels=gray_labels(orders, point.M),
                bitwise=problem.chosen.decoder.bitwise,
                symmetric=keeps_symmetry(problem),
                light=unpriced(self.steady),
                blocks=free_blocks(problem.N, point.M, free_orders, free_kinds, by_row=self.uses_bfgs),
                even=not moves_levels(problem) and min(point.orders) == point.M,
                rough=self.rough,
            )
            self._objectives[key] = objective, weighting
        return self._objectives[key]

    def alike(self, optimum: Optimum[Point], other: Optimum[Point]) -> bool:
        """Beyond two users, optima with like rates are countless. But under max_min, all of one height have them."""
        if self.problem.K > 2 and not self.goal.has_kinks:
            return _like_rates(optimum, other)
        return self.same_hill(optimum, other)

    def same_hill(self, optimum: Optimum[Point], other: Optimum[Point]) -> bool:
        if not _like_rates(optimum, other):
            return False
        if abs(optimum.value - other.value) <= self.tolerance * abs(other.value):  # on one ridge
            return True
        gains = np.abs(self.estimate[0] @ other.point.W)
        changes = np.abs(np.abs(self.estimate[0] @ optimum.point.W) - gains)
        return bool((changes.max(axis=1) <= _ALIKE_GAINS * gains.max(axis=1) + _UNSEEN_GAIN).all())

    def _whole(self, point: Point) -> Point:
        """Return a copy as the compiled climb takes it."""
        return point.copy() if self.steady is None else with_bias(point, self.steady)

    def _plain(self, whole: Point) -> Point:
        return without_bias(whole) if self.dimmed else whole

    def score(self, point: Point, weighting: Weighting | None = None) -> Optimum[Point]:
        """Return the point's exact objective, after forcing its zeros or dimming it if that must be."""
        point = self._whole(point)
        if self.nulls:
            point.W[:] = self.nulls.feasible(point.W)
        objective, exact = self.objective(point)
        optimum = _ascend(point, _StandIn(objective, weighting or exact, NO_NULLS), _EMPTY, 0, 0.0)
        return optimum._replace(point=self._plain(point), converged=True)

    def climb(self, start: Point | Optimum[Point], iterations: int, tolerance: float) -> Optimum[Point]:
        """Ascend until the relative progress is below `tolerance`. The result is no worse than the start."""
        curvature = self.first_curvature
        point = point_at(start)
        if isinstance(start, Optimum) and start.curvature.shape == curvature.shape:
            curvature = start.curvature
        if self.nulls or self.dimmed or is_nonsmooth(self.objective(point)[1]):
            first = self.score(point)
            if isinstance(start, Optimum):
                first = first._replace(light_multipliers=start.light_multipliers, trade_off=start.trade_off)
            return self._climb_with_multipliers(first, curvature.copy(), iterations, tolerance)
        stand_in = _StandIn(*self.objective(point), NO_NULLS)
        return _ascend(point.copy(), stand_in, curvature.copy(), iterations, tolerance)

    def _first_multipliers(self, point: Point, start: Optimum[Point]) -> Multipliers:
        objective, weighting = self.objective(point)
        per_led = min(max(abs(start.value), 1e-9), weighting.weights.sum()) / self.problem.N
        light = objective.light._replace(penalties=per_led * _LIGHT_PENALTY / (1 - np.abs(objective.light.steady)) ** 2)
        if start.light_multipliers is not None:
            light = light._replace(multipliers=start.light_multipliers)
        weighting = start.trade_off or weighting
        if not self.nulls:
            return Multipliers(weighting, light)
        nulls = Nulls(float(per_led * _LEAK_PENALTY), np.zeros_like(point.W), self.nulls.beams, self.nulls.basis)
        return Multipliers(weighting, light, nulls)

    def _climb_with_multipliers(
        self, best: Optimum[Point], curvature: Array, iterations: int, tolerance: float
    ) -> Optimum[Point]:
        point = self._whole(best.point)
        objective, _ = self.objective(point)

        def climb(multipliers: Multipliers) -> Reached:
            stand_in = _StandIn(objective._replace(light=multipliers.light), multipliers.weighting, multipliers.nulls)
            end = _ascend(point, stand_in, curvature, max(iterations // 8, 10), tolerance)
            leak = point.W - self.nulls.project(point.W) if self.nulls else None
            return Reached(end.value, end.outcome, mean_drives_of(point), leak)

        stiffening = Stiffening(_PENALTY_GROWTH, _MOST_SHARPNESS, 1e-3 * min(np.abs(self.estimate).max(), 1) ** 2)
        first = self._first_multipliers(point, best)
        rounds = rounds_with_multipliers(first, best.outcome, stiffening, climb)
        last_value = best.value
        most_rounds = min(max(iterations // 10, _FEWEST_ROUNDS), _MOST_ROUNDS)
        for done, (reached, (trade_off, light, _)) in enumerate(islice(rounds, most_rounds)):
            if done < _FEWEST_ROUNDS - 1:  # too soon to be worth an exact score
                last_value = reached.value
                continue
            exact = self.score(self._plain(point))._replace(light_multipliers=light.multipliers)
            best = max(best, exact, key=lambda optimum: optimum.value)._replace(trade_off=trade_off)
            settled = abs(exact.value - last_value) <= 10 * tolerance * abs(last_value)
            if settled and reached.miss(light) < 1e3 * tolerance:
                return best
            last_value = exact.value
        return best._replace(converged=False)


def drawn_landscape(
    problem: Problem,
    sampling: Sampling,
    typical: Point,
    receiver: Receiver,
    noise_draws: int,
    *,
    nulls: NullSpaces | None = None,
    estimate_share: float = 0.0,
) -> PrecoderLandscape:
    """Return the landscape under the problem's error.

    A fixed receiver's added noise keeps `noise_draws` draws from being told apart, for designs like `typical`.
    """
    channels = problem.gains(design_channels(problem, *sampling))
    W, P, amplitudes = typical.parts
    if problem.dimming is not None:  # receivers block the mean
        amplitudes = amplitudes - (P * amplitudes).sum(axis=1, keepdims=True)
    reach = reach_of_drives(channels).max(axis=0)
    noise = receiver.noise_factor(
        channels.swapaxes(0, 1), problem.G[:, None], second_moments(P, amplitudes), W=W, reach=reach, draws=noise_draws
    )
    return PrecoderLandscape(
        problem,
        channels,
        nulls,
        overheard=overheard_channels(problem, len(channels), sampling.stream, sampling.number),
        receiver=receiver,
        noise=noise[:, 0],
        estimate_share=estimate_share,
        rough=not estimate_share,
    )
