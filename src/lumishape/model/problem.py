"""Defines the problem that every method receives, and what follows from its choices."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lumishape.model.channel.hardware import Hardware
from lumishape.model.channel.perturb import perturb, variate_count
from lumishape.model.channel.recordings import recording_of
from lumishape.model.channel.room import Room, eavesdropper_gains
from lumishape.model.channel.uncertainty import ErrorModel, leaves_the_ball
from lumishape.model.objectives.builtin import OBJECTIVES, objective_for
from lumishape.model.objectives.objective import Objective
from lumishape.model.transmitter.dimming import steady_drives
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.rates.decoders import DECODERS, Decoder
from lumishape.rates.decoding import ACCESSES, Access, Decoding
from lumishape.rates.terms import Terms, terms_of
from lumishape.runtime.checks import (
    Array,
    InputError,
    check_instance,
    frozen_array,
)
from lumishape.runtime.limits import MAX_LEDS, MAX_M, MAX_SNR_DB, MAX_USERS, MIN_SNR_DB
from lumishape.runtime.settings import SettingsGroup, checked, setting

_LEAST_DIMMING = 1e-9
_WEAK_REACH = 3  # σ; no more than two levels can be told apart
_ALIKE_COSINE = 0.5**0.5  # a null then costs more than half of a user's power


class TransmitterKind:
    """A linear precoder, x = W·s."""

    name: ClassVar[str] = "linear"

    def check(self, problem: "Problem") -> None:
        """Refuse the problem's other choices that it cannot go with."""

    def table_size(self, problem: "Problem") -> int:
        """Return for how many combinations of symbols it chooses the drives freely."""
        return 0

    def simpler_problems(self, problem: "Problem") -> list["Problem"]:
        """Return the problem for each simpler kind of transmitter, with every other freedom of this one."""
        return []


class _Nonlinear(TransmitterKind):
    """Any drives for each combination of symbols, from a table or a network."""

    name = "nonlinear"

    def check(self, problem: "Problem") -> None:
        require_linear_access(problem, "transmitter=nonlinear")
        if moves_levels(problem):
            raise InputError(
                f"transmitter=nonlinear places every drive freely, so shaping={problem.shaping} has no levels to move; "
                "use shaping=pcs or uniform"
            )

    def table_size(self, problem: "Problem") -> int:
        return combination_count(problem)

    def simpler_problems(self, problem: "Problem") -> list["Problem"]:
        return [linear_counterpart(problem)]


TRANSMITTERS = {kind.name: kind for kind in (TransmitterKind(), _Nonlinear())}
CHOICES = {
    "shaping": ("pcs", "uniform", "geometric", "joint"),
    "objective": tuple(OBJECTIVES),
    "access": tuple(ACCESSES),
    "decoder": tuple(DECODERS),
    "order": ("fixed", "best", "any"),
    "transmitter": tuple(TRANSMITTERS),
}


class _NotGiven(float):
    """An A/σ that nobody gave: the default, or a first guess from the hardware. `replace` hands it on as such."""


_USUAL_SNR_DB = _NotGiven(65.0)
_FIRST_RATE = 40e6  # per second, of that guess


class Chosen(NamedTuple):
    """A problem's choices as objects. Code asks these, and never tests a name."""

    objective: Objective
    access: Access
    decoder: Decoder
    transmitter: TransmitterKind


