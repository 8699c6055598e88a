"""Maps from the users' symbols to any drives: a lookup table, and a small network."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lumishape.runtime import Array, InputError, frozen_array
from lumishape.transmitter._limits import check_drives, clipped

_ROWS_AT_ONCE = 2**13  # through the network, which bounds its memory


def combinations(orders: Any) -> np.ndarray:
    """Return every combination of symbols [C, K], in the order of a table's entries.

    >>> combinations([2, 2]).tolist()
    [[0, 0], [0, 1], [1, 0], [1, 1]]
    """
    return np.indices(tuple(orders), np.uint8).reshape(len(orders), math.prod(map(int, orders))).T


@dataclass(frozen=True, eq=False)
class TableTransmitter:
    """x = X[s_1, …, s_K], for `X` [M, …, M, N]."""

    X: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "X", frozen_array("X", self.X))

    @property
    def num_leds(self) -> int:
        return int(self.X.shape[-1])

    def check(self, K: int, M: int) -> None:
        if self.X.shape[:-1] != (M,) * K or not self.X.size:
            raise InputError(
                f"X needs an axis of {M} symbols for each of P's {K} users, and then one of LEDs (got {self.X.shape})"
            )
        check_drives(self.X)

    def drive(self, symbols: np.ndarray) -> Array:
        """Return drives [..., N] for symbols [..., K]."""
        return np.asarray(self.X[tuple(np.moveaxis(symbols, -1, 0))])

    def arrays(self) -> dict[str, Array]:
        return {"X": self.X}


@dataclass(frozen=True, eq=False)
class NetworkTransmitter:
    """x = clip(e·direct + relu(relu(e·weights_1 + biases_1)·weights_2 + biases_2)·weights_3 + biases_3).

    The input e [K·M] has a 1 for each user's symbol, at k·M + s_k, and is otherwise 0.
    """

    direct: Array  # [K·M, N]
    weights_1: Array  # [K·M, hidden]
    biases_1: Array
    weights_2: Array  # [hidden, hidden]
    biases_2: Array
    weights_3: Array  # [hidden, N]
    biases_3: Array

    def __post_init__(self) -> None:
        for name, array in self.arrays().items():
            object.__setattr__(self, name, frozen_array(name, array, 1 if name.startswith("biases") else 2))

    @property
    def num_leds(self) -> int:
        return len(self.biases_3)

    def check(self, K: int, M: int) -> None:
        first = len(self.biases_1)
        second = len(self.biases_2)
        N = self.num_leds
        shapes = [part.shape for part in (self.direct, self.weights_1, self.weights_2, self.weights_3)]
        if shapes != [(K * M, N), (K * M, first), (first, second), (second, N)]:
            raise InputError(f"the network's weights {shapes} do not fit {K} users with {M} symbols each")

    def drive(self, symbols: np.ndarray) -> Array:
        """Return drives [..., N] for symbols [..., K]."""
        return clipped(self.unclipped(symbols))

    def unclipped(self, symbols: np.ndarray) -> Array:
        K = symbols.shape[-1]
        ones = symbols.reshape(-1, K) + np.arange(K) * (len(self.direct) // K)
        drives = np.empty((len(ones), self.num_leds))
        for first in range(0, len(ones), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            inputs = np.zeros((len(ones[rows]), len(self.direct)))
            np.put_along_axis(inputs, ones[rows], 1.0, axis=1)
            hidden = np.maximum(inputs @ self.weights_1 + self.biases_1, 0)
            hidden = np.maximum(hidden @ self.weights_2 + self.biases_2, 0)
            drives[rows] = inputs @ self.direct + hidden @ self.weights_3 + self.biases_3
        return drives.reshape(*symbols.shape[:-1], self.num_leds)

    def arrays(self) -> dict[str, Array]:
        return dict(vars(self))


NonlinearTransmitter = TableTransmitter | NetworkTransmitter


def nonlinear_of(arrays: dict[str, Any]) -> NonlinearTransmitter:
    """Return the transmitter whose `arrays()` these are."""
    return TableTransmitter(**arrays) if "X" in arrays else NetworkTransmitter(**arrays)
