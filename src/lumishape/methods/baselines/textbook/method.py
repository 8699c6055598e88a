"""Tunes every textbook scheme that a problem allows, and returns the best."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from lumishape.evaluation.design_rates import own_score
from lumishape.evaluation.settle import Settled, settle
from lumishape.methods.baselines.textbook.cells import Cells, Exponential, OnOff
from lumishape.methods.baselines.textbook.linear import Inverse
from lumishape.methods.baselines.textbook.projection import Projection
from lumishape.methods.baselines.textbook.scheme import Scheme
from lumishape.methods.baselines.textbook.secrecy import Jamming, Nulling
from lumishape.methods.baselines.textbook.tuning import Tuning, channels_for
from lumishape.model.design import Design, Solution
from lumishape.model.method import FullMethod, Job, require_exact_light, require_receiver, score_name
from lumishape.model.problem import Problem
from lumishape.model.receivers import receiver_named, receiver_setting
from lumishape.runtime.checks import InputError, check_instance
from lumishape.runtime.progress_bar import ProgressBar
from lumishape.runtime.random_streams import RandomStream
from lumishape.runtime.settings import SettingsGroup, setting

_SCHEMES: dict[str, type[Scheme]] = {
    kind.name: kind for kind in (Cells, Inverse, OnOff, Exponential, Projection, Nulling, Jamming)
}
_CONTENDING = 0.15  # below the best objective, relative; more draws could not lift a scheme from further behind
_CHOOSING_DRAWS = 512
_DIGITS = 7  # to which two schemes tie; the earlier, simpler one then wins


@dataclass(frozen=True, kw_only=True)
class Textbook(FullMethod, SettingsGroup, prefix="method."):
    """A textbook scheme, with its few numbers tuned on the problem's own objective and error.

    The schemes are one user per LED, the regularised inverse, two kinds of dimmed pulses, symbol-level projection,
    and nulling or jamming of eavesdroppers. Each user gets any number of levels up to M, or nothing, and decodes
    only its own stream.

    >>> solution = Textbook(scheme="cells").solve(Problem([[1.0, 0.1], [0.1, 1.0]], M=4, snr_db=10))
    >>> solution.design.W.tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """

    scheme: str | None = setting(None, "The scheme to tune; by default the best that the problem allows.", _SCHEMES)
    receiver: str = receiver_setting()

    decides: ClassVar[tuple[str, ...]] = ("order", "access")
    settles_noise: ClassVar[bool] = True

    def check_problem(self, problem: Problem) -> None:
        check_instance("problem", problem, Problem)
        require_receiver(problem, self.receiver)
        require_exact_light(problem)
        if self.scheme is not None and (lack := _SCHEMES[self.scheme].obstacle(problem)):
            raise InputError(f"method.scheme={self.scheme} needs {lack}")

    def solve(self, problem: Problem) -> Solution:
        return self.solve_job(problem, Job(show_progress=False))

    def solve_job(self, problem: Problem, job: Job) -> Solution:
        with ProgressBar("textbook settings tried", None, job.show_progress, delay=2) as bar:
            name, design, value = best_scheme(self, problem, bar.advance)
        entry = {"step": 0, score_name(problem): problem.chosen.objective.value_of_rate(value)}
        job.report(entry)
        return Solution(design, f"tuned {name}", [entry], receiver=self.receiver)


def best_scheme(method: Textbook, problem: Problem, tried: Callable[[int], None]) -> tuple[str, Design, float]:
    """Return its name, its design, and its objective on unseen draws. `tried` hears of each batch of settings."""
    method.check_problem(problem)
    receiver = receiver_named(method.receiver)
    names = [name for name, kind in _SCHEMES.items() if method.scheme in (None, name) and not kind.obstacle(problem)]
    if problem.hardware is not None:  # each scheme meets a noise of its own
        settled = [_settled(replace(method, scheme=name), problem, tried) for name in names]
        _, solution, met = max(settled, key=lambda each: each.met.per_second)
        return solution.status, solution.design, met.rate
    tunings = [Tuning(_SCHEMES[name](problem, receiver), tried) for name in names]

    while tunings[0].ahead:
        for tuning in tunings:
            tuning.refine()
        best = max(tuning.value for tuning in tunings)
        tunings = [tuning for tuning in tunings if tuning.value >= best - _CONTENDING * abs(best)]

    unseen = channels_for(problem, _CHOOSING_DRAWS, RandomStream.VALIDATION)
    finalists = []
    for tuning in tunings:
        design = tuning.scheme.design(tuning.leaders[0])
        value, _ = own_score(problem, design, unseen, receiver)
        finalists.append((tuning.scheme.name, design, value))
    return max(finalists, key=lambda finalist: round(finalist[2], _DIGITS))


def _settled(method: Textbook, problem: Problem, tried: Callable[[int], None]) -> Settled:
    def solve(flat: Problem) -> Solution:
        name, design, _ = best_scheme(method, flat, tried)
        return Solution(design, name)

    return settle(problem, solve, receiver_named(method.receiver))
