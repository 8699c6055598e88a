from ._entries import RECORDS, Entry, suite
from ._judging import Verdict, judged
from ._problems import PROBLEMS, suite_problem

__all__ = ["PROBLEMS", "RECORDS", "Entry", "Verdict", "judged", "suite", "suite_problem"]
