"""Scores a method's designs beside their rivals and any bounds, and assembles the run's result from them."""

import hashlib
import json
import platform
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np

from lumishape import __version__
from lumishape.evaluation.bounds.certificate import certified
from lumishape.evaluation.equalizer import equalised
from lumishape.evaluation.evaluator import Score, meets_floors, score
from lumishape.methods.learned.learning_check import warn_of_poor_learning
from lumishape.model.channel.illuminance import illuminance
from lumishape.model.channel.recordings import recording_of
from lumishape.model.design import Solution
from lumishape.model.draws import DEFAULT_DRAWS, SAMPLERS, Draws
from lumishape.model.method import FullMethod, as_full_method
from lumishape.model.problem import Problem
from lumishape.model.receivers import INFORMED, Receiver, receiver_named
from lumishape.model.records import problem_record
from lumishape.results.placements import averaged
from lumishape.results.result import Config, Placement, Result
from lumishape.results.rivals.comparisons import Compared, Wait, beside_rivals
from lumishape.results.rivals.names import led_by_objective
from lumishape.results.rivals.paired import Comparison
from lumishape.runtime.checks import InputError
from lumishape.runtime.limits import MAX_DRAWS
from lumishape.runtime.progress_bar import now_doing
from lumishape.runtime.settings import SettingsGroup, setting

_LEAST_BOUND = 1e-4  # bit; a share of less would show only the evaluator's rounding
_PER_PLACEMENT = (
    "sum_rate",
    "mean_sum_rate",
    "fixed_sum_rate",
    "one_pass_sum_rate",
    "one_pass_mean_sum_rate",
    "secrecy_sum_rate",
    "floor_met",
)


@dataclass(frozen=True, kw_only=True)
class Scoring(SettingsGroup):
    """How a run's design is scored."""

    eval_draws: int = setting(DEFAULT_DRAWS, "The number of true channels to score on.", ge=2, le=MAX_DRAWS)
    eval_sampler: str = setting(
        "sobol", "Whether those channels are quasi-random (`sobol`) or independent (`random`).", SAMPLERS
    )
    compare: bool | str = setting(
        True,
        "Whether the run also scores simpler designs, and gives its gains over them. `all` adds the best unshaped "
        "design.",
        ("all",),
    )
    certify: bool = setting(False, "Whether to prove upper bounds on every scheme, and on zero forcing.")
    certify_seconds: float = setting(
        60.0, "The time limit for the proof of those bounds, after which looser ones are returned.", gt=0
    )
    export: bool = setting(
        False, "Whether to write the design for the lab: design.mat and design.npz, and with hardware waveform.csv."
    )


class ScoredDesign(NamedTuple):
    """One problem, solved and scored. A run has one, or one for each placement."""

    problem: Problem
    solution: Solution
    compared: Compared


@dataclass(frozen=True, eq=False, kw_only=True)
class Scorer:
    """The terms on which a run's designs are scored.

    Args:
        eval_problem: the run's first problem, with the error that all are scored under.
        receiver: whose rates the objective takes.
        effort: of the run's own search, which its rivals get too.
        made_for: a problem with the A/σ or the hardware that a saved design was made for. Its rivals are too.
    """

    eval_problem: Problem
    scoring: Scoring = field(default_factory=Scoring)
    receiver: Receiver = INFORMED
    effort: float | None = None
    made_for: Problem | None = None
    wait: Wait = field(default_factory=Wait)

    def score(self, problem: Problem, method: FullMethod, solution: Solution) -> ScoredDesign:
        now_doing("scoring")
        scoring = self.scoring
        under_error = replace(problem, alpha=self.eval_problem.alpha, error=self.eval_problem.error)
        draws = Draws(under_error, scoring.eval_draws, scoring.eval_sampler)
        compared = Compared(score(solution.design, draws, receiver=self.receiver))
        if scoring.compare and meets_floors(compared.score.metrics):  # or it would gain by breaking the rules
            self.wait.design_seconds += solution.seconds or 0.0
            comparison = self._comparison(problem, draws, compared.score.metrics.get("symbol_rate"))
            compared = beside_rivals(compared.score, comparison, method, self.wait, unshaped=scoring.compare == "all")
        metrics, replicates = compared.score

        with_metrics = as_full_method(solution.model) if hasattr(solution.model, "extra_metrics") else method
        flat = equalised(under_error, solution.design, self.receiver)
        flat_draws = draws if flat is under_error else replace(draws, problem=flat)
        extra = dict(with_metrics.extra_metrics(flat, solution, flat_draws))
        if "learned_sum_rate" in extra or "training_gain" in solution.details:
            warn_of_poor_learning(under_error, receiver_named(solution.receiver), metrics | extra | solution.details)
        if scoring.certify and problem.hardware is None:  # the bounds are for flat channels
            now_doing("proving bounds")
            extra |= certified(problem, scoring.certify_seconds, solution.design)
            if extra["capacity_upper_bound"] > _LEAST_BOUND:
                extra["capacity_share"] = metrics["sum_rate"] / extra["capacity_upper_bound"]
        if clashes := {*extra, *solution.details} & set(metrics):
            name = min(clashes)
            raise InputError(f"the method reports {name}, which is the evaluator's to compute; give it another name")
        without_model = Solution(
            **{part.name: getattr(solution, part.name) for part in fields(Solution)} | {"model": None}
        )
        return ScoredDesign(problem, without_model, compared._replace(score=Score(metrics | extra, replicates)))

    def _comparison(self, problem: Problem, draws: Draws, symbol_rate: float | None) -> Comparison:
        designed = problem
        if made := self.made_for:
            designed = replace(problem, snr_db=made.snr_db, noise=made.noise, hardware=made.hardware)
        return Comparison(designed, draws, self.receiver, self.effort, symbol_rate)


