"""The fixed receiver's rates, streamed over draws in bounded memory.

It cancels a decoded stream at the reported gain, so the error in that gain stays as interference.
"""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from lumishape.evaluation._informed_receiver import term_rates
from lumishape.evaluation._nonlinear import Groups, fixed_nonlinear_rates
from lumishape.problem import Design, Problem, blocked_drives, linear_transmitter
from lumishape.rates import (
    TAIL,
    add_draws,
    extra_noise,
    mixture_rate,
    new_spectra,
    squared_spread,
    symbols_of,
    term_gains,
    terms_of,
    with_cancelled_stream,
)
from lumishape.runtime import Array, threaded_map
from lumishape.transmitter import gains_of, label_bits, with_constant_stream

_MEMORY = 2**28  # bytes of spectra held at once


def fixed_rates(
    problem: Problem, design: Design, groups: Groups, sizes: np.ndarray, bitwise: bool
) -> tuple[Array, Array]:
    """Return each term's rate over all groups and then without each, [1 + R, T], and the factor on its noise.

    `groups` can be gone through several times, and yields channels that include A/σ.
    """
    if not problem.uncertain:
        return term_rates(design, problem.H[None] * problem.snr, bitwise), np.ones(1)
    if design.nonlinear:
        return fixed_nonlinear_rates(problem, design, groups, sizes, bitwise)
    mixtures = _Mixtures(problem, design, groups, int(sizes.sum()))
    T = len(mixtures.reach)
    jackknifed = len(sizes) > 1
    rates = np.zeros((1 + len(sizes) if jackknifed else 1, T))
    together = max(1, _MEMORY // (3 * new_spectra(mixtures.symbols, mixtures.reach.max()).nbytes))
    for first in range(0, T, together):
        chosen = range(first, min(first + together, T))
        whole = mixtures.summed_spectra(mixtures.gains(), chosen)
        for t in chosen:
            rates[0, t] = mixtures.rate(t, whole[t] / sizes.sum(), bitwise)
        if not jackknifed:
            continue
        for group, chunks in groupby(mixtures.gains(), key=lambda chunk: chunk[0]):
            part = mixtures.summed_spectra(chunks, chosen)
            for t in chosen:
                rates[1 + group, t] = mixtures.rate(t, (whole[t] - part[t]) / (sizes.sum() - sizes[group]), bitwise)
    return rates, mixtures.noise


class _Mixtures:
    """For each term, the law of y given each own symbol, as a sum of spectra over the draws."""

    def __init__(self, problem: Problem, design: Design, groups: Groups, count: int) -> None:
        self.design = design
        self.groups = groups
        self.terms = terms_of(design.decoding)
        self.W = linear_transmitter(design).W
        self.P = design.P
        self.amplitudes = design.amplitudes
        offset = design.bias - blocked_drives(problem)
        if offset.any():  # an unknown channel turns this steady light into noise
            self.W, self.P, self.amplitudes = with_constant_stream(self.W, self.P, self.amplitudes, offset)
            self.terms = with_cancelled_stream(self.terms)
        self.symbols = symbols_of(self.P, self.amplitudes)
        self.believed = gains_of(problem.H, self.W) * problem.snr

        # A first pass finds how wide each grid must be, and how far the error spreads y.
        reach = np.zeros(len(self.terms.users))
        variance = np.zeros(len(self.terms.users))
        for _, gains in self.gains():
            reach = np.maximum(reach, np.abs(gains).sum(axis=2).max(axis=0))
            errors = gains - term_gains(self.believed, self.terms)
            variance += squared_spread(errors, self.P, self.amplitudes).sum(axis=0) / count
        self.noise = extra_noise(reach, np.sqrt(variance), count)
        self.reach = reach / self.noise

    def gains(self) -> Iterator[tuple[int, Array]]:
        """Yield each chunk's group and its gains [D, T, S]."""
        for group, channels in self.groups:
            yield group, term_gains(gains_of(channels, self.W), self.terms, self.believed)

    def summed_spectra(self, chunks: Groups, chosen: range) -> dict[int, Array]:
        spectra = {t: new_spectra(self.symbols, self.reach[t]) for t in chosen}

        def add(gains: Array, t: int) -> None:
            period = 2 * (self.reach[t] + TAIL)
            add_draws(gains[:, t] / self.noise[t], self.terms.streams[t], self.symbols, period, 1.0, spectra[t])

        for _, gains in chunks:
            threaded_map(partial(add, gains), chosen)
        return spectra

    def rate(self, t: int, spectra: Array, bitwise: bool) -> float:
        """Return a term's rate from its mean spectra. rates/_bitwise.py has the formula of the GMI."""
        design = self.design
        stream = self.terms.streams[t]

        def information(p: Array) -> float:
            symbols = symbols_of(self.P, self.amplitudes)
            symbols.P[stream] = p
            return float(mixture_rate(spectra, stream, symbols, self.reach[t], 0.0))

        p = design.P[stream]
        if not bitwise:
            return information(p)
        bits = label_bits(design.labels[stream])
        masses = np.bincount(design.labels[stream], p)
        masses = masses[masses > 0]
        rate = bits.shape[1] * information(p) - masses @ np.log2(masses)
        for has_value in (*bits.T, *(1 - bits.T)):
            mass = p @ has_value
            if mass > 0:
                rate += mass * (np.log2(mass) - information(p * has_value / mass))
        return max(float(rate), 0.0)
