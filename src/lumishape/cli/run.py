"""Manages a running job: its folder, its W&B run, its scored designs, and the additions to its result."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from lumishape.cli.folder import earlier_result, take_folder
from lumishape.cli.job import HydraJob
from lumishape.cli.job_log import DETAILS, writing_log
from lumishape.cli.launch import folder_argument
from lumishape.cli.settings import Settings
from lumishape.cli.tracking import Tracker
from lumishape.evaluation.coverage import coverage_map, leakage_map
from lumishape.evaluation.walk import follow_walk
from lumishape.methods.gradient.method import Gradient
from lumishape.methods.learned.trainable import preload_lightning
from lumishape.model.method import Job, as_full_method
from lumishape.model.problem import Problem
from lumishape.report.describe import describe
from lumishape.report.terminal import headline, one_run
from lumishape.results.export import export_design
from lumishape.results.folders import holds_work, locked, put_back
from lumishape.results.journal import Journal
from lumishape.results.load import saved_run
from lumishape.results.own_metrics import with_own_metrics
from lumishape.results.result import Result
from lumishape.results.result_file import RESULT_NAME, run_record, write_result
from lumishape.results.scorer import ScoredDesign, result_from
from lumishape.runtime.checks import InputError
from lumishape.runtime.compile import compile_seconds
from lumishape.runtime.console import command_line
from lumishape.runtime.progress_bar import ProgressBar, now_doing

_log = logging.getLogger("lumishape")


def _clock() -> float:
    return time.perf_counter() - compile_seconds()


def with_extras(settings: Settings, result: Result, folder: Path) -> Iterator[Result]:
    """Yield the result after each addition, so that a later failure costs none of them."""
    problem, design = result.flat, result.design
    yield (result := with_own_metrics(result, settings.metrics))
    if settings.capture:
        from lumishape.results.capture import with_capture

        yield (result := with_capture(result, settings.capture, settings.record["capture"]["user"], folder))
    if settings.scoring.export:
        export_design(result.as_sent, design, settings.link, folder)
    if problem.J and problem.room and not result.placements:
        yield (result := replace(result, coverage=leakage_map(problem, settings.coverage, design)))
    elif settings.coverage.enabled:
        source = (lambda moved: Gradient().solve(moved).design) if settings.coverage.redesign else design
        yield (result := replace(result, coverage=coverage_map(problem, settings.coverage, source)))
    if settings.walk.enabled:
        method = settings.method
        if method.any_channel:
            method = as_full_method(result.model or saved_run(folder).method)
        yield (
            result := replace(result, walk=follow_walk(settings.problems[0], problem, settings.walk, method, _clock))
        )
    if settings.link.wanted:
        from lumishape.link.simulation import simulate_link

        yield replace(result, link=simulate_link(result.as_sent, design, settings.link))


class OpenRun:
    def __init__(self, settings: Settings, job: HydraJob, tracker: Tracker) -> None:
        self.settings = settings
        self.job = job
        self.tracker = tracker
        self.path = job.folder / RESULT_NAME
        self.earlier, self.finished = earlier_result(job.folder, settings)
        self.journal = Journal(job.folder)
        self.scored_designs: list[ScoredDesign] = []
        self.journalled = 0
        self.model: object = None  # the first design's

    def unsolved(self) -> Iterator[Problem]:
        if self.earlier is not None:
            return
        if self.job.command == "train" and "trainer" in self.settings.record["method"]:
            preload_lightning()
        problems = self.settings.problems
        saved = self.journal.scored_designs(problems)
        self.journalled = len(saved)
        if saved:
            _log.info(f"resuming after {len(saved)} of {len(problems)} placements")
            if self.settings.method.any_channel:  # the others need its model, which comes from the checkpoint
                yield problems[0]
            self.scored_designs += saved[len(self.scored_designs) :]
        shown = self.job.shows_progress and len(problems) > 1
        with ProgressBar("placements", len(problems), shown, len(self.scored_designs), delay=1) as bar:
            for problem in problems[len(self.scored_designs) :]:
                yield problem
                bar.advance()

    def job_for_method(self, problem: Problem) -> Job:
        """Only a run's one design, or its one training, gets checkpoints and live curves."""
        settings = self.settings
        if len(settings.problems) > 1 and (self.scored_designs or not settings.method.any_channel):
            return Job(show_progress=False)
        return Job(
            checkpoints=self.job.folder / "checkpoints",
            record=run_record(settings.record, problem),
            report=self.tracker.log,
            report_stage=self.tracker.log_stage,
            show_progress=self.job.shows_progress,
        )

    def keep(self, scored_design: ScoredDesign, model: object) -> None:
        if not self.scored_designs:
            self.model = model
        self.scored_designs.append(scored_design)
        lasting = self.scored_designs[0].solution.finished  # if not, the model will train on, and design otherwise
        if len(self.settings.problems) > 1 and len(self.scored_designs) > self.journalled and lasting:
            self.journal.add(scored_design)

    def conclude(self) -> Result:
        """Write the result, add the extras that were asked for, and report it."""
        folder = self.job.folder
        result = self.earlier or self._new_result()
        if self.finished:
            _log.info(f"already finished: {self.path}, with {headline(result)}; rerun=true does it again")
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
        if result.capture:
            _log.info(f"The link's measured response, for hardware.response: {self.job.folder / 'response.csv'}")
        if not result.finished:
            _log.info(f"to go on, run the same command with {folder_argument(self.job.folder)}")

    def _new_result(self) -> Result:
        settings = self.settings
        result = result_from(settings.record, settings.scorer, self.scored_designs, settings.method.any_channel)
        return replace(result, placements_redrawn=settings.redrawn, model=self.model)


def _spare_what_is_scored(settings: Settings, folder: Path) -> None:
    if "ckpt" not in settings.record:
        return
    scored = Path(str(settings.record["ckpt"])).expanduser().resolve()
    own = folder.resolve()
    if scored in (own, own / RESULT_NAME) or scored.is_relative_to(own / "checkpoints"):
        raise InputError(f"{folder} holds the run to score, so its score needs another folder")


@contextmanager
def _in_its_folder(settings: Settings, job: HydraJob) -> Iterator[str]:
    """Yield the job's id. If its method then refuses the problem, the run that it displaced comes back."""
    with locked(job.folder):
        job_id, backup = take_folder(job.folder, settings, job.asked())
        try:
            with writing_log():
                job.begin()
                yield job_id
        except InputError:
            if backup is not None and not holds_work(job.folder):
                put_back(backup, job_id)
                job.owns_folder = False
                _log.warning(f"warning: this job made nothing, so that run is back in {job.folder}")
            raise


@contextmanager
def open_run(settings: Settings, job: HydraJob) -> Iterator[OpenRun]:
    with job.where_typed():
        _spare_what_is_scored(settings, job.folder)
        tracker = Tracker(settings.logger, settings.record, job.folder)
    job.note(logger=asdict(settings.logger))
    with _in_its_folder(settings, job) as job_id:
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
