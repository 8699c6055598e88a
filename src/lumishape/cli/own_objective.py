"""objective={_target_: ...} -> the user's function. Only a config that the user gave is ever read here."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lumishape.model.problem import Problem
from lumishape.runtime.checks import InputError
from lumishape.runtime.targets import target_object


def with_own_objective(problems: Sequence[Problem], config: Mapping[str, Any]) -> list[Problem]:
    function = _function(config)
    posed = [replace(problem, objective=function) for problem in problems]
    posed[0].chosen.objective.rate(np.ones(posed[0].K))  # so that a faulty one fails before the folder is touched
    return posed


def _function(config: Mapping[str, Any]) -> Callable[..., Any]:
    """The target takes the rates, with the other keys as keywords. Or it takes those keys alone, and makes one."""
    if "_target_" not in config:
        raise InputError("objective must be a name, or have a _target_ that names your function")
    name = config["_target_"]
    target = target_object(name, "objective")
    keywords = {key: value for key, value in config.items() if key not in ("_target_", "_partial_")}
    if not callable(target):
        raise InputError(f"objective._target_ must name a function (got {name})")
    if config.get("_partial_") or not _needs_no_rates(target, keywords):
        return partial(target, **keywords)
    try:
        made = target(**keywords)
    except Exception as error:
        raise InputError(f"cannot build the objective {name}: {' '.join(str(error).split())}") from error
    if not callable(made):
        raise InputError(f"the objective {name} must take the users' rates, or return a function that does")
    return made  # type: ignore[no-any-return]


def _needs_no_rates(target: Callable[..., Any], keywords: Mapping[str, Any]) -> bool:
    try:
        inspect.signature(target).bind(**keywords)
    except (TypeError, ValueError):  # the latter for a built-in function
        return isinstance(target, type)
    return True
