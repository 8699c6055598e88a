"""What the paper's two baselines can design for."""

import logging
from typing import ClassVar

from lumishape.problem import PAPER_SCOPE, FullMethod, Problem, Supports, require_support
from lumishape.runtime import check_instance


class PaperMethod(FullMethod):
    supports: ClassVar[Supports] = PAPER_SCOPE
    settles_noise: ClassVar[bool] = True

    def accept(self, problem: Problem, name: str) -> None:
        check_instance("problem", problem, Problem)
        require_support(self, problem, name)
        if problem.uncertain:
            logging.getLogger("lumishape").warning(
                f"method={name} is not robust: it designs for the reported channel, and the channel error "
                "applies only in evaluation; for a robust design use method=gradient or method=ae"
            )
