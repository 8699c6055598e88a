"""A method's design -> its metrics, its gains over its rivals, and any bounds."""

from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

from lumishape.evaluation.bounds.certified import certified
from lumishape.evaluation.equalizer import equalised
from lumishape.evaluation.evaluator import Score, score
from lumishape.methods.learned.learning_check import warn_of_poor_learning
from lumishape.model.design import Solution
from lumishape.model.draws import DEFAULT_DRAWS, SAMPLERS, Draws
from lumishape.model.method import FullMethod, completed
from lumishape.model.problem import Problem
from lumishape.model.receivers import receiver_named
from lumishape.results.rivals.comparisons import Compared, Wait, beside_rivals
from lumishape.results.rivals.paired import Comparison
from lumishape.runtime.checks import InputError
from lumishape.runtime.limits import MAX_DRAWS
from lumishape.runtime.progress_bar import now_doing
from lumishape.runtime.settings import SettingsGroup, setting

_LEAST_BOUND = 1e-4  # bit; a share of less would show only the evaluator's rounding


@dataclass(frozen=True, kw_only=True)
class Scoring(SettingsGroup):
    """How a run's design is scored."""

    eval_draws: int = setting(DEFAULT_DRAWS, "The number of true channels to score on.", ge=2, le=MAX_DRAWS)
    eval_sampler: str = setting("sobol", "Quasi-random or independent draws of those channels.", SAMPLERS)
    compare: bool | str = setting(True, "Whether to score simpler rivals too. `all` adds the unshaped one.", ("all",))
    certify: bool = setting(False, "Whether to prove upper bounds on every scheme, and on zero forcing.")
    certify_seconds: float = setting(60.0, "The time limit for that proof.", gt=0)
    export: bool = setting(False, "Whether to write the design for the lab, as design.mat and design.npz.")


class ScoredDesign(NamedTuple):
    """One problem, solved and scored. A run has one, or one for each placement."""

    problem: Problem
    solution: Solution
    compared: Compared


@dataclass(frozen=True, eq=False, kw_only=True)
class Scorer:
    """The terms on which a run's designs are scored.

    Args:
        scored: the run's first problem, with the error that all are scored under.
        fixed: whether the objective is the fixed receiver's.
        effort: of the run's own search, which its rivals get too.
        made_for: a problem with the A/σ or the hardware that a saved design was made for. Its rivals are too.
    """

    scored: Problem
    scoring: Scoring = field(default_factory=Scoring)
    fixed: bool = False
    effort: float | None = None
    made_for: Problem | None = None
    wait: Wait = field(default_factory=Wait)

    def score(self, problem: Problem, method: FullMethod, solution: Solution) -> ScoredDesign:
        now_doing("scoring")
        scoring = self.scoring
        under_error = replace(problem, alpha=self.scored.alpha, error=self.scored.error)
        draws = Draws(under_error, scoring.eval_draws, scoring.eval_sampler)
        compared = Compared(score(solution.design, draws, fixed=self.fixed))
        if scoring.compare:
            self.wait.design_seconds += solution.seconds or 0.0
            comparison = self._comparison(problem, draws, compared.score.metrics.get("symbol_rate"))
            compared = beside_rivals(compared.score, comparison, method, self.wait, unshaped=scoring.compare == "all")
        metrics, replicates = compared.score

        with_metrics = completed(solution.model) if hasattr(solution.model, "extra_metrics") else method
        flat = equalised(under_error, solution.design, self.fixed)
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
        fixed = self.fixed and not problem.chosen.objective.needs_error
        return Comparison(designed, draws, fixed, self.effort, symbol_rate)
