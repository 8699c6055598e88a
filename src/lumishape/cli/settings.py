"""A job's settings, typed and checked. The config itself goes no further, except to be recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from lumishape.cli.tracking import LoggerSettings
from lumishape.evaluation.coverage import CoverageSettings, check_coverage
from lumishape.evaluation.equalizer import check_echoes
from lumishape.evaluation.walk import WalkSettings, check_walk
from lumishape.link.settings import LinkSettings, check_link
from lumishape.model.draws import Draws
from lumishape.model.method import FullMethod, require_receiver
from lumishape.model.problem import Problem, combination_count, signal_reach, stream_count
from lumishape.rates.batch import require_bounded
from lumishape.results.result import receiver_of, scored_problem
from lumishape.results.scorer import Scorer, Scoring
from lumishape.runtime.checks import InputError, check_flag, check_integer, near_miss
from lumishape.runtime.limits import MAX_TABLE
from lumishape.runtime.targets import whole_number, whole_numbers

Group = TypeVar("Group")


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
    rerun: bool = False

    @property
    def scored(self) -> Problem:
        return self.scorer.scored

    @property
    def scoring(self) -> Scoring:
        return self.scorer.scoring


def group(kind: type[Group], name: str, values: Mapping[str, Any] | None) -> Group:
    known = [part.name for part in fields(kind)]  # type: ignore[arg-type]
    unknown = [key for key in values or {} if key not in known]
    if unknown:
        raise InputError(f"there is no setting {name}.{unknown[0]}{near_miss(unknown[0], known)}")
    return kind(**whole_numbers(kind, values or {}))


def placement_count(config: Mapping[str, Any]) -> int:
    check_integer("placements", count := whole_number(config.get("placements", 1)), 1, 1_000_000)
    return int(count)


def settings_of(
    config: Mapping[str, Any],
    problems: Sequence[Problem],
    method: FullMethod,
    made_for: Problem | None = None,
    **rest: Any,
) -> Settings:
    """Check all that does not depend on the command now, not after the design is made."""
    scoring = group(Scoring, "", {part.name: config[part.name] for part in fields(Scoring) if part.name in config})
    link, coverage, walk = (group(kind, name, config.get(name)) for kind, name in _EXTRAS)
    scored = scored_problem(config, problems[0])
    require_receiver(scored, config["receiver"])
    check_echoes(scored)
    if scored.hardware is not None:
        scored.hardware.check_echoes(config.get("decay_time", 0.0), "the channel's impulse responses")
    next(iter(Draws(scored, 2, scoring.eval_sampler)))  # so that a file or a law that cannot be used fails here
    Draws(scored, scoring.eval_draws)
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
            raise InputError(f"{name} keeps one σ while users move, so it cannot take hardware; use snr_db")
    check_link(scored, link)
    check_coverage(scored, coverage)
    redesigns_tables = coverage.enabled and coverage.redesign and scored.chosen.transmitter.free
    if redesigns_tables and combination_count(scored) > MAX_TABLE:
        raise InputError(
            f"coverage designs a table at each point, of at most {MAX_TABLE} combinations of symbols; "
            "coverage.redesign=false keeps the run's own design"
        )
    check_walk(scored, walk)
    check_flag("rerun", rerun := config.get("rerun", False))
    options = config.get("method", {})
    effort = options.get("effort") if options.get("_target_") == "lumishape.Gradient" else None
    return Settings(
        record=config,
        method=method,
        problems=problems,
        scorer=Scorer(
            scored=scored, scoring=scoring, fixed=receiver_of(config).fixed, effort=effort, made_for=made_for
        ),
        link=link,
        coverage=coverage,
        walk=walk,
        rerun=rerun,
        logger=group(LoggerSettings, "logger", config.get("logger") or {"name": "none"}),
        **rest,
    )


_EXTRAS: Any = (LinkSettings, "link"), (CoverageSettings, "coverage"), (WalkSettings, "walk")
