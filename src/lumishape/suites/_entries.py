"""Each problem with its record, from records/, which `python -m benchmarks.records` writes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import MappingProxyType

from lumishape.problem import Design, Problem, design_of
from lumishape.suites._problems import PROBLEMS, suite_problem

RECORDS = Path(__file__).with_name("records")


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
    """Return the problems of the leaderboard (docs/suite.md), by name.

    An entry has a `description`, the `problem`, the best known `design`, its `rate`, and the `method` that found it.
    That rate is the problem's objective as `evaluate` gives it, under error for the informed receiver. An entry also
    has the best `textbook_design` and its `textbook_rate`, and a `bound` on every scheme's objective, or None.

    >>> entry = suite()["paper"]
    >>> entry.problem.M, entry.textbook_rate < entry.rate < entry.bound
    (16, True)
    """
    return MappingProxyType({name: _entry(name) for name in PROBLEMS})
