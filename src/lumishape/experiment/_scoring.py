"""Settings -> a result: each problem goes through the method, and each design through the evaluator."""

import hashlib
import json
import platform
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lumishape import __version__
from lumishape.bounds import certified
from lumishape.channel import illuminance, recording_of
from lumishape.evaluation import Score, score
from lumishape.experiment._placements import averaged
from lumishape.experiment._settings import Settings
from lumishape.problem import (
    Draws,
    FullMethod,
    Job,
    Problem,
    Solution,
    completed,
    problem_record,
    timed_solution,
)
from lumishape.results import Placement, Result, run_record
from lumishape.rivals import Compared, Comparison, Wait, beside_rivals, led_by_objective
from lumishape.runtime import InputError, ProgressBar, compile_seconds

_LEAST_BOUND = 1e-4  # bit; a share of less would show only the evaluator's rounding
_PER_PLACEMENT = ("sum_rate", "mean_sum_rate", "fixed_sum_rate", "one_pass_sum_rate", "one_pass_mean_sum_rate")


def designed_and_scored(
    settings: Settings, folder: Path, report: Callable[[dict[str, float]], None], show: bool
) -> Result:
    method, problems, scores, times = settings.method, settings.problems, [], []
    solutions: list[Solution] = []
    wait = Wait()
    with ProgressBar("placements", len(problems), show and len(problems) > 1, delay=1) as bar:
        for problem in problems:
            job = Job(show_progress=False)
            if len(problems) == 1 or (method.any_channel and not solutions):
                job = Job(
                    checkpoints=folder / "checkpoints",
                    record=run_record(settings.record, problem),
                    report=report,
                    show_progress=show,
                )
            solution, seconds = timed_solution(method, problem, job, compile_seconds)
            wait.design_seconds += seconds
            compared = _scored(settings, method, problem, solution, wait)
            scores.append(compared.score)
            if method.any_channel and solution.model is not None:  # trained once, for every placement
                method = completed(solution.model)
            solutions.append(replace(solution, model=None) if solutions else solution)
            times.append(seconds)
            bar.advance()
    first, several, trained_once = solutions[0], len(problems) > 1, settings.method.any_channel
    total = averaged([each.metrics for each in scores]) if several else scores[0]
    counted = Counter(str(solution.status).partition(":")[0] for solution in solutions)
    status = ", ".join(f"{number} {name}" for name, number in counted.most_common())
    details = {name: _mean([each.details.get(name) for each in solutions]) for name in first.details}
    recorded = settings.scored.error.samples is not None
    room = problems[0].room
    return Result(
        config=settings.record,
        problem=problems[0],
        design=first.design,
        metrics={
            **led_by_objective(total.metrics, settings.scored, settings.fixed),
            **details,
            "solve_seconds": times[0] if trained_once else _mean(times),
        },
        status=status
        if several and not trained_once and not status.split(" ", 1)[1][:1].isdigit()
        else str(first.status),
        finished=first.finished,
        history=first.history if trained_once or not several else [],
        details=details,
        versions=_versions(),
        draws=_name_of_draws(settings),
        replicates=led_by_objective(total.replicates, settings.scored, settings.fixed),
        recording=recording_of(settings.scored.error, settings.scored.H.shape).digest if recorded else None,
        placements=[
            Placement(
                problem.room.users,
                problem.H,
                solution.design,
                {k: each.metrics[k] for k in _PER_PLACEMENT if k in each.metrics},
            )
            for problem, solution, each in zip(problems, solutions, scores, strict=True)
            if several and problem.room
        ],
        placements_redrawn=settings.redrawn,
        linear_design=None if several else compared.linear_design,
        textbook_scheme=None if several else compared.textbook_scheme,
        illuminance=illuminance(room, np.array(total.metrics["mean_light"])) if room and room.lumens else None,
        model=first.model,
    )


def _mean(values: Sequence[float | None]) -> float:
    known = [value for value in values if value is not None]
    return known[0] if len(set(known)) == 1 else sum(known) / len(known)


def _comparison(settings: Settings, problem: Problem, draws: Draws) -> Comparison:
    designed = problem if settings.made_at_db is None else replace(problem, snr_db=settings.made_at_db)
    method = settings.record.get("method", {})
    effort = method.get("effort") if method.get("_target_") == "lumishape.Gradient" else None
    return Comparison(designed, draws, settings.fixed and not problem.chosen.objective.needs_error, effort)


def _scored(settings: Settings, method: FullMethod, problem: Problem, solution: Solution, wait: Wait) -> Compared:
    options, under_error = settings.scoring, replace(problem, alpha=settings.scored.alpha, error=settings.scored.error)
    draws = Draws(under_error, options.eval_draws, options.eval_sampler)
    compared = Compared(score(solution.design, draws))
    if options.compare:
        comparison = _comparison(settings, problem, draws)
        compared = beside_rivals(compared.score, comparison, settings.method, wait, unshaped=options.compare == "all")
    scored = compared.score
    offers: FullMethod = completed(solution.model) if hasattr(solution.model, "extra_metrics") else method
    extra = dict(offers.extra_metrics(under_error, solution, draws))
    if options.certify:
        extra |= certified(problem, options.certify_seconds, solution.design)
        if extra["capacity_upper_bound"] > _LEAST_BOUND:
            extra["capacity_share"] = scored.metrics["sum_rate"] / extra["capacity_upper_bound"]
    clashes = {*extra, *solution.details} & set(scored.metrics)
    if clashes:
        name = min(clashes)
        raise InputError(f"the method reports {name}, which is the evaluator's to compute; give it another name")
    return compared._replace(score=Score(scored.metrics | extra, scored.replicates))


def _name_of_draws(settings: Settings) -> str:
    """Return a name that two runs share if they were scored on the same channels."""
    scored = problem_record(settings.scored)
    count = len(settings.problems)
    if scored["error"]["columns"] is None:  # format 2 began without this key, and its runs must still pair
        del scored["error"]["columns"]
    deciding = [
        [scored[key] for key in ("alpha", "error", "seed")],
        [f"{gain:.9g}" for gain in settings.scored.H.flat],
        count,
    ]
    deciding += [settings.scoring.eval_draws, settings.scoring.eval_sampler] * settings.scored.uncertain
    return hashlib.sha256(json.dumps(json.loads(json.dumps(deciding), parse_int=float)).encode()).hexdigest()[:16]


def _versions() -> dict[str, str]:
    used: dict[str, str] = {
        name: str(sys.modules[name].__version__) for name in ("numpy", "numba", "cvxpy", "torch") if name in sys.modules
    }
    return {"lumishape": __version__, "python": platform.python_version(), **used}
