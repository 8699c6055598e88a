"""Progress: a bar at a terminal, and elsewhere a line now and then."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from tqdm import tqdm

_FIRST_LINE, _LONGEST_GAP = 10.0, 60.0  # seconds; between these, the gap grows with the wait
_UNNOTICED = 2.0  # seconds before a terminal shows a job's stage
_TICK = 0.5


@dataclass
class _Activity:
    """What this process is doing, and when it last said so."""

    job: str = ""  # in a sweep, how each line begins
    stage: str = ""
    detail: str = ""
    started: float = field(default_factory=time.monotonic)
    spoke: float = field(default_factory=time.monotonic)
    bars: list["ProgressBar"] = field(default_factory=list)

    def line_is_due(self, grace: float = 0.0) -> bool:
        now = time.monotonic()
        return now - self.spoke >= min(max(_FIRST_LINE, (now - self.started) / 2), _LONGEST_GAP) + grace

    def say(self, line: str) -> None:
        """Within a job, the line belongs in its log."""
        self.spoke = time.monotonic()
        if self.stage:
            logging.getLogger("lumishape").info(self.job + line)
        else:
            print(line, file=sys.stderr, flush=True)


_activity = _Activity()


def now_doing(stage: str) -> None:
    _activity.stage, _activity.detail = stage, ""


def note_progress(detail: str) -> None:
    _activity.detail = detail


@contextmanager
def never_silent(job: str, owns_terminal: bool) -> Iterator[None]:
    """Tell a job's stage and time whenever no bar does. A thread does that, so it holds for a user's method too."""
    job_started = time.monotonic()
    if not _activity.job:  # through a sweep, the gaps between lines go on growing
        _activity.started = _activity.spoke = job_started
    _activity.job = job
    now_doing("starting")
    live = owns_terminal and sys.stderr.isatty()
    ended = threading.Event()

    def tick() -> None:
        while not ended.wait(_TICK):
            seconds = time.monotonic() - job_started
            text = ", ".join(filter(None, [_activity.stage, _activity.detail])) + f": {seconds:.0f} s"
            if not live:
                if _activity.line_is_due(grace=2 * _TICK):  # a bar's line says more
                    _activity.say(text)
            elif (job or seconds >= _UNNOTICED) and not any(bar.is_visible for bar in _activity.bars):
                _overwrite(job + text)

    thread = threading.Thread(target=tick, name="lumishape-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        now_doing("")
        if live:
            _overwrite("")


def _overwrite(text: str) -> None:
    """The cursor goes back to the margin, so that whatever is printed next takes the line's place."""
    print(f"\r\x1b[K{text}\r", end="", file=sys.stderr, flush=True)


def clear_progress() -> None:
    """Make room for a line on the terminal."""
    if sys.stderr.isatty():
        _overwrite("")


class ProgressBar:
    """On a terminal it disappears at its end, unless it is `kept`."""

    def __init__(
        self, name: str, total: int | None, show: bool = True, done: int = 0, delay: float = 0.0, kept: bool = False
    ) -> None:
        self.name, self.total, self.done, self.remark = name, total, done, ""
        terminal = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.drawn, self.in_lines = show and terminal, show and not terminal
        self.bar = tqdm(
            desc=_activity.job + name,
            total=total,
            initial=done,
            disable=not self.drawn,
            mininterval=_TICK,
            delay=delay,
            leave=kept,
        )
        if self.drawn:
            _activity.bars.append(self)
        if not _activity.stage:  # outside a job, the wait begins here
            _activity.started = _activity.spoke = time.monotonic()

    @property
    def is_visible(self) -> bool:
        return bool(self.bar.last_print_t >= self.bar.start_t + self.bar.delay)

    def advance(self, count: int = 1) -> None:
        self.done += count
        self.bar.update(count)
        if self.in_lines and _activity.line_is_due():
            of = f"/{self.total}" if self.total else ""
            _activity.say(f"{self.name.strip()}: {self.done}{of} {self.remark}".rstrip())

    def note(self, remark: str) -> None:
        self.remark = remark
        self.bar.set_postfix_str(remark, refresh=False)

    def close(self) -> None:
        if self in _activity.bars:
            _activity.bars.remove(self)
        self.bar.close()

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *details: object) -> None:
        self.close()
