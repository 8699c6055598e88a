"""Writes a job's log file, which also gets the details that the terminal leaves out."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

DETAILS = logging.getLogger("lumishape.details")  # conf/hydra/job_logging keeps these off the terminal


class JobLog(logging.FileHandler):
    """Holds its lines back until the job has its folder, so that a refused one leaves no trace there."""

    def __init__(self, filename: str, mode: str = "a", encoding: str | None = None, delay: bool = True) -> None:
        super().__init__(filename, mode, encoding, delay=True)
        self.held: list[logging.LogRecord] | None = []

    def emit(self, record: logging.LogRecord) -> None:
        if self.held is None:
            super().emit(record)
        else:
            self.held.append(record)

    def flush(self) -> None:
        with suppress(OSError):  # the job itself meets the full disk, and says so
            super().flush()

    def start(self) -> None:
        held, self.held = self.held or [], None
        for record in held:
            self.emit(record)

    def stop(self) -> None:
        self.held = []
        with suppress(OSError):
            self.close()


@contextmanager
def writing_log() -> Iterator[None]:
    logs = [handler for handler in logging.getLogger().handlers if isinstance(handler, JobLog)]
    for log in logs:
        log.start()
    try:
        yield
    finally:
        for log in logs:
            log.stop()
