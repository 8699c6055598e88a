"""A proven upper bound on the sum rate of every transmitter, code and receiver, on the reported channel.

One user has the capacity of its channel. Two have Sato's bound: they decode together, with the least helpful
correlation between their noises (plane.py). More have the sum over disjoint pairs. Sato's bounds for Gaussian
signals (below) and from intrinsic volumes (volumes.py) hold for any number, and the least of all counts.

Sato's bound for signals of limited variance, for any number of users.
A drive within ±1 with the mean τ has a variance of at most v = 1 - τ². So for any correlation Σ of the noises and any
prices λ > 0 on those variances, water-filling bounds the sum rate by

    ½·λ·v + ½·Σ_i (ln s_i - 1 + 1/s_i)   nats,

over the eigenvalues s_i > 1 of Σ⁻¹·G·diag(1/λ)·Gᵀ.
"""

import itertools
import math
import time

import numpy as np
from scipy.linalg import eigh

from lumishape.evaluation.bounds.correlation import Correlation, lowest_bound
from lumishape.evaluation.bounds.plane import Plane
from lumishape.evaluation.bounds.volumes import volume_bound
from lumishape.model.problem import Problem, blocked_drives, steady_of
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.runtime.checks import Array

_ITERATIONS, _TOLERANCE = 400, 1e-9
_WIDEST_LOG_PRICE = 60.0
# In σ, for one user and for two: between q's support points, and between the cells of the proof.
_LINE_SPACING, _LINE_CELL = 0.1, 0.02
_ROUGH_SPACING, _SPACING, _CELL = 0.6, 0.25, 0.06
_LINE_GAP, _GAP = 1e-4, 1.5e-3  # nats, at which the search for q ends
_ROUGH_ITERATIONS, _MOST_ITERATIONS = 60, 20_000
_SEARCH_SHARE = 0.7  # of the time; the rest is for the proof
_FEWEST_POINTS = 4  # along the reach of a weak signal
_LONGEST, _LARGEST = 400.0, 40_000.0  # σ and σ²: half the length and the area of a polygon's box, that grids can span
_MOST_CORRELATION = 0.9999
_ROUNDING = 1e-14


def gaussian_bound(G: Array, variances: Array, deadline: float) -> float:
    """Return the bound in bit/symbol, for channels G [K, N] that include A/σ."""
    K, N = G.shape
    G = G * np.sqrt(variances)

    def bound(x: Array) -> tuple[float, Array]:
        """`x` holds the log prices, and then the numbers of Σ."""
        prices = np.exp(np.clip(x[:N], -_WIDEST_LOG_PRICE, _WIDEST_LOG_PRICE))
        noise = Correlation(x[N:])
        s, vectors = eigh(G / prices @ G.T, noise.matrix)
        s = np.maximum(s, 1.0)
        value = float(prices.sum() + (np.log(s) - 1 + 1 / s).sum()) / 2

        slopes = (1 / s - 1 / s**2) / 2  # in each eigenvalue
        in_prices = prices / 2 - (G.T @ vectors) ** 2 @ slopes / prices
        in_noise = noise.gradient(-(vectors * (slopes * s)) @ vectors.T)
        return value, np.concatenate([in_prices, in_noise])

    # Each LED's price starts at what it adds to a single beam.
    sizes = np.linalg.norm(G, axis=0)
    first_prices = sizes * sizes.sum() / (1 + sizes.sum() ** 2) + 1e-12 * min(sizes.sum(), 1) ** 2
    first = np.concatenate([np.log(first_prices), np.eye(K).ravel()])
    return lowest_bound(bound, first, deadline, _ITERATIONS, _TOLERANCE)


def capacity_upper_bound(problem: Problem, seconds: float) -> float:
    """Return the bound in bit/symbol. After about so many `seconds`, return the looser one that is at hand."""
    deadline = time.monotonic() + seconds
    G = _without_copies(problem.G)
    steady = steady_of(problem)
    variances = 1 - blocked_drives(problem) ** 2
    gaussian = gaussian_bound(G, variances, _share_of(deadline, 0.25))
    volumes = volume_bound(G, _share_of(deadline, 0.5))
    groups = _groups(G, variances)
    total = 0.0
    for done, group in enumerate(groups):
        until = _share_of(deadline, 1 / (len(groups) - done))
        bound = _closed_form(G[group], variances)
        if len(group) == 2 and len(G) > 2:
            bound = min(bound, gaussian_bound(G[group], variances, until))
        total += min(bound, _by_duality(G[group], steady, until))
    return min(gaussian, volumes, total)


