"""Holds a job's checked settings. The config itself goes no further, except to be recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, TypeVar

from lumishape.cli.tracking import LoggerSettings
from lumishape.evaluation.coverage import CoverageSettings, check_coverage
from lumishape.evaluation.equalizer import check_echoes
from lumishape.evaluation.walk import WalkSettings, check_walk
from lumishape.link.settings import LinkSettings, check_link
from lumishape.model.draws import Draws
from lumishape.model.method import FullMethod, require_receiver
from lumishape.model.problem import Problem, signal_reach, stream_count, table_size
from lumishape.rates.batch import require_bounded
from lumishape.results.own_metrics import Metric
from lumishape.results.result import receiver_of, scored_problem
from lumishape.results.scorer import Scorer, Scoring
from lumishape.runtime.checks import InputError
from lumishape.runtime.limits import MAX_TABLE
from lumishape.runtime.settings import SettingsGroup, setting
from lumishape.runtime.targets import target_object

Group = TypeVar("Group", bound=SettingsGroup)


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    record: Mapping[str, Any]  # the config, for result.json, checkpoints and W&B
    identity: Any  # what, beside the config, decides the result
    method: FullMethod
    problems: Sequence[Problem]  # one per placement, with the error that it is designed for
    redrawn: int | None = None
    scorer: Scorer
    link: LinkSettings
    coverage: CoverageSettings
    walk: WalkSettings
    logger: LoggerSettings
    metrics: Mapping[str, Metric]  # the user's own
    rerun: bool = False
    capture: Any = None  # the score of a trace, made early so that a bad one leaves no result

    @property
    def scored(self) -> Problem:
        return self.scorer.eval_problem

    @property
    def scoring(self) -> Scoring:
        return self.scorer.scoring


@dataclass(frozen=True, kw_only=True)
class RunSettings(SettingsGroup):
    """The keys of a run that belong to no other group."""

    placements: int = setting(
        1, "Above 1, the run averages over so many random sets of user positions.", ge=1, le=10**6
    )
    rerun: bool = setting(False, "Whether to do a job again that its folder holds as finished.")
    label: Any = setting(None, "The run's name in tables and figures.", takes="text")
    problem: Any = setting(None, "A problem of the suite, in place of the keys that describe one.", takes="text")
    metrics: Any = setting(None, "Your own metrics, as in `+metrics.NAME._target_=FUNCTION`.", takes="a dictionary")
    eval_alpha: Any = setting(
        None,
        "The radius of the CSI error to score under, if it is not the design's.",
        takes="a number from 0 to below 1",
    )
    eval_error: Any = setting(
        None,
        "The law of error to score under, if it is not the design's. It has the keys of `error`.",
        takes="a preset",
    )
    ckpt: Any = setting(
        None,
        "For evaluate.py, what to score: a checkpoint, a result.json, or the folder of a run or of a sweep.",
        takes="a path",
    )


@dataclass(frozen=True, kw_only=True)
class StudySettings(SettingsGroup, prefix="study."):
    """How the report presents a sweep. It chooses by itself whatever is left out."""

    name: Any = setting(None, "The name of the sweep's section and files in the report.", takes="text")
    title: Any = setting(None, "The heading of that section.", takes="text")
    x: Any = setting(None, "The key on the figures' horizontal axis.", takes="text")
    panels: Any = setting(None, "The keys that make a figure's panels, and not its curves.")
    metrics: Any = setting(None, "The metrics that lead the tables and figures.")
    figures: Any = setting(None, "The kinds of figure to draw, such as `[rates,pmfs]`.")


def at_the_top(kind: type[Group], config: Mapping[str, Any]) -> Group:
    """Make a group whose keys have no prefix in the config."""
    return kind.from_config({part.name: config[part.name] for part in fields(kind) if part.name in config})  # type: ignore[arg-type]


def own_metrics(config: Any) -> dict[str, Metric]:
    """Each entry names a function, and its other keys are that function's keywords."""
    if not isinstance(config, Mapping) or not all(isinstance(e, Mapping) and "_target_" in e for e in config.values()):
        raise InputError("metrics must name your functions, as in +metrics.NAME._target_=your.function")
    functions: dict[str, Metric] = {}
    for name, entry in config.items():
        if not str(name).isidentifier() or name.endswith("_se"):
            raise InputError(f"a metric's name must be one word that does not end in _se (got {name!r})")
        if not callable(function := target_object(entry["_target_"], f"metrics.{name}")):
            raise InputError(f"metrics.{name}._target_ must name a function (got {entry['_target_']})")
        functions[name] = partial(function, **{k: v for k, v in entry.items() if k not in ("_target_", "_partial_")})
    return functions


def settings_of(
    config: Mapping[str, Any],
    problems: Sequence[Problem],
    method: FullMethod,
    made_for: Problem | None = None,
    **rest: Any,
) -> Settings:
    """Check all that does not depend on the command now, not after the design is made."""
    StudySettings.from_config(config.get("study"))
    scoring = at_the_top(Scoring, config)
    link = LinkSettings.from_config(config.get("link"))
    coverage = CoverageSettings.from_config(config.get("coverage"))
    walk = WalkSettings.from_config(config.get("walk"))
    scored = scored_problem(config, problems[0])
    require_receiver(scored, config["receiver"])
    check_echoes(scored)
    if scored.hardware is not None:
        scored.hardware.check_echoes(config.get("decay_time", 0.0), "the channel's impulse responses")
    next(iter(Draws(scored, 2, scoring.eval_sampler)))  # so that a file or a law that cannot be used fails here
    if scored.uncertain:
        require_bounded(signal_reach(scored), stream_count(scored), scored.M)
    wanted = {
        "link.enabled": link.wanted,
        "export": scoring.export,
        "coverage.enabled": coverage.enabled,
        "walk.enabled": walk.enabled,
    }
    asked = [name for name, is_set in wanted.items() if is_set]
    if asked and len(problems) > 1:
        raise InputError(f"{asked[0]} needs one design, not placements={len(problems)}")
    for name in ("coverage.enabled", "walk.enabled"):
        if wanted[name] and scored.hardware is not None:
            raise InputError(f"{name} is not available with hardware, whose noise changes as users move; use snr_db")
    for name, is_set in {"certify": scoring.certify, "link.code": link.code != "none", "walk": walk.enabled}.items():
        if is_set and scored.J:
            raise InputError(f"the rates of {name} ignore the eavesdroppers, and so are not secret; leave it out")
    check_link(scored, link)
    check_coverage(scored, coverage)
    if coverage.enabled and coverage.redesign and table_size(scored) > MAX_TABLE:
        raise InputError(
            f"coverage designs a table at each point, of at most {MAX_TABLE} combinations of symbols; "
            "coverage.redesign=false keeps the run's own design"
        )
    check_walk(scored, walk)
    options = config.get("method", {})
    effort = options.get("effort") if options.get("_target_") == "lumishape.Gradient" else None
    return Settings(
        record=config,
        method=method,
        problems=problems,
        scorer=Scorer(
            eval_problem=scored, scoring=scoring, receiver=receiver_of(config), effort=effort, made_for=made_for
        ),
        link=link,
        coverage=coverage,
        walk=walk,
        metrics=own_metrics({} if config.get("metrics") is None else config["metrics"]),
        rerun=at_the_top(RunSettings, config).rerun,
        logger=LoggerSettings.from_config(config.get("logger") or {"name": "none"}),
        **rest,
    )
