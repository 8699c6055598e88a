"""Threads for compiled code that releases the GIL. No result depends on their number."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import cache
from operator import length_hint
from threading import Event, Lock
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


def threaded_map(function: Callable[[Item], Value], items: Iterable[Item], long: bool = False) -> list[Value]:
    """Return `function` of each item, in order. `function` must not call this again.

    `long` work never runs on the calling thread, which stays free to hear Ctrl-C. Items are taken one at a time and in
    order, so a generator can make the next while the other threads are in compiled code.
    """
    threads = min(thread_count(), length_hint(items, thread_count()))
    if not long and threads < 2:
        return [function(item) for item in items]
    waiting = enumerate(items)
    taking = Lock()
    abandoned = Event()
    values = dict[int, Value]()

    def work() -> None:
        """Take item after item: handing each to the pool would cost as much as a short one."""
        while not abandoned.is_set():
            with taking:
                taken = next(waiting, None)
            if taken is None:
                return
            index, item = taken
            values[index] = function(item)

    pool = _pool(thread_count(), os.getpid())
    futures = [pool.submit(work) for _ in range(threads)]
    try:
        for future in wait(futures, return_when=FIRST_EXCEPTION).done:
            future.result()
    except BaseException:
        abandoned.set()
        STOP[0] = 1.0
        try:
            wait(futures, timeout=1)
        finally:
            STOP[0] = 0.0
        raise
    return [values[index] for index in range(len(values))]
