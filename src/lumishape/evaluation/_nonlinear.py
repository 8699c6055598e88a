"""A nonlinear design's rates: over every combination of symbols or, where those are too many, over a sample.

The rate of a sample of n leans upwards by about b/n. Twice that rate, less the mean rate of the sample's two halves,
has no such term (Quenouille, 1949).
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lumishape.problem import Design, Problem, blocked_drives, transmitter_of
from lumishape.rates import add_table_draws, cells_of, extra_noise, new_densities, rate_of_cells, table_rates
from lumishape.runtime import WIDTH, Array, Stream, generator
from lumishape.transmitter import TableTransmitter, atom_count, every_atom, reach_of_drives, sampled_atoms

_MOST_DRIVES = 2**25  # of all combinations together
_REPLICATES = 16  # independent samples on the reported channel
_MOST_GRID = 2**19  # σ of a fixed receiver's reach, times M
_AT_ONCE = 2**22  # noiseless signals
_SPREAD_PER_ATOM = 1 / 32  # σ; a sample of n stands for signals with a standard deviation of up to n times this

Groups = Iterable[tuple[int, Array]]  # chunks of draws, each with the number of its group


class Budget(NamedTuple):
    exact: int  # combinations that are all taken, at most
    work: int  # combinations times users times draws
    smallest: int  # of a sample
    largest: int
    stream: int  # of the samples' random numbers


FOR_THE_RECORD = Budget(exact=2**20, work=2**28, smallest=2**12, largest=2**15, stream=0)  # a few seconds
FOR_VALIDATION = Budget(exact=2**14, work=2**23, smallest=2**9, largest=2**14, stream=1)
FOR_TUNING = Budget(exact=2**12, work=2**16, smallest=2**9, largest=2**12, stream=2)


class Sent(NamedTuple):
    """The combinations that stand for a design."""

    drives: Array  # [N, C]
    symbols: np.ndarray  # [K, C]
    masses: Array  # [C]
    sampled: bool


def sample_size(design: Design, draws: int, budget: Budget = FOR_THE_RECORD) -> int | None:
    """Return how many combinations each of so many channel draws is scored on; None for all."""
    count = atom_count(design.P)
    affordable = budget.work // (len(design.P) * draws)
    fits = count <= budget.exact and count * transmitter_of(design).num_leds <= _MOST_DRIVES
    if fits and count <= max(affordable, 2 * budget.smallest):
        return None
    return min(max(affordable // 4 * 2, budget.smallest), budget.largest)


def sent_by(design: Design, draws: int, replicate: int = 0, budget: Budget = FOR_THE_RECORD) -> Sent:
    """Return every combination, or a sample made of two independent halves."""
    size = sample_size(design, draws, budget)
    if size is None:
        symbols, masses = every_atom(design.P)
    else:
        rng = generator(0, Stream.SYMBOLS, replicate, budget.stream)
        symbols = np.vstack([sampled_atoms(design.P, size // 2, rng).symbols for _ in range(2)])
        masses = np.full(size, 1 / size)
    drives = transmitter_of(design).drive(symbols)
    return Sent(drives.T, np.ascontiguousarray(symbols.T), masses, size is not None)


def _means(sent: Sent, channels: Array) -> Iterator[Array]:
    """Yield the noiseless signals [D, K, C] of a few of the channels at a time."""
    at_once = max(1, _AT_ONCE // sent.symbols.size)
    for first in range(0, len(channels), at_once):
        part = channels[first : first + at_once]
        yield (part.reshape(-1, part.shape[2]) @ sent.drives).reshape(*part.shape[:2], -1)


def nonlinear_rates(design: Design, sent: Sent, channels: Array, bitwise: bool) -> Array:
    """Return the informed receivers' rates [D, K] on channels [D, K, N] that include A/σ."""
    labels = design.labels if bitwise else None
    C = len(sent.masses)

    def rates_of(means: Array, part: slice) -> Array:
        masses = sent.masses[part] / sent.masses[part].sum()
        return table_rates(means[:, :, None, part], sent.symbols[:, part], masses, labels=labels)[0]

    found = []
    for means in _means(sent, channels):
        if not sent.sampled:
            found.append(rates_of(means, slice(C)))
            continue
        # Beyond this spread a receiver could tell the sample's signals apart, so it adds noise: a lower bound.
        means /= np.maximum(means.std(axis=2, keepdims=True) / (C * _SPREAD_PER_ATOM), 1)
        halves = rates_of(means, slice(C // 2)) + rates_of(means, slice(C // 2, C))
        found.append(2 * rates_of(means, slice(C)) - halves / 2)
    return np.maximum(np.concatenate(found), 0)


def _on_one_channel(design: Design) -> Iterator[Sent]:
    """Yield every combination once, or several independent samples."""
    count = 1 if sample_size(design, 1) is None else _REPLICATES
    for replicate in range(count):
        yield sent_by(design, 1, replicate)


def reported_nonlinear_rates(design: Design, channel: Array, bitwise: bool) -> Array:
    """Return the rates on one channel [K, N]: exact ones [1, K], or independent estimates [R, K]."""
    return np.concatenate([nonlinear_rates(design, sent, channel[None], bitwise) for sent in _on_one_channel(design)])


def mean_nonlinear_drives(design: Design) -> Array:
    """Return the exact mean drives [1, N], or independent estimates [R, N]."""
    if isinstance(design.nonlinear, TableTransmitter):
        drives = design.nonlinear.X
        for p in design.P:
            drives = np.tensordot(p, drives, 1)
        return drives[None]
    return np.array([sent.drives @ sent.masses for sent in _on_one_channel(design)])


def fixed_nonlinear_rates(
    problem: Problem, design: Design, groups: Groups, sizes: np.ndarray, bitwise: bool, budget: Budget = FOR_THE_RECORD
) -> tuple[Array, Array]:
    """Return each fixed receiver's rate over all groups and then without each, [1 + R, K], and its noise factor.

    If the combinations are sampled, each group has a sample of its own, so the jackknife also shows their bias.
    """
    K, M = design.P.shape
    R = len(sizes)
    count = int(sizes.sum())
    steady = blocked_drives(problem)

    def sample(group: int) -> Sent:
        sent = sent_by(design, count, group, budget)
        return sent._replace(drives=sent.drives - steady[:, None])

    sent = sample(0)
    noise, reach = _noise_and_reach(problem, sent, groups, count)
    rates = np.empty((1 + R if R > 1 else 1, K))
    samples = [sample(group) for group in range(R)] if sent.sampled else [sent] * R
    for k in range(K):
        densities = new_densities(R * M, reach[k] / noise[k], count * len(sent.masses), False)
        for group, channels in groups:
            part = samples[group]
            for means in _means(part, channels[:, k : k + 1] / noise[k]):
                add_table_draws(densities, means[:, 0], part.symbols[k], part.masses, group * M)
        cells = cells_of(densities).reshape(-1, R, M, WIDTH)
        whole = cells.sum(axis=1)
        labels = design.labels[k] if bitwise else None
        kept = [whole, *(whole - cells[:, group] for group in range(len(rates) - 1))]
        rates[:, k] = [rate_of_cells(densities, each, labels) for each in kept]
    if sent.sampled and R > 1:
        rates -= (R - 1) * (rates[1:].mean(axis=0) - rates[0])
    return np.maximum(rates, 0), noise


def _noise_and_reach(problem: Problem, sent: Sent, groups: Groups, count: int) -> tuple[Array, Array]:
    """Return the factor on each receiver's noise that keeps the draws dense, and its largest |y| without it."""
    second_moments = sent.drives * sent.masses @ sent.drives.T
    reach = np.zeros(problem.K)
    variance = np.zeros(problem.K)
    for _, channels in groups:
        errors = channels - problem.H * problem.snr
        variance += (errors @ second_moments * errors).sum(axis=(0, 2)) / count
        reach = np.maximum(reach, reach_of_drives(channels * (1 + np.abs(blocked_drives(problem)))).max(axis=0))
    widest = _MOST_GRID / problem.M
    return np.maximum(extra_noise(reach, np.sqrt(variance), count), reach / widest), reach


def rates_and_slopes(sent: Sent, channels: Array) -> tuple[Array, Array]:
    """Return the rates [D, K] of these combinations as they stand, and their gradients [D, K, N] in the channels."""
    rates = []
    slopes = []
    for means in _means(sent, channels):
        values, jacobian = table_rates(means[:, :, None], sent.symbols, sent.masses, differentiated=True)
        rates.append(values)
        slopes.append(jacobian.means[:, :, 0] @ sent.drives.T)
    return np.concatenate(rates), np.concatenate(slopes)
