"""A job at work: its folder, its W&B run, and the trials that it has made."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from lumishape.experiment._extras import with_extras
from lumishape.experiment._folder import claim, earlier_result
from lumishape.experiment._job import HydraJob
from lumishape.experiment._job_log import DETAILS, writing_log
from lumishape.experiment._launch import folder_argument
from lumishape.experiment._settings import Settings
from lumishape.experiment._tracking import Tracker
from lumishape.learning import import_for_good
from lumishape.problem import Job, Problem
from lumishape.report import describe, headline, one_run
from lumishape.results import (
    RESULT_NAME,
    Journal,
    Result,
    Trial,
    holds_work,
    locked,
    put_back,
    result_from,
    run_record,
    write_result,
)
from lumishape.runtime import InputError, ProgressBar, command_line, now_doing

_log = logging.getLogger("lumishape")


class OpenRun:
    def __init__(self, settings: Settings, job: HydraJob, tracker: Tracker) -> None:
        self.settings = settings
        self.job = job
        self.tracker = tracker
        self.path = job.folder / RESULT_NAME
        self.earlier, self.finished = earlier_result(job.folder, settings)
        self.journal = Journal(job.folder)
        self.trials: list[Trial] = []
        self.journalled = 0
        self.model: object = None  # the first trial's

    def unsolved(self) -> Iterator[Problem]:
        if self.earlier is not None:
            return
        if self.job.command == "train" and "trainer" in self.settings.record["method"]:
            import_for_good()
        problems = self.settings.problems
        saved = self.journal.trials(problems)
        self.journalled = len(saved)
        if saved:
            _log.info(f"resuming after {len(saved)} of {len(problems)} placements")
            if self.settings.method.any_channel:  # the others need its model, which comes from the checkpoint
                yield problems[0]
            self.trials += saved[len(self.trials) :]
        shown = self.job.shows_progress and len(problems) > 1
        with ProgressBar("placements", len(problems), shown, len(self.trials), delay=1) as bar:
            for problem in problems[len(self.trials) :]:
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
        lasting = self.trials[0].solution.finished  # if not, the model will train on, and design otherwise
        if len(self.settings.problems) > 1 and len(self.trials) > self.journalled and lasting:
            self.journal.add(trial)

    def conclude(self) -> Result:
        """Write the result, add the extras that were asked for, and report it."""
        folder = self.job.folder
        result = self.earlier or self._new_result()
        if self.finished:
            _log.info(f"already finished: {self.path}, with {headline(result)}; rerun=true does it again")
            if self.settings.scoring.certify and not {"capacity_upper_bound", "throughput"} & set(result.metrics):
                _log.warning(
                    f"warning: it is older than the bound on every scheme; evaluate.py ckpt={folder} adds that"
                )
            return result
        for entry in self.earlier.history if self.earlier else ():
            self.tracker.log(dict(entry))
        result = replace(result, overrides=self.job.typed())
        write_result(self.path, result)  # first, so that nothing which follows can cost it
        self.journal.close()
        now_doing("finishing")
        for extended in with_extras(self.settings, result, folder):
            result = extended
            write_result(self.path, result)
        self._show(result)
        self.tracker.conclude(result, self.path, self.job.launch.swept if self.job.launch else {})
        return result

    def _show(self, result: Result) -> None:
        """A sweep shows its runs together, at its end."""
        DETAILS.info(describe(result))
        if not self.job.in_sweep:
            folder = Path(self.job.hydra.run.dir)  # as it was named
            report = command_line("lumishape-report", folder, "--out", folder / "report")
            _log.info(f"{one_run(result)}\n\nResult and log: {folder}\nReport: {report}")
        if not result.finished:
            _log.info(f"to go on, run the same command with {folder_argument(self.job.folder)}")

    def _new_result(self) -> Result:
        settings = self.settings
        result = result_from(settings.record, settings.judge, self.trials, settings.method.any_channel)
        return replace(result, placements_redrawn=settings.redrawn, model=self.model)


def _spare_what_is_scored(settings: Settings, folder: Path) -> None:
    if "ckpt" not in settings.record:
        return
    scored = Path(str(settings.record["ckpt"])).expanduser().resolve()
    own = folder.resolve()
    if scored in (own, own / RESULT_NAME) or scored.is_relative_to(own / "checkpoints"):
        raise InputError(f"{folder} holds the run to score, so its score needs another folder")


@contextmanager
def _claimed(settings: Settings, job: HydraJob) -> Iterator[str]:
    """Yield the job's id. If its method then refuses the problem, the run that it displaced comes back."""
    with locked(job.folder):
        job_id, aside = claim(job.folder, settings, job.asked())
        try:
            with writing_log():
                job.begin()
                yield job_id
        except InputError:
            if aside is not None and not holds_work(job.folder):
                put_back(aside, job_id)
                job.owns_folder = False
                _log.warning(f"warning: this job made nothing, so that run is back in {job.folder}")
            raise


@contextmanager
def open_run(settings: Settings, job: HydraJob) -> Iterator[OpenRun]:
    with job.where_typed():
        _spare_what_is_scored(settings, job.folder)
        tracker = Tracker(settings.logger, settings.record, job.folder)
    job.note(logger=asdict(settings.logger))
    with _claimed(settings, job) as job_id:
        run = OpenRun(settings, job, tracker)
        if run.finished:
            yield run
            return
        job.save_config()
        with tracker.running(job_id, job.name, job.launch.group if job.launch else None, job.command):
            yield run
        job.note(upload=tracker.upload)
        if tracker.whereabouts:
            (DETAILS if job.in_sweep else _log).info(tracker.whereabouts)
