"""Keeps a closed pipe or a limited encoding from ending a job through its output."""

import os
import shlex
import sys
from typing import Any, TextIO


class _Forgiving:
    """A stream whose reader may leave, as `head` does."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        self._attempt(self.stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self.stream.flush)

    def _attempt(self, action: Any, *arguments: str) -> None:
        try:
            action(*arguments)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())


def command_line(*words: object) -> str:
    """Return a command for the user to type.

    >>> command_line("wandb", "sync", "my runs")
    "wandb sync 'my runs'"
    """
    return shlex.join(map(str, words))


def forgive_readers() -> None:
    for name in ("stdout", "stderr"):
        if hasattr(stream := getattr(sys, name), "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
            setattr(sys, name, _Forgiving(stream))
