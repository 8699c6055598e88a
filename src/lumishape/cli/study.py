"""Implements lumishape-study, which runs several sweeps and then builds their report."""

import argparse
import contextlib
import math
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from hydra.errors import HydraException
from omegaconf import OmegaConf

from lumishape.cli.arguments import for_hydra
from lumishape.cli.home import ABOVE_SWEEPS
from lumishape.cli.sweep import swept_values
from lumishape.results.result_file import FAILURE_NAME, RESULT_NAME
from lumishape.results.sweep import SWEEP_NAME, read_sweep
from lumishape.runtime.checks import InputError
from lumishape.runtime.console import forgive_readers
from lumishape.runtime.progress_bar import ProgressBar
from lumishape.runtime.settings import checked
from lumishape.runtime.threads import thread_count

_SUITE = "suite"


def _yaml(name: str) -> Any:
    return OmegaConf.to_container(OmegaConf.load(ABOVE_SWEEPS / "sweeps" / f"{name}.yaml"))


def _job_count(sweep: str, overrides: list[str]) -> int:
    swept = [f"{key}={values}" for key, values in _yaml(sweep)["hydra"]["sweeper"]["params"].items()]
    return math.prod(map(len, swept_values(for_hydra([*swept, *overrides, "-m"], "train")[:-1]).values()))


def _ended_jobs(folder: Path, since: float) -> list[Path]:
    """Return the jobs of a command that began at that time, as far as the sweep's list knows them."""
    sweep = read_sweep(folder)
    if sweep is None or (folder / SWEEP_NAME).stat().st_mtime < since:
        return []
    started = [folder / job.folder for job in sweep.jobs if job.folder]
    return [job for job in started if (job / RESULT_NAME).exists() or (job / FAILURE_NAME).exists()]


class Launched(NamedTuple):
    jobs: list[Path]
    whole: bool  # whether every job came to an end
    failure: str | None


def _run_sweep(sweep: str, folder: Path, overrides: list[str], options: list[str]) -> Launched:
    folder.mkdir(parents=True, exist_ok=True)
    arguments = [f"sweeps={sweep}", f"hydra.sweep.dir={folder.absolute()}", *overrides, *options]
    command = [sys.executable, "-m", "lumishape.cli", *arguments]
    total = _job_count(sweep, overrides)
    log = folder / "sweep.log"
    log.touch()
    since = log.stat().st_mtime  # by the disk's own clock
    started = time.perf_counter()
    with log.open("a") as output, ProgressBar(f"{sweep:<22}", total, kept=True) as bar:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT)
        try:
            status = None
            while status is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    status = process.wait(1)
                jobs = _ended_jobs(folder, since)
                bar.advance(len(jobs) - bar.done)
        finally:
            process.terminate()
            process.wait()
    if not sys.stderr.isatty():
        print(f"{sweep}: {bar.done}/{total} in {time.perf_counter() - started:.0f} s", file=sys.stderr)
    last_line = log.read_text(errors="replace").rstrip().rpartition("\n")[2].removeprefix("error: ")
    return Launched(jobs, len(jobs) == total, f"{last_line} (see {log})" if status else None)


def _run_study(sweeps: list[str], out: Path, overrides: list[str], options: list[str], quick: bool) -> None:
    from lumishape.report.page import write_report

    shorter = _yaml("presets/quick") if quick else {}
    failed = []
    for sweep in sweeps:
        launched = _run_sweep(sweep, out / sweep, [*shorter.get(sweep, []), *overrides], options)
        if launched.failure:
            print(f"{sweep}: {launched.failure}", file=sys.stderr)
            failed.append(sweep)
    print(f"report: {write_report([out], out / 'report')}")
    if failed:
        raise InputError(f"jobs failed in {', '.join(failed)}; the report lists each cause")


def _run_suite(out: Path, overrides: list[str], options: list[str], quick: bool) -> None:
    """A method may refuse some problems. That is no failure, unless it leaves nothing."""
    from lumishape.report.leaderboard import is_refused, write_leaderboard

    shorter = _yaml("presets/quick")[_SUITE] if quick else []
    launched = _run_sweep(_SUITE, out / _SUITE, [*shorter, *overrides], options)
    if launched.jobs:
        print(write_leaderboard(out / _SUITE, out / "report", launched.jobs))
    unsolved = [job for job in launched.jobs if (job / FAILURE_NAME).exists()]
    only_refusals = launched.whole and len(unsolved) < len(launched.jobs) and all(map(is_refused, unsolved))
    if launched.failure and not only_refusals:
        raise InputError(launched.failure)


def main() -> None:
    forgive_readers()
    studies = _yaml("presets/studies")
    parser = argparse.ArgumentParser(description="Run a study's sweeps and build its report. Run it again to continue.")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="passed to every sweep")
    parser.add_argument("--study", choices=list(studies), default="paper")
    parser.add_argument("--only", action="append", metavar="SWEEP", help="run just this sweep; may be repeated")
    parser.add_argument("--quick", action="store_true", help="fewer points and shorter runs")
    parser.add_argument("--out", type=Path, help="default: outputs/STUDY, or outputs/STUDY-quick")
    parser.add_argument("--config-dir", "-cd", metavar="FOLDER", help="holds your own method, as for train.py")
    arguments = parser.parse_intermixed_args()
    out = arguments.out or Path("outputs") / (arguments.study + "-quick" * arguments.quick)
    overrides, sweeps = arguments.overrides, arguments.only or studies[arguments.study]
    if not any(override.startswith("hydra/launcher=") for override in overrides):
        overrides = [
            "hydra/launcher=joblib",
            f"hydra.launcher.n_jobs={thread_count()}",
            "hydra.launcher.batch_size=1",
            *overrides,
        ]
    options = ["--config-dir", arguments.config_dir] if arguments.config_dir else []
    try:
        for sweep in sweeps:
            checked("--only", sweep, str, [name for names in studies.values() for name in names])
        if sweeps == [_SUITE]:
            _run_suite(out, overrides, options, arguments.quick)
        else:
            _run_study(sweeps, out, overrides, options, arguments.quick)
    except (InputError, HydraException, OSError) as error:
        sys.exit(f"error: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        print("interrupted; run the same command to continue", file=sys.stderr)
        sys.exit(130)
