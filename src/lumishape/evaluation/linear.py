"""Computes a precoder's rates. The fixed receiver's are streamed over the draws, in bounded memory.

That receiver cancels a decoded stream at the reported gain, so the error in that gain stays as interference.
"""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from lumishape.model.design import Design, linear_transmitter
from lumishape.model.draws import Groups
from lumishape.model.problem import Problem, blocked_drives
from lumishape.model.receivers import added_noise
from lumishape.model.transmitter.dimming import with_constant_stream
from lumishape.model.transmitter.linear import gains_of
from lumishape.rates.batch import batch_rates
from lumishape.rates.constellations import label_bits, second_moments, within
from lumishape.rates.decoders import Decoder
from lumishape.rates.fixed import add_draws, mixture_rate, new_spectra
from lumishape.rates.fourier import TAIL
from lumishape.rates.spectrum import symbols_of
from lumishape.rates.terms import term_gains, terms_of, with_cancelled_stream
from lumishape.runtime.checks import Array
from lumishape.runtime.threads import threaded_map

_MEMORY = 2**28  # bytes of spectra held at once


class LinearRates:
    """Keeps the protocol of design_rates.py. All its rates are exact."""

    exact = True

    def __init__(self, design: Design) -> None:
        self.design = design
        self.terms = terms_of(design.decoding)
        self.W = linear_transmitter(design).W

    def mean_drives(self) -> Array:
        design = self.design
        return np.asarray(design.bias + self.W @ (design.P * design.amplitudes).sum(axis=1))[None]

    def covariances(self) -> tuple[Array, Array, Array]:
        design = self.design
        centred = design.amplitudes - (design.P * design.amplitudes).sum(axis=1, keepdims=True)
        of_streams = np.einsum("s,ns,ms->snm", (design.P * centred**2).sum(axis=1), self.W, self.W)
        of_users = np.array([of_streams[list(streams)].sum(axis=0) for streams in design.decoding])
        return self.mean_drives()[0], of_streams.sum(axis=0), of_users

    def reported(self, G: Array, decoder: Decoder) -> Array:
        return self.informed(G[None], decoder, 1)

    def informed(self, channels: Array, decoder: Decoder, draws: int, group: int = 0) -> Array:
        design = self.design
        gains = term_gains(gains_of(channels, self.W), self.terms)
        is_sent = within(design.orders, design.P.shape[1]) & (design.P > 0)
        labels = decoder.used(np.where(is_sent, design.labels, -1))
        rates, _ = batch_rates(gains[:, :, None], self.terms.streams, design.P, design.amplitudes, labels=labels)
        return np.maximum(rates, 0)

    def fixed(self, problem: Problem, groups: Groups, sizes: np.ndarray, decoder: Decoder) -> tuple[Array, Array]:
        mixtures = _Mixtures(problem, self.design, groups)
        T = len(mixtures.reach)
        jackknifed = len(sizes) > 1
        rates = np.zeros((1 + len(sizes) if jackknifed else 1, T))
        together = max(1, _MEMORY // (3 * new_spectra(mixtures.symbols, mixtures.reach.max()).nbytes))
        for first in range(0, T, together):
            chosen = range(first, min(first + together, T))
            whole = mixtures.summed_spectra(mixtures.gains(), chosen)
            for t in chosen:
                rates[0, t] = mixtures.rate(t, whole[t] / sizes.sum(), decoder)
            if not jackknifed:
                continue
            for group, chunks in groupby(mixtures.gains(), key=lambda chunk: chunk[0]):
                part = mixtures.summed_spectra(chunks, chosen)
                for t in chosen:
                    rates[1 + group, t] = mixtures.rate(t, (whole[t] - part[t]) / (sizes.sum() - sizes[group]), decoder)
        return rates, mixtures.noise

    def with_slopes(self, channels: Array) -> tuple[Array, Array]:
        design = self.design
        decodes = np.eye(len(design.decoding))[:, self.terms.users]  # [K, T]
        gains = term_gains(channels @ self.W, self.terms)[:, :, None]
        wanted = True, False, False
        rates, jacobian = batch_rates(gains, self.terms.streams, design.P, design.amplitudes, wanted=wanted)
        return rates @ decodes.T, decodes @ jacobian.gains[:, :, 0] @ self.W.T

    def harmful_errors(self, H: Array, count: int, rng: np.random.Generator) -> list[Array]:
        fading = -np.sign(np.diag(H @ self.W))[:, None] * self.W.T[: len(H)]
        mixes = rng.standard_normal((count, len(H), len(self.design.P)))
        return [fading, *(mixes @ self.W.T)]


class _Mixtures:
    """For each term, the law of y given each own symbol, as a sum of spectra over the draws."""

    def __init__(self, problem: Problem, design: Design, groups: Groups) -> None:
        self.design = design
        self.groups = groups
        self.terms = terms_of(design.decoding, len(design.P))
        self.W = linear_transmitter(design).W
        self.P = design.P
        self.amplitudes = design.amplitudes
        offset = design.bias - blocked_drives(problem)
        if offset.any():  # an unknown channel turns this steady light into noise
            self.W, self.P, self.amplitudes = with_constant_stream(self.W, self.P, self.amplitudes, offset)
            self.terms = with_cancelled_stream(self.terms)
        self.symbols = symbols_of(self.P, self.amplitudes)
        self.believed = gains_of(problem.G, self.W)

        reach = np.max([np.abs(gains).sum(axis=2).max(axis=0) for _, gains in self.gains()], axis=0)
        errors = ((gains - term_gains(self.believed, self.terms)).swapaxes(0, 1) for _, gains in self.gains())
        self.noise = added_noise(errors, second_moments(self.P, self.amplitudes), reach)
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

    def rate(self, t: int, spectra: Array, decoder: Decoder) -> float:
        """Return a term's rate from its mean spectra. rates/bitwise.py has the formula of the GMI."""
        design = self.design
        stream = self.terms.streams[t]

        def information(p: Array) -> float:
            symbols = symbols_of(self.P, self.amplitudes)
            symbols.P[stream] = p
            return float(mixture_rate(spectra, stream, symbols, self.reach[t], 0.0))

        p = design.P[stream]
        if not decoder.bitwise:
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
