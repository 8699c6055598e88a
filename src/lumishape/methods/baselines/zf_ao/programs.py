"""The two convex programs of the alternating optimisation, each compiled once per problem."""

import math
import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from lumishape.evaluation.bounds.piecewise import largest_gains
from lumishape.model.zero_forcing import NullSpaces
from lumishape.runtime.checks import Array
from lumishape.runtime.interruptible import interruptible

_STEP, _TAIL = 0.5, 6.0  # the grid, in σ
_APART = 12.0  # symbols this many σ apart are never confused, so more gain adds no rate
_LEAST_DENSITY = 1e-7  # below this, a grid point would only limit the step and hurt the solver


class SolveFailed(Exception):
    """No solver reached an accurate optimum."""


_CLARABEL = {"solver": cp.CLARABEL, "enforce_dpp": True, "warm_start": False, "direct_solve_method": "qdldl"}
_CAUTION: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.6, "equilibrate_enable": False},
)


def solve(program: cp.Problem) -> None:
    """Solve to status "optimal", trying more cautious settings before giving up."""
    outcomes = []
    for options in _CAUTION:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                interruptible(partial(program.solve, **_CLARABEL | options))
        except cp.SolverError:
            outcomes.append("solver error")
            continue
        if program.status == cp.OPTIMAL:
            return
        outcomes.append(program.status)
    raise SolveFailed(outcomes[-1])


def saturating_gain(M: int) -> float:
    return _APART * (M - 1) / 2


def zero_forcing_variable(nulls: NullSpaces) -> tuple[cp.Variable, cp.Expression, list[cp.Constraint]]:
    """Return each column's length along its beam, W, and the nulls and the peak limit, in a form that stays sparse."""
    lengths = cp.Variable(len(nulls.basis), nonneg=True)
    # With abs(W) in place of two parts, the solver's factorisation fills in, and takes ten times as long.
    up, down = (cp.Variable(nulls.beams.shape, nonneg=True) for _ in range(2))
    forced = nulls.basis @ (up - down) == nulls.basis @ nulls.beams @ cp.diag(lengths)
    return lengths, up - down, [forced, cp.sum(up + down, axis=1) <= 1]


class _Grid:
    """Points of y that cover every gain up to `largest`."""

    def __init__(self, M: int, largest: float) -> None:
        self.amplitudes = np.linspace(-1, 1, M)
        self.largest = min(largest, saturating_gain(M))
        self.size = 2 * math.ceil((self.largest + _TAIL) / _STEP) + 1

    def densities(self, gain: float) -> tuple[Array, Array, float]:
        """Return the density of y given each symbol [size, M], its derivative in the gain, and the step."""
        gain = min(gain, self.largest)
        y, step = np.linspace(-gain - _TAIL, gain + _TAIL, self.size, retstep=True)
        offsets = y[:, None] - gain * self.amplitudes
        density = np.exp(-0.5 * offsets**2) / math.sqrt(2 * math.pi)
        density[density < 1e-12] = 0.0
        return density, density * offsets * self.amplitudes, float(step)


class PmfProgram:
    """P3(a). With zero forcing it separates into one concave program per user."""

    def __init__(self, M: int, largest: float) -> None:
        self.grid = _Grid(M, largest)
        self.p = cp.Variable(M, nonneg=True)
        self.density = cp.Parameter((self.grid.size, M), nonneg=True)
        entropy = cp.sum(cp.entr(self.density @ self.p))
        self.program = cp.Problem(cp.Maximize(entropy), [cp.sum(self.p) == 1])

    def best_pmf(self, gain: float) -> Array:
        M = len(self.grid.amplitudes)
        if gain >= saturating_gain(M):
            return np.full(M, 1 / M)
        # The optimum is the same for every gain below 1.6 σ, where the program is better conditioned.
        self.density.value = self.grid.densities(max(gain, min(1.0, self.grid.largest)))[0]
        solve(self.program)
        p = np.maximum(np.asarray(self.p.value, dtype=np.float64), 0.0)
        return p / p.sum()


class PrecoderProgram:
    """One step of Algorithm 2: the densities are linearised in each user's gain.

    The paper's slack variables, one per user, grid point and symbol, are affine in W and are substituted
    out. W is then projected onto the null spaces, so the nulls hold to rounding error, not to solver tolerance.
    """

    def __init__(self, G: Array, M: int) -> None:
        K = len(G)
        self.nulls = NullSpaces(G)
        self.unit_gains = np.einsum("kn,nk->k", G, self.nulls.beams)
        self.grid = _Grid(M, largest_gain(G))
        self.lengths, self.W, limits = zero_forcing_variable(self.nulls)
        self.offsets = [cp.Parameter(self.grid.size) for _ in range(K)]
        self.slopes = [cp.Parameter(self.grid.size) for _ in range(K)]
        self.low = cp.Parameter(K)
        self.high = cp.Parameter(K)
        masses = [self.offsets[k] + self.slopes[k] * self.lengths[k] for k in range(K)]
        limits += [self.lengths >= self.low, self.lengths <= self.high]
        self.program = cp.Problem(cp.Maximize(cp.sum(cp.entr(cp.hstack(masses))) * _STEP), limits)

    def step(self, W: Array, P: Array) -> Array:
        lengths = (self.nulls.beams * W).sum(axis=0)
        for k, gain in enumerate(lengths * self.unit_gains):
            density, derivative, step = self.grid.densities(gain)
            mass, slope = (part @ P[k] * step / _STEP for part in (density, derivative))
            kept = (mass > _LEAST_DENSITY) & (gain <= self.grid.largest)
            slope = np.where(kept, slope - mass * slope[kept].sum() / max(mass[kept].sum(), 0.5), 0.0)
            self.slopes[k].value = slope * self.unit_gains[k]
            self.offsets[k].value = np.where(kept, mass, 0.1) - slope * gain
        # Within this trust region the linearised densities stay positive.
        self.low.value, self.high.value = lengths - 0.15 / self.unit_gains, lengths + 0.15 / self.unit_gains
        solve(self.program)
        return self.nulls.feasible(np.asarray(self.W.value))


def largest_gain(G: Array) -> float:
    """Return a bound on any user's gain under zero forcing."""
    return float(largest_gains(G).max())
