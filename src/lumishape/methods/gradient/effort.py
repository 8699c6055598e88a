"""Decides how long the solver searches: an attempt's size by the problem, and their number by how they agree.

Three attempts must agree, or five for most tables, crowded rooms and a precoder's weakest user. At most 16 are made,
and fewer for tables, under error and in a crowd. Without error, rooms of five to sixteen users and tables of up to
1,024 combinations always breed for long. Under error each attempt has a few draws of its own, all the draws rank the
attempts, and four times as many new ones pick the winner.
"""

import math
from typing import NamedTuple

from lumishape.methods.gradient.race import Budget
from lumishape.methods.gradient.search import Effort
from lumishape.model.channel.perturb import variate_count
from lumishape.model.problem import (
    Problem,
    combination_count,
    empties_levels,
    has_shared_streams,
    invites_layers,
    is_constrained,
    is_smooth,
    moves_levels,
    shapes_probabilities,
    signal_reach,
    table_size,
)
from lumishape.model.receivers import Receiver
from lumishape.runtime.limits import MAX_BYTES

ITERATIONS = 2000  # of the last climb
UNSEEN_FACTOR = 4  # times as many draws pick the winner
_BALANCING_DRAWS = 2**14  # at most; under a body's shadow, they leave two users' rates about 0.1% apart
LARGE_TABLE = 1024  # combinations, beyond which a round is dear
_MANY_USERS = 16  # likewise
_MILD_REACH = 20  # σ; users with unlike channels have few optima up to here
AGREEING, _AGREEING_IF_RUGGED = 3, 5  # attempts. Among many optima, a poor one can still draw several
_MOST_ATTEMPTS, _MOST_ATTEMPTS_IF_RUGGED = 16, 12
_ATTEMPTS_TIMES_CUBED_USERS = 10_000  # at most, as an attempt's cost grows with about that cube
_ATTEMPTS_PER_REVISIT = 3  # where many attempts are affordable, so is a longer wait for a better child


class Plan(NamedTuple):
    """The method's settings, for the problem that was asked for and for the simpler ones."""

    zero_forcing: bool
    receiver: Receiver
    draws: int
    shaping: str  # that was asked for
    effort: float = 1.0
    starts: int | None = None
    rounds: int | None = None
    iterations: int = ITERATIONS

    def unhurried(self) -> "Plan":
        return self._replace(starts=None, rounds=None, iterations=ITERATIONS)


def bytes_per_draw(problem: Problem) -> int:
    """Making the channels takes a few copies."""
    return 32 * problem.K * variate_count(problem.error, problem.N)


def finest_draws(problem: Problem, plan: Plan) -> list[int]:
    """Return the draws of the winner's last climb, and of one more if its rates are still out of balance."""
    usual = UNSEEN_FACTOR * plan.draws
    more = min(UNSEEN_FACTOR * usual, _BALANCING_DRAWS)
    return [usual, more] if more > usual and more * bytes_per_draw(problem) <= MAX_BYTES else [usual]


