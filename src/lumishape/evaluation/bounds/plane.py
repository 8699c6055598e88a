"""Bounds the capacity of y = F·x + n in a plane, for unit noise and drives within ±1, by a density q of y.

For any q and any ν, the capacity under the mean signal E[F·x] = `centre` is at most the largest

    excess(μ) = D(p(y | μ) ‖ q) - ν·(μ - centre)

over the polygon of noiseless signals μ. Blahut and Arimoto's iteration finds a q that makes this low. It is a mixture
of Gaussians, so ln q(y) + |y|²/2 is convex, and therefore

    excess(μ + δ) ≤ excess(μ) + ∇excess(μ)·δ + |δ|²/2.

That covers a whole cell from its middle. All is in nats and in σ, and shares no arithmetic with the rate kernel.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lumishape.model.transmitter.limits import reachable_polygon
from lumishape.runtime.checks import Array

_TAIL = 7.0  # of the grid of y
_SEARCH_STEP, _PROOF_STEP = 0.6, 0.3  # of that grid
_QUADRATURE = 1e-5  # nats, or that share of a smaller bound; more than the finer grid's error
_NOISE_ENTROPY = math.log(2 * math.pi * math.e)
_FLAT = 1e-9  # relative; a polygon this thin is a line
_LEAST_LOG_MASS = -30.0
_LONGEST_TILT = 1.0  # of one Newton step in ν, in nats over the polygon's reach
_CELLS_AT_ONCE = 2**17


class Mixture(NamedTuple):
    """q, as the masses of the plane's support points, with the ν that goes with it."""

    log_masses: Array
    tilt: Array  # ν
    rate: float  # of those masses; no proof of anything


def _bells(means: Array, y: Array) -> Array:
    """Return the unit Gaussian densities [means, y]."""
    return np.asarray(np.exp(-0.5 * np.minimum((y - means[:, None]) ** 2, 600)) / math.sqrt(2 * math.pi))


def _spaced(reach: float, spacing: float) -> Array:
    """Return points from -reach to reach, no further apart than `spacing`."""
    return np.linspace(-reach, reach, 2 * math.ceil(reach / spacing) + 1)


