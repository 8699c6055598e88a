"""The rate kernel for NumPy callers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lumishape.model.transmitter.linear import gains_of
from lumishape.rates.batch import batch_rates
from lumishape.rates.decoding import checked_decoding
from lumishape.rates.terms import shared_out, stream_rates, term_gains, terms_of
from lumishape.runtime.checks import Array, InputError, frozen_array
from lumishape.runtime.limits import MAX_SNR_DB, MIN_SNR_DB
from lumishape.runtime.settings import checked


def user_rates(
    H: ArrayLike,
    W: ArrayLike,
    P: ArrayLike,
    snr_db: float,
    amplitudes: ArrayLike | None = None,
    *,
    decoding: Any = None,
    shares: ArrayLike | None = None,
) -> Array:
    """Return R_k = I(s_k; y_k) in bit/symbol, where y = G·W·s + N(0, I) and G = H·A/σ.

    `H` is [..., K, N], `W` is N×K, and `P` is K×M with rows that sum to 1; `snr_db` is 10·log10(A/σ).
    `amplitudes` (K×M, within ±1) default to even spacing. The result is [..., K]. `decoding` and `shares`
    are those of a Design for NOMA or rate splitting, which has a column of W and a row of P per stream.

    >>> user_rates([[1.0]], [[1.0]], [[0.5, 0.5]], 0.0).round(4).tolist()
    [0.4859]
    """
    H = frozen_array("H", H)
    W = frozen_array("W", W, 2)
    P = frozen_array("P", P, 2)
    checked("snr_db", snr_db, float, ge=MIN_SNR_DB, le=MAX_SNR_DB)
    decoding, shares = checked_decoding(decoding, shares, len(P))
    if H.shape[-2:] != (len(decoding), len(W)) or len(P) != W.shape[1]:
        raise InputError(f"H, W and P must be [..., K, N], N×K and K×M (got {H.shape}, {W.shape}, {P.shape})")
    if amplitudes is not None:
        amplitudes = frozen_array("amplitudes", amplitudes)
        if amplitudes.shape not in (P.shape, P.shape[1:]):
            raise InputError(f"amplitudes must have P's shape {P.shape} (got {amplitudes.shape})")
        amplitudes = np.broadcast_to(amplitudes, P.shape)
    check_symbols(P, amplitudes)
    pmfs = np.maximum(P, 0) / P.sum(axis=1, keepdims=True)
    terms = terms_of(decoding)
    channels = H.reshape(-1, *H.shape[-2:]) * 10 ** (snr_db / 10)
    gains = term_gains(gains_of(channels, W), terms)
    rates = batch_rates(gains[:, :, None], terms.streams, pmfs, amplitudes)[0]
    return shared_out(stream_rates(rates, terms), shares).reshape(H.shape[:-1])


def check_symbols(P: Array, amplitudes: Array | None) -> None:
    if P.min(initial=0) < -1e-5 or not np.abs(P.sum(axis=-1) - 1).max(initial=0) <= 1e-5:
        raise InputError("every row of P must be ≥ 0 with a sum of 1")
    if amplitudes is not None and not np.abs(amplitudes).max(initial=0) <= 1 + 1e-5:
        raise InputError("amplitudes must lie in [-1, 1]")


def informed_rates(channels: Array, W: Array, P: Array, amplitudes: Array | None = None) -> Array:
    """Return [D, K] rates under linear precoding, for `channels` [D, K, N] that already include A/σ."""
    return batch_rates(gains_of(channels, W)[:, :, None], np.arange(len(P)), P, amplitudes)[0]
