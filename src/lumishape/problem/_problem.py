"""What every method receives and returns."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from lumishape.channel import ErrorModel, Room, leaves_the_ball, perturb, recording_of, variate_count
from lumishape.rates import checked_decoding
from lumishape.runtime import (
    MAX_LEDS,
    MAX_M,
    MAX_SNR_DB,
    MAX_USERS,
    MIN_SNR_DB,
    Array,
    InputError,
    check_choice,
    check_instance,
    check_integer,
    check_number,
    frozen_array,
    frozen_integers,
)
from lumishape.transmitter import COINCIDENT, even_levels, gray_labels, labels_in_use, within

CHOICES = {
    "shaping": ("pcs", "uniform", "geometric", "joint"),
    "objective": ("mean", "outage", "max_min"),
    "access": ("linear", "noma", "rsma"),
    "decoder": ("symbol", "bit"),
    "order": ("fixed", "best"),
}
_TOLERANCE = 1e-6  # admits designs that passed through float32


@dataclass(frozen=True, eq=False)
class Problem:
    """A channel, a constellation and a goal.

    `H` is K×N, or a Room, which then also becomes `room`. `snr_db` is 10·log10(A/σ), and `alpha` the
    radius of each user's channel error relative to the norm of its channel.

    >>> problem = Problem(Room(), M=8, snr_db=60)
    >>> problem.K, problem.N
    (2, 4)
    """

    H: Any
    M: int = 16
    snr_db: float = 65.0
    alpha: float = field(default=0.0, kw_only=True)
    shaping: str = field(default="pcs", kw_only=True)
    objective: str = field(default="mean", kw_only=True)
    weights: Any = field(default=None, kw_only=True)
    outage_level: float = field(default=0.05, kw_only=True)
    error: ErrorModel = field(default_factory=ErrorModel, kw_only=True)
    room: Room | None = field(default=None, kw_only=True)
    seed: int = field(default=0, kw_only=True)
    access: str = field(default="linear", kw_only=True)
    decoder: str = field(default="symbol", kw_only=True)
    order: str = field(default="fixed", kw_only=True)

    def __post_init__(self) -> None:
        check_instance("error", self.error, ErrorModel)
        if self.room is not None:
            check_instance("room", self.room, Room)
        if isinstance(self.H, Room):
            object.__setattr__(self, "room", self.H)
            object.__setattr__(self, "H", self.H.gains())
        object.__setattr__(self, "H", frozen_array("H", self.H, 2))
        check_integer("the number of users", self.K, 1, MAX_USERS)
        check_integer("the number of LEDs", self.N, 1, MAX_LEDS)
        check_integer("M", self.M, 2, MAX_M)
        check_number("snr_db", self.snr_db, MIN_SNR_DB, MAX_SNR_DB)
        check_number("alpha", self.alpha, 0, 1, "[)")
        self._check_choices()
        check_number("outage_level", self.outage_level, 0.001, 1)
        check_integer("seed", self.seed, 0, 2**63 - 1)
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
                f"alpha={self.alpha:g} adds a ball, and error.samples stands in place of a law; set it to 0"
            )
        if self.weights is not None:
            self._check_weights()

    def _check_weights(self) -> None:
        weights = frozen_array("weights", self.weights)
        if weights.shape != (self.K,) or weights.min() < 0 or not weights.any():
            raise InputError(f"weights must be {self.K} numbers ≥ 0, not all zero (got {weights.tolist()})")
        if self.objective != "mean":
            raise InputError(f"weights apply to objective=mean only (got objective={self.objective})")
        object.__setattr__(self, "weights", weights)

    def _check_choices(self) -> None:
        for name, options in CHOICES.items():
            check_choice(name, getattr(self, name), options)
        others = {"objective=outage": self.objective == "outage", "decoder=bit": self.decoder == "bit"}
        for setting, chosen in {**others, "order=best": self.order == "best"}.items():
            if chosen and self.access != "linear":
                raise InputError(f"{setting} is defined for access=linear only (got access={self.access})")
        if self.decoder == "bit" and self.order == "fixed" and self.M & (self.M - 1):
            raise InputError(f"decoder=bit needs M to be a power of two (got {self.M}); change M, or set order=best")

    @property
    def K(self) -> int:
        """The number of users."""
        return int(self.H.shape[0])

    @property
    def N(self) -> int:
        """The number of LEDs."""
        return int(self.H.shape[1])

    @property
    def snr(self) -> float:
        """A/σ as a ratio."""
        return float(10 ** (self.snr_db / 10))

    @property
    def uncertain(self) -> bool:
        """Whether the true channel can differ from H."""
        return self.alpha > 0 or leaves_the_ball(self.error)

    def draw_channels(self, count: int, rng: np.random.Generator) -> Array:
        """Return [count, K, N] true channels. Recorded ones come from the part that evaluation never sees."""
        check_integer("count", count, 0)
        if not isinstance(rng, np.random.Generator):
            raise InputError(f"rng must be a numpy.random.Generator (got {type(rng).__name__})")
        if self.error.samples is not None:
            recording = recording_of(self.error, self.H.shape)
            return recording.take(recording.design_part[(rng.random(count) * len(recording.design_part)).astype(int)])
        variates = rng.standard_normal((count, self.K, variate_count(self.error, self.N)))
        return perturb(self.H, self.alpha, self.error, self.room, variates, rng)


@dataclass(frozen=True, eq=False)
class Design:
    """A feasible transmitter of S streams: precoder `W` (N×S), PMFs `P` (S×M) and `amplitudes` (S×M).

    By default each user has one stream of M evenly spaced amplitudes in [-1, 1]. Otherwise `decoding` lists the
    streams that each user decodes, in order, and `shares` split the rate of a common stream among the users.
    A stream uses its first `orders` entries, and `labels` holds their bits as integers.

    `dataclasses.replace` derives anew the labels, orders and decoding that took their defaults, unless it changes them.

    >>> Design([[1.0]], [[0.5, 0.0, 0.5]]).amplitudes.tolist()
    [[-1.0, 0.0, 1.0]]
    """

    W: Any
    P: Any
    amplitudes: Any = None
    decoding: Any = field(default=None, kw_only=True)
    shares: Any = field(default=None, kw_only=True)
    orders: Any = field(default=None, kw_only=True)
    labels: Any = field(default=None, kw_only=True)
    # The fields that took their defaults. Only `replace` passes this, as it hands those on like given ones.
    _defaults: InitVar[Mapping[str, Any] | None] = field(default=None, kw_only=True)

    def __post_init__(self, _defaults: Mapping[str, Any] | None) -> None:
        for name, default in (_defaults or {}).items():
            if _equal(getattr(self, name), default):
                object.__setattr__(self, name, None)
        W, P = frozen_array("W", self.W, 2), frozen_array("P", self.P, 2)
        S, M = P.shape
        orders = frozen_integers("orders", np.full(S, M) if self.orders is None else self.orders, (S,), 1, M)
        amplitudes = frozen_array("amplitudes", even_levels(orders, M) if self.amplitudes is None else self.amplitudes)
        if W.shape[1] != S or amplitudes.shape != P.shape:
            shapes = f"{W.shape}, {P.shape} and {amplitudes.shape}"
            raise InputError(f"W, P and amplitudes must be N×K, K×M and K×M (got {shapes})")
        _check_feasible(W, P, amplitudes, orders)
        decoding, shares = checked_decoding(self.decoding, self.shares, S)
        defaults: dict[str, Any] = {}
        if self.labels is None:
            labels = np.maximum(gray_labels(orders, M), 0)
            for s, order in enumerate(() if self.amplitudes is None else orders):
                labels[s, :order] = labels_in_use(P[s, :order], amplitudes[s, :order])
            labels = defaults["labels"] = frozen_integers("labels", labels, (S, M), 0, 2 * M)
        else:
            labels = frozen_integers("labels", self.labels, (S, M), 0, 2 * M)
            _check_labels(labels, P, amplitudes)
        if orders.min() == M:
            defaults["orders"] = orders
        if max(map(len, decoding)) == 1:
            defaults["decoding"] = decoding
        for name, value in zip(vars(self), (W, P, amplitudes, decoding, shares, orders, labels), strict=True):
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_defaults", defaults)


def _equal(value: Any, other: Any) -> bool:
    try:
        return np.array_equal(value, other)
    except ValueError:  # ragged, as the decoding of NOMA is
        return False


def _check_feasible(W: Array, P: Array, amplitudes: Array, orders: np.ndarray) -> None:
    load = np.abs(W).sum(axis=1)
    if load.max() > 1 + _TOLERANCE:
        raise InputError(f"infeasible design: row {load.argmax() + 1} of W has L1 norm {load.max():.7g} > 1")
    broken = np.flatnonzero((P.min(axis=1) < 0) | (np.abs(P.sum(axis=1) - 1) > _TOLERANCE))
    if broken.size:
        raise InputError(f"infeasible design: row {broken[0] + 1} of P is not ≥ 0 with a sum of 1")
    if np.abs(amplitudes).max() > 1 + _TOLERANCE:
        raise InputError("infeasible design: an amplitude lies outside [-1, 1]")
    if P[~within(orders, P.shape[1])].any():
        raise InputError("infeasible design: P must be 0 beyond each stream's order")


def _check_labels(labels: np.ndarray, P: Array, amplitudes: Array) -> None:
    for s, used in enumerate(P > 0):
        by_level = np.argsort(amplitudes[s, used], kind="stable")
        steps, names = np.diff(amplitudes[s, used][by_level], prepend=-2), labels[s, used][by_level]
        if len(set(zip(names, np.cumsum(steps >= COINCIDENT), strict=True))) > len(set(names)):
            raise InputError(f"row {s + 1} of labels gives two different levels the same label")


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer. Each `history` entry holds a "step" and numbers such as "sum_rate".

    `details` are numbers about the search, which join the run's metrics. A method that learns may return the
    `model` that it trained, and the `seconds` that this took over all attempts; if it is not `finished`, running
    the job again goes on with it.
    """

    design: Design
    status: str = "converged"
    history: list[dict[str, float]] = field(default_factory=list)
    details: dict[str, float] = field(default_factory=dict, kw_only=True)
    model: object = field(default=None, kw_only=True)
    seconds: float | None = field(default=None, kw_only=True)
    finished: bool = field(default=True, kw_only=True)


