"""sweep.json, which lists the jobs of a sweep's latest command, and finding the runs in some folders."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from lumishape.model.records import FORMAT
from lumishape.results.result_file import FAILURE_NAME, RESULT_NAME, SUPERSEDED_PREFIX
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.checks import InputError

SWEEP_NAME = "sweep.json"


class SweepJob(NamedTuple):
    name: str  # its overrides
    folder: str | None = None  # from the sweep's folder; none if it has not started
    failure: str | None = None


class Sweep(NamedTuple):
    id: str  # stays the same when the sweep is continued
    jobs: Sequence[SweepJob]


def write_sweep(folder: Path, sweep: Sweep, notes: str | None = None) -> None:
    """While the jobs run, `notes` names the subfolder in which each one updates its own entry."""
    record = {"format": FORMAT, "id": sweep.id, "jobs": [job._asdict() for job in sweep.jobs], "notes": notes}
    with atomic_write(folder / SWEEP_NAME) as file:
        file.write(json.dumps(record, indent=1).encode())


def note_job(notes: Path, number: int, job: SweepJob) -> None:
    """Update one entry. If every job rewrote the whole list, a sweep's time would grow with the square of its size."""
    with atomic_write(notes / f"{number}.entry") as file:
        file.write(json.dumps(job._asdict()).encode())


def read_sweep(folder: Path) -> Sweep | None:
    """Return None if there is no readable list. Sweeps before format 4 have none."""
    try:
        record = json.loads((folder / SWEEP_NAME).read_bytes())
        entries = dict(enumerate(record["jobs"]))
        if record.get("notes"):
            entries |= {
                int(path.stem): json.loads(path.read_bytes()) for path in (folder / record["notes"]).glob("*.entry")
            }
        jobs = [entries[number] for number in sorted(entries)]
        return Sweep(
            str(record["id"]),
            [SweepJob(str(job["name"]), job["folder"] and str(job["folder"]), job["failure"]) for job in jobs],
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


class Found(NamedTuple):
    results: list[Path]
    failures: list[tuple[Path, str]]  # a folder and a cause
    missing: list[tuple[Path, str]]  # a sweep and a job that has not finished
    earlier: list[Path]  # folders of runs that the latest command of their sweep did not ask for

    def warnings(self, remedy: str) -> list[str]:
        lines = [f"warning: left out {folder}: {cause}" for folder, cause in self.failures]
        for sweep in dict.fromkeys(sweep for sweep, _ in self.missing):
            names = [name for each, name in self.missing if each == sweep]
            lines.append(f"warning: {sweep} lacks {len(names)} of its jobs, such as {names[0]}; repeat its command")
        if self.earlier:
            earlier = f"{len(self.earlier)} of an earlier command's runs, such as {self.earlier[0]}"
            lines.append(f"warning: left out {earlier}; {remedy}")
        return lines


def _natural(path: Path) -> list[str]:
    return [part.zfill(12) if part.isdecimal() else part for part in path.parts]


def _files(folder: Path, name: str) -> list[Path]:
    def is_current(path: Path) -> bool:
        return not any(part == "wandb" or part.startswith(SUPERSEDED_PREFIX) for part in path.relative_to(folder).parts)

    return sorted(filter(is_current, folder.rglob(name)), key=_natural)


def _found_in(folder: Path, every: bool) -> Found:
    if not folder.exists():
        raise InputError(f"there is no folder {folder}")
    if not folder.is_dir():
        return Found([folder], [], [], [])
    sweeps = {path.parent: sweep for path in _files(folder, SWEEP_NAME) if (sweep := read_sweep(path.parent))}
    asked = {(home / job.folder).resolve(): job for home, sweep in sweeps.items() for job in sweep.jobs if job.folder}

    def is_wanted(job: Path) -> bool:
        return every or job.resolve() in asked or not any(home in sweeps for home in job.parents)

    failures = {
        path.parent: path.read_text("utf-8", "replace").partition("\n")[0]
        for path in _files(folder, FAILURE_NAME)
        if is_wanted(path.parent)
    }
    missing = []
    for home, sweep in sweeps.items():
        for job in sweep.jobs:
            if job.folder and job.failure:
                failures.setdefault(home / job.folder, job.failure)
            elif not job.folder or not (home / job.folder / RESULT_NAME).exists():
                missing.append((home, job.name))
    # A result beside a failure may be another job's.
    results = [path for path in _files(folder, RESULT_NAME) if path.parent not in failures]
    place = {job: index for index, job in enumerate(asked)}
    if all(path.parent.resolve() in place for path in results if is_wanted(path.parent)):
        results.sort(key=lambda path: place.get(path.parent.resolve(), len(place)))
    earlier = [path.parent for path in results if not is_wanted(path.parent)]
    return Found([path for path in results if is_wanted(path.parent)], list(failures.items()), missing, earlier)


def find_runs(folders: Iterable[Path], every: bool = False) -> Found:
    """Of a sweep, take the jobs of its latest command in their order, or else `every` run in its folder."""
    found = [_found_in(folder, every) for folder in folders]
    results = {path.resolve(): path for each in found for path in each.results}
    return Found(
        list(results.values()),
        list(dict.fromkeys(failure for each in found for failure in each.failures)),
        list(dict.fromkeys(job for each in found for job in each.missing)),
        [job for each in found for job in each.earlier if (job / RESULT_NAME).resolve() not in results],
    )
