"""Locks a run's folder for one job, and backs up what it held, so that nothing is overwritten."""

import contextlib
import errno
import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from lumishape.results.result_file import FAILURE_NAME, RESULT_NAME, SUPERSEDED_PREFIX
from lumishape.runtime.checks import InputError

JOB_NAME = "job.json"
_LOCK_NAME, _MARKER_NAME = ".lock", ".in-use"
_RECLAIMING = 0.5  # seconds, in which filelock removes the marker of a dead process on this machine
_PRODUCTS = (RESULT_NAME, "checkpoints", "design.mat", "design.npz", "pmfs.png")
_RECORDS = (JOB_NAME, FAILURE_NAME, ".hydra", "train.log", "evaluate.log")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out. The system holds the lock, and drops it when its process dies."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _acquired(folder)
    except Timeout as error:
        stale = f"; if none is running, delete {error.lock_file}" if error.lock_file.endswith(_MARKER_NAME) else ""
        raise InputError(f"{folder} is in use by another job; wait for it, or name another folder{stale}") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows keeps an open file
            (folder / _LOCK_NAME).unlink()
        lock.release()


def _acquired(folder: Path) -> BaseFileLock:
    """Some clusters' NFS has no locks. There, a file with the holder's process id stands in for one."""
    lock: BaseFileLock = FileLock(folder / _LOCK_NAME)
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        lock = SoftFileLock(folder / _MARKER_NAME)
        lock.acquire(timeout=_RECLAIMING)
    return lock


def holds_work(folder: Path) -> bool:
    return any((folder / name).exists() for name in _PRODUCTS)


def new_backup(folder: Path) -> Path:
    backup = next(path for n in itertools.count(1) if not (path := folder / f"{SUPERSEDED_PREFIX}{n}").exists())
    backup.mkdir()
    return backup


def _files_of_run(folder: Path, job_id: str | None) -> list[Path]:
    """The folder may be the user's own, so only what a run writes counts."""
    files = [folder / name for name in (*_PRODUCTS, *_RECORDS) if (folder / name).exists()]
    return files + (list(folder.glob(f"wandb/*run-*-{job_id}*")) if job_id else [])


def back_up(folder: Path, job_id: str | None) -> Path:
    """Move the folder's run, with all that describes it, into a new superseded-N."""
    backup = new_backup(folder)
    for path in _files_of_run(folder, job_id):
        target = backup / path.relative_to(folder)
        target.parent.mkdir(exist_ok=True)
        path.rename(target)
    return backup


def put_back(backup: Path, job_id: str) -> None:
    """Undo `back_up`, after the job that took the run's place has made nothing."""
    folder = backup.parent
    for path in _files_of_run(folder, job_id):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    for path in [*_files_of_run(backup, None), *backup.glob("wandb/*")]:
        path.rename(folder / path.relative_to(backup))
    for emptied in (backup / "wandb", backup):
        with contextlib.suppress(FileNotFoundError):
            emptied.rmdir()
