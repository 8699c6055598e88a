"""Multi-start ascent on the exact objective. Not in the paper.

From the top down: _solver.py solves a problem after the simpler ones that it contains; _search.py races climbs from
many starts; _landscape.py sets up one climb; and _ascent.py makes it. tables/ does the same for nonlinear
transmitters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lumishape.channel import variate_count
from lumishape.gradient._landscape import Peak
from lumishape.gradient._search import Effort
from lumishape.gradient._solver import Plan, Solver
from lumishape.gradient.tables._classic import solve_classic
from lumishape.gradient.tables._solver import check_table_size, solve_table, table_effort
from lumishape.precoding import finished_design, require_zero_forcing
from lumishape.problem import (
    Design,
    FullMethod,
    Problem,
    Solution,
    linear_transmitter,
    moves_levels,
    require_receiver,
    score_name,
    signal_reach,
    steady_of,
    stream_count,
    user_weights,
    without_error,
)
from lumishape.rates import require_bounded
from lumishape.runtime import MAX_BYTES, InputError, check_choice, check_instance, check_integer
from lumishape.transmitter import TableTransmitter, dimmed

_CLASSIC = ("clipped", "thp")
_LEVEL_DIGITS = 12  # to which d and 1 - (1 - d) agree
_WEAK_REACH = 20  # σ; too weak for one signal to ride on another
_TAIL_DRAWS = 0.4  # of `draws`, that the tail of an outage design should hold
_MOST_OUTAGE_FACTOR = 32  # on `draws`, however small the tail


@dataclass(frozen=True, kw_only=True)
class Gradient(FullMethod):
    """Quasi-Newton ascent on the exact objective, from many starts.

    Args:
        precoding: "general"; "zf" to force zeros; or "single" to serve the best single user. With
            transmitter=nonlinear, "general" is a free table, and "clipped" and "thp" are the classic precoders.
        receiver: under channel error, design for the "informed" or the "fixed" one.
        starts: points in each race. The first is between starts, and later ones between neighbours of the leaders.
        rounds: the search ends after this many races in a row that bring nothing, or five times as many in all.
        iterations: of the last climb. Zero forcing and minima of rates repeat shorter climbs, up to 5 times as many.
        draws: quasi-random channels to design on, under channel error.

    `starts` and `rounds` depend on the number of users unless given. They are for the search on the reported channel;
    the one under error that follows takes at most 16 and 2.

    >>> design = Gradient().solve(Problem([[1.0]], M=4, snr_db=0)).design
    >>> design.P.round(3).tolist()
    [[0.5, 0.0, 0.0, 0.5]]
    """

    precoding: str = "general"
    receiver: str = "informed"
    starts: int | None = None
    rounds: int | None = None
    iterations: int = 2000
    draws: int = 1024

    def __post_init__(self) -> None:
        check_choice("method.precoding", self.precoding, ("general", "zf", "single", *_CLASSIC))
        check_choice("method.receiver", self.receiver, ("informed", "fixed"))
        for name, least in (("starts", 1), ("rounds", 0)):
            if getattr(self, name) is not None:
                check_integer(f"method.{name}", getattr(self, name), least, 100_000)
        check_integer("method.iterations", self.iterations, 1, 10_000_000)
        check_integer("method.draws", self.draws, 16, 2**16)

    def check_problem(self, problem: Problem) -> None:
        check_instance("problem", problem, Problem)
        if self.precoding == "zf":
            if problem.access != "linear":
                raise InputError(f"access={problem.access} decodes the interference that method.precoding=zf removes")
            require_zero_forcing(problem.H)
        if self.precoding == "single" and (problem.access, problem.objective) != ("linear", "mean"):
            raise InputError("method.precoding=single serves one user, so it needs access=linear and objective=mean")
        if problem.dimming is not None and self.precoding in ("zf", *_CLASSIC):
            raise InputError(f"method.precoding={self.precoding} does not support dimming; use general")
        require_receiver(problem, self.receiver)
        if problem.transmitter == "nonlinear":
            if self.precoding in ("zf", "single"):
                raise InputError(f"method.precoding={self.precoding} is a linear precoder; use transmitter=linear")
            if self.precoding in _CLASSIC and problem.objective == "max_min":
                raise InputError(f"method.precoding={self.precoding} cannot take objective=max_min; use general")
            if self.precoding in _CLASSIC and self.rounds is not None:
                raise InputError(f"method.precoding={self.precoding} has one round; set method.starts instead")
            check_table_size(problem, _plan(self, problem).draws)
        elif self.precoding in _CLASSIC:
            raise InputError(f"method.precoding={self.precoding} is nonlinear; set transmitter=nonlinear")
        if problem.uncertain:
            require_bounded(signal_reach(problem), stream_count(problem), problem.M)
            # The validation draws are the largest array, and making them takes a few copies.
            size = 4 * _plan(self, problem).draws * problem.K * variate_count(problem.error, problem.N) * 32
            if size > MAX_BYTES:
                raise InputError(f"the channel draws would take about {size / 2**30:.0f} GB; lower method.draws")

    def solve(self, problem: Problem) -> Solution:
        self.check_problem(problem)
        if problem.dimming is not None:
            # A bright lamp is a dim one upside down. Solving only the dim one gives both the same rate.
            levels = np.full(problem.N, problem.dimming)
            dim = levels.round(_LEVEL_DIGITS)
            bright = (1 - levels).round(_LEVEL_DIGITS)
            if (bright.sum(), *bright) < (dim.sum(), *dim):
                solution = self._solve(replace(problem, dimming=bright))
                return replace(solution, design=_upside_down(solution.design))
            problem = replace(problem, dimming=dim)
        return self._solve(problem)

    def _solve(self, problem: Problem) -> Solution:
        if self.precoding == "single":
            return self._best_single(problem)
        if problem.transmitter == "nonlinear":
            # With the default effort: it is the design that the table must not fall below.
            linear = Gradient(receiver=self.receiver, draws=self.draws).solve(replace(problem, transmitter="linear"))
            if self.precoding in _CLASSIC:
                return solve_classic(problem, _plan(self, problem), linear.design, folded=self.precoding == "thp")
            return solve_table(problem, _plan(self, problem), linear.design)
        posed = problem if problem.uncertain else without_error(problem)
        answer = Solver(problem, _plan(self, problem)).solve(posed)
        history = [{"step": step, score_name(problem): value} for step, value in enumerate(answer.progress)]
        return Solution(_design(problem, answer.leaders[0]), answer.status, history, details=answer.details)

    def _best_single(self, problem: Problem) -> Solution:
        """The best that time sharing can do for a weighted sum is to give all the time to one user."""
        general = replace(self, precoding="general")
        one_user_weights = [weights for weights in np.diag(user_weights(problem)) if weights.any()]
        solutions = [general.solve(replace(problem, weights=weights)) for weights in one_user_weights]
        winner = int(np.argmax([solution.history[-1]["objective"] for solution in solutions]))
        best = solutions[winner]
        W = np.where(one_user_weights[winner] > 0, linear_transmitter(best.design).W, 0.0)
        bias = best.design.bias
        if (steady := steady_of(problem)) is not None:
            W, bias = dimmed(W, (best.design.P * best.design.amplitudes).sum(axis=1), steady)
        return replace(best, design=replace(best.design, W=W, bias=bias), history=[])

    def nonrobust_designs(self, problem: Problem) -> tuple[Design, Design]:
        """Return the optimum without error; of several, the best under error for each receiver."""
        # With the default effort: a search that was cut short would flatter the robust design.
        default = Gradient(precoding="general" if self.precoding == "single" else self.precoding)
        if problem.transmitter == "nonlinear":
            table = default.solve(without_error(problem)).design
            return table, table
        solver = Solver(problem, _plan(default, problem))
        informed = solver.best_tie(problem, fixed=False)
        fixed = solver.best_tie(problem, fixed=True)
        return _design(problem, informed), _design(problem, fixed)


def _upside_down(design: Design) -> Design:
    """Return the design that sends -x in place of x."""
    if isinstance(design.nonlinear, TableTransmitter):
        return replace(design, nonlinear=TableTransmitter(-design.nonlinear.X))
    return replace(design, W=-linear_transmitter(design).W, bias=-design.bias)


def _design(problem: Problem, peak: Peak) -> Design:
    return finished_design(problem, peak.point, peak.outcome.shares)


def _plan(method: Gradient, problem: Problem) -> Plan:
    zero_forcing = method.precoding == "zf"
    starts, rounds, doubtful_rounds = _default_effort(problem, zero_forcing)
    attempts = 1
    if method.rounds is not None:
        rounds = doubtful_rounds = method.rounds
    elif not zero_forcing and 5 < problem.K <= min(problem.N, 12):
        attempts = 4  # where a round is too dear for a long patience, several short searches are surer
    effort = Effort(method.starts or starts, rounds, doubtful_rounds, method.iterations, attempts)

    draws: float = method.draws
    if problem.objective == "outage":  # only the tail shapes such a design, so it takes more
        draws *= min(max(_TAIL_DRAWS / problem.outage_level, 1), _MOST_OUTAGE_FACTOR)
    power_of_two = int(2 ** math.ceil(math.log2(draws)))  # as Sobol points need
    return Plan(effort, zero_forcing, method.receiver == "fixed", power_of_two)


def _default_effort(problem: Problem, zero_forcing: bool) -> tuple[int, int, int]:
    """Return the starts, the rounds, and the rounds while in doubt.

    Local optima multiply with the users, most of all where they outnumber the LEDs; so does the cost of a round.
    """
    K = problem.K
    if problem.transmitter == "nonlinear":
        starts, rounds = table_effort(problem)
        return starts, rounds, rounds
    if K <= 2:
        if zero_forcing:
            return 6, 1, 1
        if moves_levels(problem):  # levels can stack in many ways, however weak the signal
            return 32, 2, 3
        plain = (problem.access, problem.order) == ("linear", "fixed") and problem.dimming is None
        if plain and signal_reach(problem) < _WEAK_REACH:
            return 6, 2, 3
        return 16, 2, 3
    if K > 16:
        return 24, 2, 2
    if zero_forcing:
        return 32, 4, 4
    user_rounds = 200 if problem.N < K else 70
    return 96, 2, max(4, round(user_rounds / max(K, 5)))
