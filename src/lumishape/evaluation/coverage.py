"""Maps the sum rate as one user moves over the floor."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lumishape.evaluation.design_rates import sum_rates
from lumishape.model.design import Design
from lumishape.model.problem import Problem, without_error
from lumishape.runtime.checks import InputError
from lumishape.runtime.progress_bar import ProgressBar
from lumishape.runtime.settings import SettingsGroup, checked, setting


@dataclass(frozen=True, kw_only=True)
class CoverageSettings(SettingsGroup, prefix="coverage."):
    """A map of the rate over the room's floor."""

    enabled: bool = setting(False, "Whether to make the map.")
    user: int = setting(1, "The user who moves, counted from 1.", ge=1)
    points: int = setting(15, "The number of positions along each side of the room.", ge=2, le=201)
    redesign: bool = setting(True, "Whether the solver designs anew at each position, or the run's design stays.")


def check_coverage(problem: Problem, settings: CoverageSettings) -> None:
    if settings.enabled:
        if problem.room is None:
            raise InputError("a coverage map needs positions, which a channel file lacks; use channel=room")
        checked("coverage.user", settings.user, int, ge=1, le=problem.K)
        made = "the solver's default design for each position" if settings.redesign else "the run's design"
        logging.getLogger("lumishape").info(f"coverage maps the mutual information's sum, without error, of {made}")


def coverage_map(
    problem: Problem, settings: CoverageSettings, design: Design | Callable[[Problem], Design]
) -> dict[str, Any]:
    """Return the sum rate on the reported channel, [y][x], with `user` (from 1) at the centre of each cell.

    `design` is either kept everywhere or, if it is a function, made anew at each position.
    """
    room = problem.room
    assert room is not None
    k = settings.user - 1
    centres = (np.arange(settings.points) + 0.5) / settings.points - 0.5
    xs = centres * room.size[0]
    ys = centres * room.size[1]
    rates = np.zeros((len(ys), len(xs)))

    def rate_at(x: float, y: float) -> float:
        H = problem.H.copy()
        H[k] = room.gains(np.array([[x, y, room.users[k, 2]]]), room.user_normals[k])[0]
        if isinstance(design, Design):
            return float(sum_rates(design, problem.gains(H)[None])[0])
        lit = H.any(axis=1)  # a user who sees no LED leaves the room to the others
        if not lit.any():
            return 0.0
        noise = None if problem.noise is None else problem.noise[lit]
        moved = replace(without_error(problem), H=H[lit], room=None, objective="mean", weights=None, noise=noise)
        return float(sum_rates(design(moved), moved.G[None])[0])

    with ProgressBar("coverage", rates.size, delay=2) as bar:
        for row, column in np.ndindex(rates.shape):
            rates[row, column] = rate_at(xs[column], ys[row])
            bar.advance()
    redesigned = not isinstance(design, Design)
    return {
        "user": settings.user,
        "redesigned": redesigned,
        "x": xs.tolist(),
        "y": ys.tolist(),
        "sum_rate": rates.tolist(),
    }
