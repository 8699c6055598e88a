"""Multi-start ascent on the exact objective. Not in the paper."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lumishape.channel import variate_count
from lumishape.gradient._search import Effort
from lumishape.gradient._solver import Plan, Solver
from lumishape.precoding import finished_design, require_zero_forcing
from lumishape.problem import (
    Design,
    FullMethod,
    Problem,
    Solution,
    require_receiver,
    score_name,
    signal_reach,
    stream_count,
    user_weights,
    without_error,
)
from lumishape.rates import require_bounded
from lumishape.runtime import InputError, check_choice, check_instance, check_integer


@dataclass(frozen=True, kw_only=True)
class Gradient(FullMethod):
    """Projected gradient ascent from many starts, with "general" or "zf" `precoding`, or for a "single" user.

    A race between `starts` points is followed by races between neighbours of the leaders, until `rounds`
    in a row bring nothing; both depend on the number of users unless given. Under channel error the
    objective is that of the `receiver` on `draws` quasi-random channels.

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
        check_choice("method.precoding", self.precoding, ("general", "zf", "single"))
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
        require_receiver(problem, self.receiver)
        if problem.uncertain:
            require_bounded(signal_reach(problem), stream_count(problem), problem.M)
            # The validation draws are the largest array, and making them takes a few copies.
            gigabytes = (
                4 * _plan(self, problem).draws * problem.K * variate_count(problem.error, problem.N) * 32 / 2**30
            )
            if gigabytes > 4:
                raise InputError(f"the channel draws would take about {gigabytes:.0f} GB; lower method.draws")

    def solve(self, problem: Problem) -> Solution:
        self.check_problem(problem)
        if self.precoding == "single":
            return self._best_single(problem)
        posed = problem if problem.uncertain else without_error(problem)
        (best, *_), progress, status, details = Solver(problem, _plan(self, problem)).solve(posed)
        history = [{"step": step, score_name(problem): value} for step, value in enumerate(progress)]
        return Solution(finished_design(problem, best.point, best.outcome.shares), status, history, details=details)

    def _best_single(self, problem: Problem) -> Solution:
        """The best that time sharing can do for a weighted sum is to give all the time to one user."""
        general, found = replace(self, precoding="general"), []
        for weights in np.diag(user_weights(problem))[user_weights(problem) > 0]:
            solution = general.solve(replace(problem, weights=weights))
            found.append((solution.history[-1]["objective"], solution, weights > 0))
        _, best, served = max(found, key=lambda entry: entry[0])
        return replace(best, design=replace(best.design, W=best.design.W * served), history=[])

    def nonrobust_designs(self, problem: Problem) -> tuple[Design, Design]:
        """Return the optimum without error; of several, the best under error for each receiver."""
        # With the default effort: a search that was cut short would flatter the robust design.
        solver = Solver(problem, _plan(Gradient(precoding="zf" if self.precoding == "zf" else "general"), problem))
        informed, fixed = (solver.best_tie(problem, fixed) for fixed in (False, True))
        return finished_design(problem, informed.point, informed.outcome.shares), finished_design(
            problem, fixed.point, fixed.outcome.shares
        )


def _plan(method: Gradient, problem: Problem) -> Plan:
    zero_forcing = method.precoding == "zf"
    count, *rounds = _effort(problem, zero_forcing)
    rounds = rounds if method.rounds is None else [method.rounds] * 2
    # Where a round is too dear for a long patience, several short searches are surer than one long one.
    attempts = 4 if method.rounds is None and not zero_forcing and 5 < problem.K <= min(problem.N, 12) else 1
    effort = Effort(method.starts or count, rounds[0], rounds[1], method.iterations, attempts)
    # A power of two, as Sobol points need. Only the tail shapes an outage design, so that takes more.
    factor = min(max(0.4 / problem.outage_level, 1), 32) if problem.objective == "outage" else 1
    return Plan(effort, zero_forcing, method.receiver == "fixed", int(2 ** math.ceil(math.log2(method.draws * factor))))


def _effort(problem: Problem, zero_forcing: bool) -> tuple[int, int, int]:
    """Return the default starts, rounds and rounds in doubt.

    Local optima multiply with the users, most of all where they outnumber the LEDs; so does the cost of a round.
    """
    K = problem.K
    if K <= 2:
        if zero_forcing:
            return 6, 1, 1
        if problem.shaping in ("geometric", "joint"):  # levels can stack in many ways, however weak the signal
            return 32, 2, 3
        plain = (problem.access, problem.order) == ("linear", "fixed")
        return 6 if plain and signal_reach(problem) < 20 else 16, 2, 3  # too weak for one signal to ride on another
    if K > 16:
        return 24, 2, 2
    if zero_forcing:
        return 32, 4, 4
    return 96, 2, max(4, round((200 if problem.N < K else 70) / max(K, 5)))
