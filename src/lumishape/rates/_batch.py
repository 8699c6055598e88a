"""The kernel over a batch, in which every entry may have its own constellations."""

from typing import NamedTuple

import numpy as np

from lumishape.rates._bitwise import bitwise_rate
from lumishape.rates._kernel import mean_rate, new_work
from lumishape.rates._sparse import MAX_ATOMS, MAX_REACH
from lumishape.rates._spectrum import Symbols, evenly_spaced
from lumishape.runtime import (
    Array,
    Cube,
    Cubes,
    IndexCube,
    IndexMatrix,
    InputError,
    Matrix,
    compiled,
    thread_count,
    threaded_map,
)
from lumishape.transmitter import even_levels

_PER_THREAD = 128  # rates below which handing over to a thread costs more than it saves


class Batch(NamedTuple):
    """T rates for each of B entries. A first axis of length 1 serves every entry."""

    gains: Cubes  # [B, T, D, S] in σ, over D draws
    own: IndexMatrix  # [B, T], the stream whose rate is wanted
    P: Cube  # [B, S, M]
    amplitudes: Cube
    labels: IndexCube  # empty for mutual information
    even: bool
    rough: bool
    fixed: bool


class Jacobian(NamedTuple):
    """Each rate's gradient. An empty part is not wanted."""

    gains: Cubes  # [B, T, D, S]
    P: Cubes  # [B, T, S, M]
    amplitudes: Cubes


@compiled
def _fill(batch: Batch, first: int, last: int, rates: Matrix, jacobian: Jacobian) -> None:
    (T, D, S), M = batch.gains.shape[1:], batch.P.shape[2]
    work, weight = new_work(D, S), 1.0 if len(jacobian.gains) else 0.0
    P, amplitudes, dP, d_amplitudes = np.empty((S, M)), np.empty((S, M)), np.empty((S, M)), np.empty((S, M))
    symbols, gains, d_gains = (
        Symbols(P, amplitudes, batch.even, batch.rough, dP, d_amplitudes),
        work.gains,
        work.d_gains,
    )
    for b in range(first, last):
        if b == first or len(batch.P) > 1 or len(batch.amplitudes) > 1:
            for s in range(S):
                for m in range(M):
                    P[s, m] = batch.P[b % len(batch.P), s, m]
                    amplitudes[s, m] = batch.amplitudes[b % len(batch.amplitudes), s, m]
        for t in range(T):
            own = batch.own[b if len(batch.own) > 1 else 0, t]
            for s in range(S):
                for d in range(D):
                    gains[d, s], d_gains[d, s] = batch.gains[b, t, d, s], 0.0
                for m in range(M if weight else 0):
                    dP[s, m] = d_amplitudes[s, m] = 0.0
            if len(batch.labels):
                labels = batch.labels[b % len(batch.labels), own]
                rates[b, t] = bitwise_rate(gains, own, symbols, labels, batch.fixed, weight, d_gains, work)
            else:
                rates[b, t] = mean_rate(gains, own, symbols, batch.fixed, weight, d_gains, work)
            for s in range(S if weight else 0):
                for d in range(D):
                    jacobian.gains[b, t, d, s] = d_gains[d, s]
                for m in range(M if len(jacobian.P) else 0):
                    jacobian.P[b, t, s, m] = dP[s, m]
                for m in range(M if len(jacobian.amplitudes) else 0):
                    jacobian.amplitudes[b, t, s, m] = d_amplitudes[s, m]


def _own_layout(array: np.ndarray, kind: type, axes: int) -> np.ndarray:
    array = np.ascontiguousarray(array, kind) if array.flags.writeable else np.array(array, kind, order="C")
    return array if array.ndim == axes else array[None]


def batch_rates(
    gains: Array,
    own: np.ndarray,
    P: Array,
    amplitudes: Array | None = None,
    *,
    labels: np.ndarray | None = None,
    fixed: bool = False,
    rough: bool = False,
    wanted: tuple[bool, bool, bool] = (False, False, False),
) -> tuple[Array, Jacobian]:
    """Return [B, T] rates, and the parts of their Jacobian that are `wanted`. With `labels`, they are bit-wise."""
    (B, T, D, S), M = gains.shape, P.shape[-1]
    levels = even_levels(np.full(S, M), M) if amplitudes is None else amplitudes
    batch = Batch(
        _own_layout(gains, np.float64, 4),
        _own_layout(own, np.int64, 2),
        _own_layout(P, np.float64, 3),
        _own_layout(levels, np.float64, 3),
        np.empty((0, S, M), np.int64) if labels is None else _own_layout(labels, np.int64, 3),
        M > 1 and not wanted[2] and (amplitudes is None or evenly_spaced(levels)),
        rough,
        bool(fixed),
    )
    rates = np.empty((B, T))
    jacobian = Jacobian(np.empty((B * any(wanted), T, D, S)), *(np.empty((B * w, T, S, M)) for w in wanted[1:]))
    parts = 1 if B * T * D < 2 * _PER_THREAD else min(thread_count(), B, B * T * D // _PER_THREAD)
    threaded_map(lambda part: _fill(batch, part * B // parts, (part + 1) * B // parts, rates, jacobian), range(parts))
    if np.isnan(rates).any():
        raise _too_large(float(np.abs(gains).sum(axis=-1).max()), S, M)
    return rates, jacobian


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
