"""Limits the paper's two baselines to the problems that the paper poses."""

import logging
from typing import ClassVar

from lumishape.model.method import PAPER_SCOPE, FullMethod, Supports, require_support
from lumishape.model.problem import Problem, is_constrained, unconstrained
from lumishape.runtime.checks import check_instance
from lumishape.runtime.settings import SettingsGroup


class PaperMethod(FullMethod, SettingsGroup, prefix="method."):
    supports: ClassVar[Supports] = PAPER_SCOPE
    settles_noise: ClassVar[bool] = True

    def accept(self, problem: Problem, name: str) -> Problem:
        """Return the problem as the paper poses it."""
        check_instance("problem", problem, Problem)
        require_support(self, problem, name)
        if problem.uncertain:
            logging.getLogger("lumishape").warning(
                "fa and zf_ao are not robust: they design for the reported channel, and are only scored under error"
            )
        if is_constrained(problem):
            logging.getLogger("lumishape").warning(
                "fa and zf_ao ignore eavesdroppers and min_rate: they make the paper's designs, which are then scored"
            )
        return unconstrained(problem)
