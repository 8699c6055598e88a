"""Maps the sum rate as one user moves over the floor, or the leakage as an eavesdropper does."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lumishape.evaluation.design_rates import sum_rates
from lumishape.evaluation.secrecy import leaks
from lumishape.model.channel.room import Room
from lumishape.model.design import Design
from lumishape.model.problem import Problem, without_error
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.progress_bar import ProgressBar
from lumishape.runtime.settings import SettingsGroup, checked, setting


@dataclass(frozen=True, kw_only=True)
class CoverageSettings(SettingsGroup, prefix="coverage."):
    """A map of the rate over the room's floor."""

    enabled: bool = setting(
        False,
        "Whether to map the sum rate as one user moves over the floor. With eavesdroppers, a run maps the leakage "
        "instead.",
    )
    user: int = setting(1, "The user who moves, counted from 1.", ge=1)
    points: int = setting(15, "The number of positions along each side of the room.", ge=2, le=201)
    redesign: bool = setting(True, "Whether the solver designs anew at each position, or the run's design stays.")


def check_coverage(problem: Problem, settings: CoverageSettings) -> None:
    if settings.enabled:
        if problem.room is None:
            raise InputError("a coverage map needs positions, which a channel file lacks; use channel=room")
        checked("coverage.user", settings.user, int, ge=1, le=problem.K)
    if settings.enabled and not problem.J:
        made = "the solver's default design for each position" if settings.redesign else "the run's design"
        logging.getLogger("lumishape").info(f"the coverage map shows the sum rate without channel error, for {made}")


def _cell_centres(room: Room, settings: CoverageSettings) -> Array:
    """Return their x and their y, [2, points]."""
    return np.outer(room.size[:2], (np.arange(settings.points) + 0.5) / settings.points - 0.5)


def leakage_map(problem: Problem, settings: CoverageSettings, design: Design) -> dict[str, Any]:
    """Return the sum of the users' leaks, [y][x], to one listener in each cell, at the first eavesdropper's height."""
    room = problem.room
    assert room is not None
    xs, ys = _cell_centres(room, settings)
    height = (room.users if room.eavesdroppers is None else room.eavesdroppers)[0, 2]
    places = np.stack(np.broadcast_arrays(xs, ys[:, None], height), axis=-1).reshape(-1, 1, 3)
    leaked = leaks(design, room.gains(places, room.user_normals[0]) * problem.snr).sum(axis=1)
    return {"x": xs.tolist(), "y": ys.tolist(), "leakage": leaked.reshape(len(ys), len(xs)).tolist()}


def coverage_map(
    problem: Problem, settings: CoverageSettings, design: Design | Callable[[Problem], Design]
) -> dict[str, Any]:
    """Return the sum rate on the reported channel, [y][x], with `user` (from 1) at the centre of each cell.

    `design` is either kept everywhere or, if it is a function, made anew at each position.
    """
    room = problem.room
    assert room is not None
    k = settings.user - 1
    xs, ys = _cell_centres(room, settings)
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
