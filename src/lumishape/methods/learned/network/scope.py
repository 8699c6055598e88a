"""What a network was trained for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lumishape.methods.learned.network.settings import NetworkSettings
from lumishape.model.method import require_support
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array, InputError

_OF_USERS = ("users", "num_users", "user_normals", "user_height", "seed")


def require_fit(settings: NetworkSettings, trained: Problem, problem: Problem) -> None:
    require_support(settings, problem, "network")
    for name in ("M", "shaping"):
        if getattr(problem, name) != getattr(trained, name):
            raise InputError(f"this network designs for {name}={getattr(trained, name)}, not {getattr(problem, name)}")


def beyond_ranges(
    settings: NetworkSettings, trained: Problem, H: Array, snr_db: Array, alpha: Array, norms: list[float]
) -> Iterator[str]:
    """Yield each way in which channels [B, K, N] differ from training, in which users' channels had these `norms`."""
    for name, values, ends in (
        ("snr_db", snr_db.tolist(), settings.snr_range or [trained.snr_db] * 2),
        ("alpha", alpha.tolist(), settings.alpha_range or [trained.alpha] * 2),
        ("num_users", [H.shape[1]], settings.users_range or [trained.K] * 2),
        ("num_leds", [H.shape[2]], [trained.N] * 2),
    ):
        if min(values) < ends[0] - 1e-9 or max(values) > ends[1] + 1e-9:
            yield f"{name}={ends[0]:g} to {ends[1]:g}" if ends[0] < ends[1] else f"{name}={ends[0]:g}"
    sizes = np.linalg.norm(H, axis=-1)
    if sizes.min() < norms[0] / 1.5 or sizes.max() > norms[1] * 1.5:
        yield f"channels with norms of {norms[0]:.2g} to {norms[1]:.2g}"


def beyond_room(settings: NetworkSettings, trained: Problem, problem: Problem) -> Iterator[str]:
    if problem.error is not trained.error and not all(
        map(_same, vars(trained.error).values(), vars(problem.error).values())
    ):
        yield "another law of error"
    if trained.error.samples is not None and not np.array_equal(trained.H, problem.H):
        yield "the one channel of its recording"
    mine, theirs = trained.room, problem.room
    if mine is not None and theirs is not None and theirs is not mine and not settings.channels:
        names = [name for name in vars(mine) if name not in _OF_USERS]
        heights = (
            theirs.users[:, 2].min() < mine.users[:, 2].min() - 0.1
            or theirs.users[:, 2].max() > mine.users[:, 2].max() + 0.1
        )
        if not all(_same(getattr(mine, name), getattr(theirs, name)) for name in names):
            yield "another room"
        elif heights or (theirs.user_normals @ mine.user_normals.T).max(axis=1).min() < 0.99:
            yield "users at other heights or angles"


def _same(mine: Any, theirs: Any) -> bool:
    if isinstance(mine, np.ndarray) or isinstance(theirs, np.ndarray):
        return bool(np.shape(mine) == np.shape(theirs) and np.abs(mine - theirs).max() < 1e-9)
    return bool(mine == theirs)
