"""The paper's alternating optimisation under zero forcing.

Its starting precoders come from linear programs.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from lumishape.evaluation.bounds.piecewise import best_piecewise, largest_gains
from lumishape.evaluation.settle import settling
from lumishape.methods.baselines.scope import PaperMethod
from lumishape.methods.baselines.zf_ao.programs import (
    PmfProgram,
    PrecoderProgram,
    SolveFailed,
    largest_gain,
    saturating_gain,
    solve,
    zero_forcing_variable,
)
from lumishape.model.design import Design, Solution
from lumishape.model.problem import Problem
from lumishape.model.user_rates import informed_rates
from lumishape.model.zero_forcing import NullSpaces, require_zero_forcing
from lumishape.runtime.checks import Array
from lumishape.runtime.settings import setting

_SEGMENTS = 24
_MOST_EXACT = 600  # entries of W; beyond, one node of the mixed-integer program takes many seconds


def equal_gains(G: Array) -> Array:
    """Return the precoder that maximises the least gain."""
    nulls = NullSpaces(G)
    lengths, W, limits = zero_forcing_variable(nulls)
    gains = cp.multiply(np.einsum("kn,nk->k", G / largest_gain(G), nulls.beams), lengths)
    solve(cp.Problem(cp.Maximize(cp.min(gains)), limits))
    return nulls.feasible(np.asarray(W.value))


def piecewise_start(G: Array, M: int, rate: Callable[[float], float]) -> Array:
    """Return a precoder that nearly maximises the sum of `rate(gain)`, taken as piecewise linear."""
    knots = np.sinh(np.linspace(0, np.arcsinh(min(largest_gain(G), saturating_gain(M))), _SEGMENTS + 1))
    rates = np.array([rate(gain) for gain in knots])
    if G.size > _MOST_EXACT:
        return _under_hulls(G, knots, rates)
    W, _ = best_piecewise(G, [knots] * len(G), [rates] * len(G), 1e-3, nodes=2000)
    if W is None:
        raise SolveFailed("no feasible point")
    return W


def _under_hulls(G: Array, knots: Array, rates: Array) -> Array:
    """Solve the linear relaxation, in which each user's rate is the concave hull of those that it can reach."""
    nulls, hulls = NullSpaces(G), []
    lengths, W, limits = zero_forcing_variable(nulls)
    for k, (unit, top) in enumerate(zip(np.einsum("kn,nk->k", G, nulls.beams), largest_gains(G), strict=True)):
        gains = np.append(knots[knots < top], top)
        mix = cp.Variable(len(gains), nonneg=True)
        limits += [cp.sum(mix) == 1, mix @ gains / unit <= lengths[k]]
        hulls.append(mix @ np.interp(gains, knots, rates))
    solve(cp.Problem(cp.Maximize(cp.sum(cp.hstack(hulls)) / max(rates[-1], 1e-300)), limits))
    return nulls.feasible(np.asarray(W.value))


@dataclass(frozen=True, kw_only=True)
class ZeroForcingAO(PaperMethod):
    """The paper's zero-forcing design by alternating optimisation (ZF-AO).

    With zeros forced, each user has a channel of its own, so its best PMF is a concave problem. The method alternates
    that with successive convex approximation of the precoder (the paper's Algorithm 2). It designs for the reported
    channel.

    >>> design = ZeroForcingAO().solve(Problem([[1.0, 0.0], [0.0, 1.0]], M=2, snr_db=0)).design
    >>> abs(design.W).round(2).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """

    iterations: int = setting(20, "The limit on alternations between the PMFs and the precoder.", ge=1)
    sca_iterations: int = setting(
        20, "The most iterations of the successive convex approximation: N_max in the paper's Algorithm 2.", ge=1
    )
    tolerance: float = setting(
        1e-4, "The change at which that approximation stops: ε in the paper's Algorithm 2.", gt=0, lt=1
    )
    start: str = setting(
        "piecewise",
        "`piecewise` starts from a mixed-integer program, which also picks the users to serve. `equal` starts with "
        "equal gains.",
        ("piecewise", "equal"),
    )

    @settling
    def solve(self, problem: Problem) -> Solution:
        problem = self.accept(problem, "zf_ao")
        require_zero_forcing(problem.H)
        if problem.H.size > 2000 or problem.M > 128:
            logging.getLogger("lumishape").warning(
                "warning: at this size method=zf_ao can take a minute or longer; "
                "method=gradient method.precoding=zf solves the same problem much sooner"
            )
        state = _Iterate(problem, self.start)
        history, status = [{"step": 0, "sum_rate": state.rate}], "iteration limit"
        for step in range(1, self.iterations + 1):
            before = state.rate
            state.improve_pmfs()
            for _ in range(self.sca_iterations):
                if state.improve_precoder() <= self.tolerance:
                    break
            history.append({"step": step, "sum_rate": state.rate})
            if state.rate - before <= 0.1 * self.tolerance * state.rate:
                status = "converged"
                break
        if state.failures:
            status = f"degraded: discarded {len(state.failures)} failed solves, the first in {state.failures[0]}"
            logging.getLogger("lumishape").warning(f"zf_ao is {status}; the design is its last verified iterate")
        return Solution(Design(state.W, state.P), status, history)


