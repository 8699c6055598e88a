"""lumishape-study: run several sweeps, then build their report."""

import argparse
import math
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf

from lumishape.experiment._arguments import for_hydra
from lumishape.experiment._home import HOME
from lumishape.results import FAILURE_NAME, RESULT_NAME
from lumishape.runtime import InputError, ProgressBar, check_choice, forgive_readers, thread_count


def _yaml(name: str) -> Any:
    return OmegaConf.to_container(OmegaConf.load(HOME / "sweeps" / f"{name}.yaml"))


def _job_count(sweep: str, overrides: list[str]) -> int:
    swept = [f"{key}={values}" for key, values in _yaml(sweep)["hydra"]["sweeper"]["params"].items()]
    last = {
        o.key_or_group: o
        for o in OverridesParser.create().parse_overrides(for_hydra([*swept, *overrides, "-m"], "train")[:-1])
    }
    return math.prod(len(list(o.sweep_string_iterator())) for o in last.values() if o.is_sweep_override())


def _run_sweep(sweep: str, folder: Path, overrides: list[str]) -> bool:
    folder.mkdir(parents=True, exist_ok=True)
    command = [
        sys.executable,
        "-m",
        "lumishape.experiment",
        f"sweeps={sweep}",
        f"hydra.sweep.dir={folder.absolute()}",
        *overrides,
    ]
    total = _job_count(sweep, overrides)
    log = folder / "sweep.log"
    started = time.perf_counter()
    with log.open("a") as output, ProgressBar(f"{sweep:<22}", total) as bar:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT)
        try:
            status = None
            while status is None:
                try:
                    status = process.wait(1)
                except subprocess.TimeoutExpired:
                    status = None
                done = sum(
                    any((folder / str(job) / name).exists() for name in (RESULT_NAME, FAILURE_NAME))
                    for job in range(total)
                )
                bar.advance(done - bar.done)
        finally:
            process.terminate()
            process.wait()
    if not sys.stderr.isatty():
        print(f"{sweep}: {bar.done}/{total} in {time.perf_counter() - started:.0f} s", file=sys.stderr)
    if status:
        print(f"{log}: {log.read_text(errors='replace').splitlines()[-1]}", file=sys.stderr)
    return status == 0


def main() -> None:
    forgive_readers()
    studies = _yaml("presets/studies")
    parser = argparse.ArgumentParser(description="Run a study's sweeps and build its report. Run it again to continue.")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="passed to every sweep")
    parser.add_argument("--study", choices=list(studies), default="paper")
    parser.add_argument("--only", action="append", metavar="SWEEP", help="run just this sweep; may be repeated")
    parser.add_argument("--quick", action="store_true", help="fewer points and shorter runs")
    parser.add_argument("--out", type=Path, help="default: outputs/STUDY, or outputs/STUDY-quick")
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
    quick = _yaml("presets/quick") if arguments.quick else {}
    try:
        for sweep in sweeps:
            check_choice("--only", sweep, tuple(name for names in studies.values() for name in names))
        failed = [sweep for sweep in sweeps if not _run_sweep(sweep, out / sweep, [*quick.get(sweep, []), *overrides])]
        from lumishape.report import write_report

        print(f"report: {write_report([out], out / 'report')}")
    except (InputError, HydraException, OSError) as error:
        sys.exit(f"error: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        print("interrupted; run the same command to continue", file=sys.stderr)
        sys.exit(130)
    if failed:
        sys.exit(f"error: jobs failed in {', '.join(failed)}; the report lists each cause")
