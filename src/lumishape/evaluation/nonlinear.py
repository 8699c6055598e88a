"""Computes a nonlinear design's rates, over every combination of symbols or over a sample of them.

The rate of a sample of n leans upwards by about b/n. Twice that rate, less the mean rate of the sample's two halves,
has no such term (Quenouille, 1949).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lumishape.model.design import Design, transmitter_of
from lumishape.model.draws import DEFAULT_DRAWS, Groups
from lumishape.model.problem import Problem, blocked_drives
from lumishape.model.receivers import added_noise
from lumishape.model.transmitter.atoms import atom_count, every_atom, sampled_atoms
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.model.transmitter.nonlinear import TableTransmitter
from lumishape.rates.decoders import Decoder
from lumishape.rates.densities import new_densities
from lumishape.rates.tables import add_table_draws, cells_of, rate_of_cells, table_rates
from lumishape.runtime.checks import Array
from lumishape.runtime.lanes import WIDTH
from lumishape.runtime.random_streams import RandomStream, generator

_MOST_DRIVES = 2**25  # of all combinations together
_REPLICATES = 16  # independent samples on the reported channel
_MOST_GRID = 2**19  # σ of a fixed receiver's reach, times M
_AT_ONCE = 2**22  # noiseless signals
_SPREAD_PER_ATOM = 1 / 32  # σ; a sample of n stands for signals with a standard deviation of up to n times this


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
        rng = generator(0, RandomStream.SYMBOLS, replicate, budget.stream)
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


def nonlinear_rates(design: Design, sent: Sent, channels: Array, decoder: Decoder) -> Array:
    """Return the informed receivers' rates [D, K] on channels [D, K, N] that include A/σ."""
    labels = decoder.used(design.labels)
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


def _noise_and_reach(problem: Problem, sent: Sent, groups: Groups) -> tuple[Array, Array]:
    """Return the factor on each fixed receiver's noise, and its largest |y| without it."""
    swings = 1 + np.abs(blocked_drives(problem))
    reach = np.max([reach_of_drives(channels * swings).max(axis=0) for _, channels in groups], axis=0)
    errors = ((channels - problem.G).swapaxes(0, 1) for _, channels in groups)
    noise = added_noise(errors, sent.drives * sent.masses @ sent.drives.T, reach)
    return np.maximum(noise, reach / (_MOST_GRID / problem.M)), reach


class NonlinearRates:
    """Keeps the protocol of design_rates.py. Where combinations are sampled, each group of draws has its own."""

    exact = False

    def __init__(self, design: Design, budget: Budget) -> None:
        self.design = design
        self.budget = budget
        self._kept: dict[int, Sent] = {}

    def _replicate(self, number: int) -> Sent:
        """Kept as far as memory allows, as a network takes seconds to send a million combinations."""
        sent = self._kept.get(number) or sent_by(self.design, 1, number, self.budget)
        if (number + 1) * sent.drives.size <= _MOST_DRIVES:
            self._kept[number] = sent
        return sent

    def _on_one_channel(self) -> Iterator[Sent]:
        """Yield every combination once, or several independent samples."""
        first = self._replicate(0)
        yield first
        if first.sampled:
            yield from map(self._replicate, range(1, _REPLICATES))

    def mean_drives(self) -> Array:
        if isinstance(self.design.nonlinear, TableTransmitter):
            drives = self.design.nonlinear.X
            for p in self.design.P:
                drives = np.tensordot(p, drives, 1)
            return drives[None]
        return np.array([sent.drives @ sent.masses for sent in self._on_one_channel()])

    def covariances(self) -> tuple[Array, Array, Array]:
        drives, symbols, masses, _ = self._replicate(0)
        mean = drives @ masses
        weighted = (drives - mean[:, None]) * masses
        of_users = []
        for own in symbols:
            holds = own[:, None] == np.unique(own)  # [C, symbols in use]
            totals = weighted @ holds
            of_users.append(totals / (masses @ holds) @ totals.T)
        return mean, weighted @ (drives - mean[:, None]).T, np.array(of_users)

    def reported(self, G: Array, decoder: Decoder) -> Array:
        return np.concatenate([nonlinear_rates(self.design, sent, G[None], decoder) for sent in self._on_one_channel()])

    def informed(self, channels: Array, decoder: Decoder, draws: int, group: int = 0) -> Array:
        return nonlinear_rates(self.design, sent_by(self.design, draws, group, self.budget), channels, decoder)

    def fixed(self, problem: Problem, groups: Groups, sizes: np.ndarray, decoder: Decoder) -> tuple[Array, Array]:
        """The jackknife over the groups also takes out the bias of their samples."""
        design = self.design
        K, M = design.P.shape
        R = len(sizes)
        count = int(sizes.sum())
        steady = blocked_drives(problem)

        def sample(group: int) -> Sent:
            sent = sent_by(design, count, group, self.budget)
            return sent._replace(drives=sent.drives - steady[:, None])

        sent = sample(0)
        noise, reach = _noise_and_reach(problem, sent, groups)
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
            labels = decoder.used(design.labels[k])
            kept = [whole, *(whole - cells[:, group] for group in range(len(rates) - 1))]
            rates[:, k] = [rate_of_cells(densities, each, labels) for each in kept]
        if sent.sampled and R > 1:
            rates -= (R - 1) * (rates[1:].mean(axis=0) - rates[0])
        return np.maximum(rates, 0), noise

    @cached_property
    def _sent_for_slopes(self) -> Sent:
        return sent_by(self.design, DEFAULT_DRAWS)

    def with_slopes(self, channels: Array) -> tuple[Array, Array]:
        sent = self._sent_for_slopes
        rates = []
        slopes = []
        for means in _means(sent, channels):
            values, jacobian = table_rates(means[:, :, None], sent.symbols, sent.masses, differentiated=True)
            rates.append(values)
            slopes.append(jacobian.means[:, :, 0] @ sent.drives.T)
        return np.concatenate(rates), np.concatenate(slopes)

    def harmful_errors(self, H: Array, count: int, rng: np.random.Generator) -> list[Array]:
        return [-H, *rng.standard_normal((count, *H.shape))]
