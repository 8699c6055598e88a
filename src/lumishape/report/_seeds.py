"""Runs that differ only by their seed are one row of a table, and one point of a figure."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lumishape.report._runs import Run, grouped, is_number, varied_keys

SEEDS = ("seed", "channel.seed")
Measure = Callable[[Run], tuple[Any, float]]  # a value and its standard error


def seed_count(runs: Sequence[Run]) -> int:
    return len(grouped(runs, SEEDS))


def by_settings(runs: Sequence[Run]) -> list[list[Run]]:
    """Return the runs in groups that differ only by seed."""
    groups = grouped(runs, [key for key in varied_keys(runs) if key not in SEEDS]).values()
    return [part for group in groups for part in ([group] if seed_count(group) > 1 else [[run] for run in group])]


def pooled(runs: Sequence[Run], measure: Measure) -> tuple[float, float]:
    """Return the mean, and its standard error over the seeds; with one seed, that seed's own error."""
    known = [run for run in runs if is_number(measure(run)[0])]
    if not known:
        return math.nan, 0.0
    means = np.array([np.mean([measure(run)[0] for run in same]) for same in grouped(known, SEEDS).values()])
    if len(means) > 1:
        return float(means.mean()), float(means.std(ddof=1) / math.sqrt(len(means)))
    return float(means[0]), float(max(measure(run)[1] for run in known))


def names_of(runs: Sequence[Run], most: int = 3) -> str:
    names = [run.name for run in runs]
    return ",".join(names if len(names) <= most else [names[0], "…", names[-1]])
