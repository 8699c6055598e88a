"""Timing and the shape of a table row."""

import statistics
import time
from collections.abc import Callable

Row = list[str]


def median_seconds(work: Callable[[], object], repeats: int = 7, warm_up: bool = True) -> float:
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def duration(seconds: float) -> str:
    if seconds >= 600:
        return f"{seconds / 60:.1f} min"
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def ratio_row(work: str, ours: float, peer: str, theirs: float, quality: str) -> Row:
    times = f"{theirs / ours:.1f}×" if theirs < 100 * ours else f"{float(f'{theirs / ours:.3g}'):,.0f}×"
    return [work, duration(ours), peer, duration(theirs), times, quality]
