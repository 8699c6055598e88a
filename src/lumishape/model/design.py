"""Defines what a method returns: a transmitter with its symbols' probabilities, and how the search for it went."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from lumishape.model.problem import Problem
from lumishape.model.transmitter.limits import TOLERANCE, clipped
from lumishape.model.transmitter.linear import LinearTransmitter
from lumishape.model.transmitter.nonlinear import NonlinearTransmitter, TableTransmitter
from lumishape.rates.constellations import COINCIDENT, even_levels, gray_labels, labels_in_use, within
from lumishape.rates.decoding import LINEAR_ACCESS, Decoding, checked_decoding
from lumishape.runtime.checks import Array, InputError, Integers, frozen_array, frozen_integers
from lumishape.runtime.limits import MAX_M
from lumishape.runtime.settings import checked

_DERIVED: Any = None  # the default of a field that is filled in when the design is made


@dataclass(frozen=True, eq=False)
class Design:
    """A feasible transmitter of S streams from N LEDs. Usually each user has one stream.

    Args:
        W: the precoder [N, S]. No row's L1 norm may exceed 1, so that no LED exceeds its peak.
            A nonlinear design has None here; `from_table` makes one.
        P: each stream's PMF [S, M].
        amplitudes: each stream's levels [S, M] within ±1; by default evenly spaced.
        decoding: the streams that each user decodes, in order; by default its own alone. If that leaves out the
            last stream, as [[0], [1]] does of three, that one jams.
        shares: how the users split the rate of a common stream [K]; by default equally.
        orders: how many of its first levels each stream uses [S]; by default all M.
        labels: each level's bits as an integer [S, M]; by default a Gray code.
        bias: added to each LED's drive [N], by default 0. It takes its size from the room that W's row has.
        nonlinear: the table or the network that stands in place of W.

    `dataclasses.replace` derives anew the fields that took their defaults, unless it changes them.

    >>> Design([[1.0]], [[0.5, 0.0, 0.5]]).amplitudes.tolist()
    [[-1.0, 0.0, 1.0]]
    """

    W: Array | None
    P: Array
    amplitudes: Array = _DERIVED
    decoding: Decoding = field(default=_DERIVED, kw_only=True)
    shares: Array | None = field(default=None, kw_only=True)
    orders: Integers = field(default=_DERIVED, kw_only=True)
    labels: Integers = field(default=_DERIVED, kw_only=True)
    bias: Array = field(default=_DERIVED, kw_only=True)
    nonlinear: NonlinearTransmitter | None = field(default=None, kw_only=True)
    # The fields that took their defaults. Only `replace` passes this, as it hands those on like given ones.
    _defaults: InitVar[Mapping[str, Any] | None] = field(default=None, kw_only=True)

    if TYPE_CHECKING:  # the arguments may be looser than the fields

        def __init__(
            self,
            W: ArrayLike | None,
            P: ArrayLike,
            amplitudes: ArrayLike | None = None,
            *,
            decoding: Any = None,
            shares: ArrayLike | None = None,
            orders: ArrayLike | None = None,
            labels: ArrayLike | None = None,
            bias: ArrayLike | None = None,
            nonlinear: NonlinearTransmitter | None = None,
        ) -> None: ...

    def __post_init__(self, _defaults: Mapping[str, Any] | None) -> None:
        for name, default in (_defaults or {}).items():
            if _equal(getattr(self, name), default):
                self._set(name, None)
        if self.nonlinear is None:
            self._set("W", frozen_array("W", self.W, 2))
        self._set("P", frozen_array("P", self.P, 2))
        S, M = self.P.shape
        levels_given = self.amplitudes is not None
        labels_given = self.labels is not None

        orders = np.full(S, M) if self.orders is None else self.orders
        self._set("orders", frozen_integers("orders", orders, (S,), 1, M))
        if self.nonlinear is not None:
            self._check_nonlinear()
            levels_given = False
        amplitudes = self.amplitudes if levels_given else even_levels(self.orders, M)
        self._set("amplitudes", frozen_array("amplitudes", amplitudes))
        N = self.nonlinear.num_leds if self.nonlinear else len(np.asarray(self.W))
        self._set("bias", frozen_array("bias", np.zeros(N) if self.bias is None else self.bias))
        if self.bias.shape != (N,):
            raise InputError(f"bias must be {N} numbers, one for each LED (got shape {self.bias.shape})")
        if self.nonlinear and self.bias.any():
            raise InputError("a nonlinear design's drives include its bias, so it takes no other")
        self._check_feasible()
        decoding, shares = checked_decoding(self.decoding, self.shares, S)
        self._set("decoding", decoding)
        self._set("shares", shares)
        labels = self.labels if labels_given else self._default_labels(levels_given)
        self._set("labels", frozen_integers("labels", labels, (S, M), 0, 2 * M))

        defaults: dict[str, Any] = {}
        if labels_given:
            self._check_labels()
        else:
            defaults["labels"] = self.labels
        if not self.bias.any():
            defaults["bias"] = self.bias
        if self.orders.min() == M:
            defaults["orders"] = self.orders
        if decoding == LINEAR_ACCESS.decoding(range(S)):
            defaults["decoding"] = decoding
        if self.nonlinear is not None:
            defaults["amplitudes"] = self.amplitudes
        self._set("_defaults", defaults)

    @classmethod
    def from_table(
        cls, X: ArrayLike, P: ArrayLike, *, orders: ArrayLike | None = None, labels: ArrayLike | None = None
    ) -> "Design":
        """Return the design that sends the drives X[s_1, …, s_K] for the users' symbols.

        `X` is [M, …, M, N] within ±1, with one axis per user. The other arguments are those of `Design`. A symbol is
        only a name here, so `amplitudes` just spaces the names evenly.

        >>> Design.from_table([[[1.0], [-1.0]], [[-1.0], [1.0]]], [[0.5, 0.5]] * 2).drive([1, 1]).tolist()
        [1.0]
        """
        return cls(None, P, orders=orders, labels=labels, nonlinear=TableTransmitter(frozen_array("X", X)))

    def drive(self, symbols: ArrayLike) -> Array:
        """Return what the LEDs send, [..., N] in [-1, 1], for each stream's level number [..., S], from 0.

        >>> Design([[0.5, 0.25]], [[0.5, 0.5]] * 2).drive([[0, 1], [1, 1]]).tolist()
        [[-0.25], [0.75]]
        """
        numbers = frozen_array("symbols", symbols)
        if numbers.shape[-1:] != self.orders.shape:
            raise InputError(f"symbols must end in one number for each of {len(self.P)} streams (got {numbers.shape})")
        if (numbers != np.clip(numbers.round(), 0, self.orders - 1)).any():
            raise InputError(f"symbols must be whole numbers from 0, below the streams' orders {self.orders.tolist()}")
        drives = transmitter_of(self).drive(numbers.astype(np.int64))
        return clipped(drives)  # rounding only

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _default_labels(self, levels_given: bool) -> np.ndarray:
        labels = np.maximum(gray_labels(self.orders, self.P.shape[1]), 0)
        if levels_given and not np.array_equal(self.amplitudes, even_levels(self.orders, self.P.shape[1])):
            for s, order in enumerate(self.orders):
                labels[s, :order] = labels_in_use(self.P[s, :order], self.amplitudes[s, :order])
        return np.asarray(labels)

    def _check_nonlinear(self) -> None:
        S, M = self.P.shape
        if not isinstance(self.nonlinear, NonlinearTransmitter) or self.W is not None:
            raise InputError("a design has W or a table, not both; make a nonlinear one with Design.from_table")
        if self.amplitudes is not None and not _equal(self.amplitudes, even_levels(self.orders, M)):
            raise InputError("a nonlinear design's symbols are only names, so it takes no amplitudes")
        if checked_decoding(self.decoding, self.shares, S)[0] != LINEAR_ACCESS.decoding(range(S)):
            raise InputError("a nonlinear design's users decode only their own symbols, so it takes no decoding")
        checked("M", M, int, ge=1, le=MAX_M)
        self.nonlinear.check(S, M)

    def _check_feasible(self) -> None:
        P = self.P
        transmitter_of(self).check(*P.shape)
        broken = np.flatnonzero((P.min(axis=1) < 0) | (np.abs(P.sum(axis=1) - 1) > TOLERANCE))
        if broken.size:
            raise InputError(f"infeasible design: row {broken[0] + 1} of P is not ≥ 0 with a sum of 1")
        if P[~within(self.orders, P.shape[1])].any():
            raise InputError("infeasible design: P must be 0 beyond each stream's order")

    def _check_labels(self) -> None:
        for s, used in enumerate(self.P > 0):
            rising = np.argsort(self.amplitudes[s, used], kind="stable")
            steps = np.diff(self.amplitudes[s, used][rising], prepend=-2)
            levels = np.cumsum(steps >= COINCIDENT)
            labels = self.labels[s, used][rising]
            if len(set(zip(labels, levels, strict=True))) > len(set(labels)):
                raise InputError(f"row {s + 1} of labels gives two different levels the same label")


def _equal(value: Any, other: Any) -> bool:
    try:
        return np.array_equal(value, other)
    except ValueError:  # ragged, as the decoding of NOMA is
        return False


def transmitter_of(design: Design) -> LinearTransmitter | NonlinearTransmitter:
    """Return the design's map from symbols to drives."""
    return design.nonlinear or linear_transmitter(design)


