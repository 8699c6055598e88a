"""The two receivers under CSI error: one that knows the true channel, and one that knows only the error's law."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from lumishape.model.objectives.objective import Objective
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.settings import checked, setting

_WIDEST = 16384.0  # σ; the reach beyond which noise is added, to bound the grid
_SPREAD_PER_NOISE = 32  # at 2,000 draws; it grows with their cube root


class Receiver:
    """The informed receiver. It knows each true channel h, so its rate is the mean over the draws of I(s; y | h)."""

    name: ClassVar[str] = "informed"
    prefix: ClassVar[str] = ""  # of its metrics
    mean_prefix: ClassVar[str] = "mean_"  # of those that have a namesake on the reported channel
    pools_draws: ClassVar[bool] = False  # the kernels' `fixed`

    def __reduce__(self) -> tuple[Any, ...]:
        return receiver_named, (self.name,)  # so that a copy is the same object

    @property
    def sum_rate(self) -> str:
        """The name of its sum rate."""
        return f"{self.mean_prefix}sum_rate"

    def check(self, objective: Objective) -> None:
        """Refuse an objective that it has no value for."""

    def under(self, uncertain: bool) -> "Receiver":
        """Without error, the reported channel is the true one, so every receiver is informed."""
        return self if uncertain else INFORMED

    def draws_per_set(self, draws: int) -> int:
        """Return over how many of the draws it averages the density of y."""
        return 1

    def draw_sets(self, draws: Any) -> Any:
        """Group draws [D, ...] into the sets that it can tell apart, [sets, draws of each, ...]."""
        return draws.reshape(-1, self.draws_per_set(len(draws)), *draws.shape[1:])

    def rates(self, design_rates: Any, problem: Any, gains: Array) -> Array:
        """Return the terms' rates [sets, T] of a design on channels [D, K, N] in σ."""
        return np.asarray(design_rates.informed(gains, problem.chosen.decoder, len(gains)))

    def noise_factor(
        self,
        true: Array,
        reported: Array,
        moments: Array,
        *,
        W: Array | None = None,
        reach: Array | None = None,
        draws: int | None = None,
    ) -> Array:
        """Return the factor on its noise, [..., T, 1, 1], that `added_noise` explains.

        The gains `true` [..., T, D, N] and `reported` lead from signals with the second `moments`, through a precoder
        `W` if there is one. `reach` bounds |y|, by default from those gains.
        """
        return np.ones((*true.shape[:-2], 1, 1))


class _FixedReceiver(Receiver):
    """It has one demodulator for all draws, so its rate is I(s; y) with the density of y averaged over them."""

    name = "fixed"
    prefix = mean_prefix = "fixed_"
    pools_draws = True

    def check(self, objective: Objective) -> None:
        if objective.needs_error:
            raise InputError(
                f"objective={objective.name} ranks the draws by their rates, which only the informed receiver has; "
                "use receiver=informed"
            )

    def draws_per_set(self, draws: int) -> int:
        return draws

    def rates(self, design_rates: Any, problem: Any, gains: Array) -> Array:
        rates, _ = design_rates.fixed(problem, [(0, gains)], np.array([len(gains)]), problem.chosen.decoder)
        return np.asarray(rates)

    def noise_factor(
        self,
        true: Array,
        reported: Array,
        moments: Array,
        *,
        W: Array | None = None,
        reach: Array | None = None,
        draws: int | None = None,
    ) -> Array:
        errors = true - reported
        if W is not None:
            true, errors = true @ W, errors @ W
        if reach is None:
            reach = np.abs(true).sum(axis=-1).max(axis=-1)
        return added_noise([errors], moments, reach, draws)[..., None, None]


INFORMED, FIXED = Receiver(), _FixedReceiver()
RECEIVERS = {receiver.name: receiver for receiver in (INFORMED, FIXED)}


def receiver_setting() -> Any:
    """Declare a method's `receiver`, which the config sets for all methods at once."""
    return setting(
        INFORMED.name,
        "Under CSI error, whose rate counts. An `informed` receiver knows the true channel, and a `fixed` one only the "
        "law of the error.",
        RECEIVERS,
    )


def receiver_named(name: Any) -> Receiver:
    return RECEIVERS[checked("receiver", name, str, RECEIVERS)]


def receiver_of_method(method: object) -> Receiver:
    """A user's method may have no receiver, or mean something else by that name."""
    return FIXED if getattr(method, "receiver", None) == FIXED.name else INFORMED


def receiver_of_metric(metric: str) -> Receiver:
    return FIXED if metric.startswith(FIXED.prefix) else INFORMED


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
