"""Decides which channel error a design is scored under.

An error has two parts: the ball of radius alpha, and a law such as `sitting`. Whoever names one part states the whole
error, so the other part is dropped unless it is named too. Single keys, such as error.distance, only edit the law.
"""

import copy
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from omegaconf import DictConfig, OmegaConf

from lumishape.model.channel.uncertainty import ErrorModel, without_idle
from lumishape.results.result import error_model

_NO_LAW = asdict(ErrorModel())


def with_whole_error(config: DictConfig) -> DictConfig:
    """Return train.py's config, where a named eval_alpha or eval_error takes no other part from the design's error."""
    written: Any = OmegaConf.to_container(config)
    law = written.get("eval_error")
    if not isinstance(law, dict) or "eval_alpha" not in written:
        return config
    inherited_keys = [key for key, value in law.items() if value == f"${{error.{key}}}"]
    names_ball = written["eval_alpha"] != "${alpha}"
    names_recording = "samples" not in inherited_keys and law.get("samples") is not None
    names_law = not inherited_keys or names_recording

    is_tied = written.get("alpha") == "${eval_alpha}"  # by a preset, so the design's law stays too
    if is_tied or not (names_ball or names_law):
        return config
    config = copy.deepcopy(config)
    OmegaConf.set_readonly(config, False)
    if names_ball:
        config.eval_error.update({key: _NO_LAW[key] for key in inherited_keys})
    else:
        config.eval_alpha = 0.0
    return config


def error_to_score_under(saved: Mapping[str, Any], request: Mapping[str, Any]) -> dict[str, Any]:
    """Return eval_alpha and eval_error for evaluate.py, from the saved run's config and the request."""
    asked = {key: value for key, value in request.get("error", {}).items() if value is not None}
    asked |= {key: _NO_LAW[key] for key, value in asked.items() if value is False or value == "false"}
    is_preset = all(key in asked for key, default in _NO_LAW.items() if default is not None)

    alpha, law = saved["eval_alpha"], saved.get("eval_error", {})
    if is_preset or asked.get("samples"):  # a recording is a whole error too
        alpha = 0.0
    if request.get("alpha") is not None:
        alpha = request["alpha"]
    if is_preset or request.get("alpha") is not None:
        law = _NO_LAW | asked
    elif asked:
        law = without_idle(_NO_LAW | law | asked) | asked
    error_model(law)  # refuses it by evaluate.py's own keys
    return {"eval_alpha": alpha, "eval_error": law}
