"""The method of multipliers: climb a smooth stand-in, move its multipliers, stiffen it, and climb again.

The stand-in has quadratic penalties on the leaks of zero forcing and on missing the dimming, and a soft minimum
(rates/combine.py) in place of each minimum over rates. It starts soft, so that the first climbs can move far.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lumishape.methods.gradient.light import Light
from lumishape.methods.gradient.objective import NO_NULLS, Nulls
from lumishape.rates.combine import Outcome, Weighting, is_nonsmooth, moved_multipliers
from lumishape.runtime.checks import Array

_FIRST_SHARPNESS = 5.0  # per bit, or per mean rate below 1 bit; it doubles in each round
_MOST_DOUBLINGS, _MOST_GROWTH = 8, 300


class Multipliers(NamedTuple):
    weighting: Weighting
    light: Light
    nulls: Nulls = NO_NULLS


class Stiffening(NamedTuple):
    penalty_growth: float  # per round
    most_sharpness: float
    least_rate: float  # bit; the sharpness follows the users' mean rate down to this


class Reached(NamedTuple):
    """Where one round's climb ended."""

    value: float  # of the stand-in
    outcome: Outcome
    mean_drives: Array  # [N]
    leak: Array | None = None  # [N, K], the part of W that breaks the nulls

    def miss(self, light: Light) -> float:
        """Return the largest leak, or the largest miss of the dimming as a share of an LED's room."""
        if self.leak is not None:
            return float(np.abs(self.leak).max())
        if not light.steady.size:
            return 0.0
        return float((np.abs(self.mean_drives - light.steady) / (1 - np.abs(light.steady))).max())


def rounds_with_multipliers(
    first: Multipliers, start: Outcome, stiffening: Stiffening, climb: Callable[[Multipliers], Reached]
) -> Iterator[tuple[Reached, Multipliers]]:
    """Yield the end of each round, and its new multipliers at the first sharpness, while the caller wants more."""
    weighting, light, nulls = first
    has_minimum = is_nonsmooth(weighting)
    outcome = start
    done = 0
    while True:
        growth = min(stiffening.penalty_growth**done, _MOST_GROWTH)
        light = light._replace(penalties=first.light.penalties * growth)
        nulls = nulls._replace(penalty=float(first.nulls.penalty * growth))
        typical_rate = min(max(outcome.users.mean(), stiffening.least_rate), 1.0)
        if has_minimum:
            sharpness = min(_FIRST_SHARPNESS * 2.0 ** min(done, _MOST_DOUBLINGS), stiffening.most_sharpness)
            weighting = weighting._replace(sharpness=float(sharpness / typical_rate))

        reached = climb(Multipliers(weighting, light, nulls))
        outcome = reached.outcome
        if has_minimum:
            weighting = moved_multipliers(weighting, outcome)
            weighting = weighting._replace(sharpness=float(_FIRST_SHARPNESS / typical_rate))
        if light.steady.size:
            light = light.moved(reached.mean_drives)
        if reached.leak is not None:
            nulls = nulls._replace(multipliers=nulls.multipliers + nulls.penalty * reached.leak)
        done += 1
        yield reached, Multipliers(weighting, light, nulls)
