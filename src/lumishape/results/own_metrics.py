"""Adds a user's own metrics to a result. Each is a function of the problem and the design."""

import logging
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from lumishape.model.channel.room import with_users
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.results.placements import averaged
from lumishape.results.result import Result
from lumishape.runtime.checks import InputError

Metric = Callable[[Problem, Design], Any]


def without_own_metrics(result: Result) -> Result:
    dropped = {name + ending for name in result.own_metrics for ending in ("", "_se")}
    return replace(result, metrics={k: v for k, v in result.metrics.items() if k not in dropped}, own_metrics=[])


def with_own_metrics(result: Result, functions: Mapping[str, Metric]) -> Result:
    """Over placements, a metric is their mean. One that fails is left out, so that the run keeps its result."""
    result = without_own_metrics(result)
    for name, function in functions.items():
        try:
            if name in result.metrics:
                raise InputError("that name is the evaluator's, so give it another")
            values = [{name: _number(function(*pair))} for pair in _designs(result)]
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, InputError) else f"it raised {type(error).__name__}: {error}"
            logging.getLogger("lumishape").warning(" ".join(f"warning: metrics.{name} is left out: {cause}".split()))
        else:
            found = averaged(values).metrics if result.placements else values[0]
            result = replace(result, metrics={**result.metrics, **found}, own_metrics=[*result.own_metrics, name])
    return result


def _designs(result: Result) -> Iterator[tuple[Problem, Design]]:
    problem = result.scored
    if not result.placements:
        yield problem, result.design
    for each in result.placements:
        yield replace(problem, H=each.H, room=problem.room and with_users(problem.room, each.users)), each.design


def _number(value: Any) -> float:
    if getattr(value, "shape", None) == ():
        value = value.item()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"it must return one finite number (got {repr(value)[:60]})")
    return float(value)
