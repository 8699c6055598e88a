"""What the paper's two baselines can design for."""

import logging

from lumishape._checks import InputError
from lumishape.problem import Problem


def require_paper_problem(problem: Problem, method: str) -> None:
    others = "use method=gradient or method=ae"
    if problem.shaping not in ("pcs", "uniform"):
        raise InputError(f"method={method} cannot move amplitudes (shaping={problem.shaping}); {others}")
    if problem.objective != "mean":
        raise InputError(f"method={method} cannot maximise objective={problem.objective}; {others}")
    if problem.weights is not None:
        raise InputError(f"method={method} maximises the plain sum rate and takes no weights; {others}")
    if problem.uncertain:
        logging.getLogger("lumishape").warning(
            f"method={method} is not robust: it designs for the estimated channel, and the channel error "
            f"applies only in evaluation; for a robust design {others}"
        )
