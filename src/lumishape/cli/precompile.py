"""Compiles the kernels on a spare core: a second process runs a tiny job while the real one imports torch."""

import atexit
import contextlib
import subprocess
import sys
from functools import cache

from lumishape.evaluation.evaluator import evaluate
from lumishape.methods.gradient.ascent import solver_awaits_compiling
from lumishape.methods.gradient.method import Gradient
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.runtime.threads import thread_count


def precompile() -> None:
    """Call the compiled code in about the order in which the main job does."""
    problem = Problem([[1.0, 0.5], [0.5, 1.0]], 4, 5, alpha=0.1)
    evaluate(problem, Design([[0.5, 0.0], [0.0, 0.5]], [[0.25] * 4] * 2), draws=2)
    Gradient(starts=1, rounds=0, draws=16).solve(problem)


@cache
def precompile_elsewhere() -> None:
    """Start that process if there is a core for it and code to compile. It ends with this one."""
    if thread_count() == 1 or not solver_awaits_compiling():
        return
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError):  # then the job compiles alone
        process = subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet)
        atexit.register(process.wait)
        atexit.register(process.kill)  # these run in reverse


if __name__ == "__main__":
    precompile()