def linear_transmitter(design: Design) -> LinearTransmitter:
    assert design.W is not None
    return LinearTransmitter(design.W, design.amplitudes, design.bias)


def checked_design(design: object, source: str) -> Design:
    if not isinstance(design, Design):
        raise InputError(f"{source} must return a lumishape.Design (got {type(design).__name__})")
    return design


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer: its design, with a record of the search that found it.

    Args:
        design: what it found.
        status: how the search ended, in a few words.
        history: its progress. Each entry holds a "step", and numbers such as "sum_rate".
        details: numbers about the search, which join the run's metrics.
        model: what a method that learns has trained.
        seconds: the time that it took over all attempts, if the method keeps that itself.
        finished: false if running the job again should go on with it.
        receiver: the one that the design was made for, "informed" or "fixed". `evaluate` and `save` score it so.

    >>> Solution(Design([[1.0]], [[0.5, 0.5]]), status="closed form").receiver
    'informed'
    """

    design: Design
    status: str = "converged"
    history: list[dict[str, float]] = field(default_factory=list)
    details: dict[str, float] = field(default_factory=dict, kw_only=True)
    model: object = field(default=None, kw_only=True)
    seconds: float | None = field(default=None, kw_only=True)
    finished: bool = field(default=True, kw_only=True)
    receiver: str = field(default="informed", kw_only=True)


class Method(Protocol):
    """Anything that turns a Problem into a Solution, drawing its randomness from `problem.seed`.

    >>> class OnOffKeying:
    ...     def solve(self, problem):
    ...         return Solution(Design(np.eye(problem.N, problem.K), [[0.5, 0.5]] * problem.K))
    >>> OnOffKeying().solve(Problem([[1.0]], M=2)).design.W.tolist()
    [[1.0]]
    """

    def solve(self, problem: Problem) -> Solution: ...
