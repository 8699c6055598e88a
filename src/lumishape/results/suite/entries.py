"""The suite's problems with their best known designs, and how a new design is scored against one."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from lumishape.evaluation.evaluator import meets_floors, score
from lumishape.model.design import Design
from lumishape.model.draws import DEFAULT_DRAWS, Draws
from lumishape.model.method import require_within_problem
from lumishape.model.problem import Problem
from lumishape.model.records import design_of
from lumishape.results.rivals.paired import Comparison, Estimate
from lumishape.results.suite.problems import PROBLEMS, suite_problem
from lumishape.runtime.checks import InputError

RECORDS = Path(__file__).with_name("records")
_PROGRESS = 1e-4  # of a record; less is the same optimum, climbed a little further
_ERRORS = 3  # paired standard errors, by which a record must be beaten too


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    description: str
    problem: Problem
    design: Design
    rate: float
    method: str
    textbook_design: Design
    textbook_rate: float
    bound: float | None


def _entry(name: str) -> Entry:
    record = json.loads((RECORDS / f"{name}.json").read_bytes())
    designs = {key: design_of(record[key]) for key in ("design", "textbook_design")}
    return Entry(description=PROBLEMS[name].description, problem=suite_problem(name), **record | designs)


@cache
def suite() -> Mapping[str, Entry]:
    """Return the problems of the leaderboard (docs/background/leaderboard.md), by name.

    An entry has a `description`, the `problem`, the best known `design`, its `rate`, and the `method` that found it.
    That rate is the problem's objective as `evaluate` gives it, under error for the informed receiver. An entry also
    has the best `textbook_design` and its `textbook_rate`, and a `bound` on every scheme's objective, or None.

    >>> entry = suite()["paper"]
    >>> entry.problem.M, entry.textbook_rate < entry.rate < entry.bound
    (16, True)
    """
    return MappingProxyType({name: _entry(name) for name in PROBLEMS})


class Verdict(NamedTuple):
    rate: float
    error: float
    is_record: bool
    meets_floors: bool = True


def against_record(entry: Entry, design: Design) -> Verdict:
    """Score the design on the entry's own draws, whichever its run used."""
    comparison = Comparison(entry.problem, Draws(entry.problem, DEFAULT_DRAWS))
    scored = score(design, comparison.draws, [comparison.receiver])
    own = Estimate.of(scored, comparison.metric)
    if not meets_floors(scored.metrics):
        return Verdict(own.value, own.error, is_record=False, meets_floors=False)
    is_record = own.value > entry.rate * (1 + _PROGRESS) and _keeps_the_rules(entry, design)
    if is_record:
        gain = own.less(comparison.objective_of(entry.design))
        is_record = gain.value > _ERRORS * gain.error
    return Verdict(own.value, own.error, is_record)


def _keeps_the_rules(entry: Entry, design: Design) -> bool:
    """A method that settles the orders itself may have solved another problem."""
    try:
        require_within_problem(design, entry.problem)
    except InputError:
        return False
    return True