def effort_for(problem: Problem, plan: Plan) -> Effort:
    usual = _usual_effort(problem, plan.zero_forcing)
    budget = _as_set(usual.budget, plan, problem.uncertain)
    if problem.shaping != plan.shaping and not shapes_probabilities(problem):  # only a start for a more shaped problem
        if problem.K <= 2:
            budget = budget._replace(starts=math.ceil(budget.starts / 2), patience=0)
        return Effort(budget, usual.agreeing, attempts=1)
    attempts = math.ceil(plan.effort * (usual.attempts if plan.rounds is None else 1))
    agreeing = min(math.ceil(plan.effort * usual.agreeing), max(attempts, 2))  # or it could never be sure
    idle_revisits = max(usual.attempts // _ATTEMPTS_PER_REVISIT, usual.idle_revisits)
    return Effort(budget, agreeing, attempts, usual.rugged and plan.rounds is None, idle_revisits)


def _as_set(usual: Budget, plan: Plan, uncertain: bool) -> Budget:
    starts = plan.starts or usual.starts
    patience = usual.patience if plan.rounds is None else plan.rounds
    if uncertain:  # the settings are for the reported channel, and can only shorten this dearer search
        starts = min(starts, usual.starts)
        patience = min(patience, usual.patience)
    return usual._replace(
        starts=starts,
        patience=patience,
        iterations=min(plan.iterations, usual.iterations),
        trusts_starts=usual.trusts_starts and plan.effort == 1,
    )


def _usual_effort(problem: Problem, zero_forcing: bool) -> Effort:
    """Local optima multiply with the users."""
    if table_size(problem):
        return _for_tables(problem)
    K = problem.K
    if K <= 2:
        budget = Budget(
            _starts_for_two(problem, zero_forcing), 1, iterations=200, leaders=6, finishers=1 / 5, fresh=1 / 4
        )
    else:
        budget = Budget(starts=32, patience=2, iterations=200, leaders=12, finishers=1 / 3, fresh=1 / 8)
    # Kinks, stacked levels and layered signals make narrow optima, beside a wide one where most starts meet.
    has_narrow_optima = not is_smooth(problem) or _has_many_alphabets(problem) or invites_layers(problem)
    budget = budget._replace(trusts_starts=not has_narrow_optima)
    attempts = max(min(_ATTEMPTS_TIMES_CUBED_USERS // K**3, _MOST_ATTEMPTS), 1)
    if K > _MANY_USERS:
        budget = budget._replace(starts=24)
    elif K > 4 and not zero_forcing and not problem.uncertain:
        attempts = min(attempts, _MOST_ATTEMPTS_IF_RUGGED)
        return Effort(budget._replace(starts=48), _AGREEING_IF_RUGGED, attempts, rugged=True)
    if problem.uncertain:
        budget = budget._replace(starts=min(budget.starts, 16), iterations=75, leaders=6)
        attempts = math.ceil(attempts / 2)
    return Effort(budget, _AGREEING_IF_RUGGED if problem.chosen.objective.has_kinks else AGREEING, attempts)


def _starts_for_two(problem: Problem, zero_forcing: bool) -> int:
    if _has_many_alphabets(problem):
        return 32
    if parts_leds(problem, zero_forcing):
        return min(problem.N + 4, 16)
    return 6 if zero_forcing or has_few_optima(problem) else 16


def parts_leds(problem: Problem, zero_forcing: bool) -> bool:
    """Weak signals often do best with each LED for one of two users, and a few random starts can miss the right way."""
    return problem.K == 2 and not zero_forcing and not problem.uncertain and has_few_optima(problem)


def _has_many_alphabets(problem: Problem) -> bool:
    """However weak the signal, levels can stack in many ways, and so can a bit-wise decoder's be left empty."""
    return moves_levels(problem) or empties_levels(problem)


def has_few_optima(problem: Problem) -> bool:
    """Whether at most two users get plain PAM, and signals too weak or too unlike for one to ride on the other.

    They must count alike, too. If one counts for more, giving it every LED competes with sharing them.
    """
    if problem.weights is not None or problem.chosen.objective.knows_users or is_constrained(problem):
        return False
    plain = not has_shared_streams(problem) and problem.order == "fixed" and problem.dimming is None
    plain = plain and problem.K <= 2 and not moves_levels(problem)
    return plain and signal_reach(problem) < _MILD_REACH and not invites_layers(problem)


def _for_tables(problem: Problem) -> Effort:
    budget = Budget(starts=24, patience=1, iterations=150, leaders=8, finishers=1 / 6, fresh=1 / 4)
    if problem.uncertain:
        return Effort(budget._replace(starts=16, iterations=60, leaders=6), AGREEING, attempts=6)
    large = combination_count(problem) > LARGE_TABLE
    if problem.dimming is not None:  # a climb is several
        return Effort(budget._replace(starts=16), AGREEING, attempts=3 if large else 4, rugged=not large)
    if large:
        return Effort(budget, AGREEING, attempts=3)
    if problem.K > 2:
        budget = budget._replace(starts=40)
    return Effort(budget, _AGREEING_IF_RUGGED, _MOST_ATTEMPTS_IF_RUGGED, rugged=True)