def _without_copies(G: Array) -> Array:
    """Leave out each user whose channel is a multiple of a stronger one's.

    It gets a noisier copy of what that one gets, so the stronger could decode for both.
    """
    kept: list[Array] = []
    for row in G[np.argsort(-reach_of_drives(G), kind="stable")]:
        rests = [row - other * (row @ other) / (other @ other) for other in kept]
        if all(np.abs(rest).max() > _ROUNDING * np.abs(row).max() for rest in rests):
            kept.append(row)
    return np.array(kept)


def _share_of(deadline: float, share: float) -> float:
    now = time.monotonic()
    return now + share * (deadline - now)


def _closed_form(G: Array, variances: Array) -> float:
    """Return the sum of each user's bound alone: the Gaussian one, or that of McKellips (2004) for a peak limit."""
    gaussian = 0.5 * np.log1p((np.abs(G) @ np.sqrt(variances)) ** 2)
    peak_limited = np.log1p(reach_of_drives(G) * math.sqrt(2 / (math.pi * math.e)))
    return float(np.minimum(gaussian, peak_limited).sum() / math.log(2))


def _groups(G: Array, variances: Array) -> list[list[int]]:
    """Pair the users who seem to share the most, since a pair's bound knows only what its two users share."""
    K = len(G)
    gram = G * variances @ G.T
    powers = 1 + gram.diagonal()
    shared = gram**2 / np.outer(powers, powers)  # the squared correlation of what two users receive
    groups = []
    unpaired = set(range(K))
    for pair in sorted(itertools.combinations(range(K), 2), key=lambda pair: -shared[pair]):
        if unpaired.issuperset(pair):
            groups.append(list(pair))
            unpaired -= set(pair)
    return groups + [[user] for user in unpaired]


def _whitened(G: Array, correlation: float) -> Array:
    """Return the channel [2, N] as a joint receiver sees it, turned so that its first axis is the long one."""
    white = np.array([G[0], (G[1] - correlation * G[0]) / math.sqrt(1 - correlation**2)])
    return np.asarray(np.linalg.eigh(white @ white.T)[1][:, ::-1].T @ white)


def _fits(F: Array) -> bool:
    reach = reach_of_drives(F)
    return bool(reach.max() <= _LONGEST and reach.prod() <= _LARGEST)


def _plane(F: Array, steady: Array | None, spacing: float) -> Plane:
    centre = None if steady is None else F @ steady
    return Plane(F, centre, min(spacing, reach_of_drives(F).max() / _FEWEST_POINTS))


def _least_helpful_correlation(G: Array, steady: Array | None, deadline: float) -> float:
    from scipy.optimize import minimize_scalar  # slow to import

    def rough_rate(angle: float) -> float:
        F = _whitened(G, math.tanh(angle))
        if not _fits(F) or time.monotonic() > deadline:
            return 1e3 + abs(angle)
        return _plane(F, steady, _ROUGH_SPACING).improved(None, _ROUGH_ITERATIONS, _GAP, deadline).rate

    # Alike channels want alike noises, but never more so than the channels themselves are.
    gram = G @ G.T
    cosine = abs(gram[0, 1]) / math.sqrt(gram[0, 0] * gram[1, 1])
    widest = math.atanh(min(max(cosine, 0.5), _MOST_CORRELATION))
    ends = sorted([-0.2 * math.copysign(1, gram[0, 1]), math.copysign(widest, gram[0, 1])])
    return math.tanh(minimize_scalar(rough_rate, bounds=ends, method="bounded", options={"xatol": 0.01}).x)


def _by_duality(G: Array, steady: Array | None, deadline: float) -> float:
    """Return the bound in bit/symbol for one user or two; inf if the signals are too strong, or the time too short."""
    if len(G) == 1:
        F = np.array([G[0], 0 * G[0]])
        spacing, cell, gap = _LINE_SPACING, _LINE_CELL, _LINE_GAP
    else:
        F = _whitened(G, _least_helpful_correlation(G, steady, _share_of(deadline, 0.25)))
        spacing, cell, gap = _SPACING, _CELL, _GAP
    if not _fits(F) or time.monotonic() > deadline:
        return math.inf
    plane = _plane(F, steady, spacing)
    mixture = plane.improved(None, _MOST_ITERATIONS, gap, _share_of(deadline, _SEARCH_SHARE))
    cell *= min(plane.reach.max(), 1)
    return min(plane.proven(mixture, size, deadline) for size in (4 * cell, cell)) / math.log(2)
