"""Ctrl-C and SIGTERM, which both unwind as KeyboardInterrupt."""

import signal
from typing import Any, NoReturn

# Kept, because a library that is interrupted may swallow the exception or raise another in its place.
received: list[int] = []


def _stop(number: int, frame: Any) -> NoReturn:
    received.append(number)
    raise KeyboardInterrupt


def listen() -> None:
    signal.signal(signal.SIGTERM, _stop)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _stop)


def stop_if_asked() -> None:
    if received:
        raise KeyboardInterrupt
