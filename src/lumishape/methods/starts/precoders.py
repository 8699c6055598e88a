"""Random closed-form designs, for any search to start from. Local optima differ mostly in whom they serve.

The chances and ranges of the random choices only need to be wide: a search climbs from many starts, and keeps the best.
"""

import itertools
import math

import numpy as np

from lumishape.methods.starts.closed_form import beams_for, regularised_inverse, shared_beam
from lumishape.methods.starts.point import Point, joined
from lumishape.model.problem import (
    Problem,
    allowed_orders,
    blocked_drives,
    cosines_between_users,
    empties_levels,
    keeps_symmetry,
    moves_levels,
    overheard_gains,
    shapes_probabilities,
    stream_count,
)
from lumishape.model.transmitter.limits import at_full_power, reach_of_drives, rows_shrunk_to_fit
from lumishape.rates.constellations import even_levels, uniform_pmfs, within
from lumishape.rates.decoding import NOMA, Decoding
from lumishape.runtime.checks import Array

_EVERY_ORDER = 4  # up to this many users, the starts go through every order of decoding
_LEVEL_GAP = 2.5  # σ; about where uniform PAM of the best order has its levels
_OUTER_MASS = np.array([0.0, 0.3, 5.0])  # added to the outer levels: for strong, middling and weak signals
_OUTER_MASS_IF_PARTED = np.array([1.0])  # from where a climb reaches both on-off and nearly uniform PMFs
_ON_OFF_CHANCE = 1 / 3
_OVERHEARD_WEIGHT = 0.05  # beside a user's, in the fit of a jamming beam


