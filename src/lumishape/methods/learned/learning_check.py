"""Warns when the demodulators did not learn, which the evaluator cannot see: it scores the transmitter alone."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver

_ENOUGH = 0.9  # of the design's rate
_VISIBLE = 0.01  # bit


def warn_of_poor_learning(problem: Problem, receiver: Receiver, metrics: Mapping[str, Any]) -> None:
    """`receiver` is the one whose demodulators were trained."""
    log = logging.getLogger("lumishape")
    learned = metrics.get("learned_sum_rate")
    rate = metrics[problem.chosen.decoder.metric(receiver.sum_rate)]
    if learned is not None and learned < _ENOUGH * rate - _VISIBLE:
        log.warning(
            f"warning: the learned demodulators get only {learned:.3f} of the design's {rate:.3f} bit/symbol; "
            "raise method.steps, or check them"
        )
    is_saturated = rate > problem.K * math.log2(problem.M) - _VISIBLE
    if metrics.get("training_gain", 1) <= 0 and "race_gain" not in metrics and not is_saturated:
        log.warning("warning: training did not improve on its start")
