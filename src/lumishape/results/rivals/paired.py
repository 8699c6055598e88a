"""The one comparison: a design less its rival on the same draws, so that the draws' luck cancels."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lumishape.evaluation.errors import standard_error
from lumishape.evaluation.evaluator import Score, meets_floors, objective_metric, score
from lumishape.methods.gradient.method import Gradient
from lumishape.model.design import Design
from lumishape.model.draws import Draws
from lumishape.model.problem import Problem
from lumishape.model.receivers import INFORMED, Receiver
from lumishape.runtime.checks import Array, InputError


class Estimate(NamedTuple):
    value: float
    error: float
    replicates: Array  # one for each group of draws; the value alone if it is exact

    @classmethod
    def of(cls, scored: Score, metric: str) -> "Estimate":
        value = scored.metrics[metric]
        return cls(value, scored.metrics[f"{metric}_se"], np.array(scored.replicates.get(metric, [value])))

    def times(self, factor: float) -> "Estimate":
        return Estimate(factor * self.value, factor * self.error, factor * self.replicates)

    def less(self, other: "Estimate") -> "Estimate":
        differences = self.replicates - other.replicates
        return Estimate(self.value - other.value, standard_error(differences), differences)


def best_of(estimates: Iterable[Estimate]) -> Estimate:
    return max(estimates, key=lambda estimate: estimate.value)


def with_estimates(own: Score, estimates: dict[str, Estimate]) -> Score:
    metrics, replicates = dict(own.metrics), dict(own.replicates)
    for name, estimate in estimates.items():
        metrics |= {name: float(estimate.value), f"{name}_se": float(estimate.error)}
        if len(estimate.replicates) > 1:
            replicates[name] = estimate.replicates.tolist()
    return Score(metrics, replicates)


@dataclass(frozen=True)
class Comparison:
    """The terms on which a run meets its rivals.

    Args:
        designed: the problem as the run's design was made for it, with that A/σ and that error.
        draws: on which the run and its rivals are scored.
        receiver: whose rates the objective takes.
        effort: of the run's own search. A rival gets the same, or the longer search would count as a gain.
        symbol_rate: the run's, on hardware. A rival has its own, so its rates are counted per symbol of the run.
    """

    designed: Problem
    draws: Draws
    receiver: Receiver = INFORMED
    effort: float | None = None
    symbol_rate: float | None = None

    @property
    def metric(self) -> str:
        return objective_metric(self.draws.problem, self.receiver)

    def best_design(self, problem: Problem) -> Design:
        return Gradient(receiver=self.receiver.name, effort=self.effort).solve(problem).design

    def objective_of(self, design: Design) -> Estimate:
        return self.estimate(score(design, self.draws, [self.receiver], self.receiver), self.metric)

    def estimate(self, rival: Score, metric: str) -> Estimate:
        if not meets_floors(rival.metrics):
            raise InputError("it misses min_rate")
        found = Estimate.of(rival, metric)
        return found if self.symbol_rate is None else found.times(rival.metrics["symbol_rate"] / self.symbol_rate)

    def gain(self, own: Score, rival: Estimate) -> Estimate:
        return Estimate.of(own, self.metric).less(rival)

    def changed(self, **settings: Any) -> "Comparison":
        """Return the same comparison with other settings of the problem."""
        draws = replace(self.draws, problem=replace(self.draws.problem, **settings))
        return replace(self, designed=replace(self.designed, **settings), draws=draws)
