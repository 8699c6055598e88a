"""Lets the jobs of one sweep command, which may run on other machines, share a plan and report their status."""

import hashlib
import itertools
import json
import os
import shlex
import shutil
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import DictConfig

from lumishape.cli.home import LAUNCH_VARIABLE
from lumishape.cli.identity import asked_settings, settings_key
from lumishape.results.result_file import RESULT_NAME
from lumishape.results.sweep import Sweep, SweepJob, note_job, write_sweep
from lumishape.runtime.atomic import atomic_write


class JobStatus(NamedTuple):
    name: str
    folder: str
    ended: bool = False
    failure: str | None = None
    refused: bool = False  # it failed on its input, and made nothing
    new_folder: bool = False
    upload: str | None = None  # the folder of its offline W&B run
    logger: dict[str, Any] | None = None


@dataclass(frozen=True)
class Launch:
    """The plan.

    Args:
        place: the folder for the plan and the jobs' reports, inside the sweep's.
        names: of the jobs, if the sweeper knows them ahead.
        swept: the number of values of each swept key.
        known: the `settings_key` of each folder that the sweep already has.
        earlier: the folder that each job had under the sweep's last command, by name.
    """

    place: str
    sweep_id: str
    names: list[str] = field(default_factory=list)
    swept: dict[str, int] = field(default_factory=dict)
    known: dict[str, str | None] = field(default_factory=dict)
    earlier: dict[str, str | None] = field(default_factory=dict)

    @property
    def sweep(self) -> Path:
        return Path(self.place).parent

    @property
    def group(self) -> str:
        return "/".join(self.sweep.parts[-2:])

    def begin(self) -> None:
        with atomic_write(Path(self.place) / "plan.json") as file:
            file.write(json.dumps(asdict(self)).encode())
        os.environ[LAUNCH_VARIABLE] = self.place

    def end(self) -> None:
        os.environ.pop(LAUNCH_VARIABLE, None)
        shutil.rmtree(self.place, ignore_errors=True)

    def folder_for(self, number: int, key: str) -> str:
        """Return the folder that holds the job's settings, else the one of its number, else the first that is free."""
        same = sorted((name for name in self.known if self.known[name] == key), key=lambda name: name != str(number))
        free = (name for name in map(str, itertools.chain([number], itertools.count())) if name not in self.known)
        return next(name for name in itertools.chain(same, free) if self._reserve(name, number))

    def _reserve(self, name: str, number: int) -> bool:
        """Only one job can make the mark. A job that was requeued finds its own."""
        mark = Path(self.place) / f"{name}.taken"
        try:
            mark.mkdir()
        except FileExistsError:
            return (mark / str(number)).exists()
        (mark / str(number)).mkdir()
        return True

    def is_first(self, event: str) -> bool:
        """Whether no job has had this event yet, such as a warning. The first makes a folder that is named after it."""
        try:
            (Path(self.place) / f"{hashlib.sha256(event.encode(errors='replace')).hexdigest()}.seen").mkdir()
        except OSError as error:
            return not isinstance(error, FileExistsError)
        return True

    def report(self, number: int, status: JobStatus) -> None:
        """Keep a copy of the result, too, since the next job may take the same folder."""
        if status.ended and status.failure is None:
            shutil.copyfile(Path(status.folder) / RESULT_NAME, self.result_of(number))
        with atomic_write(Path(self.place) / f"{number}.job") as file:
            file.write(json.dumps(status._asdict()).encode())
        folder = Path(os.path.relpath(status.folder, self.sweep)).as_posix()
        note_job(Path(self.place), number, SweepJob(status.name, folder, status.failure))

    def result_of(self, number: int) -> Path:
        return Path(self.place) / f"{number}.result"

    def statuses(self) -> dict[int, JobStatus]:
        paths = sorted(Path(self.place).glob("*.job"), key=lambda path: int(path.stem))
        return {int(path.stem): JobStatus(**json.loads(path.read_bytes())) for path in paths}

    def publish(self) -> None:
        """Write the sweep's list of jobs. Their reports keep it true, even if the launcher is killed."""
        planned = [SweepJob(name, self.earlier.get(name)) for name in self.names]
        write_sweep(self.sweep, Sweep(self.sweep_id, planned), notes=Path(self.place).name)


@cache
def launch_in(place: Path) -> Launch:
    return Launch(**json.loads((place / "plan.json").read_bytes()))


def current_launch() -> Launch | None:
    return launch_in(Path(os.environ[LAUNCH_VARIABLE])) if LAUNCH_VARIABLE in os.environ else None


def job_folder(config: DictConfig) -> str:
    """The default of hydra.sweep.subdir. Numbers shift when a sweep grows, so a job is matched by its settings."""
    launch, hydra = current_launch(), config.hydra
    if launch is None or Path(hydra.sweep.dir).absolute() != launch.sweep:
        return str(hydra.job.num)
    settings = asked_settings(config, hydra.runtime.choices.get("method"))
    return launch.folder_for(int(hydra.job.num), settings_key(settings, launch.swept))


def folder_argument(job: Path) -> str:
    """Return the argument that makes a command use the same folders again."""
    launch = current_launch()
    return shlex.quote(f"hydra.sweep.dir={launch.sweep}" if launch else f"hydra.run.dir={job}")