@dataclass(frozen=True, eq=False)
class Problem(SettingsGroup):
    """A channel, a constellation and a goal: everything that a method needs to make a design.

    N LEDs send x = W·s to K users, where s holds one M-PAM symbol per user and no LED exceeds its peak A. User k
    receives y_k = h_k·x + n_k, with Gaussian noise of the deviation σ. A method chooses the precoder W and the symbols'
    probabilities to maximise an objective of the rates I(s_k; y_k) (Nguyen et al., IEEE Trans. Commun., 2025).

    >>> problem = Problem(Room(), M=8, snr_db=60)
    >>> problem.K, problem.N
    (2, 4)
    """

    H: Array = setting(MISSING, "The reported channel [K, N]; or a Room, which then also becomes `room`.")
    M: int = setting(16, "The number of PAM levels.", ge=2, le=MAX_M)
    snr_db: float = setting(
        _USUAL_SNR_DB,
        "10·log10(A/σ): the LEDs' peak amplitude over the receivers' noise. In a room, 45 to 80 is usual.",
        ge=MIN_SNR_DB,
        le=MAX_SNR_DB,
    )
    _: KW_ONLY
    alpha: float = setting(0.0, "The radius of each user's CSI error, relative to the norm of its channel.", ge=0, lt=1)
    shaping: str = setting(
        "pcs",
        "`pcs` optimises the symbols' probabilities, `geometric` their levels, `joint` both and `uniform` neither.",
        CHOICES["shaping"],
    )
    objective: Any = setting(
        "mean",
        "What a design maximises: the `mean` sum rate, its mean over the worst draws (`outage`), the least user's "
        "rate (`max_min`) or the geometric mean of the rates (`proportional`). Or your own smooth, increasing "
        "function of the K mean rates.",
        takes="one of mean, outage, max_min, proportional, or a `_target_`",
    )
    weights: Array | None = setting(None, "A weight for each user's rate in the mean sum rate; by default 1.")
    outage_level: float = setting(
        0.05, "For objective=outage, the share of the channel draws that count as the worst.", ge=0.001, le=1
    )
    error: ErrorModel = setting(ErrorModel, "The law of the CSI error, beyond `alpha`.")
    room: Room | None = setting(None, "Where the LEDs and the users are, which some laws of error need.")
    seed: int = setting(0, "The seed of every random number.", ge=0, le=2**63 - 1)
    access: str = setting(
        "linear",
        "Linear precoding, NOMA, rate splitting, or linear precoding with a jamming stream.",
        CHOICES["access"],
    )
    decoder: str = setting(
        "symbol", "`symbol` gives the mutual information, and `bit` the GMI of a bit-wise decoder.", CHOICES["decoder"]
    )
    order: str = setting(
        "fixed",
        "`fixed` gives every user M levels. Otherwise each gets its best number up to M: a power of two (`best`), or "
        "`any`.",
        CHOICES["order"],
    )
    transmitter: str = setting(
        "linear",
        "A `linear` precoder, or a `nonlinear` transmitter, which may send any drives for each combination of symbols.",
        CHOICES["transmitter"],
    )
    dimming: float | Array | None = setting(
        None,
        "The LEDs' mean light as a share of their peak: one level for all, or one for each LED.",
        takes="a number, or a list",
    )
    noise: Array | None = setting(None, "Each user's σ, relative to the one in `snr_db`; by default 1.")
    hardware: Hardware | None = setting(None, "Real LEDs and receivers, in place of `snr_db` and `noise`.")
    eavesdroppers: Array | None = setting(
        None, "Their gains [J, N]; by default those of a Room's. The objective then takes the secrecy rates."
    )
    min_rate: float | Array | None = setting(
        None,
        "A floor on each user's mean rate, or on its secrecy rate, in bit/symbol: one for all, or one for each user.",
        takes="a number, or a list",
    )

    if TYPE_CHECKING:  # the arguments may be looser than the fields

        def __init__(
            self,
            H: ArrayLike | Room,
            M: int = ...,
            snr_db: float = ...,
            *,
            alpha: float = ...,
            shaping: str = ...,
            objective: str | Callable[[Array], float] | Mapping[str, Any] = ...,
            weights: ArrayLike | None = ...,
            outage_level: float = ...,
            error: ErrorModel = ...,
            room: Room | None = ...,
            seed: int = ...,
            access: str = ...,
            decoder: str = ...,
            order: str = ...,
            transmitter: str = ...,
            dimming: ArrayLike | None = ...,
            noise: ArrayLike | None = ...,
            hardware: Hardware | None = ...,
            eavesdroppers: ArrayLike | None = ...,
            min_rate: ArrayLike | None = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        check_instance("error", self.error, ErrorModel)
        if self.room is not None:
            check_instance("room", self.room, Room)
        if isinstance(self.H, Room):
            object.__setattr__(self, "room", self.H)
            if self.eavesdroppers is None:
                object.__setattr__(self, "eavesdroppers", eavesdropper_gains(self.H))
            object.__setattr__(self, "H", self.H.gains())
        object.__setattr__(self, "H", frozen_array("H", self.H, 2))
        checked("the number of users", self.K, int, ge=1, le=MAX_USERS)
        checked("the number of LEDs", self.N, int, ge=1, le=MAX_LEDS)
        if self.weights is not None:
            self._check_weights()
        if self.min_rate is not None:
            self._check_floors()
        self._check_choices()
        self._check_eavesdroppers()
        if self.room is not None and self.error.moves and self.H.shape != (self.room.num_users, self.room.num_leds):
            raise InputError(f"H is {self.K}×{self.N}, which are not the room's numbers of users and LEDs")
        blind = np.flatnonzero(~self.H.any(axis=1))
        if blind.size:
            remedy = "move the user or widen fov_deg" if self.room else "leave that row out"
            raise InputError(f"user {blind[0] + 1} sees no LED (all its gains are zero); {remedy}")
        if self.error.moves and self.room is None:
            raise InputError(
                "error from moving, tilting or shadows needs a room; with a channel file use alpha or error.samples"
            )
        if self.error.samples is not None and self.alpha:
            raise InputError(
                f"alpha={self.alpha:g} cannot be added to the recorded channels of error.samples; set it to 0"
            )
        if self.dimming is not None:
            self._check_dimming()
        if self.noise is not None:
            self._check_noise()
        if self.hardware is not None:
            self._check_hardware(self.hardware)
        elif isinstance(self.snr_db, _NotGiven):
            object.__setattr__(self, "snr_db", _USUAL_SNR_DB)

    def _check_hardware(self, hardware: Hardware) -> None:
        check_instance("hardware", hardware, Hardware)
        if not isinstance(self.snr_db, _NotGiven) or self.noise is not None:
            name = "snr_db" if self.noise is None else "noise"
            raise InputError(f"hardware sets each user's noise, and so stands in place of {name}; give only one")
        if self.dimming is not None and hardware.bias != hardware.peak_current:
            raise InputError("with dimming, the current spans 0 to twice peak_current; leave out hardware.bias_current")
        if hardware.chooses_rate and not self.chosen.objective.scales:
            raise InputError("this objective takes rates per symbol, so give hardware.symbol_rate a number")
        rate = min(_FIRST_RATE, hardware.max_symbol_rate) if hardware.chooses_rate else float(hardware.symbol_rate)
        spectra = hardware.noise_spectra(self.H, blocked_drives(self), rate, tones=64)
        snr_db = 10 * np.log10(hardware.peak_current) - 5 * np.log10(spectra).mean()
        object.__setattr__(self, "snr_db", _NotGiven(np.clip(snr_db, MIN_SNR_DB, MAX_SNR_DB)))

    def _check_noise(self) -> None:
        noise = frozen_array("noise", self.noise)
        if noise.shape != (self.K,) or noise.min() <= 0:
            raise InputError(f"noise must be {self.K} positive numbers, one for each user (got {noise.tolist()})")
        for each in noise:
            if not MIN_SNR_DB <= self.snr_db - 10 * np.log10(each) <= MAX_SNR_DB:
                raise InputError(f"noise={each:g} takes a user's A/σ beyond {MIN_SNR_DB:g} to {MAX_SNR_DB:g} dB")
        object.__setattr__(self, "noise", noise)

    def _check_dimming(self) -> None:
        if np.isscalar(self.dimming):
            checked("dimming", self.dimming, float, gt=0, lt=1)
        levels = frozen_array("dimming", self.dimming)
        if levels.shape not in ((), (self.N,)):
            raise InputError(f"dimming must be one level, or one for each of {self.N} LEDs (got {levels.tolist()})")
        for level in levels.ravel().tolist():
            checked("dimming", level, float, gt=0, lt=1)
            if min(level, 1 - level) < _LEAST_DIMMING:
                raise InputError(
                    f"dimming={level} is within {_LEAST_DIMMING:g} of dark or of the peak, where no signal fits"
                )
        object.__setattr__(self, "dimming", levels if levels.ndim else float(levels))

    def _check_floors(self) -> None:
        floors = frozen_array("min_rate", self.min_rate)
        if floors.shape not in ((), (self.K,)) or floors.min() < 0 or isinstance(self.min_rate, bool):
            raise InputError(f"min_rate must be a number ≥ 0, or one for each of {self.K} users (got {self.min_rate})")
        object.__setattr__(self, "min_rate", floors if floors.ndim else float(floors))
        self._refuse_beside("min_rate", {"access=rsma": self.chosen.access.common_streams > 0})

    def _check_eavesdroppers(self) -> None:
        access = self.chosen.access
        if self.eavesdroppers is None:
            if access.jamming_streams:
                raise InputError("access=jamming has nobody to jam; give channel.eavesdroppers")
            return
        E = frozen_array("eavesdroppers", self.eavesdroppers, 2)
        if E.shape[1] != self.N or not 1 <= len(E) <= MAX_USERS:
            raise InputError(f"eavesdroppers must be 1 to {MAX_USERS} rows of {self.N} gains (got shape {E.shape})")
        object.__setattr__(self, "eavesdroppers", E)
        placed = (
            self.room is not None and self.room.eavesdroppers is not None and len(self.room.eavesdroppers) == len(E)
        )
        if self.error.moves and not placed:
            raise InputError("error from moving, tilting or shadows needs the eavesdroppers' positions in the Room")
        undefined = {
            f"access={self.access}": access.cancels,
            "transmitter=nonlinear": table_size(self) > 0,
            "error.samples, which hold only the users' channels": self.error.samples is not None,
        }
        self._refuse_beside("secrecy", undefined)

    def _refuse_beside(self, what: str, others: dict[str, bool]) -> None:
        """Secrecy and floors are both defined on mean rates per symbol."""
        others |= {"hardware": self.hardware is not None, "objective=outage": self.chosen.objective.needs_error}
        for other, is_set in others.items():
            if is_set:
                raise InputError(f"{what} is not defined with {other}; leave out one of the two")

    def _check_weights(self) -> None:
        weights = frozen_array("weights", self.weights)
        if weights.shape != (self.K,) or weights.min() < 0 or not weights.any():
            raise InputError(f"weights must be {self.K} numbers ≥ 0, not all zero (got {weights.tolist()})")
        object.__setattr__(self, "weights", weights)

    def _check_choices(self) -> None:
        objective, _, decoder, transmitter = self.chosen
        for name, is_special in (
            ("objective", objective.needs_error),
            ("decoder", decoder.bitwise),
            ("order", self.order != "fixed"),
        ):
            if is_special:
                require_linear_access(self, f"{name}={getattr(self, name)}")
        transmitter.check(self)
        if decoder.bitwise and self.order == "any":
            raise InputError("decoder=bit needs a whole number of bits per symbol, which order=any lacks; use best")
        if self.order == "fixed" and not decoder.takes(self.M):
            raise InputError(f"decoder=bit needs M to be a power of two (got {self.M}); change M, or set order=best")

    @cached_property
    def chosen(self) -> Chosen:
        objective = objective_for(self.objective, self.K, self.weights, self.outage_level)
        objective.floors = None if self.min_rate is None else np.full(self.K, self.min_rate, float)
        return Chosen(objective, ACCESSES[self.access], DECODERS[self.decoder], TRANSMITTERS[self.transmitter])

    @property
    def K(self) -> int:
        """The number of users."""
        return int(self.H.shape[0])

    @property
    def N(self) -> int:
        """The number of LEDs."""
        return int(self.H.shape[1])

    @property
    def J(self) -> int:
        """The number of eavesdroppers."""
        return 0 if self.eavesdroppers is None else len(self.eavesdroppers)

    @property
    def snr(self) -> float:
        """A/σ as a ratio."""
        return float(10 ** (self.snr_db / 10))

    @cached_property
    def G(self) -> Array:
        """The reported channel's gains in σ, [K, N]."""
        return self.gains(self.H)

    def gains(self, channels: Array, snr_db: ArrayLike | None = None) -> Array:
        """Return what each user sees of channels [..., K, N] over its own noise: H·A/σ_k.

        `snr_db` [...] stands in place of the problem's own.
        """
        snr = self.snr if snr_db is None else 10 ** (np.asarray(snr_db)[..., None, None] / 10)
        return np.asarray(channels * (snr if self.noise is None else snr / self.noise[:, None]))

    @property
    def uncertain(self) -> bool:
        """Whether the true channel can differ from H."""
        return self.alpha > 0 or leaves_the_ball(self.error)

    def draw_channels(self, count: int, rng: np.random.Generator) -> Array:
        """Return [count, K, N] true channels. Recorded ones come from the part that evaluation never sees."""
        count = checked("count", count, int, ge=0)
        if not isinstance(rng, np.random.Generator):
            raise InputError(f"rng must be a numpy.random.Generator (got {type(rng).__name__})")
        if self.error.samples is not None:
            recording = recording_of(self.error, self.H.shape)
            picks = (rng.random(count) * len(recording.design_part)).astype(int)
            return recording.take(recording.design_part[picks])
        variates = rng.standard_normal((count, self.K, variate_count(self.error, self.N)))
        return perturb(self.H, self.alpha, self.error, self.room, variates, rng)


def channels_of(problem: Problem, gains: Array) -> Array:
    """The inverse of `Problem.gains`."""
    return np.asarray(gains / problem.gains(np.ones((problem.K, 1))))


def stream_count(problem: Problem) -> int:
    """Return S: a stream for each user, and any common or jamming one."""
    return problem.chosen.access.stream_count(problem.K)


def terms_for(problem: Problem, decoding: Decoding) -> Terms:
    """Return every term of the objective: the users' rates, and any leaks."""
    return terms_of(decoding, stream_count(problem), problem.J)


def overheard_gains(problem: Problem) -> Array:
    """Return the eavesdroppers' reported gains in σ, [J, N]. Their noise is the one in `snr_db`."""
    return np.zeros((0, problem.N)) if problem.eavesdroppers is None else problem.eavesdroppers * problem.snr


def is_constrained(problem: Problem) -> bool:
    """Whether the users' rates compete with more than each other: with leaks, or with floors."""
    return problem.J > 0 or problem.min_rate is not None


def unconstrained(problem: Problem) -> Problem:
    return replace(problem, eavesdroppers=None, min_rate=None) if is_constrained(problem) else problem


def table_size(problem: Problem) -> int:
    """Return the number of rows in the transmitter's lookup table. A precoder has none."""
    return problem.chosen.transmitter.table_size(problem)


def require_linear_access(problem: Problem, what: str) -> None:
    if problem.chosen.access.cancels:
        raise InputError(f"{what} is defined for access=linear only (got access={problem.access})")


def has_shared_streams(problem: Problem) -> bool:
    """Whether several users decode one stream. Its rate is then the least of theirs, which has kinks."""
    return problem.chosen.access.cancels


def is_smooth(problem: Problem) -> bool:
    """Whether a plain ascent will do: the objective holds no minimum, and only the peak limits the drives."""
    has_kinks = problem.chosen.objective.has_kinks or has_shared_streams(problem) or is_constrained(problem)
    return not has_kinks and problem.dimming is None


def shapes_probabilities(problem: Problem) -> bool:
    return problem.shaping in ("pcs", "joint")


def moves_levels(problem: Problem) -> bool:
    return problem.shaping in ("geometric", "joint")


def steady_of(problem: Problem) -> Array | None:
    """Return the mean drives [N] that the dimming asks for, if there is any."""
    return None if problem.dimming is None else steady_drives(np.full(problem.N, problem.dimming))


def blocked_drives(problem: Problem) -> Array:
    """Return the drives [N] whose steady light a receiver blocks: the dimming's, or else the middle of the range."""
    steady = steady_of(problem)
    return np.zeros(problem.N) if steady is None else steady


def keeps_symmetry(problem: Problem) -> bool:
    """Whether constellations must be symmetric, as amplitude shaping needs. Dimming is worth more than that."""
    return problem.chosen.decoder.bitwise and problem.dimming is None


def empties_levels(problem: Problem) -> bool:
    """Whether it matters which levels get the probability 0, as it does to a bit-wise decoder through their labels."""
    return problem.chosen.decoder.bitwise and shapes_probabilities(problem)


def user_weights(problem: Problem) -> Array:
    return np.ones(problem.K) if problem.weights is None else problem.weights.copy()


def allowed_orders(problem: Problem) -> list[int]:
    if problem.order == "fixed":
        return [problem.M]
    if problem.order == "any":
        return list(range(2, problem.M + 1))
    return [2**bits for bits in range(1, int(problem.M).bit_length())]


def signal_reach(problem: Problem) -> float:
    """Return the largest noiseless |y|, in σ, over all precoders and the error ball."""
    slack = problem.alpha * np.sqrt(problem.N) * np.linalg.norm(problem.G, axis=1)
    return float((reach_of_drives(problem.G) + slack).max())


def cosines_between_users(H: Array) -> Array:
    """Return |h_k·h_j| / (|h_k| |h_j|), as [K, K]."""
    unit = H / np.linalg.norm(H, axis=1, keepdims=True)
    return np.abs(unit @ unit.T)


def invites_layers(problem: Problem) -> bool:
    """Whether two users' channels are so alike that one signal may best ride on the other, and strong enough for it."""
    cosines = np.triu(cosines_between_users(problem.H), 1)
    return bool(cosines.max() > _ALIKE_COSINE and signal_reach(problem) > _WEAK_REACH)


def without_error(problem: Problem) -> Problem:
    """Return the problem on the reported channel, where the worst draws are like any other."""
    return replace(on_average(problem), alpha=0.0, error=ErrorModel())


def on_average(problem: Problem) -> Problem:
    """Return the problem in which every draw counts."""
    return replace(problem, objective="mean") if problem.chosen.objective.needs_error else problem


def linear_counterpart(problem: Problem) -> Problem:
    """Return the problem for a precoder with every other freedom of a table, which places its levels at will."""
    shaping = "joint" if shapes_probabilities(problem) else "geometric"
    return replace(problem, transmitter="linear", shaping=shaping)


def combination_count(problem: Problem) -> int:
    """Return how many combinations of symbols a nonlinear transmitter has to map."""
    return int(int(allowed_orders(problem)[-1]) ** problem.K)


def ceiling_of(problem: Problem) -> float:
    """Return the objective if every stream carried all its bits."""
    bits = float(np.log2(allowed_orders(problem)[-1]))
    return problem.chosen.objective.ceiling(bits, problem.chosen.access.common_streams)
