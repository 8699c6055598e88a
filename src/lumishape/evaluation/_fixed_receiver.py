"""The fixed receiver's rates, streamed over draws in bounded memory.

It cancels a decoded stream at the estimated gain, so the error in that gain stays as interference.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby

import numpy as np

from lumishape.evaluation._informed_receiver import term_rates
from lumishape.problem import Design, Problem
from lumishape.rates import (
    TAIL,
    add_draws,
    extra_noise,
    gains_of,
    mixture_rate,
    new_spectra,
    squared_spread,
    symbols_of,
    term_gains,
    terms_of,
)
from lumishape.runtime import Array, threaded_map
from lumishape.transmitter import label_bits

_MEMORY = 2**28  # bytes of spectra held at once
Groups = Iterable[tuple[int, Array]]


def fixed_rates(
    problem: Problem, design: Design, groups: Groups, sizes: np.ndarray, bitwise: bool
) -> tuple[Array, Array]:
    """Return each term's rate over all groups and then without each, [1 + R, T], and the factor on its noise."""
    terms, count, layout = terms_of(design.decoding), int(sizes.sum()), symbols_of(design.P, design.amplitudes)
    if not problem.uncertain:
        return term_rates(design, problem.H[None] * problem.snr, bitwise), np.ones(1)
    believed = problem.H @ design.W * problem.snr

    def gains() -> Iterator[tuple[int, Array]]:
        return ((group, term_gains(gains_of(channels, design.W), terms, believed)) for group, channels in groups)

    reach, power = np.zeros((2, len(terms.users)))
    for _, chunk in gains():
        reach = np.maximum(reach, np.abs(chunk).sum(axis=2).max(axis=0))
        power += squared_spread(chunk - term_gains(believed, terms), design.P, design.amplitudes).sum(axis=0) / count
    noise = extra_noise(reach, np.sqrt(power), count)
    reach, rates = reach / noise, np.zeros((1 + len(sizes) * (len(sizes) > 1), len(reach)))

    def summed(chunks: Groups, chosen: range) -> list[Array]:
        def add(chunk: Array, t: int) -> None:
            add_draws(
                chunk[:, t] / noise[t], terms.streams[t], layout, 2 * (reach[t] + TAIL), 1.0, spectra[t - chosen[0]]
            )

        spectra = [new_spectra(layout, reach[t]) for t in chosen]
        for _, chunk in chunks:
            threaded_map(partial(add, chunk), chosen)
        return spectra

    together = max(1, _MEMORY // (3 * new_spectra(layout, reach.max()).nbytes))
    for first in range(0, len(reach), together):
        chosen = range(first, min(first + together, len(reach)))
        whole = summed(gains(), chosen)
        for t, spectra in zip(chosen, whole, strict=True):
            rates[0, t] = _rate(design, spectra / count, terms.streams[t], reach[t], bitwise)
        for group, chunks in groupby(gains() if len(sizes) > 1 else (), key=lambda chunk: chunk[0]):
            for t, spectra, part in zip(chosen, whole, summed(chunks, chosen), strict=True):
                rest = (spectra - part) / (count - sizes[group])
                rates[1 + group, t] = _rate(design, rest, terms.streams[t], reach[t], bitwise)
    return rates, noise


def _rate(design: Design, spectra: Array, stream: int, reach: float, bitwise: bool) -> float:
    def information(p: Array) -> float:
        symbols = symbols_of(design.P, design.amplitudes)
        symbols.P[stream] = p
        return float(mixture_rate(spectra, stream, symbols, reach, 0.0))

    p, labels = design.P[stream], design.labels[stream]
    if not bitwise:
        return information(p)
    bits, masses = label_bits(labels), np.bincount(labels, p)
    rate = bits.shape[1] * information(p) - masses[masses > 0] @ np.log2(masses[masses > 0])
    for half in (*bits.T, *(1 - bits.T)):
        if (mass := p @ half) > 0:
            rate += mass * (np.log2(mass) - information(p * half / mass))
    return max(float(rate), 0.0)
