"""Threads for compiled code that releases the GIL. No result depends on their number."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


def thread_count() -> int:
    """Return the usable cores, capped by the variables that launchers set."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        limit = os.environ.get(name, "")
        if limit.isdecimal() and int(limit) > 0:
            count = min(count, int(limit))
    return count


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="lumishape")


def threaded_map(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Return `function` of each item, in order. `function` must not call this again."""
    threads = thread_count() if len(items) > 1 else 1
    if threads == 1:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid()).map(function, items))
