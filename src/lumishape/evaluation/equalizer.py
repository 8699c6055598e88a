"""What an equaliser leaves of a slow LED: a flat channel with each user's own σ, to which every kernel applies.

What remains of other symbols is taken as Gaussian, so this is an approximation.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lumishape.evaluation.design_rates import own_score, rates_of
from lumishape.evaluation.nonlinear import FOR_VALIDATION
from lumishape.model.channel.room import decay_time
from lumishape.model.design import Design
from lumishape.model.draws import design_channels
from lumishape.model.problem import Problem
from lumishape.model.receivers import INFORMED, Receiver
from lumishape.runtime.checks import Array
from lumishape.runtime.limits import MAX_SNR_DB, MIN_SNR_DB
from lumishape.runtime.random_streams import RandomStream

_TONES = 512
_DRAWS = 128
_STEPS_PER_OCTAVE = 8  # of the symbol rates that are tried; the next best is within 0.1% of the throughput
_MOST_OCTAVES = 14
_LEAST_SIGNAL = 1e-8  # of the noise and interference, so that a user without a signal gets the limit


class Equalised(NamedTuple):
    problem: Problem  # flat, without hardware
    symbol_rate: float
    rate: float  # the objective as searches maximise it, in bit/symbol, on a few draws

    @property
    def per_second(self) -> float:
        return self.rate * self.symbol_rate


def noise_variances(own: Array, rest: Array, spectra: Array, feedback: bool) -> Array:
    """Return σ² = u/SINR - v, [K], after an unbiased MMSE equaliser, for noise spectra Φ [K, tones].

    u is the variance of a user's `own` mean signal, v that of the `rest` of its noiseless one, and r = u / (v + Φ).
    SINR is 1 / mean(1 / (1 + r)) - 1 for a linear equaliser, and exp(mean log(1 + r)) - 1 with `feedback`.
    """
    v = rest[:, None]
    u = np.maximum(own[:, None], _LEAST_SIGNAL * (v + spectra.min(axis=1, keepdims=True)))
    if not feedback:  # the same, without the difference of large numbers
        return np.asarray((spectra / (u + v + spectra)).mean(axis=1) / (1 / (u + v + spectra)).mean(axis=1))
    sinr = np.expm1(np.log1p(u / (v + spectra)).mean(axis=1))
    return np.asarray(np.maximum(u[:, 0] / sinr - rest, spectra.min(axis=1)))


class Equaliser:
    """For one design on a problem's hardware. Under channel error, u and v are means over the channels."""

    def __init__(self, problem: Problem, design: Design, receiver: Receiver, channels: Array | None = None) -> None:
        assert problem.hardware is not None
        self.problem, self.hardware, self.design, self.receiver = problem, problem.hardware, design, receiver
        if channels is None:
            channels = (
                design_channels(problem, _DRAWS, RandomStream.VALIDATION, 2) if problem.uncertain else problem.H[None]
            )
        self.channels = channels
        self.mean_drives, of_all, of_own = rates_of(design, FOR_VALIDATION).covariances()
        amperes = self.channels * self.hardware.peak_current
        self.own = np.einsum("dkn,knm,dkm->k", amperes, of_own, amperes) / len(amperes)
        self.rest = np.maximum(np.einsum("dkn,nm,dkm->k", amperes, of_all, amperes) / len(amperes) - self.own, 0)

    def flat_problem(self, symbol_rate: float) -> Problem:
        hardware = self.hardware
        spectra = hardware.noise_spectra(self.problem.H, self.mean_drives, symbol_rate, _TONES)
        variances = noise_variances(self.own, self.rest, spectra, hardware.equalizer == "feedback")
        each_db = np.clip(
            10 * np.log10(hardware.peak_current) - 5 * np.log10(variances), MIN_SNR_DB + 1, MAX_SNR_DB - 1
        )
        snr_db = float(each_db.mean())
        return replace(self.problem, hardware=None, snr_db=snr_db, noise=10 ** ((snr_db - each_db) / 10))

    def at(self, symbol_rate: float) -> Equalised:
        flat = self.flat_problem(symbol_rate)
        return Equalised(flat, symbol_rate, own_score(flat, self.design, self.channels, self.receiver)[0])

    def best(self) -> Equalised:
        return self.at(best_symbol_rate(self.problem, lambda symbol_rate: self.at(symbol_rate).per_second))


def equalised(problem: Problem, design: Design, receiver: Receiver = INFORMED) -> Problem:
    """Return the flat problem that this design meets. Without hardware, that is the problem itself."""
    return problem if problem.hardware is None else Equaliser(problem, design, receiver).best().problem


def check_echoes(problem: Problem) -> None:
    """Refuse hardware whose symbols are too short for the room's reflections.

    The problem itself does not check this, since runs that earlier releases saved must still open.
    """
    if problem.hardware is not None and problem.room is not None:
        problem.hardware.check_echoes(decay_time(problem.room), "the room's reflections")


def best_symbol_rate(problem: Problem, throughput_at: Callable[[float], float], finest: int = 1) -> float:
    """Return the hardware's symbol rate; or the best one, by octaves down from its limit and then by halved steps."""
    hardware = problem.hardware
    assert hardware is not None
    if not hardware.chooses_rate:
        return float(hardware.symbol_rate)

    def rate_of(steps: int) -> float:
        return float(hardware.max_symbol_rate * 2 ** (-steps / _STEPS_PER_OCTAVE))

    throughput = cache(lambda steps: throughput_at(rate_of(steps)))
    best = 0
    for steps in range(0, _MOST_OCTAVES * _STEPS_PER_OCTAVE, _STEPS_PER_OCTAVE):
        if throughput(steps) >= throughput(best):
            best = steps
        elif steps >= best + 2 * _STEPS_PER_OCTAVE:  # an octave may dip, where the best order changes
            break
    stride = _STEPS_PER_OCTAVE // 2
    while stride >= finest:
        best = max((steps for steps in (best, best - stride, best + stride) if steps >= 0), key=throughput)
        stride //= 2
    return rate_of(best)
