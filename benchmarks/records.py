"""Keeps the suite's records: python -m benchmarks.records [FOLDER...].

A problem without a record gets one from a long search. The runs in the folders then challenge the records,
and their leaderboard goes into the docs.
"""

import csv
import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.pages import fill, markdown
from lumishape import Autoencoder, Design, Gradient, InputError, Problem, Textbook, suite
from lumishape.evaluation.bounds.certificate import certified
from lumishape.evaluation.evaluator import meets_floors, objective_metric, score
from lumishape.model.draws import DEFAULT_DRAWS, Draws
from lumishape.model.method import require_within_problem
from lumishape.model.receivers import INFORMED
from lumishape.model.records import design_of, design_record
from lumishape.results.result_file import read_result
from lumishape.results.suite.entries import RECORDS
from lumishape.results.suite.problems import PROBLEMS, suite_problem

_EFFORT, _SEEDS = 4, 3
_SCORING_SEED, _SCORING_DRAWS = 99, 2**15  # so that a record is not picked for its luck on the draws that state it
_PROGRESS = 1e-5  # bit
_LARGE, _DIGITS = 1000, 4  # a nonlinear design's arrays of this size are rounded, to keep the suite small


def _objective(problem: Problem, design: Design, draws: int = DEFAULT_DRAWS) -> float:
    metrics = score(design, Draws(problem, draws), [INFORMED]).metrics
    return float(metrics[objective_metric(problem, INFORMED)]) if meets_floors(metrics) else -np.inf


def _scored(problem: Problem, design: Design) -> float:
    return _objective(replace(problem, seed=_SCORING_SEED), design, _SCORING_DRAWS)


def _stored(design: Design) -> dict[str, Any]:
    record = design_record(design)
    for name, values in (record["nonlinear"] or {}).items():
        if np.size(values) > _LARGE:
            record["nonlinear"][name] = np.round(values, _DIGITS).tolist()
    return record


def _bound(problem: Problem, design: Design) -> float | None:
    """The proof is for the sum rate on the reported channel."""
    if objective_metric(problem, INFORMED) not in ("mean_sum_rate", "mean_bitwise_sum_rate") or problem.uncertain:
        return None
    return float(certified(problem, 60, design)["capacity_upper_bound"])


def _searched(problem: Problem) -> Iterator[tuple[str, Design]]:
    try:
        for seed in range(_SEEDS):
            yield (
                f"gradient method.effort={_EFFORT}",
                Gradient(effort=_EFFORT).solve(replace(problem, seed=seed)).design,
            )
    except InputError:
        yield "ae", Autoencoder().solve(problem).design


def _entered(name: str, folders: list[Path]) -> Iterator[tuple[str, Design]]:
    for path in sorted(path for folder in folders for path in folder.rglob(f"*problem={name}*/result.json")):
        result = read_result(path)
        if result.config.get("problem") == name:
            settings = [f"{key}={value}" for key, value in result.overrides.items() if key.startswith("method.")]
            yield " ".join([result.config["method"]["name"], *settings]), result.design


def _first_record(problem: Problem) -> dict[str, Any]:
    textbook = Textbook().solve(problem).design
    return {
        "textbook_rate": _objective(problem, textbook),
        "bound": _bound(problem, textbook),
        "textbook_design": design_record(textbook),
    }


def _updated(name: str, record: dict[str, Any] | None, folders: list[Path]) -> dict[str, Any]:
    problem = suite_problem(name)
    challengers = list(_entered(name, folders))
    best = -np.inf
    if record is None:
        record = _first_record(problem)
        challengers = [*_searched(problem), *challengers]
    else:
        best = _scored(problem, design_of(record["design"]))
    for method, design in challengers:
        try:
            require_within_problem(design, problem)
        except InputError:
            continue
        stored = _stored(design)
        if (value := _scored(problem, design_of(stored))) > best + _PROGRESS:
            best = value
            record |= {"rate": _objective(problem, design_of(stored)), "method": method, "design": stored}
            print(f"{name}: {record['rate']:.4f} by {method}; textbook {record['textbook_rate']:.4f}", flush=True)
    return record


def main(folders: list[Path]) -> None:
    for name in PROBLEMS:
        path = RECORDS / f"{name}.json"
        record = _updated(name, json.loads(path.read_text()) if path.exists() else None, folders)
        lines = (f' "{key}": {json.dumps(record[key], separators=(",", ":"))}' for key in sorted(record))
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    rows = [
        [
            f"`{name}`",
            each.description,
            str(each.problem.M),
            f"{each.problem.snr_db:g}",
            f"{each.rate:.3f}",
            f"{each.textbook_rate:.3f}",
            f"{each.bound:.3f}" if each.bound else "",
        ]
        for name, each in suite().items()
    ]
    fill("problems", markdown(["`problem=`", "Is", "M", "A/σ, dB", "Best known", "Textbook", "Bound"], rows))
    for board in (path for folder in folders for path in folder.rglob("leaderboard.csv")):
        header, *standings = csv.reader(board.read_text("utf-8-sig").splitlines())
        fill("leaderboard", markdown([name.capitalize() for name in header], standings))


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
