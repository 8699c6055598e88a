"""Threads for compiled code that releases the GIL. No result depends on their number."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Value = TypeVar("Value")

STOP = np.zeros(1)  # long compiled loops give up when this is set, which lets Ctrl-C end them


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


def threaded_map(function: Callable[[Item], Value], items: Sequence[Item], long: bool = False) -> list[Value]:
    """Return `function` of each item, in order. `function` must not call this again.

    `long` work never runs on the calling thread, which stays free to hear Ctrl-C.
    """
    if not long and (len(items) < 2 or thread_count() == 1):
        return [function(item) for item in items]
    waiting = deque(enumerate(items))
    values = dict[int, Value]()

    def work() -> None:
        """Take item after item: handing each to the pool would cost as much as a short one."""
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            values[index] = function(item)

    pool = _pool(thread_count(), os.getpid())
    futures = [pool.submit(work) for _ in range(min(thread_count(), len(items)))]
    try:
        for future in wait(futures, return_when=FIRST_EXCEPTION).done:
            future.result()
    except BaseException:
        waiting.clear()
        STOP[0] = 1.0
        try:
            wait(futures, timeout=1)
        finally:
            STOP[0] = 0.0
        raise
    return [values[index] for index in range(len(items))]
