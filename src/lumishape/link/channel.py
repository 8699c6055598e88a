"""Carries the LEDs' drives to one user: over a flat channel, or as a waveform through slow LEDs."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from lumishape.link.equalizer import SAMPLES, StagedEqualizer, StagedReception, stage_count
from lumishape.model.channel.hardware import Hardware
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array

PILOTS = 2**14  # known symbols, on which the filters are fitted
PILOT_PERIOD = 2**20  # symbols, of which those are the first. At 200 MBd that is 5 ms, in which a walker moves 5 mm
_FINE = 8  # points of the LED's response in each sample
_SHORTEST = 1024  # symbols in a block, which must be longer than the filters

RandomDrives = Callable[[int], tuple[np.ndarray, Array]]  # a count -> the decoded streams' symbols, and the drives


class FlatReception(NamedTuple):
    y: Array
    h: Array

    def output(self, stage: int) -> tuple[Array, Array]:
        return self.y, self.h

    def feed_back(self, stage: int, symbols: np.ndarray) -> None:
        pass


Reception = FlatReception | StagedReception


class FlatChannel:
    """y = h·x + n, with one sample for each symbol."""

    stages = 1
    payload_share = 1.0

    def __init__(self, problem: Problem, user: int, rng: np.random.Generator) -> None:
        self.problem, self.user, self.rng = problem, user, rng

    def block_length(self, symbols: int) -> int:
        """Return how long a block must be to carry so many symbols."""
        return symbols

    def receive(self, drives: Array, H: Array) -> Reception:
        """Send drives [n, N] over the true channel H [K, N]."""
        h = self.problem.gains(H)[self.user]
        return FlatReception(drives @ h + self.rng.standard_normal(len(drives)), h)


class WaveformChannel(FlatChannel):
    """Each drive is held for one symbol, and passes the LED's response. A sample is the light's mean, plus noise.

    A block is one period of a periodic signal, so its first symbols meet as much interference as any other.
    """

    payload_share = 1 - PILOTS / PILOT_PERIOD

    def __init__(
        self, problem: Problem, user: int, rng: np.random.Generator, random_drives: RandomDrives, M: int
    ) -> None:
        super().__init__(problem, user, rng)
        assert problem.hardware is not None
        self.hardware = problem.hardware
        self.stages = stage_count(self.hardware.stages)
        self.random_drives, self.M = random_drives, M
        self.fitted_on = np.zeros(problem.N)
        self.since_pilots = PILOT_PERIOD

    def block_length(self, symbols: int) -> int:
        return -(-max(symbols, _SHORTEST) // self.stages) * self.stages

    def receive(self, drives: Array, H: Array) -> StagedReception:
        h = H[self.user]
        if self.since_pilots >= PILOT_PERIOD or not np.array_equal(h, self.fitted_on):
            symbols, pilots = self.random_drives(PILOTS)
            self.equalizer = StagedEqualizer(self.samples(pilots, h), pilots @ h, symbols, self.M, self.stages)
            self.fitted_on, self.since_pilots = h, PILOTS
        self.since_pilots += len(drives)
        return self.equalizer.receive(self.samples(drives, h), h)

    def samples(self, drives: Array, h: Array) -> Array:
        """Return the photocurrent [n·SAMPLES] around that of the bias, in units of the peak current."""
        hardware, count = self.hardware, SAMPLES * len(drives)
        impulses = np.zeros(count)
        impulses[::SAMPLES] = drives @ h
        light = irfft(rfft(impulses) * _pulse_spectrum(hardware, count), count)
        density = hardware.noise_densities(h[None], drives.mean(axis=0))[0]
        deviation = np.sqrt(density * SAMPLES * float(hardware.symbol_rate) / 2) / hardware.peak_current
        return np.asarray(light + deviation * self.rng.standard_normal(count))


def channel_for(
    problem: Problem, user: int, rng: np.random.Generator, random_drives: RandomDrives, M: int
) -> FlatChannel:
    if problem.hardware is None:
        return FlatChannel(problem, user, rng)
    return WaveformChannel(problem, user, rng, random_drives, M)


@lru_cache(maxsize=4)
def _pulse(hardware: Hardware) -> Array:
    """Return the samples of the light that one symbol causes, for the minimum-phase response with the LED's gains.

    Its logarithm is the transform of the causal part of the cepstrum (Oppenheim and Schafer, chapter 13).
    """
    per_symbol = SAMPLES * _FINE
    count = PILOTS * per_symbol
    frequencies: Any = np.fft.rfftfreq(count, 1 / (per_symbol * float(hardware.symbol_rate)))
    frequencies[0] = frequencies[1] / 2  # an AC-coupled link has no logarithm at 0
    cepstrum = irfft(np.log(hardware.power_response(frequencies) + 1e-300) / 2, count)
    cepstrum[1 : count // 2] *= 2
    cepstrum[count // 2 + 1 :] = 0
    light = irfft(np.exp(rfft(cepstrum)) * rfft(np.ones(per_symbol), count), count)
    return np.asarray(light.reshape(-1, _FINE).mean(axis=1))


@lru_cache(maxsize=8)
def _pulse_spectrum(hardware: Hardware, count: int) -> np.ndarray:
    pulse = _pulse(hardware)
    return np.asarray(rfft(np.pad(pulse, (0, -len(pulse) % count)).reshape(-1, count).sum(axis=0)))