class Plane:
    """Holds support points for q: a grid inside the polygon, and points along its edges that include the corners.

    `F` is [2, N]. Without a `centre`, the mean signal is free.
    """

    def __init__(self, F: Array, centre: Array | None, spacing: float) -> None:
        self.F = F
        self.centre = centre
        self.reach = np.abs(F).sum(axis=1)
        normals = np.array([-F[1], F[0]]).T[F.any(axis=0)]
        self.normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self.widths = np.abs(self.normals @ F).sum(axis=1)  # the polygon is |normal·μ| ≤ width

        flat = self.reach[1] <= _FLAT * self.reach[0]
        self.axes = [_spaced(self.reach[0], spacing), np.zeros(1) if flat else _spaced(self.reach[1], spacing)]
        grid = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)
        self.inside = np.ones(grid.shape[:2], bool) if flat else self._meets(grid, np.zeros(2))
        self.edge = np.zeros((0, 2)) if flat else self._edge_points(spacing)
        self.points = np.vstack([grid[self.inside], self.edge])

    def _edge_points(self, spacing: float) -> Array:
        corners = reachable_polygon(self.F)
        parts = []
        for corner, following in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            count = math.ceil(np.linalg.norm(following - corner) / spacing)
            parts.append(np.linspace(corner, following, count, endpoint=False))
        return np.vstack(parts)

    def _meets(self, middles: Array, half: Array) -> np.ndarray:
        """Return which cells, with these half widths, touch the polygon."""
        touching = np.ones(middles.shape[:-1], bool)
        for normal, width in zip(self.normals, self.widths, strict=True):
            touching &= np.abs(middles @ normal) <= width + np.abs(normal) @ half + 1e-9
        return touching

    def _y_axes(self, step: float) -> list[Array]:
        return [np.arange(-(count := math.ceil((reach + _TAIL) / step)), count + 1) * step for reach in self.reach]

    def _support_bells(self, y: list[Array]) -> list[Array]:
        """Return the noise's densities along each axis: of the grid's two axes, and then of the edge points."""
        return [_bells(means, axis) for means, axis in zip([*self.axes, *self.edge.T], y * 2, strict=True)]

    def _log_density(self, masses: Array, bells: list[Array]) -> Array:
        """Return ln q on the grid of y."""
        across, up, edge_across, edge_up = bells
        on_grid = np.zeros(self.inside.shape)
        split = len(masses) - len(self.edge)
        on_grid[self.inside] = masses[:split]
        return np.asarray(np.log(across.T @ (on_grid @ up) + edge_across.T * masses[split:] @ edge_up + 1e-300))

    def improved(self, start: Mixture | None, iterations: int, gap: float, deadline: float) -> Mixture:
        """Iterate p ← p·exp(excess), with momentum, until no support point's excess is `gap` above their mean."""
        bells = self._support_bells(self._y_axes(_SEARCH_STEP))
        across, up, edge_across, edge_up = bells
        log_masses = before = np.zeros(len(self.points)) if start is None else start.log_masses
        tilt = np.zeros(2) if start is None else start.tilt
        offsets = np.zeros_like(self.points) if self.centre is None else self.points - self.centre
        best = Mixture(log_masses, tilt, 0.0)
        least_excess = math.inf
        streak = 0
        last_rate = -math.inf
        for _ in range(iterations):
            masses = softmax(log_masses)
            log_q = self._log_density(masses, bells) * _SEARCH_STEP**2
            expected = np.concatenate(
                [(across @ (log_q @ up.T))[self.inside], (edge_across @ log_q * edge_up).sum(axis=1)]
            )
            divergences = -expected - _NOISE_ENTROPY
            if self.centre is not None:
                tilt = self._tilt(log_masses + divergences, offsets, tilt)
            excess = divergences - offsets @ tilt
            rate = float(masses @ excess)
            if excess.max() < least_excess:
                least_excess = excess.max()
                best = Mixture(log_masses, tilt, rate)
            if least_excess - rate <= gap * min(rate, 1) or time.monotonic() > deadline:
                break
            streak = streak + 1 if rate >= last_rate else 0
            last_rate = rate
            moved = log_masses + excess + streak / (streak + 3) * (log_masses - before)
            before = log_masses
            log_masses = np.maximum(moved - moved.max(), _LEAST_LOG_MASS)
        return best._replace(rate=max(best.rate, last_rate))

    def _tilt(self, log_weights: Array, offsets: Array, tilt: Array) -> Array:
        """Return the ν with which the weights, times exp(-ν·offset), have a mean offset of 0, by Newton's method."""
        for _ in range(20):
            masses = softmax(log_weights - offsets @ tilt)
            mean = masses @ offsets
            covariance = offsets.T * masses @ offsets - np.outer(mean, mean)
            step = np.linalg.solve(covariance + 1e-9 * min(self.reach[0], 1) ** 2 * np.eye(2), mean)
            length = np.abs(step) @ self.reach / _LONGEST_TILT
            tilt = tilt + step / max(math.sqrt(length), 1)
            if length < 0.01:
                break
        return tilt

    def proven(self, mixture: Mixture, spacing: float, deadline: float) -> float:
        """Return a bound on the excess over the whole polygon, from cells of about this size; inf if time runs out."""
        y = self._y_axes(_PROOF_STEP)
        log_q = self._log_density(softmax(mixture.log_masses), self._support_bells(y)) * _PROOF_STEP**2
        counts = np.maximum(np.ceil(2 * self.reach / spacing), 1).astype(int)
        half = self.reach / counts
        xs, ys = ((2 * np.arange(count) + 1 - count) * size for count, size in zip(counts, half, strict=True))
        up = _bells(ys, y[1])
        smoothed = log_q @ up.T
        rising = log_q @ (up * (y[1] - ys[:, None])).T

        highest = -math.inf
        for part in np.array_split(xs, math.ceil(len(xs) * max(len(ys), len(y[0])) / _CELLS_AT_ONCE)):
            if time.monotonic() > deadline:
                return math.inf
            middles = np.stack(np.meshgrid(part, ys, indexing="ij"), axis=-1)
            kept = self._meets(middles, half)
            across = _bells(part, y[0])
            excess = -(across @ smoothed)[kept] - _NOISE_ENTROPY
            gradients = -np.stack(
                [(across * (y[0] - part[:, None]) @ smoothed)[kept], (across @ rising)[kept]], axis=-1
            )
            if self.centre is not None:
                excess -= (middles[kept] - self.centre) @ mixture.tilt
                gradients -= mixture.tilt
            highest = max(highest, (excess + self._rise(middles[kept], gradients, half)).max(initial=-math.inf))
        return float(highest + half @ half / 2 + _QUADRATURE * min(max(highest, 1e-4), 1))

    def _rise(self, middles: Array, gradients: Array, half: Array) -> Array:
        """Bound gradient·δ over the part of each cell that lies in the polygon.

        Beyond an edge, the excess climbs steeply. But within the polygon, t·normal·(middle + δ) ≤ |t|·width for any t,
        so that part of the gradient costs only the distance to the edge.
        """
        rise = np.abs(gradients) @ half
        for normal, width in zip(self.normals, self.widths, strict=True):
            along = middles @ normal
            near = np.flatnonzero(np.abs(along) + np.abs(normal) @ half > width)
            for axis in np.flatnonzero(np.abs(normal) > 1e-6):
                t = gradients[near, axis] / normal[axis]
                rest = np.abs(gradients[near] - t[:, None] * normal) @ half
                rise[near] = np.minimum(rise[near], np.abs(t) * width - t * along[near] + rest)
        return np.asarray(rise)
