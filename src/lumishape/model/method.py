"""Defines all that a method may offer beyond `solve`, and checks a method against a problem."""

import copy
import inspect
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from lumishape.model.design import Design, Solution
from lumishape.model.problem import (
    Problem,
    allowed_orders,
    is_constrained,
    moves_levels,
    shapes_probabilities,
    stream_count,
    table_size,
)
from lumishape.model.receivers import RECEIVERS, receiver_named
from lumishape.model.transmitter.limits import TOLERANCE
from lumishape.rates.constellations import even_levels, uniform_pmfs, within
from lumishape.rates.decoding import access_of
from lumishape.runtime.checks import InputError
from lumishape.runtime.compile import compile_seconds
from lumishape.runtime.progress_bar import now_doing

_MOST_DIMMED, _MOST_DIMMED_DRIVES = 2**20, 2**25  # combinations and drives, as for exact rates

Supports = Mapping[str, tuple[object, ...]]
PAPER_SCOPE: Supports = {
    "shaping": ("pcs", "uniform"),
    "objective": ("mean",),
    "weights": (False,),
    "dimming": (False,),
    "access": ("linear",),
    "decoder": ("symbol",),
    "order": ("fixed",),
    "transmitter": ("linear",),
}


def _unheard(*news: Any) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Job:
    """What a run offers to a method's `solve_job`: a folder for checkpoints, and a way to report its progress.

    Args:
        checkpoints: a folder that is kept when the job is continued.
        record: about the run, for each checkpoint to hold.
        report: takes each history entry, live.
        show_progress: whether a progress bar is wanted.
        report_stage: takes the name and each entry of a stage that comes before the history, such as a race.

    >>> from lumishape import Textbook
    >>> entries = []
    >>> solution = Textbook().solve_job(Problem([[1.0]], M=2), Job(report=entries.append))
    >>> entries == solution.history
    True
    """

    checkpoints: Path | None = None
    record: Mapping[str, Any] = field(default_factory=dict)
    report: Callable[[dict[str, float]], None] = _unheard
    show_progress: bool = True
    report_stage: Callable[[str, dict[str, float]], None] = _unheard


class FullMethod:
    """Every part that a method may have, with its default. Inherit from it, or define just the parts you need.

    >>> class UniformOnly(FullMethod):
    ...     supports = {"shaping": ("uniform",)}
    ...
    ...     def solve(self, problem):
    ...         return Solution(Design(np.eye(problem.N, problem.K), np.full((problem.K, problem.M), 1 / problem.M)))
    >>> UniformOnly().solve_job(Problem([[1.0]], M=2, shaping="uniform"), Job()).status
    'converged'
    """

    # The values that it takes of a Problem's shaping, objective, access, decoder, order and transmitter, and whether
    # it takes "weights", "dimming", "eavesdroppers" and "min_rate". A choice that is left out is not limited.
    supports: ClassVar[Supports] = {}
    decides: ClassVar[tuple[str, ...]] = ()  # of "order" and "access", those that it settles itself
    any_channel: ClassVar[bool] = False  # true for a trained model that designs for other channels too
    any_snr: ClassVar[bool] = False  # likewise for other A/σ
    settles_noise: ClassVar[bool] = False  # true if it takes `hardware` itself, and not one flat problem after another

    def solve(self, problem: Problem) -> Solution:
        raise NotImplementedError

    def check_problem(self, problem: Problem) -> None:
        """Raise InputError for a problem that it cannot solve, before any work starts."""

    def solve_job(self, problem: Problem, job: Job) -> Solution:
        """Solve, with live progress, and from the job's checkpoints if it has some."""
        solution = self.solve(problem)
        for entry in getattr(solution, "history", ()):
            job.report(entry)
        return solution

    def extra_metrics(self, problem: Problem, solution: Solution, draws: Any) -> dict[str, Any]:
        """Return more metrics of a solution. `draws` yields the evaluator's (group, channels times A/σ)."""
        return {}

    def nonrobust_designs(self, problem: Problem) -> tuple[Design, Design] | None:
        """Return what a design under error is compared with, per receiver; None for the gradient method's."""
        return None


class _Completed(FullMethod):
    def __init__(self, method: object) -> None:
        for part in (name for name in vars(FullMethod) if not name.startswith("_") and hasattr(method, name)):
            setattr(self, part, getattr(method, part))


