"""Random closed-form designs, for any search to start from. Local optima differ mostly in whom they serve."""

import itertools
import math

import numpy as np

from lumishape.precoding._closed_form import at_full_power, at_most_full, regularised_inverse, shared_beam
from lumishape.precoding._point import Point, joined
from lumishape.problem import Problem, allowed_orders, stream_count
from lumishape.rates import Decoding, decoding_for
from lumishape.runtime import Array
from lumishape.transmitter import even_levels, uniform_pmfs, within

_EVERY_ORDER = 4  # up to this many users, the starts go through every order of decoding


class Starts:
    """Makes points for one problem, all from one random stream."""

    def __init__(self, problem: Problem, zero_forcing: bool, rng: np.random.Generator) -> None:
        self.G, self.K, self.S, self.M = problem.H * problem.snr, problem.K, stream_count(problem), int(problem.M)
        self.rng, self.access, self.symmetric = rng, problem.access, problem.decoder == "bit"
        self.zero_forcing, self.everyone = zero_forcing, problem.objective == "max_min"
        self.free_P = problem.shaping in ("pcs", "joint")
        self.free_amplitudes = problem.shaping in ("geometric", "joint")
        self.allowed, self.all_users = np.array(allowed_orders(problem)), np.ones(self.K, bool)
        # Under error a null leaks, while a signal that rides on another stays where it is.
        self.superposing = 0.6 if problem.access == "noma" else (0.8 if problem.uncertain else 0.3) / self.K
        self.strength = np.abs(self.G).sum(axis=1)
        unit = self.G / np.linalg.norm(self.G, axis=1, keepdims=True)
        self.likeness = np.abs(unit @ unit.T)
        self.sequences = itertools.cycle(itertools.permutations(range(self.K)))
        self.usual = decoding_for(self.access, np.argsort(self.strength, kind="stable").tolist())

    def plain(self) -> Point:
        """Return zero forcing, or its least-squares likeness, with uniform PAM."""
        return self.point(self.precoder(self.all_users, 0.0), shaped=False)

    def spread(self, count: int) -> list[Point]:
        """Return regularised inverses for all users, for single users and for random groups."""
        groups = [self.all_users]
        if not self.everyone:
            groups += [np.arange(self.K) == k for k in np.argsort(-self.strength, kind="stable")[: max(2, count // 8)]]
        points = [self.point(self.precoder(group, 1.0)) for group in groups[:count]]
        return points + [self.random() for _ in range(count - len(points))]

    def random(self) -> Point:
        """Return a regularised inverse for a random group, at times shaken or with more streams layered on top."""
        rng, order = self.rng, self.rng.permutation(self.K)
        if not self.zero_forcing and self.K > 1 and rng.random() < self.superposing:
            return self._superposed()
        size = self.K if self.everyone else rng.integers(min(2, self.K), self.K + 1)
        layers = 0 if self.zero_forcing or rng.random() < 0.5 else min(rng.integers(1, 2 + self.K // 4), size - 1)
        W = self.precoder((layers <= order) & (order < size), 10 ** rng.uniform(-1, 2))
        if not self.zero_forcing and rng.random() < 0.3:  # no nulls at all: each LED favours users near it
            nearness = self.G.T**2 / (self.G**2).max(axis=1)
            W = at_most_full(10 * nearness * rng.dirichlet(np.full(self.K, 0.3), len(W)))
        point = self.point(self.shaken(W) if rng.random() < 0.3 else W, self._decoding())
        for stream in [*np.flatnonzero(order < layers), *range(self.K, self.S)]:
            point = self.layered(point, int(stream))
        return point

    def _decoding(self) -> Decoding:
        if self.access != "noma":
            return self.usual
        if self.K <= _EVERY_ORDER:
            return decoding_for("noma", next(self.sequences))
        return decoding_for("noma", np.argsort(self.strength * self.rng.lognormal(0, 0.3, self.K)).tolist())

    def _superposed(self) -> Point:
        """Return streams of falling power on nearly one beam, so that a user can peel them off in turn."""
        rng, decoding = self.rng, self._decoding()
        turns = (
            np.array([len(streams) for streams in decoding]) - 1 if self.access == "noma" else rng.permutation(self.K)
        )
        boost, fall = 10 ** rng.uniform(0, 2), self.M ** -rng.uniform(0.3, 1.3)
        beams = np.array([shared_beam(self.G[turns >= turn * (self.access == "noma")], boost) for turn in turns])
        return self.point(at_full_power(beams.T * np.maximum(fall**turns, 1e-4)), decoding)

    def layered(self, point: Point, stream: int) -> Point:
        """Make a stream a strong on-off signal, which other users can tell from their own finer ones.

        Such superposition is often the best design in a crowded room, and no ascent drifts into it.
        """
        point, rng, common = point.copy(), self.rng, stream == self.K
        W, P, amplitudes = point.parts
        group = self.all_users if common else self.likeness[stream] >= min(rng.random() ** 2, 1 - 1e-9)
        beam = rng.uniform(0.3, 0.9 if common else 0.7) * shared_beam(self.G[group], 10 ** rng.random())
        W[:, stream] = 0.0
        W *= 1 - np.abs(beam[:, None] if rng.random() < 0.5 else beam.max())
        W[:, stream] = beam
        W[:] = at_most_full(W)
        order = point.orders[stream]
        if common and rng.random() < 0.5:
            return point
        if len(self.allowed) > 1:
            return self.with_order(point, stream, 2)
        if self.free_P:
            P[stream], amplitudes[stream] = 0.0, even_levels(np.array(order), self.M)
            P[stream, [0, order - 1]] = 0.5
        elif self.free_amplitudes:
            amplitudes[stream] = np.clip(even_levels(np.array(order), self.M) * order, -1, 1)
        return point

    def with_order(self, point: Point, stream: int, order: int) -> Point:
        W, P, amplitudes = point.copy().parts
        orders = np.array(point.orders)
        orders[stream] = order
        P[stream], amplitudes[stream] = (part[stream] for part in self._constellations(orders, True))
        return joined(W, P, amplitudes, point.decoding, orders)

    def precoder(self, served: np.ndarray, loading: float) -> Array:
        if not self.zero_forcing:
            return regularised_inverse(self.G, served, loading)
        return at_full_power(regularised_inverse(self.G, self.all_users, 0.0) * served)

    def shaken(self, W: Array) -> Array:
        """Rescale the columns, or let one ride on another's beam as in superposition coding."""
        rng, S = self.rng, W.shape[1]
        W = W * rng.lognormal(0.0, 0.7, S)
        if not self.zero_forcing and S > 1 and rng.random() < 0.5:
            rider, carrier = rng.permutation(S)[:2]
            weight = math.copysign(self.M ** -rng.random(), rng.random() - 0.5)
            W[:, rider] = W[:, rider] * rng.random() ** 2 + W[:, carrier] * weight
        elif not self.zero_forcing:
            W = W + rng.normal(size=W.shape) * np.abs(W).max(axis=0) * 10 ** rng.uniform(-2, -0.3)
        return at_full_power(W)

    def point(self, W: Array, decoding: Decoding | None = None, shaped: bool = True) -> Point:
        """Return this precoder with random constellations; a missing common stream is silent."""
        if W.shape[1] < self.S:
            W = np.column_stack([W, np.zeros(len(W))])
        orders = np.full(self.S, self.allowed[-1])
        if shaped and len(self.allowed) > 1:  # near the order whose levels lie 2.5σ apart
            bits = np.log2(1 + np.abs(np.einsum("kn,nk->k", self.G, W)) / 1.25) + self.rng.normal(0, 0.5, self.S)
            orders = self.allowed[np.clip(bits.round().astype(int) - 1, 0, len(self.allowed) - 1)]
        return joined(W, *self._constellations(orders, shaped), decoding or self.usual, orders)

    def _constellations(self, orders: np.ndarray, shaped: bool) -> tuple[Array, Array]:
        P, amplitudes, rng = uniform_pmfs(orders, self.M), even_levels(orders, self.M), self.rng
        if shaped and self.free_P:
            if not self.symmetric:  # slightly lopsided, or the ascent could never leave symmetric PMFs
                P *= rng.uniform(0.8, 1.2, P.shape)
            P += (np.abs(amplitudes) == 1) * (P > 0) * np.array([0.0, 0.3, 5.0])[rng.integers(3, size=(self.S, 1))]
            P /= P.sum(axis=1, keepdims=True)
        if shaped and self.free_amplitudes:
            noise = 0.0 if self.symmetric else rng.normal(size=P.shape) * 0.3 / self.M
            moved = np.clip(amplitudes * rng.uniform(1.0, 1.3 if self.symmetric else 2.0, (self.S, 1)) + noise, -1, 1)
            amplitudes = np.where(within(orders, self.M), moved, 1.0)
        return P, amplitudes
