"""Logs a run to Weights & Biases. A failure of W&B is only a warning, and never stops the job."""

import hashlib
import logging
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lumishape.evaluation.evaluator import objective_metric
from lumishape.report.dashboard import curve_name, draw_pmfs, swept_point
from lumishape.report.run import flat_numbers
from lumishape.results.result import Result
from lumishape.runtime.checks import InputError
from lumishape.runtime.console import command_line
from lumishape.runtime.settings import SettingsGroup, setting

_log = logging.getLogger("lumishape")
_NOT_IN_PROJECTS = "/\\#?%:"  # W&B's rule


@dataclass(frozen=True, kw_only=True)
class LoggerSettings(SettingsGroup, prefix="logger."):
    """Where runs are logged. What is left out follows W&B's own settings and variables."""

    name: str = setting(
        "wandb", "Whether to use W&B at all. Set it with `logger=wandb` or `logger=none`.", ("wandb", "none")
    )
    project: Any = setting(None, "W&B's project; by default its own setting, or else lumishape.", takes="text")
    entity: Any = setting(None, "W&B's user or team.", takes="text")
    group: Any = setting(None, "The runs' group; by default the sweep.", takes="text")
    tags: Any = setting((), "The runs' tags.")
    mode: str | None = setting(
        None,
        "Whether runs are uploaded. By default W&B's own setting decides, and runs are offline without a login.",
        ("online", "offline", "disabled"),
    )
    timeout: float = setting(30, "The seconds to wait for the server, at the start and at the end of a run.", gt=0)
    system_metrics: bool = setting(False, "Whether W&B records the machine and its load.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name == "wandb" and (self.mode or os.environ.get("WANDB_MODE")) != "disabled":
            self._check_project()

    def _check_project(self) -> None:
        key = "WANDB_PROJECT" if self.project in (None, "") else "logger.project"
        project = str(self.project or os.environ.get("WANDB_PROJECT", ""))
        if set(project) & set(_NOT_IN_PROJECTS):
            refused = " ".join(_NOT_IN_PROJECTS)
            raise InputError(f"{key} cannot hold any of {refused} (got {project}); a team's name is logger.entity")


def _text(value: Any, longest: int) -> str | None:
    """Return a name as W&B's server takes it; one that is too long keeps its end and stays distinct."""
    if value in (None, ""):
        return None
    text = str(value)
    return text if len(text) <= longest else f"{hashlib.sha256(text.encode()).hexdigest()[:7]}~{text[8 - longest :]}"


@contextmanager
def harmless(action: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _log.warning(f"warning: W&B could not {action} ({' '.join(str(error).split())[:200]}); the job goes on")


def _chosen_mode(asked: str | None) -> str:
    """Return the mode by W&B's own settings files, variables and credentials, without ever prompting."""
    if (asked or os.environ.get("WANDB_MODE")) == "disabled":
        return "disabled"
    from wandb.sdk import wandb_setup
    from wandb.sdk.lib import wbauth

    settings = wandb_setup.singleton().settings
    mode = asked or settings.mode
    if mode in ("disabled", "offline", "dryrun"):
        return "disabled" if mode == "disabled" else "offline"
    try:
        if wbauth.authenticate_session(host=settings.base_url, source="lumishape", prompt=False, update_session=False):
            return "online"
        reason, insisted = f"there is no login for {settings.base_url}; run `wandb login`", False
    except Exception as error:  # a login that is there but cannot be used
        reason, insisted = " ".join(str(error).split()), True
    if (
        insisted
        or asked
        or "mode" in settings.read_system_settings().all()
        or {"WANDB_MODE", "WANDB_SWEEP_ID"} & set(os.environ)
    ):
        _log.warning(f"warning: W&B cannot go online, and logs offline instead: {reason}")
    return "offline"


class Tracker:
    """One W&B run, or nothing with logger=none."""

    def __init__(self, options: LoggerSettings, config: Mapping[str, Any], folder: Path) -> None:
        self.options, self.config, self.folder, self.mode = options, config, folder, "disabled"
        self.run: Any = None
        self.upload: str | None = None  # the folder of a finished offline run
        self.whereabouts = ""
        self.sent = -1.0  # the last step that a resumed run already has
        if options.name == "wandb":
            self.mode = "offline"
            with harmless("read its settings"):
                self.mode = _chosen_mode(options.mode)

    @contextmanager
    def running(self, job_id: str, name: str, sweep: str | None, job_type: str) -> Iterator[None]:
        if self.mode != "disabled":
            with harmless("start"):
                group = _text(self.options.group or os.environ.get("WANDB_RUN_GROUP") or sweep, 128)
                if chosen := os.environ.get("WANDB_NAME"):  # the runs of a sweep must still differ
                    name = f"{chosen} {name}" if sweep else chosen
                self._start(job_id, name=name, group=group, job_type=job_type)
        exit_code = 1
        try:
            yield
            exit_code = 0
        finally:
            if self.run is not None:
                self._finish(exit_code)
            # A Trainer's WandbLogger writes into our run. Without one it opens its own, which the next job would share.
            if stray := getattr(sys.modules.get("wandb"), "run", None):
                with harmless("finish the Trainer's own run"):
                    stray.finish(exit_code=exit_code)

    def _finish(self, exit_code: int) -> None:
        folder = str(Path(self.run.dir).parent)
        online = not self.run.offline
        options = ["--include-online"] if online else []  # or the command would skip this run
        sync = command_line("wandb", "sync", *options, folder)
        where = f"W&B: {self.run.url}" if online else f"W&B is offline; to upload: {sync}"
        try:
            self.run.finish(exit_code=exit_code)
        except Exception as error:
            _log.warning(
                f"warning: W&B did not finish its upload ({' '.join(str(error).split())[:200]}); to complete it: {sync}"
            )
        else:
            self.whereabouts = where
            self.upload = None if online else folder

    def _start(self, job_id: str, **names: Any) -> None:
        import wandb
        from wandb.sdk import wandb_setup

        options, quiet = self.options, not self.options.system_metrics
        if "WANDB_SWEEP_ID" in os.environ:  # an agent has already named the run
            job_id = os.environ.get("WANDB_RUN_ID", job_id)
        probes: Any = {"x_disable_stats": quiet, "x_disable_meta": quiet, "x_disable_machine_info": quiet}
        tags = options.tags if isinstance(options.tags, list | tuple) else [options.tags]
        names |= {
            "project": _text(options.project, 128) or wandb_setup.singleton().settings.project or "lumishape",
            "entity": _text(options.entity, 128),
            "tags": list(filter(None, (_text(tag, 64) for tag in tags))) or None,
        }

        def start(mode: Any, resume: Any, run_id: str) -> Any:
            # The limit is for the server. Offline, it would only cost a busy machine its log.
            limits = ("init_timeout", "finish_timeout", "login_timeout") if mode == "online" else ()
            waits: Any = dict.fromkeys(limits, options.timeout)
            settings = wandb.Settings(
                silent=True, console="off", x_save_requirements=not quiet, finish_timeout_raises=True, **probes, **waits
            )
            return wandb.init(
                id=run_id,
                mode=mode,
                resume=resume,
                dir=self.folder,
                config=dict(self.config),
                settings=settings,
                reinit="create_new",
                **names,
            )

        # Offline runs cannot resume, so each attempt at a job is a whole run with an id of its own.
        attempts = len(list(self.folder.glob(f"wandb/*run-*-{job_id}*")))
        if self.mode == "online":
            with harmless("go online, and logs offline instead"):
                self.run = start("online", "allow", job_id)
            if self.run is None:
                wandb.teardown()
        self.run = self.run or start("offline", None, f"{job_id}-{attempts + 1}" if attempts else job_id)
        self.run.define_metric("curve/*", step_metric="step")
        if self.run.resumed is True:
            self.sent = self.run.summary.get("step", -1)

    def log(self, entry: dict[str, float]) -> None:
        if self.run is not None and entry.get("step", float("inf")) > self.sent:
            if "sum_rate" in entry:  # a method that names no objective maximises that
                entry = {"objective": entry["sum_rate"]} | entry
            with harmless("log a step"):
                self.run.log({key if key == "step" else f"curve/{key}": value for key, value in entry.items()})

    def log_stage(self, stage: str, entry: dict[str, float]) -> None:
        """Each stage has a section of its own. A resumed run that has curves has had all its stages."""
        if self.run is not None and self.sent < 0:
            with harmless("log a step"):
                self.run.define_metric(f"{stage}/*", step_metric=f"{stage}/step")
                self.run.log({f"{stage}/{key}": value for key, value in entry.items()})

    def conclude(self, result: Result, path: Path, swept: Mapping[str, int]) -> None:
        """`swept` has the number of values of each key that the job's sweep varies."""
        if self.run is None:
            return
        import wandb

        with harmless("log the result"):
            picture = self.folder / "pmfs.png"
            draw_pmfs(result.design, picture)
            # In one row, so that a line panel can draw the rates of a sweep's runs against any of these.
            scored = result.scored
            axes = {"alpha": scored.alpha, "snr_db": scored.snr_db, "M": scored.M}
            if scored.hardware is not None:
                del axes["snr_db"]
            axes |= {"num_leds": scored.N, "num_users": scored.K}
            if "alpha" in swept:
                axes["design_alpha"] = result.problem.alpha
            # W&B cannot sort or filter by a metric that has a dot in its name.
            point = {key.replace(".", "_"): value for key, value in swept_point(result, swept).items()}
            row = point | flat_numbers(result, "/") | axes
            self.run.log({**row, "pmfs": wandb.Image(str(picture))})
            curve = curve_name(result, swept)
            self.run.config.update({"curve": curve}, allow_val_change=True)  # W&B groups runs by their config
            self.run.summary["curve"] = curve
            self.run.summary["status"] = result.status
            self.run.summary["objective_metric"] = objective_metric(scored, result.receiver)
            # An offline run is read when it is synced, and by then a continued job may have rewritten the file.
            copy = shutil.copy(path, self.run.dir)
            # An artifact knows its file by an absolute path. A file of the run moves with the run's folder.
            self.run.save(copy, base_path=self.run.dir, policy="end")
            artifact = wandb.Artifact(f"result-{self.run.id}", type="result")
            artifact.add_file(str(copy), policy="immutable", skip_cache=True)
            self.run.log_artifact(artifact)
