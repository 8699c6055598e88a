"""Overrides that Hydra accepts, but that would be ignored or would mislead."""

import logging
from typing import Any

from omegaconf import DictConfig, OmegaConf

from lumishape.experiment._home import HOME
from lumishape.experiment._messages import known_keys, meant_key
from lumishape.runtime import InputError, near_miss

_EXAMPLES = {
    "link": "enabled=true",
    "coverage": "enabled=true",
    "error": "distance=0.3",
    "eval_error": "distance=0.3",
    "study": "name=NAME",
    "walk": "enabled=true",
    "method": "steps=500",
    "channel": "users=[...]",
    "logger": "mode=offline",
}


def refuse_flat_groups(composed: DictConfig) -> None:
    config: Any = OmegaConf.to_container(composed)
    for key, example in _EXAMPLES.items():
        if not isinstance(config.get(key, {}), dict):
            raise InputError(f"{key} is a group of settings; set one of them, such as {key}.{example}")


def refuse_strays(config: dict[str, Any], command: str) -> None:
    """Hydra accepts any key after a + or in a user's own YAML, so a typo there would be ignored."""
    known = known_keys(command)
    for key, value in config.items():
        if key not in known:
            if hint := meant_key(key, known):
                raise InputError(f"there is no setting {key}{hint}")
            if command == "evaluate":
                raise InputError(f"evaluate has no setting {key}; the saved run fixes the problem")
            logging.getLogger("lumishape").warning(f"warning: {key} is not a lumishape setting; it is only recorded")
        elif (key, command) != ("method", "train") and key != "objective" and isinstance(value, dict):
            for name in (f"{key}.{name}" for name in value):
                if name not in known:
                    raise InputError(f"there is no setting {name}{near_miss(name, known)}")


def outdates_label(experiment: str | None, method: str, given: set[str]) -> bool:
    """Whether the command line changes what one of our presets names in its label."""
    path = HOME / "conf/experiment" / f"{experiment}.yaml"
    preset: Any = OmegaConf.to_container(OmegaConf.load(path)) if path.exists() else {}
    if "label" not in preset:
        return False
    named = {f"method.{key}" for key in preset.get("method", {})} | (
        {"alpha", "objective", "shaping", "access", "decoder", "order"} & set(preset)
    )
    chosen = [entry["override /method"] for entry in preset.get("defaults", []) if "override /method" in entry]
    return bool(named & given) or chosen not in ([], [method])


def method_name(settings: dict[str, Any]) -> str:
    """Return the name of the method in a saved config, which keeps only its class."""
    for path in sorted((HOME / "conf/method").glob("*.yaml")):
        if f"_target_: {settings.get('_target_')}\n" in path.read_text("utf-8"):
            return path.stem
    return str(settings.get("_target_")).rpartition(".")[2].lower()
