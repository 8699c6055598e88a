"""Defines an objective. Any smooth, increasing function of the users' mean rates needs only `value`.

Searches compare values in proportion, and size their steps in bit. So they maximise the equivalent rate: the ρ with
value(ρ, …, ρ) = value(rates). It has the same optimum as the value, whatever that one's sign or unit.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from lumishape.rates.called import handle_of
from lumishape.rates.combine import FLOOR_PRICE, Weighting, new_weighting
from lumishape.rates.outage import worst_draws
from lumishape.rates.terms import Terms
from lumishape.runtime.checks import Array, InputError

LEAST_RATE = 1e-12  # bit; stands for no rate, so that logarithms and quotients stay finite
_EQUAL_RATES = np.geomspace(LEAST_RATE, 32, 2048)  # 1.5% apart; the equivalent rate is interpolated between them
_RELATIVE_STEP, _LEAST_STEP = 1e-6, 1e-9  # of a difference quotient
_STARVED = 0.01  # of the equivalent rate, at most, is left if an objective needs a user who gets nothing
_SHARE_TOLERANCE = 1e-6


class Objective(ABC):
    name: ClassVar[str]  # in the config
    words: ClassVar[str]  # completes "objective_rate is the ..."
    secrecy_words: ClassVar[str]  # likewise, with eavesdroppers
    metric: ClassVar[str]  # in results, for the informed receiver; ends in _rate
    unit: ClassVar[str] = "bit/symbol"

    takes_weights: ClassVar[bool] = False
    needs_error: ClassVar[bool] = False  # whether it ranks the draws, which only the informed receiver can
    is_sum: ClassVar[bool] = False  # whether its slopes in the rates are constant
    has_kinks: ClassVar[bool] = False
    scales: ClassVar[bool] = False  # whether half the rates are worth half as much
    knows_users: ClassVar[bool] = False  # whether it tells users apart by more than `weights`
    available: ClassVar[bool] = True  # whether `value` can be called

    floors: Array | None = None  # [K], the least rates

    def __init__(self, weights: Array, outage_level: float) -> None:
        self.weights = weights
        self.outage_level = outage_level

    @abstractmethod
    def value(self, rates: Array) -> Array:
        """Return the objective [...] of the users' mean rates [..., K], over the draws that count."""

    def metric_for(self, prefix: str) -> str:
        """Return the metric's name for the receiver whose metrics have this prefix."""
        return prefix + self.metric

    def described(self, measure: str, receiver: str) -> str:
        """Return its `words`, which are the `measure`, under channel error."""
        return f"{measure} under channel error, for the {receiver} receiver"

    # Which draws count.

    @property
    def tail(self) -> float:
        """The share of the draws that count, which are those with the lowest sum rates."""
        return 1.0

    def counted(self, sum_rates: Array) -> np.ndarray:
        """Return which draws count, [..., some], from each one's sum rate [..., D]."""
        rows = np.array(sum_rates, np.float64).reshape(-1, sum_rates.shape[-1])
        return np.array([worst_draws(row, self.tail) for row in rows]).reshape(*sum_rates.shape[:-1], -1)

    def mean_rates(self, rates: Array) -> Array:
        """Return the mean [..., T] of the rates [..., D, T] over the draws that count."""
        if self.tail < 1:
            rates = np.take_along_axis(rates, self.counted(rates.sum(axis=-1))[..., None], axis=-2)
        return np.asarray(rates.mean(axis=-2))

    # What a search maximises.

    @cached_property
    def _equal_values(self) -> tuple[Array, Array]:
        """The values of equal rates, where they rise, and those rates."""
        values = self.value(np.repeat(_EQUAL_RATES[:, None], len(self.weights), axis=1))
        rising = np.isfinite(values) & (values > np.append(-np.inf, np.maximum.accumulate(values)[:-1]))
        if rising.sum() < 2:
            raise InputError("the objective must rise with the users' rates, since it is maximised")
        return values[rising], _EQUAL_RATES[rising]

    def rate(self, rates: Array) -> Array:
        """Return what searches maximise in place of the value: a rate in bit/symbol, [...] from [..., K]."""
        return np.interp(self.value(np.maximum(rates, LEAST_RATE)), *self._equal_values)

    def value_of_rate(self, rate: float) -> float:
        values, rates = self._equal_values
        return float(np.interp(rate, rates, values))

    def rate_and_slopes(self, rates: Array) -> tuple[float, Array]:
        """Below 0, where a search may take a secrecy rate, it goes on falling with the slope 1."""
        negative = np.minimum(rates, 0)
        rates = np.maximum(rates, LEAST_RATE)
        steps = _RELATIVE_STEP * rates + _LEAST_STEP
        found = self.rate(np.vstack([rates, rates + np.diag(steps)]))
        return float(found[0] + negative.sum()), np.where(negative < -_LEAST_STEP, 1.0, (found[1:] - found[0]) / steps)

    def penalised_rate(self, rates: Array) -> Array:
        """Return `rate`, with the penalty of rates/combine.py for any floors that are missed."""
        shortfalls = 0 * rates if self.floors is None else np.maximum(self.floors - np.maximum(rates, 0), 0)
        return np.asarray(self.rate(rates) - FLOOR_PRICE * self.weights.max() * shortfalls.sum(axis=-1))

    def shares(self, private: Array, common: float) -> Array:
        """Return the best split [K] of a common rate: move it from the user who values it least to the most."""
        from scipy.optimize import brentq  # slow to import

        K = len(private)
        shares = np.full(K, 1 / K)

        def slopes(change: Array | float) -> Array:
            return self.rate_and_slopes(private + (shares + change) * common)[1]

        for _ in range((K - 1) ** 2):
            now = slopes(0.0)
            giver, taker = np.where(shares > 0, now, np.inf).argmin(), now.argmax()
            way = np.eye(K)[taker] - np.eye(K)[giver]
            if now @ way <= _SHARE_TOLERANCE * now[taker]:
                break
            moved = shares[giver]
            if slopes(moved * way) @ way < 0:
                moved = brentq(lambda part, way: slopes(part * way) @ way, 0, moved, (way,), _SHARE_TOLERANCE)
            shares += moved * way
        return shares

    def weighting(self, terms: Terms, weights: Array | None = None) -> Weighting:
        """Return the objective as compiled code takes it. That calls this object, which must therefore live on."""
        K = len(self.weights)
        return new_weighting(terms, np.full(K, 1 / K), max_min=False, function=handle_of(self), floors=self.floors)

    def ceiling(self, bits: float, common_streams: int) -> float:
        """Return the largest rate that a search can reach, if each stream carries so many bits."""
        private = np.full(len(self.weights), bits)
        common = bits * common_streams
        return float(self.rate(private + self.shares(private, common) * common))

    @cached_property
    def serves_everyone(self) -> bool:
        """Whether a design that leaves out any one user is worth next to nothing."""
        return bool(self.rate(1 - np.eye(len(self.weights))).max() < _STARVED)

    def total_weight(self, weights: Array) -> float:
        """Return what makes a search's rate one per user."""
        return float(math.fsum(weights)) if self.is_sum else 1.0
