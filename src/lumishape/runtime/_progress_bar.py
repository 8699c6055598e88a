"""Progress: a bar at a terminal, and elsewhere a line now and then."""

import sys
import time

from tqdm import tqdm

_EVERY = 30.0  # seconds between lines


class ProgressBar:
    def __init__(self, name: str, total: int | None, show: bool = True, done: int = 0, delay: float = 0.0) -> None:
        self.name, self.total, self.done, self.remark = name, total, done, ""
        terminal = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.bar = tqdm(
            desc=name, total=total, initial=done, disable=not (show and terminal), mininterval=0.5, delay=delay
        )
        self.due = time.monotonic() + _EVERY if show and not terminal else float("inf")

    def advance(self, count: int = 1) -> None:
        self.done += count
        self.bar.update(count)
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + _EVERY
            of = f"/{self.total}" if self.total else ""
            print(f"{self.name.strip()}: {self.done}{of} {self.remark}".rstrip(), file=sys.stderr, flush=True)

    def note(self, remark: str) -> None:
        self.remark = remark
        self.bar.set_postfix_str(remark, refresh=False)

    def close(self) -> None:
        self.bar.close()

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *details: object) -> None:
        self.close()
