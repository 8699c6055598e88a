"""Ends a sweep with one table on the terminal, and one summary run in W&B."""

import os
import shlex
import shutil
import sys
import textwrap
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from lumishape.cli.launch import JobStatus, Launch
from lumishape.cli.tracking import LoggerSettings, Tracker, harmless
from lumishape.report.frame import frames_by_unit
from lumishape.report.run import Run
from lumishape.report.summary import summary_of
from lumishape.report.sweep_text import many_runs
from lumishape.results.result_file import RESULT_NAME, read_result
from lumishape.runtime.console import command_line

_LONGEST_LIST = 30  # letters


def summarise_sweep(launch: Launch, sweep: Path) -> str | None:
    """Return a line about the failed jobs, if any. `sweep` is the launch's folder, as the user named it."""
    started = launch.statuses()
    jobs = {number: status for number, status in started.items() if status.ended}
    done = {number: status for number, status in jobs.items() if status.failure is None}
    if done:
        runs = [Run(Path(job.folder), read_result(launch.result_of(number))) for number, job in done.items()]
        _show(launch, sweep, frames_by_unit(runs), list(started.values()))
    if failed := [status for status in jobs.values() if status.failure is not None]:
        return f"{len(failed)} of {len(jobs)} jobs failed; the first, {failed[0].name}: {failed[0].failure}"
    if len(jobs) < len(launch.names):
        return f"{len(launch.names) - len(jobs)} of {len(launch.names)} jobs could not report; is the disk full?"
    return None


def _show(launch: Launch, sweep: Path, frames: Mapping[str, pd.DataFrame], jobs: Sequence[JobStatus]) -> None:
    folders = {Path(job.folder).resolve() for job in jobs}
    if older := [path.parent.name for path in sweep.glob(f"*/{RESULT_NAME}") if path.parent.resolve() not in folders]:
        names = textwrap.shorten(", ".join(sorted(older)), _LONGEST_LIST, placeholder=" …")
        print(f"warning: {sweep} also holds runs of an earlier launch: {names}", file=sys.stderr)
    if not all(folder.is_relative_to(sweep.resolve()) for folder in folders):
        sweep = Path(os.path.commonpath(list(folders)))
    for frame in frames.values():
        print(f"\n{many_runs(frame)}")
    print(f"\nResults and logs: {sweep}")
    print(f"Report: {command_line('lumishape-report', sweep, '--out', sweep / 'report')}")

    options = LoggerSettings(**next(job.logger for job in jobs if job.logger))
    tracker = _summary_run(launch, frames, options)
    offline = [Path(folder) for folder in (*(job.upload for job in jobs), tracker.upload) if folder]
    if offline:
        print(f"W&B is offline; to upload: wandb sync {_patterns(offline, sweep)}")
    elif tracker.whereabouts:
        print(tracker.whereabouts)


def _patterns(offline: Sequence[Path], sweep: Path) -> str:
    """Return the runs' folders for a shell: by a pattern, unless that would match two attempts at one job."""
    home = sweep.absolute()
    words = []
    left = set(offline)
    for pattern in ("*/wandb/offline-run-*", "wandb/offline-run-*"):
        matched = set(home.glob(pattern))
        if matched & left and len({run.parent for run in matched}) == len(matched):
            words.append(f"{shlex.quote(str(sweep))}/{pattern}")
            left -= matched
    return " ".join([*words, *(shlex.quote(str(folder)) for folder in offline if folder in left)])


def _summary_run(launch: Launch, frames: Mapping[str, pd.DataFrame], options: LoggerSettings) -> Tracker:
    """Each command's summary has a new id, as W&B never reuses a deleted one. Offline, it replaces the last."""
    tracker = Tracker(options, {"swept": list(launch.swept), "runs": sum(map(len, frames.values()))}, launch.sweep)
    if tracker.mode == "disabled" or "WANDB_SWEEP_ID" in os.environ:  # an agent's one run is the job's
        return tracker
    run_id = f"summary-{launch.sweep_id}-{uuid.uuid4().hex[:6]}"
    for earlier in launch.sweep.glob(f"wandb/offline-run-*-summary-{launch.sweep_id}*"):
        shutil.rmtree(earlier, ignore_errors=True)
    with tracker.running(run_id, "summary", launch.group, "summary"), harmless("log the sweep's summary"):
        if tracker.run is not None:
            tracker.run.log(_panels(frames, Path(launch.place)))
    return tracker


def _panels(frames: Mapping[str, pd.DataFrame], folder: Path) -> dict[str, object]:
    """W&B's own charts colour by run and add rates up, so the figures are the report's images."""
    import wandb

    parts = {name + ending: part for ending, frame in frames.items() for name, part in summary_of(frame).items()}
    # W&B stages a table outside the run's folder, under an absolute path. A page is among the run's own files.
    tables = {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}
    page = "".join(f"<h3>{name}</h3>{table.to_html(index=False)}" for name, table in tables.items())
    panels: dict[str, object] = {"tables_as_page": wandb.Html(page, data_is_not_path=True)}
    for number, (name, part) in enumerate(parts.items()):
        if isinstance(part, pd.DataFrame):
            panels[name] = wandb.Table(columns=list(part.columns), data=part.to_numpy().tolist())
        elif isinstance(part, str):
            panels[name] = part
        else:
            image, caption = part
            (path := folder / f"{number}.png").write_bytes(image)
            panels[name] = wandb.Image(str(path), caption=caption)
    return panels
