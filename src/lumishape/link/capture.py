"""The known sequence that a lab sends, and the score of an oscilloscope's trace of it."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lumishape.evaluation.errors import standard_error
from lumishape.link.clock import BLOCK, Clock, Trace, find_clock
from lumishape.link.detector import detectors_for
from lumishape.link.equalizer import REACH, SAMPLES, StagedEqualizer, picture, stage_count
from lumishape.link.matcher import composition
from lumishape.model.channel.hardware import Hardware
from lumishape.model.design import Design, transmitter_of
from lumishape.model.problem import Problem, require_linear_access
from lumishape.rates.constellations import label_bits
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.limits import MAX_USERS
from lumishape.runtime.random_streams import RandomStream, generator
from lumishape.runtime.settings import SettingsGroup, checked, setting

PERIOD = 2**16  # symbols
_FEWEST_SYMBOLS = 2 * BLOCK + 64  # one block to fit the filters on, and one to score them
_MOST_FITTED, _MOST_SCORED = 2**17, 2**19  # symbols
_FEWEST_SAMPLES = 2.5  # per symbol
_GROUPS = 32  # stretches, whose spread gives the standard error
_LEAST_POSTERIOR = 1e-9  # so that one glitch costs 30 bits, and not a thousand
_OTHER_USER = 1.5  # times stronger in the trace than the one who was named
_HIGHEST = 0.75  # of the symbol rate, up to which the sequence has enough power to show the response
_BANDS, _LEAST_BAND_DB = 60, 20.0  # of the measured response; and how far a band must stand above its own noise


@dataclass(frozen=True, kw_only=True)
class CaptureSettings(SettingsGroup, prefix="capture."):
    """An oscilloscope's trace of the run's waveform.csv, for evaluate.py to score."""

    path: str | None = setting(None, "The trace: a text table, .npy, .npz, .mat or HDF5.")
    user: int = setting(1, "The user at whose photodiode it was taken, counted from 1.", ge=1, le=MAX_USERS)
    column: int | str | None = setting(None, "Among several channels, the column or variable, by name or from 1.", ge=1)
    sample_rate: float | None = setting(None, "Samples per second, if the trace has no column of times.", gt=0)


def known_symbols(design: Design, seed: int) -> np.ndarray:
    """Return one period [PERIOD, S], with each level as often as its PMF says. Another design gets another order."""
    numbers = [design.P, *transmitter_of(design).arrays().values()]
    digest = hashlib.sha256(b"".join((np.round(each, 6) + 0.0).tobytes() for each in numbers)).digest()
    rng = generator(seed, RandomStream.LAB, int.from_bytes(digest[:4]))
    return np.column_stack([rng.permutation(np.repeat(np.arange(len(p)), composition(p, PERIOD))) for p in design.P])


class Capture(NamedTuple):
    metrics: dict[str, Any]
    response: Array  # rows of a frequency in Hz and a gain in dB
    picture: dict[str, object]


def captured(problem: Problem, design: Design, samples: Array, sample_rate: float, user: int) -> Capture:
    """Score a trace of `known_symbols`, for the user counted from 1, at the symbol rate of the problem's hardware."""
    assert problem.hardware is not None
    require_linear_access(problem, "the score of a capture")
    k = checked("capture.user", user, int, ge=1, le=problem.K) - 1
    symbol_rate, stages = float(problem.hardware.symbol_rate), stage_count(problem.hardware.stages)
    _check_length(len(samples), sample_rate, symbol_rate)
    symbols = known_symbols(design, problem.seed)
    drives = design.drive(symbols)
    trace, step = Trace(samples), sample_rate / symbol_rate / SAMPLES
    clock = _clock_of(trace, drives @ problem.H.T, k, step)

    count = min(int((trace.length - clock.start) / clock.step) // SAMPLES - 1, _MOST_FITTED + _MOST_SCORED)
    received = trace.resampled(clock.start, clock.step, count * SAMPLES)
    sent = (clock.first + np.arange(count)) % PERIOD
    fitted = min(count // 2, _MOST_FITTED)
    pilots = received[: fitted * SAMPLES], drives[sent[:fitted]], symbols[sent[:fitted], k : k + 1]
    h = _real_channel(*pilots, problem.H[k], problem.M)
    equalizer = StagedEqualizer(pilots[0], pilots[1] @ h, pilots[2], problem.M, stages)

    # The filters are scored on the rest of the trace, with the earlier stages known as after a code.
    own = symbols[sent[fitted:], k]
    reception = equalizer.receive(received[fitted * SAMPLES :], h)
    P = np.array([np.bincount(stream, minlength=problem.M) for stream in symbols.T]) / PERIOD
    detector_for = detectors_for(transmitter_of(design), P)
    posteriors, outputs = np.empty((len(own), problem.M)), []
    for stage in range(stages):
        y, channel = reception.output(stage)
        posteriors[stage::stages] = detector_for(channel).posteriors(y, k)
        reception.feed_back(stage, own[stage::stages, None])
        outputs.append(y)

    inner = np.arange(len(own))[REACH:-REACH]
    bits = label_bits(np.where(P[k] > 0, design.labels[k], 0))
    information = problem.chosen.decoder.information(posteriors[inner] + _LEAST_POSTERIOR, own[inner], P[k], bits)
    bit_errors = (bits[posteriors[inner].argmax(axis=1)] != bits[own[inner]])[:, bits.any(axis=0)]
    metrics = {
        "captured_throughput": symbol_rate * max(float(information.mean()), 0.0),
        "captured_throughput_se": symbol_rate
        * standard_error([g.mean() for g in np.array_split(information, _GROUPS)]),
        "captured_sinr_db": equalizer.sinr_db,
        "captured_ber": [float(bit_errors[inner % stages == stage].mean()) for stage in range(stages)],
        "clock_offset_ppm": 1e6 * (step / clock.step - 1),  # of the generator, against the oscilloscope
    }
    response = _response(received, drives[sent] @ h, symbol_rate)
    with suppress(InputError):  # a trace may be too noisy to show the passband
        if (cutoff := Hardware(response=response).cutoff) < response[-1, 0]:
            metrics["captured_bandwidth"] = cutoff
    return Capture(metrics, response, picture(reception, outputs, [own[stage::stages] for stage in range(stages)]))


def _check_length(count: int, sample_rate: float, symbol_rate: float) -> None:
    per_symbol = sample_rate / symbol_rate
    if per_symbol < _FEWEST_SAMPLES:
        raise InputError(
            f"the trace has {sample_rate:.4g} samples per second, which is {per_symbol:.2g} for each symbol at "
            f"{symbol_rate / 1e6:.4g} MBd; sample at {3 * symbol_rate:.3g} or more, or check capture.sample_rate"
        )
    if count / per_symbol < _FEWEST_SYMBOLS:
        raise InputError(
            f"the trace is too short: it holds {count / per_symbol:.0f} symbols, and needs {_FEWEST_SYMBOLS}; "
            f"record at least {np.ceil(_FEWEST_SYMBOLS / symbol_rate * 1e6):.0f} µs"
        )


def _clock_of(trace: Trace, signals: Array, k: int, step: float) -> Clock:
    """Users hear each other's signals too, so the trace must fit no other user's much better."""
    clocks = [find_clock(trace, signal, step) for signal in signals.T]
    strengths = [clock.strength if clock else 0.0 for clock in clocks]
    if max(strengths) > _OTHER_USER * strengths[k]:
        other = int(np.argmax(strengths)) + 1
        raise InputError(
            f"the trace holds the signal of user {other}, and not of user {k + 1}; set capture.user={other}"
        )
    if (clock := clocks[k]) is None:
        raise InputError(
            "the trace does not hold this run's sequence at a steady clock: it is noise, another run's waveform.csv, "
            "or was sent or sampled at another rate"
        )
    return clock


def _real_channel(samples: Array, drives: Array, symbols: np.ndarray, reported: Array, M: int) -> Array:
    """Return the gains [N] that the trace shows, up to a factor. A lab's interference is never as predicted."""
    y, h = StagedEqualizer(samples, drives @ reported, symbols, M, 1).receive(samples, reported).output(0)
    centred = drives - drives.mean(axis=0)
    return np.asarray(h + np.linalg.lstsq(centred, y - y.mean() - centred @ h, rcond=1e-6)[0])


def _response(received: Array, signal: Array, symbol_rate: float) -> Array:
    """Return the link's gains over its highest one, as the cross-spectrum over the signal's spectrum, in bands."""
    length = BLOCK * SAMPLES
    window = np.hanning(length)
    starts = np.linspace(0, len(received) - length, 2 * len(received) // length - 1).astype(int)
    held = np.repeat(signal - signal.mean(), SAMPLES)
    X, Y = (np.fft.rfft([window * each[start : start + length] for start in starts]) for each in (held, received))
    edges = np.unique(np.geomspace(4, _HIGHEST * BLOCK, _BANDS).astype(int) // 2 * 2)

    def in_bands(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1).reshape(-1, len(edges) - 1).sum(axis=0)

    sent_power = in_bands(np.abs(X) ** 2)
    response = np.abs(in_bands(Y * X.conj())) / sent_power
    noise = np.maximum(in_bands(np.abs(Y) ** 2) - response**2 * sent_power, 1e-300) / (np.diff(edges) * len(starts))
    is_clear = 10 * np.log10(response**2 * sent_power / (2 * noise)) > _LEAST_BAND_DB  # the windows overlap by half
    cycles = in_bands(np.abs(X) ** 2 * np.arange(X.shape[1])) / sent_power / BLOCK  # per symbol
    gains = 20 * np.log10(response / np.sinc(cycles / SAMPLES) ** 2)  # each sample is a mean over its time
    return np.column_stack([cycles * symbol_rate, gains - gains[is_clear].max(initial=-np.inf)])[is_clear]
