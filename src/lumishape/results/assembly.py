"""Assembles a run's result from its scored designs."""

import hashlib
import json
import platform
import sys
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lumishape import __version__
from lumishape.model.channel.illuminance import illuminance
from lumishape.model.channel.recordings import recording_of
from lumishape.model.records import problem_record
from lumishape.results.placements import averaged
from lumishape.results.result import Config, Placement, Result
from lumishape.results.rivals.names import led_by_objective
from lumishape.results.scorer import ScoredDesign, Scorer

_PER_PLACEMENT = ("sum_rate", "mean_sum_rate", "fixed_sum_rate", "one_pass_sum_rate", "one_pass_mean_sum_rate")


def result_from(
    config: Config, scorer: Scorer, scored_designs: Sequence[ScoredDesign], trained_once: bool = False
) -> Result:
    """Several designs are placements. If one model was trained for all, the first has its status, time and curves."""
    problem, first, compared = scored_designs[0]
    scored = scorer.scored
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
        metrics={**led_by_objective(total.metrics, scored, scorer.fixed), **details, "solve_seconds": seconds},
        status=_status([str(each.status) for each in searches]),
        finished=first.finished,
        history=first.history if len(searches) == 1 else [],
        details=details,
        versions=_versions(),
        draws=_name_of_draws(scorer, len(scored_designs)),
        replicates=led_by_objective(total.replicates, scored, scorer.fixed),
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
    scored = problem_record(scorer.scored)
    if scored["error"]["columns"] is None:  # format 2 began without this key, and its runs must still pair
        del scored["error"]["columns"]
    deciding = [
        [scored[key] for key in ("alpha", "error", "seed")],
        [f"{gain:.9g}" for gain in scorer.scored.H.flat],
        count,
    ]
    deciding += [scorer.scoring.eval_draws, scorer.scoring.eval_sampler] * scorer.scored.uncertain
    return hashlib.sha256(json.dumps(json.loads(json.dumps(deciding), parse_int=float)).encode()).hexdigest()[:16]


def _versions() -> dict[str, str]:
    used: dict[str, str] = {
        name: str(sys.modules[name].__version__) for name in ("numpy", "numba", "cvxpy", "torch") if name in sys.modules
    }
    return {"lumishape": __version__, "python": platform.python_version(), **used}
