"""Implements the firefly algorithm, the paper's Algorithm 1.

`scaled_steps` divides squared distances by 4 per row, scales a PMF's random move by 1.5/M, and gives each move of W a
log-uniform scale from 0.02 to 4. The paper leaves the start open. Ours has every LED at its peak, half of the
precoders positive, and PMFs near the outer amplitudes, or else a weak user is dropped early and for good.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lumishape.evaluation.settle import settling
from lumishape.methods.baselines.scope import PaperMethod
from lumishape.model.design import Design, Solution
from lumishape.model.method import PAPER_SCOPE, Supports
from lumishape.model.objectives.builtin import OBJECTIVES, Custom
from lumishape.model.problem import Problem, signal_reach
from lumishape.model.transmitter.projection import onto_l1_ball, onto_simplex
from lumishape.model.user_rates import informed_rates
from lumishape.rates.batch import require_bounded
from lumishape.rates.combine import Outcome, Weighting, combine, new_outcome
from lumishape.rates.decoding import LINEAR_ACCESS
from lumishape.rates.kernel import mean_rate, new_work, set_gains
from lumishape.rates.spectrum import Symbols, symbols_of
from lumishape.rates.terms import Terms, terms_of
from lumishape.runtime.checks import Array
from lumishape.runtime.compile import Cube, Matrix, Vector, compiled, helper
from lumishape.runtime.random_streams import RandomStream, generator
from lumishape.runtime.settings import setting
from lumishape.runtime.threads import STOP, threaded_map

_OBJECTIVES = (*(name for name, kind in OBJECTIVES.items() if not kind.needs_error), Custom.name)


@dataclass(frozen=True, kw_only=True)
class Firefly(PaperMethod):
    """The paper's firefly algorithm, with the paper's settings as defaults.

    Each firefly is a precoder with its PMFs. It moves towards every brighter one by β₀·exp(−γ·r²) of their distance r,
    and takes a random step that shrinks in each generation (Yang, 2009). It designs for the reported channel.

    >>> solution = Firefly(population=10, generations=5).solve(Problem([[1.0]], M=2, snr_db=0))
    >>> round(solution.history[-1]["sum_rate"], 2)
    0.49
    """

    population: int = setting(120, "The number of fireflies.", ge=2, le=10_000)
    generations: int = setting(30, "How often every firefly moves.", ge=1, le=10_000)
    gamma: float = setting(1.0, "γ, how fast the attraction fades with the distance.", ge=0)
    beta0: float = setting(1.0, "β₀, the attraction at no distance.", ge=0)
    zeta0: float = setting(0.9, "Random steps shrink by this factor in each generation.", ge=0, le=1)
    penalty: float = setting(
        1e4, "With `constraints=penalty`, the weight of a violated constraint.", needs="constraints=penalty", ge=0
    )
    constraints: str = setting(
        "projection",
        "`projection` keeps every firefly feasible. The paper uses a `penalty`.",
        ("projection", "penalty"),
    )
    scaled_steps: bool = setting(True, "Whether steps and distances are scaled to their variables, unlike the paper's.")

    supports: ClassVar[Supports] = {**PAPER_SCOPE, "objective": _OBJECTIVES, "weights": (False, True)}

    @settling
    def solve(self, problem: Problem) -> Solution:
        problem = self.accept(problem, "fa")
        require_bounded(signal_reach(problem), problem.K, problem.M)
        K, N, M, shaped = problem.K, problem.N, problem.M, problem.shaping == "pcs"
        rng, G = generator(problem.seed, RandomStream.SEARCH), problem.G
        W = rng.dirichlet(np.full(K, 0.2), (self.population, N))
        W[::2] *= rng.choice([-1.0, 1.0], W[::2].shape)  # in the other half the LEDs add up, as weak signals need
        P = np.full((len(W), K, M), 1 / M)
        if shaped:
            # Start near full power: a weak user who is dropped early never gets a PMF worth serving.
            outer = rng.beta(10, 1, (len(W), 1, 1))
            P = (1 - outer) * rng.dirichlet(np.ones(M), (len(W), K))
            P[..., [0, -1]] += outer / 2
        rules = _Parameters(
            gamma=float(self.gamma),
            beta0=float(self.beta0),
            zeta0=float(self.zeta0),
            penalty=float(self.penalty),
            step_W=4.0 if self.scaled_steps else 1.0,
            finest=0.005 if self.scaled_steps else 1.0,
            step_P=1.5 / M if self.scaled_steps else 1.0,
            scaled=bool(self.scaled_steps),
            project=self.constraints == "projection",
            shaped=shaped,
        )
        best_W = np.empty((self.generations + 1, N, K))
        best_P = np.empty((self.generations + 1, K, M))
        swarm = _Swarm(W, P, np.empty(len(W)), best_W, best_P)
        objective = problem.chosen.objective
        terms = terms_of(LINEAR_ACCESS.decoding(range(K)))
        goal = _Goal(G, terms, objective.weighting(terms), new_outcome(terms))
        (evaluations,) = threaded_map(
            lambda each: _fly(each, swarm, symbols_of(P[0]), rules, STOP, rng), [goal], long=True
        )
        history = []
        for step, best in enumerate(zip(best_W, best_P, strict=True)):
            rates = informed_rates(G[None], *best)[0]
            history.append({"step": step, "sum_rate": float(rates.sum())})
            if not objective.is_sum or problem.weights is not None:
                history[-1]["objective"] = float(objective.value(rates))
        history[-1]["evaluations"] = evaluations
        return Solution(Design(best_W[-1], best_P[-1]), "completed", history)


class _Parameters(NamedTuple):
    gamma: float
    beta0: float
    zeta0: float
    penalty: float
    step_W: float
    finest: float  # a move of W has a log-uniform scale, from this share of step_W to all of it
    step_P: float
    scaled: bool
    project: bool
    shaped: bool


class _Goal(NamedTuple):
    """What makes a firefly bright."""

    G: Matrix
    terms: Terms
    weighting: Weighting
    outcome: Outcome


class _Swarm(NamedTuple):
    W: Cube
    P: Cube
    light: Vector
    best_W: Cube  # the brightest firefly of each generation, made feasible
    best_P: Cube


@helper
def _violation(W: Array, P: Array) -> float:
    """The paper's penalty term without its constants. It lets a PMF sum to less than 1."""
    excess = 0.0
    for rows in (W, P):
        for row in rows:
            norm = 0.0
            for value in row:
                norm += abs(value)
            excess += max(0.0, norm - 1.0) ** 2
    for k in range(P.shape[0]):
        for m in range(P.shape[1]):
            p = P[k, m]
            excess += min(0.0, p) ** 2 + max(0.0, p - 1.0) ** 2
    return excess


