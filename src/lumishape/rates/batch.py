"""The kernel over a batch, in which every entry may have its own constellations."""

from typing import NamedTuple

import numpy as np

from lumishape.rates.bitwise import bitwise_rate
from lumishape.rates.constellations import even_levels
from lumishape.rates.kernel import mean_rate, new_work
from lumishape.rates.sparse import MAX_ATOMS, MAX_REACH
from lumishape.rates.spectrum import Symbols, evenly_spaced
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.compile import Cube, Cubes, IndexCube, IndexMatrix, Matrix, compiled, helper
from lumishape.runtime.limits import SIGNAL_KEYS
from lumishape.runtime.threads import thread_count, threaded_map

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


@helper
def _copy(source: Matrix, target: Matrix) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@helper
def _clear(values: Matrix) -> None:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            values[i, j] = 0.0


@compiled
def _fill(batch: Batch, first: int, last: int, rates: Matrix, jacobian: Jacobian) -> None:
    """Write the rates of the entries from `first` up to `last`, and their gradients."""
    _, T, D, S = batch.gains.shape
    M = batch.P.shape[2]
    differentiated = len(jacobian.gains) > 0
    weight = 1.0 if differentiated else 0.0
    work = new_work(D, S)
    gains, d_gains = work.gains, work.d_gains
    # The kernel writes into its constellations, so each thread has its own.
    tables = np.empty((4, S, M))
    symbols = Symbols(tables[0], tables[1], batch.even, batch.rough, tables[2], tables[3])
    for b in range(first, last):
        if b == first or len(batch.P) > 1 or len(batch.amplitudes) > 1:
            _copy(batch.P[b % len(batch.P)], symbols.P)
            _copy(batch.amplitudes[b % len(batch.amplitudes)], symbols.amplitudes)
        for t in range(T):
            own = batch.own[b if len(batch.own) > 1 else 0, t]
            _copy(batch.gains[b, t], gains)
            if differentiated:
                _clear(d_gains)
                _clear(symbols.dP)
                _clear(symbols.d_amplitudes)
            if len(batch.labels):
                labels = batch.labels[b % len(batch.labels), own]
                rates[b, t] = bitwise_rate(gains, own, symbols, labels, batch.fixed, weight, d_gains, work)
            else:
                rates[b, t] = mean_rate(gains, own, symbols, batch.fixed, weight, d_gains, work)
            if differentiated:
                _copy(d_gains, jacobian.gains[b, t])
            if len(jacobian.P):
                _copy(symbols.dP, jacobian.P[b, t])
            if len(jacobian.amplitudes):
                _copy(symbols.d_amplitudes, jacobian.amplitudes[b, t])


def _for_kernel(array: np.ndarray, kind: type, axes: int) -> np.ndarray:
    """Return the array in the one layout that the kernel is compiled for, with a first axis if it lacks one."""
    array = np.require(array, kind, ["C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"])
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
    """Return [B, T] rates in bit/symbol, and their Jacobian. `Batch` has the arguments' shapes.

    With `labels`, the rates are bit-wise. They are the `fixed` receiver's, or the informed one's, and on a coarser
    grid if `rough`. `wanted` says which of the gradients in the gains, in P and in the amplitudes to compute.
    """
    B, T, D, S = gains.shape
    M = P.shape[-1]
    _, wants_P, wants_amplitudes = wanted
    levels = even_levels(np.full(S, M), M) if amplitudes is None else amplitudes
    batch = Batch(
        gains=_for_kernel(gains, np.float64, 4),
        own=_for_kernel(own, np.int64, 2),
        P=_for_kernel(P, np.float64, 3),
        amplitudes=_for_kernel(levels, np.float64, 3),
        labels=np.empty((0, S, M), np.int64) if labels is None else _for_kernel(labels, np.int64, 3),
        even=M > 1 and not wants_amplitudes and (amplitudes is None or evenly_spaced(levels)),
        rough=rough,
        fixed=bool(fixed),
    )
    rates = np.empty((B, T))
    jacobian = Jacobian(
        gains=np.empty((B if any(wanted) else 0, T, D, S)),
        P=np.empty((B if wants_P else 0, T, S, M)),
        amplitudes=np.empty((B if wants_amplitudes else 0, T, S, M)),
    )
    parts = 1
    if B * T * D >= 2 * _PER_THREAD:
        parts = min(thread_count(), B, B * T * D // _PER_THREAD)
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
        f"bounded memory; use fewer users or a smaller M, or weaken the signals by {excess:g} dB ({SIGNAL_KEYS})"
    )