class Starts:
    """Makes points for one problem, all from one random stream."""

    def __init__(self, problem: Problem, zero_forcing: bool, rng: np.random.Generator) -> None:
        self.G = problem.G
        self.overheard = overheard_gains(problem)
        self.K = problem.K
        self.S = stream_count(problem)
        self.M = int(problem.M)
        self.rng = rng
        self.access = problem.chosen.access
        self.zero_forcing = zero_forcing
        self.symmetric = keeps_symmetry(problem)
        self.empties_levels = empties_levels(problem)
        self.steady = float(blocked_drives(problem).mean())
        self.serves_everyone = problem.chosen.objective.serves_everyone
        self.free_P = shapes_probabilities(problem)
        self.free_amplitudes = moves_levels(problem)
        self.allowed_orders = np.array(allowed_orders(problem))
        self.all_users = np.ones(self.K, bool)
        if self.access.ordered:
            self.superposing_chance = 0.6
        else:  # under error a null leaks, while a signal that rides on another stays where it is
            self.superposing_chance = (0.8 if problem.uncertain else 0.3) / self.K
        self.strength = reach_of_drives(self.G)
        self.cosines = cosines_between_users(self.G)
        self.noma_orders = itertools.cycle(itertools.permutations(range(self.K)))
        self.weakest_first = self.access.decoding(np.argsort(self.strength, kind="stable").tolist())

    def plain(self) -> Point:
        """Return zero forcing, or its least-squares likeness, with uniform PAM."""
        return self.point(self.precoder(self.all_users, 0.0), shaped=False)

    def spread(self, count: int) -> list[Point]:
        """Return regularised inverses for all users, for the strongest single users, and then random points."""
        groups = [self.all_users]
        if not self.serves_everyone:
            strongest = np.argsort(-self.strength, kind="stable")[: max(2, count // 8)]
            groups += [np.arange(self.K) == k for k in strongest]
        points = [self.point(self.precoder(group, 1.0)) for group in groups[:count]]
        return points + [self.random() for _ in range(count - len(points))]

    def parted(self, count: int) -> list[Point]:
        """Return two users' regularised inverse, ways to part the LEDs between them, and at least two random points.

        The LEDs part at a threshold on the ratio of their gains. At either end, one user has them all.
        """
        N = self.G.shape[1]
        ways = min(N + 1, count - 3)
        if ways < 3:  # both ends, and one between
            return self.spread(count)
        ranks = np.arctan2(self.G[1], self.G[0]).argsort(kind="stable").argsort()
        orders = np.full(2, self.M)
        P, amplitudes = self._constellations(orders, True, _OUTER_MASS_IF_PARTED)
        points = [self.point(self.precoder(self.all_users, 1.0))]
        for way in range(ways):
            for_first = ranks < round(N * way / (ways - 1))
            W = np.column_stack([for_first, ~for_first]).astype(float)
            points.append(joined(W, P, amplitudes, self.weakest_first, orders))
        return points + [self.random() for _ in range(count - len(points))]

    def random(self) -> Point:
        """Return a regularised inverse for a random group, at times shaken or with more streams layered on top."""
        rng = self.rng
        general = not self.zero_forcing
        ranks = rng.permutation(self.K)  # the first are layered, the next are in the inverse, the rest are dropped
        if general and self.K > 1 and rng.random() < self.superposing_chance:
            return self._superposed()
        if general and self.K > 1 and rng.random() < 0.6 / self.K:
            return self._scattered()
        served = self.K if self.serves_everyone else rng.integers(min(2, self.K), self.K + 1)
        layered = 0
        if general and rng.random() >= 0.5:
            layered = min(int(rng.integers(1, 2 + self.K // 4)), int(served) - 1)
        W = self.precoder((layered <= ranks) & (ranks < served), 10 ** rng.uniform(-1, 2))
        if general and rng.random() < 0.3:  # no nulls at all: each LED favours users near it
            nearness = self.G.T**2 / (self.G**2).max(axis=1)
            W = rows_shrunk_to_fit(10 * nearness * rng.dirichlet(np.full(self.K, 0.3), len(W)))
        if rng.random() < 0.3 or self.zero_forcing:  # whose starts would all share the power alike
            W = self.shaken(W)
        point = self.point(W, self._decoding())
        common = range(self.K, self.K + self.access.common_streams)
        for stream in [*np.flatnonzero(ranks < layered), *common]:
            point = self.layered(point, int(stream))
        return self.jammed(point) if self.access.jamming_streams else point

    def jammed(self, point: Point) -> Point:
        """Give the jamming stream a random part of the range, on a beam that reaches eavesdroppers and spares users."""
        rng = self.rng
        point = self.with_order(point, self.K, point.orders[self.K])
        targets = np.append(np.zeros(self.K), rng.normal(size=len(self.overheard)))
        rows = np.vstack([self.G, _OVERHEARD_WEIGHT * self.overheard])
        beam = beams_for(rows, targets, 10 ** rng.uniform(-2, 0))
        share = rng.uniform(0.2, 0.9)
        W = point.W
        W[:, : self.K] *= 1 - share
        W[:, self.K] = share * beam / max(np.abs(beam).max(), 1e-300)
        W[:] = at_full_power(W)
        return point

    def _decoding(self) -> Decoding:
        if not self.access.ordered:
            return self.weakest_first
        if self.K <= _EVERY_ORDER:
            return NOMA.decoding(next(self.noma_orders))
        return NOMA.decoding(np.argsort(self.strength * self.rng.lognormal(0, 0.3, self.K)).tolist())

    def _superposed(self) -> Point:
        """Return streams of falling power on nearly one beam, so that a user can peel them off in turn."""
        rng = self.rng
        decoding = self._decoding()
        if self.access.ordered:  # a stream need only reach those who decode it
            layers = np.array([len(streams) for streams in decoding]) - 1
            audiences = [layers >= layer for layer in layers]
        else:
            layers = rng.permutation(self.K)
            audiences = [self.all_users] * self.K
        boost = 10 ** rng.uniform(0, 2)
        fall = self.M ** -rng.uniform(0.3, 1.3)  # from one layer to the next
        beams = np.array([shared_beam(self.G[audience], boost) for audience in audiences])
        if rng.random() < 0.5:  # a weaker layer spares the users of the stronger ones
            loading = 10 ** rng.uniform(-1, 2)
            for user in np.flatnonzero(layers):
                beam = regularised_inverse(self.G, layers <= layers[user], loading)[:, user]
                beams[user] = beam / np.abs(beam).max()
        return self.point(at_full_power(beams.T * np.maximum(fall**layers, 1e-4)), decoding)

    def _scattered(self) -> Point:
        """Return any precoder: each LED deals out its range at random, to streams of unequal power."""
        rng = self.rng
        powers = self.M ** rng.uniform(-1, 0, self.S)
        W = rng.dirichlet(powers / powers.max() * 10 ** rng.uniform(-0.5, 1), self.G.shape[1]) + 1e-6
        W[rng.random(W.shape) < rng.uniform(0, 0.5)] *= -1
        return self.point(at_full_power(W), self._decoding())

    def layered(self, point: Point, stream: int) -> Point:
        """Make a stream a strong on-off signal, which other users can tell from their own finer ones.

        Such superposition is often the best design in a crowded room, and no ascent drifts into it.
        """
        rng = self.rng
        point = point.copy()
        W, P, amplitudes = point.parts
        common = stream == self.K
        audience = self.all_users if common else self.cosines[stream] >= min(rng.random() ** 2, 1 - 1e-9)
        share = rng.uniform(0.3, 0.9 if common else 0.7)
        beam = share * shared_beam(self.G[audience], 10 ** rng.random())
        # The other streams make room, LED by LED or all alike.
        taken = beam[:, None] if rng.random() < 0.5 else beam.max()
        W *= 1 - np.abs(taken)
        W[:, stream] = beam
        W[:] = rows_shrunk_to_fit(W)

        if common and rng.random() < 0.5:
            return point
        if len(self.allowed_orders) > 1:
            return self.with_order(point, stream, 2)
        order = point.orders[stream]
        levels = even_levels(np.array(order), self.M)
        mean = self.steady * rng.random() if self.steady else 0.0  # a dim lamp has room for one that is seldom on
        if self.free_P:
            amplitudes[stream] = levels
            P[stream] = 0.0
            P[stream, [0, order - 1]] = (1 - mean) / 2, (1 + mean) / 2
        elif self.free_amplitudes:
            amplitudes[stream] = np.clip((levels + mean) * order, -1, 1)
        return point

    def with_order(self, point: Point, stream: int, order: int) -> Point:
        """Give one stream a new random constellation of this order."""
        W, P, amplitudes = point.copy().parts
        orders = np.array(point.orders)
        orders[stream] = order
        new_P, new_amplitudes = self._constellations(orders, True)
        P[stream] = new_P[stream]
        amplitudes[stream] = new_amplitudes[stream]
        return joined(W, P, amplitudes, point.decoding, orders)

    def precoder(self, served: np.ndarray, loading: float) -> Array:
        if self.zero_forcing:  # users who are dropped must still see nothing
            return at_full_power(regularised_inverse(self.G, self.all_users, 0.0) * served)
        nulled = self.overheard
        if len(nulled):  # some of the eavesdroppers, and more or less deeply
            nulled = nulled * (self.rng.random((len(nulled), 1)) < 0.75) * 10 ** self.rng.uniform(-1, 0.5)
        return regularised_inverse(self.G, served, loading, nulled)

    def shaken(self, W: Array) -> Array:
        """Rescale the columns, and add noise or let one ride on another's beam as in superposition coding."""
        rng = self.rng
        S = W.shape[1]
        W = W * rng.lognormal(0.0, 0.7, S)
        if self.zero_forcing:
            return at_full_power(W)
        if S > 1 and rng.random() < 0.5:
            rider, carrier = rng.permutation(S)[:2]
            weight = math.copysign(self.M ** -rng.random(), rng.random() - 0.5)
            W[:, rider] = W[:, rider] * rng.random() ** 2 + W[:, carrier] * weight
        else:
            W = W + rng.normal(size=W.shape) * np.abs(W).max(axis=0) * 10 ** rng.uniform(-2, -0.3)
        return at_full_power(W)

    def point(self, W: Array, decoding: Decoding | None = None, shaped: bool = True) -> Point:
        """Return this precoder with random constellations, or with uniform PAM; a missing last stream is silent."""
        if W.shape[1] < self.S:
            W = np.column_stack([W, np.zeros(len(W))])
        allowed = self.allowed_orders
        orders = np.full(self.S, allowed[-1])
        if shaped and len(allowed) > 1:
            gains = np.abs(self.G @ W)
            own_gains = gains.diagonal()
            weaker = (gains * (gains < own_gains[:, None])).sum(axis=1)  # streams that ride on a user's own levels
            bits = np.log2(1 + own_gains / (_LEVEL_GAP / 2 + weaker)) + self.rng.normal(0, 0.5, self.K)
            orders[: len(bits)] = allowed[np.abs(np.log2(allowed) - bits[:, None]).argmin(axis=1)]
        P, amplitudes = self._constellations(orders, shaped)
        return joined(W, P, amplitudes, decoding or self.weakest_first, orders)

    def _constellations(self, orders: np.ndarray, shaped: bool, masses: Array = _OUTER_MASS) -> tuple[Array, Array]:
        rng = self.rng
        P = uniform_pmfs(orders, self.M)
        amplitudes = even_levels(orders, self.M)
        if shaped and self.free_P:
            if not self.symmetric:  # slightly lopsided, or the ascent could never leave symmetric PMFs
                P *= rng.uniform(0.8, 1.2, P.shape)
            outer = (np.abs(amplitudes) == 1) & (P > 0)
            P += outer * masses[rng.integers(len(masses), size=(self.S, 1))]
            if (
                self.empties_levels
            ):  # a little mass on inner levels costs a bit-wise decoder much, and hides on-off optima
                P = np.where(rng.random((self.S, 1)) < _ON_OFF_CHANCE, outer, P)
            P /= P.sum(axis=1, keepdims=True)
        if shaped and self.free_amplitudes:  # stretched and clipped, so that the outer levels stack
            noise = 0.0 if self.symmetric else rng.normal(size=P.shape) * 0.3 / self.M
            stretch = rng.uniform(1.0, 1.3 if self.symmetric else 2.0, (self.S, 1))
            amplitudes = np.where(within(orders, self.M), np.clip(amplitudes * stretch + noise, -1, 1), 1.0)
        if shaped and self.steady:
            return self._skewed(P, amplitudes)
        return P, amplitudes

    def _skewed(self, P: Array, amplitudes: Array) -> tuple[Array, Array]:
        """Lean each constellation towards the end of the range that a dimmed lamp is near."""
        side = np.sign(self.steady)
        lean = self.rng.random((self.S, 1)) * -math.log(1 - abs(self.steady))
        if self.free_P:
            P = P * np.exp(side * lean * amplitudes)
            P /= P.sum(axis=1, keepdims=True)
        elif self.free_amplitudes:
            distances = (1 - side * amplitudes) / 2  # from that end
            amplitudes = np.where(P > 0, side * (1 - 2 * distances ** np.exp(1.5 * lean)), amplitudes)
        return P, amplitudes
