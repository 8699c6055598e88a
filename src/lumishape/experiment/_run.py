"""A job at work: its folder, its W&B run, and the trials that it has made."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from lumishape.experiment import _ledger
from lumishape.experiment._extras import with_extras
from lumishape.experiment._folder import claim, earlier_result
from lumishape.experiment._job import HydraJob
from lumishape.experiment._settings import Settings
from lumishape.experiment._tracking import Tracker
from lumishape.problem import Job, Problem
from lumishape.report import describe
from lumishape.results import RESULT_NAME, Result, Trial, result_from, run_record, write_result
from lumishape.runtime import ProgressBar

_log = logging.getLogger("lumishape")


class OpenRun:
    def __init__(self, settings: Settings, job: HydraJob, tracker: Tracker) -> None:
        self.settings = settings
        self.job = job
        self.tracker = tracker
        self.path = job.folder / RESULT_NAME
        self.earlier, self.finished = earlier_result(job.folder, settings)
        self.trials: list[Trial] = []
        self.model: object = None  # the first trial's

    def unsolved(self) -> Iterator[Problem]:
        if self.earlier is not None:
            return
        problems = self.settings.problems
        with ProgressBar("placements", len(problems), self.job.shows_progress and len(problems) > 1, delay=1) as bar:
            for problem in problems:
                yield problem
                bar.advance()

    def offer_for(self, problem: Problem) -> Job:
        """Only a run's one design, or its one training, gets checkpoints and live curves."""
        settings = self.settings
        if len(settings.problems) > 1 and (self.trials or not settings.method.any_channel):
            return Job(show_progress=False)
        return Job(
            checkpoints=self.job.folder / "checkpoints",
            record=run_record(settings.record, problem),
            report=self.tracker.log,
            report_stage=self.tracker.log_stage,
            show_progress=self.job.shows_progress,
        )

    def keep(self, trial: Trial, model: object) -> None:
        if not self.trials:
            self.model = model
        self.trials.append(trial)

    def conclude(self) -> Result:
        """Write the result, add the extras that were asked for, and report it."""
        folder = self.job.folder
        result = self.earlier or self._new_result()
        if self.finished:
            _log.info(f"already finished: {self.path}")
            if self.settings.scoring.certify and not {"capacity_upper_bound", "throughput"} & set(result.metrics):
                _log.warning(
                    f"warning: it is older than the bound on every scheme; evaluate.py ckpt={folder} adds that"
                )
            return result
        for entry in self.earlier.history if self.earlier else ():
            self.tracker.log(dict(entry))
        result = replace(result, overrides=self.job.typed())
        write_result(self.path, result)  # first, so that nothing which follows can cost it
        for extended in with_extras(self.settings, result, folder):
            result = extended
            write_result(self.path, result)
        more = "" if result.finished else f"\nto go on, run the same command with {_ledger.folder_argument(folder)}"
        _log.info(f"{describe(result)}\nresult: {self.path}{more}")
        self.tracker.conclude(result, self.path)
        return result

    def _new_result(self) -> Result:
        settings = self.settings
        result = result_from(settings.record, settings.judge, self.trials, settings.method.any_channel)
        return replace(result, placements_redrawn=settings.redrawn, model=self.model)


@contextmanager
def open_run(settings: Settings, job: HydraJob) -> Iterator[OpenRun]:
    with job.where_typed():
        tracker = Tracker(settings.logger, settings.record, job.folder)
    job_id = claim(job.folder, settings)
    run = OpenRun(settings, job, tracker)
    if run.finished:
        yield run
        return
    with tracker.running(job_id, job.name, job.sweep, job.command):
        yield run
