"""Writes a design that was made in Python into a run folder like any other."""

import logging
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from lumishape.evaluation.equalizer import check_echoes
from lumishape.evaluation.evaluator import check_fit
from lumishape.model.design import Design, Solution
from lumishape.model.method import FullMethod, require_receiver, require_within_problem
from lumishape.model.problem import Problem
from lumishape.model.receivers import INFORMED, receiver_named
from lumishape.model.records import problem_record
from lumishape.results.folders import JOB_NAME, back_up, holds_work, locked
from lumishape.results.result import Result, receiver_of
from lumishape.results.result_file import FAILURE_NAME, RESULT_NAME, write_result
from lumishape.results.scorer import Scorer, Scoring, result_from
from lumishape.runtime.checks import InputError, check_instance


def save(
    folder: str | os.PathLike[str],
    problem: Problem,
    solution: Solution | Design,
    *,
    label: str | None = None,
    receiver: str | None = None,
) -> Result:
    """Score a design beside its rivals, and write a run that `load`, evaluate.py and the report read.

    `label` names it in reports. It is scored for the solution's own receiver, or a bare design for the informed one,
    unless `receiver` says otherwise. It returns what `load` would. A run that the folder already holds moves to
    superseded-N.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be a path (got {type(folder).__name__})")
    check_instance("problem", problem, Problem)
    if isinstance(solution, Design):
        solution = Solution(solution, status="given", receiver=receiver or INFORMED.name)
    if not isinstance(solution, Solution) or not isinstance(solution.design, Design):
        raise InputError(f"solution must be a Solution or a Design (got {type(solution).__name__})")
    receiver = receiver or solution.receiver
    require_receiver(problem, receiver)
    check_echoes(problem)
    check_fit(problem, solution.design)
    # A textbook scheme settles these two itself, and a Solution does not say who made it.
    require_within_problem(solution.design, problem, decided=("order", "access"))

    config = _config(problem) | {"label": label if label is None else str(label), "receiver": receiver}
    if receiver != receiver_named(solution.receiver).name:
        config["design_receiver"] = solution.receiver
    scorer = Scorer(eval_problem=problem, receiver=receiver_of(config))
    result = result_from(config, scorer, [scorer.score(problem, FullMethod(), solution)])
    folder = Path(folder).expanduser()
    try:
        _write(folder, result)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    return replace(result, model=solution.model)


def _config(problem: Problem) -> dict[str, Any]:
    """Return the keys that train.py would have recorded."""
    config = {key: value for key, value in problem_record(problem).items() if key not in ("H", "room")}
    if config["hardware"] is None:
        del config["hardware"]
    config |= {"num_users": problem.K, "num_leds": problem.N, "placements": 1, "method": {"name": "python"}}
    return config | {"eval_alpha": problem.alpha, "eval_error": config["error"]} | asdict(Scoring())


def _write(folder: Path, result: Result) -> None:
    with locked(folder):
        if holds_work(folder):
            backup = back_up(folder, None)
            logging.getLogger("lumishape").warning(f"warning: {folder} held a run, which is now in {backup.name}")
        for stale in (FAILURE_NAME, JOB_NAME):
            (folder / stale).unlink(missing_ok=True)
        write_result(folder / RESULT_NAME, result)
