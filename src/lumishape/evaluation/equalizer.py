"""Models the receiver for slow LEDs. It leaves each stage of each user a flat channel with its own σ.

Every kernel applies to those flat channels. What remains of other symbols is taken as Gaussian, so this is an
approximation. link/equalizer.py builds the same receiver on a waveform.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lumishape.evaluation.design_rates import own_score, rates_of, with_gains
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
    stage_gains: Array  # [L, K], each stage's gains in its own σ over those of `problem`

    @property
    def per_second(self) -> float:
        return self.rate * self.symbol_rate


def stage_sinrs(ratios: Array, stages: float) -> Array:
    """Return each stage's SINR [L, K] after its unbiased MMSE filter, for ratios r(ν) [K, tones] over ν in (0, ½).

    Symbol n belongs to stage n mod L, and stage l knows the symbols of the stages before it. With J = 1 + r, let
    B(ν)[p, q] = (1/L) Σ_m J(f_m)·exp(2πi·f_m·(p − q)) for f_m = (ν + m)/L. Stage l's MMSE is the mean over ν of the
    first diagonal element of the inverse of B(ν)[l:, l:], and its SINR is 1/MMSE − 1. Infinitely many stages are ideal
    decision feedback, whose SINR is exp(mean log J) − 1.
    """
    if stages == math.inf:
        return np.asarray(np.expm1(np.log1p(ratios).mean(axis=1))[None])
    L = int(stages)
    aliases = np.hstack([ratios, ratios[:, ::-1]]).reshape(len(ratios), L, -1).swapaxes(1, 2)  # [K, ν, m]
    lags = np.subtract.outer(np.arange(L), np.arange(L))
    B = np.eye(L) + np.fft.ifft(aliases)[..., lags]  # without the phases in ν, which change no diagonal element
    # In reverse order, the squared diagonal of the Cholesky factor holds the reciprocals of all those elements.
    pivots = np.linalg.cholesky(B).diagonal(0, -2, -1).real[..., ::-1] ** 2
    return np.asarray((1 / (1 / pivots).mean(axis=1) - 1).T)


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

    def sinrs(self, symbol_rate: float) -> tuple[Array, Array, Array]:
        """Return each stage's SINR [L, K], the variance u of each user's own signal, and its least noise.

        With the variance v of the rest of its noiseless signal, and the noise spectrum Φ, r(ν) = u / (v + Φ(ν)).
        """
        stages = self.hardware.stages
        tones = _TONES if stages == math.inf else math.ceil(_TONES / stages) * stages
        spectra = self.hardware.noise_spectra(self.problem.H, self.mean_drives, symbol_rate, tones)
        least_noise = spectra.min(axis=1)
        own = np.maximum(self.own, _LEAST_SIGNAL * (self.rest + least_noise))
        return stage_sinrs(own[:, None] / (self.rest[:, None] + spectra), stages), own, least_noise

    def _signal_to_noise_db(self, symbol_rate: float) -> Array:
        """Return 10·log10(A/σ) [1 + L, K] for σ² = u/SINR − v: first the one to design with, then each stage's."""
        sinrs, own, least_noise = self.sinrs(symbol_rate)
        typical = np.expm1(np.log1p(sinrs).mean(axis=0))
        variances = np.maximum(own / np.vstack([typical, sinrs]) - self.rest, least_noise)
        each_db = 10 * np.log10(self.hardware.peak_current) - 5 * np.log10(variances)
        return np.asarray(np.clip(each_db, MIN_SNR_DB + 1, MAX_SNR_DB - 1))

    def _flat(self, each_db: Array) -> Problem:
        snr_db = float(each_db.mean())
        return replace(self.problem, hardware=None, snr_db=snr_db, noise=10 ** ((snr_db - each_db) / 10))

    def flat_problem(self, symbol_rate: float) -> Problem:
        """Return the problem to design on. Each user has one σ, from the geometric mean of its stages' 1 + SINR."""
        return self._flat(self._signal_to_noise_db(symbol_rate)[0])

    def at(self, symbol_rate: float) -> Equalised:
        typical_db, *stages_db = self._signal_to_noise_db(symbol_rate)
        flat, stage_gains = self._flat(typical_db), 10 ** ((np.array(stages_db) - typical_db) / 10)
        rate, _ = own_score(flat, self.design, self.channels, self.receiver, stage_gains=stage_gains)
        return Equalised(flat, symbol_rate, rate, stage_gains)

    def best(self) -> Equalised:
        return self.at(best_symbol_rate(self.problem, lambda symbol_rate: self.at(symbol_rate).per_second))


def equalised(problem: Problem, design: Design, receiver: Receiver = INFORMED) -> Problem:
    """Return the flat problem that this design meets. Without hardware, that is the problem itself."""
    return problem if problem.hardware is None else Equaliser(problem, design, receiver).best().problem


def at_symbol_rate(problem: Problem, symbol_rate: float) -> Problem:
    assert problem.hardware is not None
    return replace(problem, hardware=replace(problem.hardware, symbol_rate=symbol_rate))


def stage_problems(problem: Problem, design: Design) -> list[Problem]:
    """Return the flat problem that each of the receiver's stages meets. Without hardware, there is one."""
    if problem.hardware is None:
        return [problem]
    met = Equaliser(problem, design, INFORMED).best()
    return [with_gains(met.problem, gains) for gains in met.stage_gains]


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
