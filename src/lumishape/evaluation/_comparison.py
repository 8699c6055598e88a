"""What robustness or a nonlinear transmitter bought: a design less the simpler one, on the same draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lumishape.evaluation._errors import standard_error
from lumishape.evaluation._evaluator import Score, objective_metric, score
from lumishape.problem import Design, Draws, Problem


def compared(own: Score, nonrobust: tuple[Design, Design], draws: Draws) -> Score:
    """Return the score with the non-robust designs' rates, one per receiver, and the gains over them."""
    metrics = dict(own.metrics)
    replicates = dict(own.replicates)
    for design, receiver, kind in zip(nonrobust, ("informed", "fixed"), ("mean", "fixed"), strict=True):
        other = score(design, draws, (receiver,))
        for name in dict.fromkeys([f"{kind}_sum_rate", objective_metric(draws.problem, kind == "fixed")]):
            if name in other.replicates:
                gain = gain_name(name)
                replicates[f"nonrobust_{name}"] = other.replicates[name]
                replicates[gain] = np.subtract(own.replicates[name], other.replicates[name]).tolist()
                metrics[f"nonrobust_{name}"] = other.metrics[name]
                metrics[f"nonrobust_{name}_se"] = other.metrics[f"{name}_se"]
                metrics[gain] = own.metrics[name] - other.metrics[name]
                metrics[f"{gain}_se"] = standard_error(replicates[gain])
    return Score(metrics, replicates)


def gain_name(metric: str) -> str:
    """Return the name of a metric's gain over the non-robust design.

    >>> gain_name("mean_sum_rate"), gain_name("min_user_rate")
    ('mean_gain', 'min_user_gain')
    """
    return metric.removesuffix("_rate").removesuffix("_sum") + "_gain"


def beside_linear(own: Score, linear: Design, draws: Draws, fixed: bool) -> Score:
    """Return the score with a linear design's objective, and the gain over it."""
    name = objective_metric(draws.problem, fixed)
    other = score(linear, draws, ("fixed" if fixed else "informed",))
    metrics = {
        "linear_rate": other.metrics[name],
        "linear_rate_se": other.metrics[f"{name}_se"],
        "linear_gain": own.metrics[name] - other.metrics[name],
        "linear_gain_se": 0.0,
    }
    replicates = dict(own.replicates)
    if name in own.replicates:
        gains = np.subtract(own.replicates[name], other.replicates.get(name, [other.metrics[name]]))
        replicates["linear_gain"] = gains.tolist()
        metrics["linear_gain_se"] = standard_error(gains)
    return Score(own.metrics | metrics, replicates)


def led_by_objective(numbers: Mapping[str, Any], problem: Problem, fixed: bool) -> dict[str, Any]:
    """Return metrics or replicates that begin with the objective's and its gain's, under names that all runs share."""
    name = objective_metric(problem, fixed)
    aliases = {
        "objective_rate": name,
        "objective_gain": gain_name(name),
        "nonrobust_objective_rate": f"nonrobust_{name}",
    }
    lead = {
        alias + ending: numbers[original + ending]
        for alias, original in aliases.items()
        for ending in ("", "_se")
        if original + ending in numbers
    }
    return lead | {key: value for key, value in numbers.items() if key not in lead}
