"""How much the solver's answer depends on its seed, and whether it says so: python -m benchmarks.searches [ROOMS].

The solver was developed on the sets of rooms before `REPORTED_ROOMS`. Run it again to continue.
"""

import json
import os
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.pages import fill, markdown
from benchmarks.random_problems import case, in_words
from benchmarks.timing import Row, duration
from lumishape.evaluation.evaluator import objective_metric, score
from lumishape.model.draws import Draws
from lumishape.model.receivers import receiver_named
from lumishape.runtime.threads import thread_count

PROBLEMS, CROWDED_ROOMS, SEEDS = 200, 20, 5
AGREEMENT, FAR = 0.002, 0.01  # relative
AGREEING_SHARE = 0.97  # of the problems
REPORTED_ROOMS = 26
_KNOWN_SHARE = 211 / 220  # a known shortfall in those rooms, held to its present value
_SCORING_SEED = 99  # the same draws for all five designs, and none that they were made on
_SCORING_DRAWS = 2**14
_FOR_A_TAIL_OR_MINIMUM = 8  # times as many; with fewer, the scores' own error passes for a miss
_FOLDER = Path(__file__).parents[1] / "outputs" / "searches"


class Runs(NamedTuple):
    """One problem, with an entry per seed."""

    kind: str
    words: str
    values: list[float]
    sure: list[bool]
    seconds: list[float]

    @property
    def shortfalls(self) -> np.ndarray:
        return 1 - np.array(self.values) / max(self.values)


def _runs(name: tuple[int, int, bool]) -> Runs:
    path = _FOLDER / "{}-{}-{}.json".format(*name)
    if path.exists():
        return Runs(**json.loads(path.read_text()))
    os.environ["OMP_NUM_THREADS"] = "1"  # a core for each problem
    threadpool_limits(1)
    method, problem = case(*name)
    kind = "tables" if problem.transmitter == "nonlinear" else "linear"
    if problem.uncertain:
        kind += ", under error"
    runs = Runs("crowded rooms" if name[2] else kind, in_words(method, problem), [], [], [])
    receiver = receiver_named(method.receiver)
    objective = problem.chosen.objective
    count = _SCORING_DRAWS
    if objective.tail < 1 or objective.has_kinks:
        count *= _FOR_A_TAIL_OR_MINIMUM
    draws = Draws(replace(problem, seed=_SCORING_SEED), count)
    for seed in range(SEEDS):
        started = time.process_time()
        solution = method.solve(replace(problem, seed=seed))
        runs.seconds.append(time.process_time() - started)
        metrics = score(solution.design, draws, [receiver]).metrics
        runs.values.append(metrics[objective_metric(problem, receiver)])
        runs.sure.append(bool(solution.details["search_sure"]))
    path.write_text(json.dumps(runs._asdict()))
    return runs


def _row(kind: str, problems: Sequence[Runs]) -> Row:
    shortfalls = np.array([runs.shortfalls for runs in problems])
    sure = np.array([runs.sure for runs in problems])
    missed = shortfalls > AGREEMENT
    return [
        kind,
        f"{(~missed).all(axis=1).sum()} of {len(problems)}",
        f"{(shortfalls > FAR).sum()} of {shortfalls.size}",
        f"{shortfalls.max():.2%}",
        f"{missed[sure].sum()} of {sure.sum()}",
        f"{missed[~sure].sum()} of {(~sure).sum()}",
        duration(float(np.median([runs.seconds for runs in problems]))),
    ]


def _unmet(problems: Sequence[Runs], rooms: int) -> Iterator[tuple[str, bool]]:
    """Yield each target that is missed, and whether that is a known shortfall. A NaN misses every target."""
    for runs in problems:
        if np.isnan(runs.shortfalls).any():
            yield f"{runs.words}: a rate is NaN", False
        elif (sure := runs.shortfalls[runs.sure].max(initial=0)) > FAR:
            yield f"{runs.words}: a sure run is {sure:.2%} short of the best, and the target is {FAR:.0%}", False
    share = np.mean([runs.shortfalls.max() <= AGREEMENT for runs in problems])
    if share < AGREEING_SHARE:
        known = rooms == REPORTED_ROOMS and share >= _KNOWN_SHARE
        yield f"{share:.1%} of the problems agree, and the target is {AGREEING_SHARE:.0%}", known


def main(rooms: int) -> None:
    _FOLDER.mkdir(parents=True, exist_ok=True)
    names = [(rooms, index, False) for index in range(PROBLEMS)]
    names += [(rooms, index, True) for index in range(CROWDED_ROOMS)]
    problems = []
    with ProcessPoolExecutor(thread_count()) as pool:
        for runs in pool.map(_runs, names):
            problems.append(runs)
            if runs.shortfalls.max() > AGREEMENT:
                print(f"{runs.words}: {(100 * runs.shortfalls).round(2)}% short, sure {runs.sure}", flush=True)
    kinds = sorted({runs.kind for runs in problems})
    rows = [_row(kind, [runs for runs in problems if runs.kind == kind]) for kind in kinds]
    header = [
        "Problems",
        "All seeds agree",
        "Runs 1% short",
        "Worst run",
        "Misses if sure",
        "If not sure",
        "Median time on one core",
    ]
    table = markdown(header, [*rows, _row("all", problems)])
    print(table)
    fill("searches", table)
    unmet = dict(_unmet(problems, rooms))
    for words in filter(unmet.get, unmet):
        print(f"known shortfall: {words}")
    if new := [words for words, known in unmet.items() if not known]:
        sys.exit(f"error: {'; '.join(new)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else REPORTED_ROOMS)
