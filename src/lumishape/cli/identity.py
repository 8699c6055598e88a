"""What makes two jobs the same."""

import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf

from lumishape.cli.scoring_error import with_whole_error
from lumishape.cli.shared_settings import leave_out_lacking
from lumishape.results.result import dotted

EXTRAS = ("label", "study", "link", "export", "coverage", "walk")  # these change neither the design nor its score
# Keys that format 2 began without. While they are null, a job is the same as it was then.
_LATER_KEYS = (
    ("channel", "seed"),
    ("error", "columns"),
    ("eval_error", "columns"),
    ("method", "columns"),
    ("method", "encoder"),
    ("method", "effort"),
    ("method", "race_steps"),
    ("method", "optimizer"),
    ("method", "scheduler"),
    ("channel", "lumens"),
    ("hardware", "bias_current"),
)
# Likewise, while they have these values.
_LATER_DEFAULTS = {"transmitter": "linear", "dimming": None, "receiver": None, "problem": None, "noise": None}
_MAY_CHANGE = ("accelerator", "devices", "enable_progress_bar", "max_time")  # of the Trainer, when a job continues


def _deciding(config: Mapping[str, Any]) -> dict[str, Any]:
    deciding = {key: value for key, value in config.items() if key not in ("logger", "rerun", "decay_time", *EXTRAS)}
    for key, default in _LATER_DEFAULTS.items():
        if deciding.get(key, default) == default:
            deciding.pop(key, None)
    for group, key in _LATER_KEYS:
        if isinstance(deciding.get(group), dict) and deciding[group].get(key) is None:
            deciding[group] = {name: value for name, value in deciding[group].items() if name != key}
    method = deciding.get("method")
    if isinstance(method, dict) and isinstance(method.get("trainer"), dict):
        trainer = {key: value for key, value in method["trainer"].items() if key not in _MAY_CHANGE}
        deciding["method"] = method | {"trainer": trainer}
    return deciding


def _digest(value: Any) -> str:
    # Rounded, because another processor's cosine may differ in the last digit.
    rounded = json.loads(json.dumps(value), parse_float=lambda text: f"{float(text):.9g}", parse_int=str)
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def fingerprint(config: Mapping[str, Any], inputs: Any) -> str:
    """Name a job by its checked config and by what it has read. Released folders hold this, so it never changes."""
    return _digest([_deciding(config), inputs])


def asked_settings(config: DictConfig, method: str | None = None) -> dict[str, Any]:
    """Return a job's config before any check. Only references to other keys are resolved: ${now:...} would differ."""

    def settled(node: DictConfig) -> dict[str, Any]:
        values: Any = OmegaConf.to_container(node)
        for key, value in values.items():
            if isinstance(value, dict):
                values[key] = settled(node[key])
            elif isinstance(value, str) and "${" in value and ":" not in value:
                resolved = OmegaConf.select(node, str(key), default=value, throw_on_resolution_failure=False)
                values[key] = OmegaConf.to_container(resolved) if OmegaConf.is_config(resolved) else resolved
        return dict(values)

    config = with_whole_error(config)
    settings = settled(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]))
    leave_out_lacking(settings, method)
    return settings


def settings_key(settings: Mapping[str, Any], swept: Collection[str]) -> str:
    """Name a job by `asked_settings`. A label or an extra counts only where the sweep varies it."""
    deciding = {key: value for key, value in dotted(_deciding(settings)).items() if value is not None}
    return _digest(
        deciding | {key: value for key, value in dotted(settings).items() if key in swept and value is not None}
    )
