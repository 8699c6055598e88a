"""What a receiver knows of the channel that was drawn."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lumishape.runtime.checks import Array
from lumishape.runtime.settings import checked, setting

_WIDEST = 16384.0  # σ; the reach beyond which noise is added, to bound the grid
_SPREAD_PER_NOISE = 32  # at 2,000 draws; it grows with their cube root


class Receiver(NamedTuple):
    """An informed one gets the mean of the draws' rates, and a fixed one the rate of their mean density."""

    name: str
    fixed: bool
    prefix: str  # of its metrics

    @property
    def sum_rate(self) -> str:
        """The name of its sum rate."""
        return f"{self.prefix or 'mean_'}sum_rate"


INFORMED = Receiver("informed", fixed=False, prefix="")
FIXED = Receiver("fixed", fixed=True, prefix="fixed_")
RECEIVERS = {receiver.name: receiver for receiver in (INFORMED, FIXED)}


def receiver_setting() -> Any:
    """Declare a method's `receiver`, which the config sets for all methods at once."""
    return setting(INFORMED.name, "Under CSI error, the receiver to design for.", RECEIVERS)


def receiver_named(name: Any) -> Receiver:
    return RECEIVERS[checked("receiver", name, str, RECEIVERS)]


def added_noise(errors: Iterable[Array], moments: Array, reach: Array, draws: int | None = None) -> Array:
    """Return a factor ≥ 1 on each fixed receiver's noise, [..., T], that keeps the draws dense and the grid bounded.

    `errors` yields chunks [..., T, D, S] of the errors e in the gains of S signals, whose second moments are
    C = E[x·xᵀ], [..., S, S]. They spread y by sqrt(mean eᵀCe), in σ. Once that dwarfs the noise, a receiver could tell
    the draws apart, and their rate would rise far above that of the law they come from. Noise this much smaller than
    the spread removes that bias at almost no cost to the true rate.

    `reach` bounds |y|. The factor is for so many `draws`, by default those in `errors`.
    """
    power: Any = 0.0
    count = 0
    for chunk in errors:
        power = power + (chunk @ moments[..., None, :, :] * chunk).sum(axis=(-2, -1))
        count += chunk.shape[-2]
    resolved = _SPREAD_PER_NOISE * ((draws or count) / 2000) ** (1 / 3)
    return np.maximum(1.0, np.maximum(np.sqrt(np.maximum(power, 0) / count) / resolved, reach / _WIDEST))
