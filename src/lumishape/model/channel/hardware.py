"""Real LEDs and receivers: a low-pass response, shot noise and an amplifier's noise."""

import math
import os
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lumishape.files.response import read_response
from lumishape.runtime.checks import Array, InputError, frozen_array
from lumishape.runtime.settings import SettingsGroup, setting

_CHARGE = 1.602176634e-19  # C
_WHITE_LED = 3e6  # Hz
_LEAST_HERTZ, _MOST_HERTZ = 1e4, 1e12  # a smaller number was meant in MHz
_DECAYS_PER_SYMBOL = 10  # about a tenth of the reflected light then falls into the next symbol
_ALIASES = 32  # on either side; one term stands for all the rest
_MOST_POINTS = 256  # of a measured response, which results hold
_FALL = 20  # dB per decade, beyond the measured frequencies
_MOST_PEAKING = 3.0  # dB; more is a coupling capacitor, and would pass for amplification
_LEAST_FALL = 1.5  # dB over a whole table; with less, it holds no gains in dB


@dataclass(frozen=True, kw_only=True)
class Hardware(SettingsGroup, prefix="hardware."):
    """Real LEDs and receivers, in place of `snr_db`, for answers in bit/s. The default is a white LED.

    The LED's response is F(f) = 1 / (1 + i·f/bandwidth), unless a measured one is given. A receiver's noise density is
    2q·(photocurrent + ambient current) + amplifier noise², for the electron's charge q.

    >>> Hardware(bandwidth=20e6).power_response(np.array([20e6])).tolist()
    [0.5]
    """

    bandwidth: float = setting(_WHITE_LED, "The LED's 3 dB bandwidth in Hz, as a single pole.", gt=0, le=_MOST_HERTZ)
    response: Any = setting(None, "In place of that, rows of a frequency in Hz and a gain in dB, or a file of them.")
    symbol_rate: float | str = setting("best", "Symbols per second.", ("best",), gt=0, le=_MOST_HERTZ)
    max_symbol_rate: float = setting(200e6, "The highest symbol rate that the converters allow.", gt=0, le=_MOST_HERTZ)
    equalizer: str = setting("feedback", "Feedback takes past symbols to be decoded rightly.", ("linear", "feedback"))
    peak_current: float = setting(0.5, "A, the largest swing of an LED's current, in amperes.", gt=0, le=100)
    bias_current: float | None = setting(
        None, "An LED's steady current in amperes; by default `peak_current`.", gt=0, le=100
    )
    ambient_current: float = setting(5e-4, "Each photodiode's current from daylight, in amperes.", ge=0, le=1)
    amplifier_noise: float = setting(5e-12, "The noise density of a receiver's amplifier, in A/√Hz.", ge=0, le=1e-3)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("bandwidth", "symbol_rate", "max_symbol_rate"):
            if (hertz := getattr(self, name)) != "best" and hertz < _LEAST_HERTZ:
                raise InputError(f"hardware.{name} is in Hz, and {hertz:g} looks like MHz; write {hertz:g}e6")
        if self.bias < self.peak_current:
            raise InputError(
                f"a swing of hardware.peak_current={self.peak_current:g} around hardware.bias_current={self.bias:g} "
                "would make the current negative; lower the first, or raise the second"
            )
        if self.response is not None:
            if self.bandwidth != _WHITE_LED:
                raise InputError("hardware.response stands in place of hardware.bandwidth; give only one")
            object.__setattr__(self, "response", _checked_response(self.response))

    @property
    def chooses_rate(self) -> bool:
        return isinstance(self.symbol_rate, str)

    @property
    def fastest_rate(self) -> float:
        """The highest symbol rate that a design may use."""
        return self.max_symbol_rate if self.chooses_rate else float(self.symbol_rate)

    @property
    def bias(self) -> float:
        """An LED's steady current in amperes."""
        return self.peak_current if self.bias_current is None else self.bias_current

    def share_of_peak(self, share_of_swing: Array) -> Array:
        """Return a light as a share of the LED's brightest, from where it lies between the lowest and highest drive."""
        lowest = self.bias - self.peak_current
        return (lowest + 2 * self.peak_current * share_of_swing) / (self.bias + self.peak_current)

    def outlasts(self, decay_time: float) -> bool:
        """A DC gain counts echoes as undelayed signal, which holds only for symbols that far outlast them."""
        return self.fastest_rate * decay_time * _DECAYS_PER_SYMBOL <= 1

    def check_echoes(self, decay_time: float, source: str) -> None:
        if self.outlasts(decay_time):
            return
        key = "max_symbol_rate" if self.chooses_rate else "symbol_rate"
        limit = math.floor(1 / (_DECAYS_PER_SYMBOL * decay_time) / _LEAST_HERTZ) * _LEAST_HERTZ
        raise InputError(
            f"{source} decay over {decay_time * 1e9:.3g} ns, and hardware does not model delay, so a symbol must last "
            f"{_DECAYS_PER_SYMBOL} times as long; set hardware.{key}={limit / 1e6:g}e6, or use the line of sight alone"
        )

    @cached_property
    def _table(self) -> Array:
        return np.array(self.response)

    def power_response(self, frequencies: Array) -> Array:
        """Return |F(f)|². A measured one counts from its lowest frequency, where the channel's gains hold."""
        if self.response is None:
            return np.asarray(1 / (1 + (frequencies / self.bandwidth) ** 2))
        measured, gains = self._table.T
        lowest = measured[1] / 1000  # in place of 0
        decades = np.log10(np.maximum(np.abs(frequencies), lowest))
        beyond = np.maximum(decades - np.log10(measured[-1]), 0)
        decibels = np.interp(decades, np.log10(np.maximum(measured, lowest)), gains - gains[0]) - _FALL * beyond
        return np.asarray(10 ** (decibels / 10))

    def noise_spectra(self, H: Array, mean_drives: Array, symbol_rate: float, tones: int) -> Array:
        """Return Φ_k(ν) = N_k·R / (2·S(ν)) in A², [K, tones], at the middles of so many bands of ν = f/R in (0, ½).

        N_k = 2q·(user k's photocurrent + ambient) + amplifier² is its noise density, for channels H [K, N].
        """
        photocurrents = np.abs(H) @ (self.bias + self.peak_current * mean_drives)
        densities = 2 * _CHARGE * (photocurrents + self.ambient_current) + self.amplifier_noise**2
        return np.asarray(densities[:, None] * symbol_rate / (2 * _folded_response(self, symbol_rate, tones)))


