"""Makes both Ctrl-C and SIGTERM unwind the program as a KeyboardInterrupt."""

import atexit
import os
import signal
import sys
from typing import Any, NoReturn

from lumishape.runtime.interruptible import call_left_running

# Kept, because a library that is interrupted may swallow the exception or raise another in its place.
received: list[int] = []


def _stop(number: int, frame: Any) -> NoReturn:
    received.append(number)
    raise KeyboardInterrupt


def exit_status() -> int:
    return 128 + (received or [signal.SIGINT])[0]


def _exit_before_shutdown() -> None:
    """A C++ solver whose call returns while Python shuts down would abort the process."""
    if received and call_left_running():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(exit_status())


def listen() -> None:
    atexit.register(_exit_before_shutdown)  # the first in runs last, so after W&B's and the launcher's
    signal.signal(signal.SIGTERM, _stop)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _stop)


def stop_if_asked() -> None:
    if received:
        raise KeyboardInterrupt
