"""Maps from the users' symbols to any drives: a lookup table, a small network, and a rule."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lumishape.model.transmitter.limits import check_drives, clipped
from lumishape.runtime.checks import Array, InputError, frozen_array
from lumishape.runtime.compile import Matrix, Vector, compiled

_ROWS_AT_ONCE = 2**9  # through the network, so that its layers stay in the processor's cache
_SWEEPS = 10  # part of what a saved projection means, so it never changes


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


@dataclass(frozen=True, eq=False)
class ProjectionTransmitter:
    """x = steady + u, where u makes ‖gains·u - t‖² small within |u| ≤ 1 - |steady|, for t_k = targets[k, s_k].

    u is where ten sweeps of coordinate descent over the LEDs end, from the clipped inverse·t.

    >>> ProjectionTransmitter([[2.0]], [[0.5]], [[-3.0, 1.0]], [0.0]).drive(np.array([[0], [1]])).tolist()
    [[-1.0], [0.5]]
    """

    gains: Array  # [K, N]
    inverse: Array  # [N, K]
    targets: Array  # [K, M]
    steady: Array  # [N]

    def __post_init__(self) -> None:
        for name, axes in (("gains", 2), ("inverse", 2), ("targets", 2), ("steady", 1)):
            object.__setattr__(self, name, frozen_array(name, getattr(self, name), axes))

    @property
    def num_leds(self) -> int:
        return len(self.steady)

    def check(self, K: int, M: int) -> None:
        shapes = [self.gains.shape, self.inverse.shape, self.targets.shape]
        if shapes != [(K, self.num_leds), (self.num_leds, K), (K, M)]:
            raise InputError(f"the projection's arrays {shapes} do not fit {K} users with {M} symbols each")
        check_drives(self.steady)

    def drive(self, symbols: np.ndarray) -> Array:
        """Return drives [..., N] for symbols [..., K]."""
        K = symbols.shape[-1]
        targets = self.targets[np.arange(K), symbols.reshape(-1, K)]
        limits = 1 - np.abs(self.steady)
        u = np.clip(targets @ self.inverse.T, -limits, limits)
        _descend(u, (targets - u @ self.gains.T) @ self.gains, self.gains.T @ self.gains, limits)
        return np.asarray(self.steady + u).reshape(*symbols.shape[:-1], self.num_leds)

    def arrays(self) -> dict[str, Array]:
        return dict(vars(self))


@compiled
def _descend(u: Matrix, residuals: Matrix, gram: Matrix, limits: Vector) -> None:
    """Sweep u_n ← clip(u_n + r_n / (GᵀG)_nn) over each row of u, in place, and keep r = Gᵀ(t - G·u) up to date."""
    C, N = u.shape
    for c in range(C):
        for _ in range(_SWEEPS):
            for n in range(N):
                if gram[n, n] > 0:
                    moved = min(max(u[c, n] + residuals[c, n] / gram[n, n], -limits[n]), limits[n])
                    step = moved - u[c, n]
                    u[c, n] = moved
                    for other in range(N):
                        residuals[c, other] -= step * gram[n, other]


NonlinearTransmitter = TableTransmitter | NetworkTransmitter | ProjectionTransmitter


def nonlinear_of(arrays: dict[str, Any]) -> NonlinearTransmitter:
    """Return the transmitter whose `arrays()` these are."""
    if "X" in arrays:
        return TableTransmitter(**arrays)
    if "targets" in arrays:
        return ProjectionTransmitter(**arrays)
    return NetworkTransmitter(**arrays)
