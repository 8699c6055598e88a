"""Lets Ctrl-C end a long call into a library."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Value = TypeVar("Value")
_THREAD_NAME = "lumishape-library-call"


def interruptible(call: Callable[[], Value]) -> Value:
    """Wait for a call that releases the GIL, in a way that a signal ends. The call is then left to run out."""
    future: Future[Value] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, name=_THREAD_NAME, daemon=True).start()
    return future.result()


def call_left_running() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