def result_from(
    config: Config, scorer: Scorer, scored_designs: Sequence[ScoredDesign], trained_once: bool = False
) -> Result:
    """Several designs are placements. If one model was trained for all, the first has its status, time and curves."""
    problem, first, compared = scored_designs[0]
    scored = scorer.eval_problem
    several = len(scored_designs) > 1
    total = (
        averaged([scored_design.compared.score.metrics for scored_design in scored_designs])
        if several
        else compared.score
    )
    solutions = [scored_design.solution for scored_design in scored_designs]
    details = {name: _mean([each.details.get(name) for each in solutions]) for name in first.details}
    searches = solutions[:1] if trained_once else solutions
    seconds = _mean([each.seconds or 0.0 for each in searches])
    room = problem.room
    return Result(
        config=config,
        problem=problem,
        design=first.design,
        metrics={**led_by_objective(total.metrics, scored, scorer.receiver), **details, "solve_seconds": seconds},
        status=_status([str(each.status) for each in searches]),
        finished=first.finished,
        history=first.history if len(searches) == 1 else [],
        details=details,
        versions=_versions(),
        draws=_name_of_draws(scorer, len(scored_designs)),
        replicates=led_by_objective(total.replicates, scored, scorer.receiver),
        recording=None if scored.error.samples is None else recording_of(scored.error, scored.H.shape).digest,
        placements=[_placement(scored_design) for scored_design in scored_designs if several],
        linear_design=None if several else compared.linear_design,
        textbook_scheme=None if several else compared.textbook_scheme,
        illuminance=illuminance(room, np.array(total.metrics["mean_light"])) if room and room.lumens else None,
    )


def _placement(scored_design: ScoredDesign) -> Placement:
    problem, solution, compared = scored_design
    assert problem.room is not None
    metrics = {name: value for name, value in compared.score.metrics.items() if name in _PER_PLACEMENT}
    return Placement(problem.room.users, problem.H, solution.design, metrics)


def _status(statuses: Sequence[str]) -> str:
    """Count the placements by how they ended. A saved run's status is such a count already."""
    if len(statuses) == 1 or statuses[0][:1].isdigit():
        return statuses[0]
    counted = Counter(status.partition(":")[0] for status in statuses)
    return ", ".join(f"{number} {name}" for name, number in counted.most_common())


def _mean(values: Sequence[float | None]) -> float:
    known = [value for value in values if value is not None]
    return known[0] if len(set(known)) == 1 else sum(known) / len(known)


def _name_of_draws(scorer: Scorer, count: int) -> str:
    """Return a name that two runs share if they were scored on the same channels."""
    scored = problem_record(scorer.eval_problem)
    if scored["error"]["columns"] is None:  # stored names lack this key, and their runs must still pair
        del scored["error"]["columns"]
    deciding = [
        [scored[key] for key in ("alpha", "error", "seed")],
        [f"{gain:.9g}" for gain in scorer.eval_problem.H.flat],
        count,
    ]
    deciding += [scorer.scoring.eval_draws, scorer.scoring.eval_sampler] * scorer.eval_problem.uncertain
    return hashlib.sha256(json.dumps(json.loads(json.dumps(deciding), parse_int=float)).encode()).hexdigest()[:16]


def _versions() -> dict[str, str]:
    used: dict[str, str] = {
        name: str(sys.modules[name].__version__) for name in ("numpy", "numba", "cvxpy", "torch") if name in sys.modules
    }
    return {"lumishape": __version__, "python": platform.python_version(), **used}