def as_full_method(method: object) -> FullMethod:
    """Return the method with defaults for the parts that it lacks."""
    return method if isinstance(method, FullMethod) else _Completed(method)


def require_exact_light(problem: Problem) -> None:
    """Refuse a dimmed nonlinear transmitter whose mean light could only be sampled."""
    count = table_size(problem)
    if problem.dimming is not None and (count > _MOST_DIMMED or count * problem.N > _MOST_DIMMED_DRIVES):
        raise InputError(
            f"to meet dimming exactly, a nonlinear transmitter's drives are summed over all {count:.3g} combinations "
            "of symbols, which is too many; lower M, or use transmitter=linear"
        )


def require_support(method: FullMethod, problem: Problem, name: str) -> None:
    require_exact_light(problem)
    if not isinstance(method.supports, Mapping):  # a user's method may mean something else by that name
        return
    for choice, values in method.supports.items():
        if choice in ("weights", "dimming", "eavesdroppers", "min_rate"):
            value: object = getattr(problem, choice) is not None
            wanted = choice
        else:
            value = problem.chosen.objective.name if choice == "objective" else getattr(problem, choice, values[0])
            wanted = f"{choice}={value} (only {', '.join(map(str, values))})"
        if value not in values:
            raise InputError(f"method={name} does not support {wanted}; use method=gradient")


def require_receiver(problem: Problem, receiver: str) -> None:
    receiver_named(receiver).check(problem.chosen.objective)


def with_receiver(kind: Any, settings: Mapping[str, Any], receiver: str) -> dict[str, Any]:
    """Return the arguments of a method's class, with the run's receiver if the class takes one."""
    parameter = inspect.signature(kind).parameters.get("receiver")
    if parameter is None or parameter.default not in (parameter.empty, None, *RECEIVERS):
        return dict(settings)
    return {"receiver": receiver, **settings}


def score_name(problem: Problem) -> str:
    """Return what a history calls the objective: "sum_rate" only where it is the evaluator's sum rate."""
    objective, _, decoder, _ = problem.chosen
    is_plain = objective.is_sum and problem.weights is None and decoder.metric("sum_rate") == "sum_rate"
    return "sum_rate" if is_plain and not problem.uncertain and not is_constrained(problem) else "objective"


def timed_solution(method: FullMethod, problem: Problem, job: Job) -> Solution:
    """Call a method that may be a user's own, and hold it to the problem. Compiling does not count as its time."""
    now_doing("designing")
    started = time.perf_counter() - compile_seconds()
    solution = method.solve_job(problem, job)
    seconds = time.perf_counter() - compile_seconds() - started
    if not isinstance(solution, Solution) or not isinstance(solution.design, Design):
        raise InputError(f"solve must return lumishape.Solution(Design(...)) (got {type(solution).__name__})")
    require_within_problem(solution.design, problem, method.decides)
    if solution.seconds is not None:
        return solution
    timed = copy.copy(solution)  # a user's subclass may take other arguments
    object.__setattr__(timed, "seconds", seconds)
    return timed


def require_within_problem(design: Design, problem: Problem, decided: tuple[str, ...] = ()) -> None:
    """Refuse a design that takes more freedom than the problem gives."""
    if design.nonlinear and not table_size(problem):
        raise InputError("the method's design is nonlinear, which transmitter=linear forbids")
    M = design.P.shape[1]
    shaped = np.abs(design.P - uniform_pmfs(design.orders, M)).max() > TOLERANCE
    if shaped and not shapes_probabilities(problem):
        raise InputError(f"the method shaped the probabilities, which shaping={problem.shaping} forbids")
    shifts = np.abs(design.amplitudes - even_levels(design.orders, M))[within(design.orders, M)]
    if shifts.max() > TOLERANCE and not moves_levels(problem):
        raise InputError(f"the method moved the amplitudes, which shaping={problem.shaping} forbids")
    if "order" not in decided and problem.M == M and not set(design.orders) <= set(allowed_orders(problem)):
        raise InputError(f"the method chose orders {design.orders.tolist()}, which order={problem.order} forbids")
    access = access_of(design.decoding, len(design.P))
    wanted = access_of(problem.chosen.access.decoding(range(problem.K)), stream_count(problem))
    if "access" not in decided and access and access is not wanted:
        raise InputError(
            f"the method's design is for access={access.name}, not access={problem.access}; give it `decoding`"
        )
