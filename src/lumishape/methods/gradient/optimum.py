"""Defines a local optimum, and the interface through which a search scores and climbs.

A point is a linear design's `Point`, or a `Table`.
"""

from typing import Generic, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from lumishape.model.problem import Problem
from lumishape.rates.combine import Outcome, Weighting
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream

AnyPoint = TypeVar("AnyPoint")
_NO_CURVATURE = np.zeros((0, 0))


class Optimum(NamedTuple, Generic[AnyPoint]):
    """A feasible point, with its exact objective and rates."""

    point: AnyPoint
    value: float
    outcome: Outcome
    converged: bool = True
    curvature: Array = _NO_CURVATURE  # BFGS's B, for a climb that goes on from here
    light_multipliers: Array | None = None  # likewise
    trade_off: Weighting | None = None  # between the rates that a minimum balances here; see `score_all`
    imbalance: float = 0.0  # what the trade-off's soft minimum exceeded the exact one by, where the climb ended


def point_at(start: AnyPoint | Optimum[AnyPoint]) -> AnyPoint:
    return cast(AnyPoint, start.point if isinstance(start, Optimum) else start)


class Landscape(Protocol[AnyPoint]):
    """One objective on one set of channels."""

    problem: Problem
    ceiling: float  # the objective if every stream carried all its bits
    small: bool  # whether a climb is over before a thread has taken it up
    short_ascent: int  # iterations that tell a promising start from a poor one
    tolerance: float  # that does for comparing optima

    def score(self, point: AnyPoint, weighting: Weighting | None = None) -> Optimum[AnyPoint]:
        """Return the exact objective, unless the rates are to be weighted in another way."""

    def climb(self, start: AnyPoint | Optimum[AnyPoint], iterations: int, tolerance: float) -> Optimum[AnyPoint]: ...

    def same_hill(self, optimum: Optimum[AnyPoint], other: Optimum[AnyPoint]) -> bool:
        """Whether two climbs are heading for the same top, as far as one can tell."""

    def alike(self, optimum: Optimum[AnyPoint], other: Optimum[AnyPoint]) -> bool:
        """Whether two optima are too similar for a search to keep both."""


class Sampling(NamedTuple):
    """Which channels to draw: how many, and from which of the seed's random streams."""

    draws: int
    stream: RandomStream
    number: int = 0
