"""Multi-start ascent on the exact objective. Not in the paper.

From the top down: solver.py solves a problem after the simpler ones that it contains; search.py repeats attempts
until they agree; race.py makes one attempt, of many climbs; landscape.py sets up one climb; and ascent.py makes it.
tables/ has the last two for nonlinear transmitters.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from lumishape.evaluation.equalizer import Equaliser, equalised
from lumishape.evaluation.settle import settle
from lumishape.methods.gradient.effort import ITERATIONS, UNSEEN_FACTOR, Plan, bytes_per_draw
from lumishape.methods.gradient.equalised import climbed_with_its_noise, textbook_table
from lumishape.methods.gradient.linear import LinearSolver
from lumishape.methods.gradient.solver import Solver
from lumishape.methods.gradient.standard_form import in_standard_form
from lumishape.methods.gradient.tables.classic import ClassicSolver
from lumishape.methods.gradient.tables.solver import TableSolver, check_table_size
from lumishape.methods.starts.tables.table import table_design, table_of
from lumishape.model.design import Design, Solution, linear_transmitter
from lumishape.model.method import FullMethod, require_receiver, score_name
from lumishape.model.problem import (
    Problem,
    has_shared_streams,
    signal_reach,
    steady_of,
    stream_count,
    table_size,
    user_weights,
    without_error,
)
from lumishape.model.receivers import FIXED, INFORMED, Receiver, receiver_named, receiver_setting
from lumishape.model.transmitter.dimming import dimmed
from lumishape.model.zero_forcing import require_zero_forcing
from lumishape.rates.batch import require_bounded
from lumishape.runtime.checks import InputError, check_instance
from lumishape.runtime.limits import MAX_BYTES
from lumishape.runtime.settings import SettingsGroup, setting

_CLASSIC = ("clipped", "thp")
_FEW_USERS = 4  # among more, one alone is no contender
_TAIL_DRAWS = 0.4  # of `draws`, that the tail of an outage design should hold
_MOST_OUTAGE_FACTOR = 32  # on `draws`, however small the tail


@dataclass(frozen=True, kw_only=True)
class Gradient(FullMethod, SettingsGroup, prefix="method."):
    """Our solver: multi-start quasi-Newton ascent on the exact objective. It is not in the paper.

    An attempt climbs from many starting points, and then from neighbours of its best local optima. The solver repeats
    independent attempts until several reach the same objective. Under CSI error, a shorter search follows the one on
    the reported channel, with at most 16 `starts` and 2 `rounds`.

    >>> design = Gradient().solve(Problem([[1.0]], M=4, snr_db=0)).design
    >>> design.P.round(3).tolist()
    [[0.5, 0.0, 0.0, 0.5]]
    """

    precoding: str = setting(
        "general",
        "`zf` forces zeros, and `single` serves the best single user. With transmitter=nonlinear, `general` is a free "
        "lookup table, and `clipped` and `thp` are the classic nonlinear precoders.",
        ("general", "zf", "single", *_CLASSIC),
    )
    receiver: str = receiver_setting()
    starts: int | None = setting(
        None,
        "The number of starting points in each round of an attempt; by default set by the problem.",
        ge=1,
        le=100_000,
    )
    rounds: int | None = setting(
        None,
        "An attempt ends after this many rounds without a gain. If you set it, the solver makes only `effort` "
        "attempts.",
        ge=0,
        le=100_000,
    )
    iterations: int = setting(
        ITERATIONS,
        "The most iterations of the final ascent. Under CSI error, at most 300 are made.",
        ge=1,
        le=10_000_000,
    )
    draws: int = setting(1024, "Under CSI error, the number of quasi-random channels to design on.", ge=16, le=2**16)
    effort: float | None = setting(
        None,
        "A factor on the length of the search: on the number of attempts that must agree, and that may be made. The "
        "run's rivals get it too.",
        ge=1,
        le=10_000,
    )

    settles_noise: ClassVar[bool] = True

    def check_problem(self, problem: Problem) -> None:
        check_instance("problem", problem, Problem)
        objective = problem.chosen.objective
        if self.precoding == "zf":
            if has_shared_streams(problem):
                raise InputError(f"access={problem.access} decodes the interference that method.precoding=zf removes")
            require_zero_forcing(problem.H)
        if self.precoding in ("zf", "single") and problem.chosen.access.jamming_streams:
            raise InputError(f"method.precoding={self.precoding} has no jamming stream; use general")
        if problem.min_rate is not None and self.precoding in ("single", *_CLASSIC):
            raise InputError(f"method.precoding={self.precoding} does not support min_rate; use general")
        if self.precoding == "single" and (has_shared_streams(problem) or not objective.takes_weights):
            raise InputError("method.precoding=single serves one user, so it needs access=linear and objective=mean")
        if problem.dimming is not None and self.precoding in ("zf", *_CLASSIC):
            raise InputError(f"method.precoding={self.precoding} does not support dimming; use general")
        require_receiver(problem, self.receiver)
        if table_size(problem):
            if self.precoding in ("zf", "single"):
                raise InputError(f"method.precoding={self.precoding} is a linear precoder; use transmitter=linear")
            if self.precoding in _CLASSIC and objective.has_kinks:
                raise InputError(
                    f"method.precoding={self.precoding} cannot take objective={objective.name}; use general"
                )
            if self.precoding in _CLASSIC and self.rounds is not None:
                raise InputError(f"method.precoding={self.precoding} has one round; set method.starts instead")
            check_table_size(problem, _plan(self, problem).draws)
        elif self.precoding in _CLASSIC:
            raise InputError(f"method.precoding={self.precoding} is nonlinear; set transmitter=nonlinear")
        if problem.uncertain:
            require_bounded(signal_reach(problem), stream_count(problem), problem.M)
            size = UNSEEN_FACTOR * _plan(self, problem).draws * bytes_per_draw(problem)
            if size > MAX_BYTES:
                raise InputError(f"the channel draws would take about {size / 2**30:.0f} GB; lower method.draws")

    def solve(self, problem: Problem) -> Solution:
        self.check_problem(problem)
        if problem.hardware is not None:
            return replace(self._settled(problem), receiver=self.receiver)
        standard, restored = in_standard_form(problem)
        solution = self._best_single(standard) if self.precoding == "single" else self._best(standard)
        return replace(solution, design=restored(solution.design), receiver=self.receiver)

    def _settled(self, problem: Problem) -> Solution:
        """Feedback cannot remove interference, so a simpler design that has less of it may end up ahead."""
        receiver = receiver_named(self.receiver)
        candidates = [settle(problem, self.solve, receiver)]
        if self.precoding == "general":
            linear = next(iter(problem.chosen.transmitter.simpler_problems(problem)), problem)
            if linear is not problem:
                candidates.append(settle(linear, self.solve, receiver))
            without_interference = ["zf", "single"] if problem.K <= _FEW_USERS else ["zf"]
            for precoding in without_interference:
                with suppress(InputError):  # the problem may not allow it
                    candidates.append(settle(linear, replace(self, precoding=precoding).solve, receiver))
            candidates = [climbed_with_its_noise(linear, each, receiver) for each in candidates]
            if linear is not problem:
                with suppress(InputError):  # it may take orders that the problem forbids
                    candidates.append(textbook_table(problem, self.receiver))
        winner = max(candidates, key=lambda each: each.met.per_second).solution
        if table_size(problem) and not winner.design.nonlinear:
            winner = replace(winner, design=table_design(problem, table_of(problem, winner.design)))
        return replace(winner, details={})  # attempts agreed on a flat problem, which says little of this one

    def _solver(self, problem: Problem) -> Solver[Any]:
        plan = _plan(self, problem)
        if self.precoding in _CLASSIC:
            return ClassicSolver(problem, plan, folded=self.precoding == "thp")
        if table_size(problem):
            return TableSolver(problem, plan)
        return LinearSolver(problem, plan)

    def _best(self, problem: Problem) -> Solution:
        solver = self._solver(problem)
        answer = solver.solve(problem)
        values = map(problem.chosen.objective.value_of_rate, answer.progress)
        history = [{"step": step, score_name(problem): value} for step, value in enumerate(values)]
        return Solution(solver.design(problem, answer.leaders[0]), answer.status, history, details=dict(answer.details))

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
        # With no less than the usual effort: a search that was cut short would flatter the robust design.
        default = Gradient(precoding="general" if self.precoding == "single" else self.precoding, effort=self.effort)
        if problem.hardware is not None:
            return default._nonrobust_on_hardware(problem)
        standard, restored = in_standard_form(problem)
        solver = default._solver(standard)
        informed = solver.design(standard, solver.best_tie(standard))
        fixed = solver.design(standard, solver.for_fixed_receiver().best_tie(standard))
        return restored(informed), restored(fixed)

    def _nonrobust_on_hardware(self, problem: Problem) -> tuple[Design, Design]:
        """Each receiver takes the optimum without error, or a tie of its flat problem if that does better."""
        optimum = self.solve(without_error(problem)).design
        flat = equalised(without_error(problem), optimum)
        ties = self.nonrobust_designs(replace(problem, hardware=None, snr_db=flat.snr_db, noise=flat.noise))

        def better(tie: Design, receiver: Receiver) -> Design:
            return max(optimum, tie, key=lambda design: Equaliser(problem, design, receiver).best().per_second)

        return better(ties[0], INFORMED), better(ties[1], FIXED)


def _plan(method: Gradient, problem: Problem) -> Plan:
    # Where only a tail of the draws shapes the design, it takes more.
    draws = method.draws * min(max(_TAIL_DRAWS / problem.chosen.objective.tail, 1), _MOST_OUTAGE_FACTOR)
    return Plan(
        zero_forcing=method.precoding == "zf",
        receiver=receiver_named(method.receiver),
        draws=int(2 ** math.ceil(math.log2(draws))),  # as Sobol points need
        shaping=problem.shaping,
        effort=method.effort or 1.0,
        starts=method.starts,
        rounds=method.rounds,
        iterations=method.iterations,
    )
