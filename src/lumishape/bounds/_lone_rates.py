"""Bounds on the best rate of one user without interference. They share no arithmetic with the rate kernel."""

import math
from functools import lru_cache

import numpy as np

_STEP, _TAIL = 0.3, 8.0  # of the grid of y, in σ
_ROUNDING = 1e-7  # bit; more than the grid's error
_NOISE = 0.5 * math.log(2 * math.pi * math.e)


def saturated(M: int) -> float:
    """Return a gain beyond which the rate is within 1e-7 bit of log2 M."""
    return 6.0 * (M - 1)


@lru_cache(maxsize=4096)
def rate_bounds(gain: float, M: int, shaped: bool) -> tuple[float, float]:
    """Return a rate that M-PAM reaches, and one that it cannot exceed.

    For any density q of y, no PMF has a rate above max_m D(p(y | m) ‖ q): the dual of Blahut and Arimoto. A barrier
    method finds the q that makes this tight; the bound holds wherever that stops.
    """
    if gain == 0:
        return 0.0, 0.0
    y = np.arange(-math.ceil((gain + _TAIL) / _STEP), math.ceil((gain + _TAIL) / _STEP) + 1) * _STEP
    masses = _STEP * np.exp(-0.5 * (y[:, None] - gain * np.linspace(-1, 1, M)) ** 2) / math.sqrt(2 * math.pi)
    p = np.full(M, 1 / M)
    barrier = 0.1 * min(gain**2, 1) / M
    for _ in range(80):
        q = masses @ p + 1e-300
        divergences = -np.log(q / _STEP) @ masses - _NOISE
        reached, bound = p @ divergences, divergences.max() if shaped else p @ divergences
        if bound - reached < 1e-6 * min(gain**2, 1) + 1e-12:
            break
        curvature = masses.T @ (masses / q[:, None]) + np.diag(barrier / p**2)
        slope, level = np.linalg.solve(curvature, np.column_stack([divergences + barrier / p, np.ones(M)])).T
        step = slope - level * slope.sum() / level.sum()
        share = min(1.0, 0.9 / max((-step / p).max(), 1e-300))
        p, barrier = p + share * step, barrier * (0.3 if share == 1 else 1)
    return reached / math.log(2), min(bound / math.log(2) + _ROUNDING * min(gain**2, 1), math.log2(M))


def bulge(low: float, high: float) -> float:
    """Return how far, in bits, the rate can rise above its chord between two gains.

    For any input within ±1, I''(g) = mmse - 2g²·E[Var(s | y)²] in nats (Guo, Wu, Shamai and Verdú), and the last
    mean is at most 1 and at most 3/g⁴. A maximum over PMFs keeps that bound on the curvature.
    """
    return min(2 * high**2, 6 / max(low**2, 1e-300), 2 * math.sqrt(3)) * (high - low) ** 2 / 8 / math.log(2)
