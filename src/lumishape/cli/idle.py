"""Settings that would do nothing in this job. Releases have accepted them, so each gets a warning."""

import logging
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from omegaconf import OmegaConf

from lumishape.cli.home import HOME
from lumishape.cli.settings import Settings
from lumishape.model.problem import Problem, shapes_probabilities
from lumishape.results.result import dotted, seed_places_users

_WALLS = ("west", "east", "south", "north")


class Idle(NamedTuple):
    keys: tuple[str, ...]  # a key stands for those below it too
    reason: str  # completes "KEY has no effect ..."


def warn_of_idle_settings(settings: Settings, given: set[str], command: str) -> None:
    """`given` holds the keys set by hand. In evaluate.py, only those and this job's extras count."""
    config = settings.record
    chosen = chosen_keys(config, given, command)
    if config.get("problem"):  # the suite moved its keys, and not the user
        chosen = {key for key in chosen if key in given or key.startswith("method.")}
    warnings = []
    for idle in (*_scoring(settings), *_extras(settings), *_room(config), *_method(settings)):
        for key in sorted(chosen):
            if any(key == name or key.startswith(f"{name}.") for name in idle.keys):
                shown = key.removeprefix("eval_") if command == "evaluate" and key.startswith("eval_error") else key
                warnings.append(f"{shown} has no effect {idle.reason}")
    if "channel.users" in chosen and len(settings.problems) > 1:
        warnings.append("placements moves the users, so only the number and heights of channel.users count")
    if settings.link.wanted and "link.enabled" in given and not settings.link.enabled:
        warnings.append(f"link.enabled=false has no effect beside link.code={settings.link.code}")
    if settings.coverage.enabled:
        warnings += _left_out_of_coverage(settings)
    for warning in warnings:
        logging.getLogger("lumishape").warning(f"warning: {warning}")


@cache
def _file_defaults(name: str) -> dict[str, Any]:
    path = HOME / "conf" / f"{name}.yaml"
    group = name.rpartition("/")[0]
    values: Any = OmegaConf.to_container(OmegaConf.load(path)) if path.is_file() else {}
    return dotted(values, f"{group}." if group else "")


def chosen_keys(config: Mapping[str, Any], given: set[str], command: str) -> set[str]:
    """Return the keys that were set by hand, or that some file moved from their defaults."""
    values = dotted(config)
    files = ["common", "logger/wandb"]
    if command == "train":
        files += ["train", "error/none", "channel/room", f"method/{config['method']['name']}"]
    else:
        given = {f"eval_{key}" if key.startswith("error.") else key for key in given}
    defaults = {key: value for name in files for key, value in _file_defaults(name).items()}
    mirrors = "eval_alpha", "eval_error."
    defaults |= {key: values.get(key.removeprefix("eval_")) for key in defaults if key.startswith(mirrors)}
    moved = {key for key, default in defaults.items() if values.get(key, default) != default}
    # To switch off what is idle anyway misleads nobody.
    switched_off = {key for key, value in values.items() if value is None}
    return (given | moved) - switched_off


def _has_ball(problem: Problem, config: Mapping[str, Any]) -> bool:
    return problem.alpha > 0 or bool(config["method"].get("alpha_range"))


def _scoring(settings: Settings) -> Iterator[Idle]:
    config, designed, scored = settings.record, settings.problems[0], settings.scored
    if not scored.uncertain:
        yield Idle(("eval_draws", "eval_sampler"), "without channel error to score under")
        if not designed.uncertain:
            yield Idle(("outage_level",), "without channel error")
    elif scored.error.samples is not None or (scored.error.law is not None and not scored.alpha):
        yield Idle(("eval_sampler",), "on recorded channels, or on those of your own law")
    if designed.chosen.objective.needs_error and not designed.uncertain:
        yield Idle(("objective",), "without channel error in the design: all draws are alike")
    for key in ("shape", "clip"):
        used = {
            name: has_ball or (key == "clip" and problem.error.law is not None)
            for name, problem, has_ball in (
                ("error", designed, _has_ball(designed, config)),
                ("eval_error", scored, scored.alpha > 0),
            )
        }
        inherited = getattr(designed.error, key) == getattr(scored.error, key)
        if not used["error"] and not (inherited and used["eval_error"]):
            yield Idle((f"error.{key}",), "without alpha")
        if not used["eval_error"]:
            yield Idle((f"eval_error.{key}",), "without an alpha to score under")
    if scored.hardware is not None:
        yield Idle(("certify", "certify_seconds"), "with hardware: the bounds are proven for flat channels only")
        if not scored.hardware.chooses_rate:
            yield Idle(("hardware.max_symbol_rate",), "without hardware.symbol_rate=best")
    elif not settings.scoring.certify:
        yield Idle(("certify_seconds",), "without certify=true")
    drawn = scored.uncertain or len(settings.problems) > 1 or seed_places_users(config)
    if "ckpt" in config and not (drawn or settings.link.wanted or settings.scoring.export or settings.coverage.enabled):
        yield Idle(("seed",), "on a saved design without channel error")