@lru_cache(maxsize=256)
def _folded_response(hardware: Hardware, symbol_rate: float, tones: int) -> Array:
    """Return S(ν) = Σ_m sinc²(ν + m)·|F((ν + m)·R)|², for drives that are held for one symbol."""
    aliases = (np.arange(tones)[:, None] + 0.5) / (2 * tones) + np.arange(-_ALIASES, _ALIASES)
    held = np.sinc(aliases) ** 2  # over all m, these add up to 1
    rest = (1 - held.sum(axis=1)) * hardware.power_response(np.array(3**0.5 * _ALIASES * symbol_rate))
    return np.asarray((held * hardware.power_response(aliases * symbol_rate)).sum(axis=1) + rest)


def _checked_response(given: Any) -> tuple[tuple[float, ...], ...]:
    """Return the rows in rising order, and not too many."""
    from_file = isinstance(given, str | os.PathLike)
    name = str(given) if from_file else "hardware.response"
    table = frozen_array(name, read_response(given) if from_file else given)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        raise InputError(f"{name} must have two or more rows of a frequency and a gain in dB (got shape {table.shape})")
    table = table[table[:, 0].argsort()]
    frequencies, gains = table.T
    if frequencies[0] < 0 or (np.diff(frequencies) == 0).any():
        raise InputError(f"{name} must have different frequencies of at least 0 in its first column")
    if frequencies[-1] < _LEAST_HERTZ:
        raise InputError(
            f"{name} ends at {frequencies[-1]:g} Hz, which looks like MHz; head that column MHz, or use Hz"
        )
    if gains.min() > 0 and np.ptp(gains) < _LEAST_FALL:
        raise InputError(f"{name} seems to hold plain factors; give the gains in dB, as 20·log10 of those")
    if gains[-1] > gains[0] + _LEAST_FALL and gains[-1] > gains.max() - _LEAST_FALL:
        raise InputError(f"{name} rises with the frequency, as a loss would; give gains, which are minus the losses")
    if gains.max() > gains[0] + _MOST_PEAKING:
        raise InputError(
            f"{name} peaks {gains.max() - gains[0]:.3g} dB above its first row, from which gains count; "
            "leave out the rows below its passband"
        )
    if len(table) > _MOST_POINTS:  # the means of bands, which are narrow at the low frequencies
        firsts = np.unique(np.geomspace(1, len(table), _MOST_POINTS, endpoint=False).astype(int)) - 1
        table = np.add.reduceat(table, firsts) / np.diff(firsts, append=len(table))[:, None]
    return tuple(map(tuple, table.tolist()))
