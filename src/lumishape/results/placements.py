"""Draws random user positions for a run, and averages its metrics over them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lumishape.evaluation.errors import standard_error
from lumishape.evaluation.evaluator import Score
from lumishape.model.channel.room import Room, with_users
from lumishape.model.problem import Problem
from lumishape.model.zero_forcing import obstacle
from lumishape.results.units import scaled_rates
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.random_streams import RandomStream, generator

_TRIES = 1000


def placed_problems(room: Room, count: int, pose: Callable[[Array, Room], Problem]) -> tuple[list[Problem], int]:
    """Return the placements, and how many were drawn again. Placement i is the same for every method and count.

    A placement is drawn again if a user sees no LED or, with enough LEDs, zero forcing is impossible.
    """
    problems, redrawn = [], 0
    for index in range(count):
        rng = generator(room.seed, RandomStream.PLACEMENT, index)
        for _ in range(_TRIES):
            users = room.scatter(room.users[:, 2], rng)
            H = room.gains(users)
            if H.any(axis=1).all() and (len(H) > H.shape[1] or obstacle(H) is None):
                problems.append(pose(H, with_users(room, users)))
                break
            redrawn += 1
        else:
            raise InputError(
                f"{_TRIES} placements in a row left a user unlit or inseparable; add LEDs or widen channel.fov_deg"
            )
    return problems, redrawn


def averaged(scores: Sequence[dict[str, Any]]) -> Score:
    """Return the mean of each metric, with the standard error of that mean over placements.

    On hardware, a rate per symbol is the mean over all symbols sent, so the throughput stays its product with theirs.
    """
    if "symbol_rate" in scores[0]:
        mean = float(np.mean([each["symbol_rate"] for each in scores]))
        scores = [scaled_rates(each, each["symbol_rate"] / mean) for each in scores]
    metrics: dict[str, Any] = {}
    replicates = {}
    for name in scores[0]:
        values = [each.get(name) for each in scores]
        if name != "worst_found_H" and not name.endswith("_se") and None not in values:
            metrics[name] = np.mean(np.array(values), axis=0).tolist()
            metrics[f"{name}_se"] = standard_error(values)
            if name.endswith(("_rate", "_gain", "throughput")):
                replicates[name] = values
    return Score(metrics, replicates)  # type: ignore[arg-type]
