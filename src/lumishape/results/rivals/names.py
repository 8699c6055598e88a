"""Names each rival and its gain, for results and reports."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lumishape.evaluation.evaluator import objective_metric
from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver


class Rival(NamedTuple):
    gain: str  # the metric: the run's objective less the rival's
    words: str  # completes "the gain over ..."
    heading: str  # of a narrow column


NONROBUST = Rival("objective_gain", "the non-robust design", "Gain over non-robust")
LINEAR = Rival("linear_gain", "the best linear design", "Gain over linear")
UNDIMMED = Rival("dimming_gain", "the usual dimming", "Gain over usual dimming")
UNSHAPED = Rival("shaping_gain", "the best unshaped design", "Gain over unshaped")
TEXTBOOK = Rival("textbook_gain", "the best textbook scheme", "Gain over textbook")
RIVALS = NONROBUST, LINEAR, UNDIMMED, UNSHAPED, TEXTBOOK


def gain_name(metric: str) -> str:
    """Return the name of a metric's gain over the non-robust design.

    >>> gain_name("mean_sum_rate"), gain_name("min_user_rate")
    ('mean_gain', 'min_user_gain')
    """
    return metric.removesuffix("_rate").removesuffix("_sum") + "_gain"


def led_by_objective(numbers: Mapping[str, Any], problem: Problem, receiver: Receiver) -> dict[str, Any]:
    """Return metrics or replicates that begin with the objective's and its gain's, under names that all runs share."""
    name = objective_metric(problem, receiver)
    aliases = {
        "objective_rate": name,
        NONROBUST.gain: gain_name(name),
        "nonrobust_objective_rate": f"nonrobust_{name}",
    }
    lead = {
        alias + ending: numbers[original + ending]
        for alias, original in aliases.items()
        for ending in ("", "_se")
        if original + ending in numbers
    }
    return lead | {key: value for key, value in numbers.items() if key not in lead}