def _extras(settings: Settings) -> Iterator[Idle]:
    link = settings.link
    if not link.wanted:
        yield Idle(("link.target_errors", "link.min_blocks", "link.max_blocks"), "without link.enabled=true")
        if not settings.scoring.export:
            yield Idle(("link.block_length", "link.bias", "link.max_drive"), "without link.enabled=true or export=true")
    elif link.min_blocks > link.max_blocks:
        yield Idle(("link.min_blocks", "link.target_errors"), f"beyond link.max_blocks={link.max_blocks}")
    if not settings.coverage.enabled:
        yield Idle(("coverage.user", "coverage.points", "coverage.redesign"), "without coverage.enabled=true")
    if not settings.walk.enabled:
        yield Idle(("walk.reports",), "without walk.enabled=true")
    if settings.logger.mode == "disabled":
        names = ("project", "entity", "group", "tags", "timeout", "system_metrics")
        yield Idle(tuple(f"logger.{name}" for name in names), "with logger.mode=disabled")


def _room(config: Mapping[str, Any]) -> Iterator[Idle]:
    room = config.get("channel", {})
    reflectivity = room.get("reflectivity")
    if room.get("reflections", "none") == "none":
        yield Idle(("channel.reflectivity", "channel.patch_size"), "without channel.reflections=first or all")
    elif isinstance(reflectivity, Mapping) and all(reflectivity.get(wall) is not None for wall in _WALLS):
        yield Idle(("channel.reflectivity.walls",), "when each wall has its own")
    if room.get("users") is not None and "ckpt" not in config:  # evaluate.py moves a saved run's users to it
        yield Idle(("channel.user_height",), "on the users that channel.users lists")
    if not seed_places_users(config):
        yield Idle(("channel.seed",), "on listed users, or on the paper's two, without placements")


def _method(settings: Settings) -> Iterator[Idle]:
    method = settings.record["method"]
    target = method.get("_target_")
    yield Idle(settings.method.decides, f"on method={method.get('name')}, which settles it itself")
    if not settings.problems[0].uncertain and not method.get("alpha_range"):
        if target in ("lumishape.Gradient", "lumishape.Autoencoder", "lumishape.Network"):
            yield Idle(("method.draws", "method.validation_draws"), "without channel error in the design")
        if target != "lumishape.Autoencoder" and not settings.scored.uncertain:
            yield Idle(("receiver",), "without channel error")
    if target == "lumishape.Firefly" and method.get("constraints") != "penalty":
        yield Idle(("method.penalty",), "without method.constraints=penalty")
    if target == "lumishape.Autoencoder":
        if method.get("estimator") != "sampled":
            keys = "method.unbiased_gradient", "method.batch_size", "method.temperature"
            yield Idle(keys, "without method.estimator=sampled")
        elif method.get("unbiased_gradient"):
            yield Idle(("method.temperature",), "without method.unbiased_gradient=false")
        has_sampler = method.get("sampler") is None and shapes_probabilities(settings.scored)
        if isinstance(method.get("demodulator"), Mapping) and not has_sampler:
            yield Idle(("method.hidden",), "on networks of your own")


def _left_out_of_coverage(settings: Settings) -> Iterator[str]:
    problem, method = settings.scored, settings.record["method"]
    if problem.uncertain or settings.problems[0].uncertain:
        yield "coverage maps the sum rate on the reported channel, and leaves out the channel error"
    if problem.chosen.decoder.bitwise:
        yield "coverage maps the mutual information, and not the GMI of decoder=bit"
    if not settings.coverage.redesign:
        return
    if method.get("_target_") == "lumishape.Gradient":
        defaults = _file_defaults("method/gradient")
        keys = ("precoding", "effort", "starts", "rounds", "iterations")
        ignored = [f"method.{key}={method[key]}" for key in keys if method.get(key) != defaults[f"method.{key}"]]
    else:
        ignored = [f"method={method.get('name')}"]
    if not problem.chosen.objective.takes_weights:
        ignored.append(f"objective={problem.chosen.objective.name}")
    if problem.weights is not None:
        ignored.append("weights")
    if ignored:
        yield (
            f"coverage designs each point with the default gradient method for the sum rate, and leaves out "
            f"{', '.join(ignored)}; coverage.redesign=false keeps the run's own design"
        )