class Method(Protocol):
    """Anything that turns a Problem into a Solution, drawing its randomness from `problem.seed`."""

    def solve(self, problem: Problem) -> Solution: ...


def stream_count(problem: Problem) -> int:
    return problem.K + (problem.access == "rsma")


def user_weights(problem: Problem) -> Array:
    return np.ones(problem.K) if problem.weights is None else problem.weights.copy()


def allowed_orders(problem: Problem) -> list[int]:
    return [problem.M] if problem.order == "fixed" else [2**bits for bits in range(1, int(problem.M).bit_length())]


def signal_reach(problem: Problem) -> float:
    """Return the largest noiseless |y|, in σ, over all precoders and the error ball."""
    slack = problem.alpha * np.sqrt(problem.N) * np.linalg.norm(problem.H, axis=1)
    return float((np.abs(problem.H).sum(axis=1) + slack).max() * problem.snr)


def without_error(problem: Problem) -> Problem:
    """Return the problem on the estimated channel, where the worst draws are like any other."""
    objective = "mean" if problem.objective == "outage" else problem.objective
    return replace(problem, alpha=0.0, error=ErrorModel(), objective=objective)


def checked_design(design: object, source: str) -> Design:
    if not isinstance(design, Design):
        raise InputError(f"{source} must return a lumishape.Design (got {type(design).__name__})")
    return design
