"""A design against a problem's record."""

from typing import NamedTuple

from lumishape.problem import DEFAULT_DRAWS, Design, Draws, require_within_problem
from lumishape.rivals import Comparison
from lumishape.runtime import InputError
from lumishape.suites._entries import Entry

_PROGRESS = 1e-4  # of a record; less is the same optimum, climbed a little further
_ERRORS = 3  # paired standard errors, by which a record must be beaten too


class Verdict(NamedTuple):
    rate: float
    error: float
    is_record: bool


def judged(entry: Entry, design: Design) -> Verdict:
    """Score the design on the entry's own draws, whichever its run used."""
    comparison = Comparison(entry.problem, Draws(entry.problem, DEFAULT_DRAWS))
    own = comparison.objective_of(design)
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
