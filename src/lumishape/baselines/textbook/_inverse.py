"""A regularised inverse with each LED's row scaled to the peak, and uniform PAM."""

import numpy as np

from lumishape.baselines.textbook._linear import LinearScheme
from lumishape.runtime import Array, Integers

_LOADINGS = np.append(1e-12, np.logspace(-4, 2, 73))  # of the users' mean squared gain: zero forcing to matched filters
_POWERS = 2 ** (np.arange(-48, 49) / 12)  # on a user's beam


def inverses(G: Array, served: np.ndarray, loadings: Array) -> Array:
    """Return Gᵀ (G Gᵀ + λI)⁻¹, [B, N, K], over each row of `served` [B, K]; the others' columns are 0.

    λ is the loading times the users' mean squared gain (Peel, Hochwald and Swindlehurst, 2005).
    """
    rows = G * served[:, :, None]
    ridges = loadings[:, None, None] * (G**2).sum(axis=1).mean() * np.eye(len(G))
    return np.asarray(np.linalg.solve(rows @ rows.swapaxes(1, 2) + ridges, rows).swapaxes(1, 2))


class Inverse(LinearScheme):
    """Its numbers are the loading, and the power of each user's beam."""

    name = "inverse"

    def grid_sizes(self) -> list[int]:
        return [len(_LOADINGS)] + [len(_POWERS)] * self.problem.K

    def plain_numbers(self) -> list[int]:
        return [int(_LOADINGS.searchsorted(0.01))] + [len(_POWERS) // 2] * self.problem.K

    def random_numbers(self, count: int, rng: np.random.Generator) -> Integers:
        loadings = rng.integers(len(_LOADINGS), size=count)
        powers = rng.integers(-18, 19, (count, self.problem.K)) + len(_POWERS) // 2
        return np.column_stack([loadings, powers])

    def beams(self, settings: Integers) -> Array:
        served, _ = self.users_of(settings)
        powers = _POWERS[settings[:, 1 : 1 + self.problem.K]]
        return np.asarray(inverses(self.G, served, _LOADINGS[settings[:, 0]]) * powers[:, None, :])
