"""The rate kernel for NumPy callers."""

from typing import Any

import numpy as np

from lumishape._checks import Array, InputError, check_number, frozen_array
from lumishape._limits import MAX_SNR_DB, MIN_SNR_DB
from lumishape.rates._kernel import batch_rates
from lumishape.rates._sparse import MAX_ATOMS, MAX_REACH
from lumishape.rates._spectrum import Symbols
from lumishape.rates._threads import thread_count, threaded_map

_PER_THREAD = 128  # rates below which handing over to a thread costs more than it saves


def symbols_of(P: Array, amplitudes: Array | None = None) -> Symbols:
    """Return writable copies in the one layout that the kernel is compiled for."""
    P = np.array(P, dtype=np.float64, order="C")
    levels = np.empty_like(P)
    levels[:] = np.arange(1 - P.shape[1], P.shape[1], 2) / max(P.shape[1] - 1, 1)
    even = P.shape[1] > 1 and (amplitudes is None or bool(np.abs(amplitudes - levels).max() < 1e-15))
    if amplitudes is not None:
        levels[:] = amplitudes
    return Symbols(P, levels, even, np.zeros_like(P), np.zeros_like(P))


def user_rates(H: Any, W: Any, P: Any, snr_db: float, amplitudes: Any = None) -> Array:
    """Return R_k = I(s_k; y_k) in bit/symbol, where y_k = Σ_i G[k, i] s_i + N(0, 1) and G = H W · A/σ.

    `H` is [..., K, N], `W` is N×K, and `P` is K×M with rows that sum to 1; `snr_db` is 10·log10(A/σ).
    `amplitudes` (K×M, within ±1) default to even spacing. The result is [..., K].

    >>> user_rates([[1.0]], [[1.0]], [[0.5, 0.5]], 0.0).round(4).tolist()
    [0.4859]
    """
    H, W, P = frozen_array("H", H), frozen_array("W", W, 2), frozen_array("P", P, 2)
    check_number("snr_db", snr_db, MIN_SNR_DB, MAX_SNR_DB)
    if H.shape[-2:] != W.shape[::-1] or len(P) != W.shape[1]:
        raise InputError(f"H, W and P must be [..., K, N], N×K and K×M (got {H.shape}, {W.shape}, {P.shape})")
    sums = P.sum(axis=1, keepdims=True)
    if P.min() < -1e-9 or np.abs(sums - 1).max() > 1e-5:
        raise InputError("every row of P must be ≥ 0 with a sum of 1")
    if amplitudes is not None:
        amplitudes = frozen_array("amplitudes", amplitudes)
        if amplitudes.shape not in (P.shape, P.shape[1:]) or np.abs(amplitudes).max() > 1 + 1e-6:
            raise InputError(f"amplitudes must have P's shape {P.shape} and lie in [-1, 1]")
    channels = H.reshape(-1, *H.shape[-2:]) * 10 ** (snr_db / 10)
    return informed_rates(channels, W, np.maximum(P, 0) / sums, amplitudes).reshape(H.shape[:-1])


def informed_rates(channels: Array, W: Array, P: Array, amplitudes: Array | None = None) -> Array:
    """Return [D, K] rates for `channels` [D, K, N] that already include A/σ."""
    channels, W = np.ascontiguousarray(channels), np.array(W, dtype=np.float64, order="C")
    rates = np.empty(channels.shape[:2])
    parts = 1 if rates.size < 2 * _PER_THREAD else min(thread_count(), rates.size // _PER_THREAD)

    def fill(part: int) -> None:
        rows = slice(part * len(rates) // parts, (part + 1) * len(rates) // parts)
        batch_rates(channels[rows], W, symbols_of(P, amplitudes), np.zeros(len(P)), np.zeros_like(W), rates[rows])

    threaded_map(fill, range(parts))
    if np.isnan(rates).any():
        raise _too_large(float(np.abs(channels @ W).sum(axis=-1).max()), *P.shape)
    return rates


def require_bounded(reach: float, K: int, M: int) -> None:
    """Refuse if some precoder could need more than the kernel's memory; `reach` bounds |y| in σ."""
    if reach > MAX_REACH and M**K > MAX_ATOMS:
        raise _too_large(reach, K, M)


def _too_large(reach: float, K: int, M: int) -> InputError:
    excess = np.ceil(max(10 * np.log10(reach / MAX_REACH), 1))
    return InputError(
        f"exact rates for {K} interfering users with M={M} and signals of up to {reach:.2g} σ do not fit in "
        f"bounded memory; lower snr_db by {excess:g} dB, or use fewer users or a smaller M"
    )