class _Iterate:
    """The current design. It changes only for a feasible one whose exact sum rate is higher."""

    def __init__(self, problem: Problem, start: str) -> None:
        self.G, M = problem.G, problem.M
        self.failures: list[str] = []
        self.pmfs = PmfProgram(M, largest_gain(self.G)) if problem.shaping == "pcs" else None
        self.precoders = PrecoderProgram(self.G, M)
        self.P = np.full((problem.K, M), 1 / M)
        try:
            self.W = equal_gains(self.G) if start == "equal" else piecewise_start(self.G, M, self._lone_rate)
        except SolveFailed as failure:
            self.failures.append(f"the starting program ({failure})")
            self.W = self.precoders.nulls.feasible(self.precoders.nulls.beams)
        self.rate = self._sum_rate(self.W, self.P)

    def _sum_rate(self, W: Array, P: Array) -> float:
        return float(informed_rates(self.G[None], W, P).sum())

    def _pmf(self, gain: float, fallback: Array) -> Array:
        try:
            return self.pmfs.best_pmf(gain) if self.pmfs else fallback
        except SolveFailed as failure:
            self.failures.append(f"the PMF program ({failure})")
            return fallback

    def _lone_rate(self, gain: float) -> float:
        M = self.P.shape[1]
        if self.pmfs and M > 32:  # the program is then slow, and the best uniform PAM is close enough for a start
            pmfs = [np.full(m, 1 / m) for m in np.unique(np.geomspace(2, M, 24).round().astype(int))]
        else:
            pmfs = [self._pmf(gain, self.P[0])]
        return max(float(informed_rates(np.array([[[gain]]]), np.ones((1, 1)), p[None])[0, 0]) for p in pmfs)

    def _offer(self, W: Array, P: Array) -> bool:
        rate = self._sum_rate(W, P)
        if rate <= self.rate:
            return False
        self.W, self.P, self.rate = W, P, rate
        return True

    def improve_pmfs(self) -> None:
        gains = np.abs(np.diag(self.G @ self.W))
        self._offer(self.W, np.array([self._pmf(gain, p) for gain, p in zip(gains, self.P, strict=True)]))

    def improve_precoder(self) -> float:
        """Take one SCA step and return the relative change in W."""
        start = self.W
        try:
            direction = self.precoders.step(start, self.P) - start
        except SolveFailed as failure:
            self.failures.append(f"the precoder program ({failure})")
            return 0.0
        # The linearisation is no lower bound, so a step may be too long; at high gain it is far too short.
        stretch = 1.0
        while stretch > 0.01 and not self._offer(self._feasible(start + stretch * direction), self.P):
            stretch /= 2
        while 1 <= stretch < 1000 and self._offer(self._feasible(start + 2 * stretch * direction), self.P):
            stretch *= 2
        return float(np.linalg.norm(self.W - start) / (np.linalg.norm(self.W) + 1e-300))

    def _feasible(self, W: Array) -> Array:
        nulls = self.precoders.nulls
        return nulls.feasible(W * np.where((nulls.beams * W).sum(axis=0) < 0, -1.0, 1.0))