@helper
def _repair(W: Array, P: Array) -> None:
    for n in range(len(W)):
        onto_l1_ball(W[n])
    for k in range(len(P)):
        onto_simplex(P[k])


@compiled
def _move(mine: Matrix, theirs: Matrix, rules: _Parameters, step: float, rng: np.random.Generator) -> None:
    squared: Any = 0.0
    for i, j in np.ndindex(mine.shape):
        squared += (theirs[i, j] - mine[i, j]) ** 2
    # Rows lie at most 2 apart. Unscaled, a lone leader is out of sight, and nobody ever refines it.
    spread = 4.0 * len(mine) if rules.scaled else 1.0
    attraction = rules.beta0 * math.exp(-rules.gamma * squared / spread)
    for i, j in np.ndindex(mine.shape):
        mine[i, j] += attraction * (theirs[i, j] - mine[i, j]) + step * rng.standard_normal()


@helper
def _assign(target: Array, source: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@compiled
def _rank(swarm: _Swarm) -> None:
    W, P, light = swarm.W, swarm.P, swarm.light
    spare_W = np.empty(W.shape[1:])
    spare_P = np.empty(P.shape[1:])
    for m in range(len(light)):
        n = m
        for other in range(m + 1, len(light)):
            if light[other] > light[n]:
                n = other
        light[m], light[n] = light[n], light[m]
        for rows, spare in ((W, spare_W), (P, spare_P)):
            _assign(spare, rows[m])
            _assign(rows[m], rows[n])
            _assign(rows[n], spare)


@compiled
def _fly(
    goal: _Goal, swarm: _Swarm, symbols: Symbols, rules: _Parameters, stop: Vector, rng: np.random.Generator
) -> int:
    """Run every generation, of which the first only measures the swarm; return the number of evaluations."""
    W, P, light = swarm.W, swarm.P, swarm.light
    G = goal.G
    K = len(G)
    rates = np.empty(K)
    work = new_work(1, K)
    evaluations = 0
    for generation in range(len(swarm.best_W)):
        zeta = rules.zeta0**generation
        rivals = len(light) if generation else 1
        for m in range(len(light)):
            for n in range(rivals):
                if stop[0]:
                    return evaluations
                if generation:
                    if not light[n] > light[m]:
                        continue
                    # Weak signals need leaps from one user to another, and strong ones need fine nulls.
                    _move(W[m], W[n], rules, zeta * rules.step_W * rules.finest ** rng.random(), rng)
                    if rules.shaped:
                        _move(P[m], P[n], rules, zeta * rules.step_P, rng)
                    if rules.project:
                        _repair(W[m], P[m])
                _assign(symbols.P, P[m])
                for k in range(K):
                    set_gains(G[k], W[m], work.gains[0])
                    rates[k] = mean_rate(work.gains, k, symbols, False, 0.0, work.d_gains, work)
                value = combine(rates, goal.terms, goal.weighting, goal.outcome)
                if not rules.project:
                    value -= rules.penalty * _violation(W[m], P[m])
                light[m] = value if math.isfinite(value) else -math.inf
                evaluations += 1
        _rank(swarm)
        _assign(swarm.best_W[generation], W[0])
        _assign(swarm.best_P[generation], P[0])
        _repair(swarm.best_W[generation], swarm.best_P[generation])
    return evaluations
