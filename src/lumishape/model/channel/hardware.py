"""Real LEDs and receivers: a low-pass response, shot noise and an amplifier's noise."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lumishape.files.response import read_response
from lumishape.model.channel import response as measured
from lumishape.model.channel.response import LEAST_HERTZ
from lumishape.runtime.checks import Array, InputError, frozen_array
from lumishape.runtime.settings import SettingsGroup, checked, checked_columns, setting

_CHARGE = 1.602176634e-19  # C
_WHITE_LED = 3e6  # Hz
_MOST_HERTZ = 1e12
_DECAYS_PER_SYMBOL = 10  # about a tenth of the reflected light then falls into the next symbol
_ALIASES = 32  # on either side; one term stands for all the rest
_MOST_STAGES = 64


@dataclass(frozen=True, kw_only=True)
class Hardware(SettingsGroup, prefix="hardware."):
    """Real LEDs and receivers, in place of `snr_db`, for answers in bit/s. The default is a white LED.

    The LED's response is F(f) = 1 / (1 + i·f/bandwidth), unless a measured one is given. A receiver's noise density is
    2q·(photocurrent + ambient current) + amplifier noise², for the electron's charge q.

    >>> Hardware(bandwidth=20e6).power_response(np.array([20e6])).tolist()
    [0.5]
    """

    bandwidth: float = setting(
        _WHITE_LED, "The LED's electrical 3 dB bandwidth in Hz, as a single pole.", gt=0, le=_MOST_HERTZ
    )
    response: Any = setting(
        None,
        "A measured response in place of `bandwidth`: frequencies, and electrical gains in dB.",
        takes="a file, or a list of rows",
    )
    columns: Sequence[int | str] | None = setting(
        None, "The response file's columns of frequency and gain, by name or counted from 1."
    )
    reference_db: float | None = setting(
        None, "The gain in the response at which the channel's DC gains hold; by default that of its passband."
    )
    symbol_rate: float | str = setting(
        "best",
        "The number of symbols per second. `best` searches for the one with the highest objective in bit/s.",
        ("best",),
        gt=0,
        le=_MOST_HERTZ,
    )
    max_symbol_rate: float = setting(200e6, "The highest symbol rate that the converters allow.", gt=0, le=_MOST_HERTZ)
    stages: Any = setting(
        4,
        "The number of the receiver's stages. 1 is the linear equaliser, and `inf` is ideal decision feedback.",
        takes="a whole number from 1 to 64, or inf",
    )
    peak_current: float = setting(
        0.5, "The largest swing of an LED's current around its bias, in amperes. This is the paper's A.", gt=0, le=100
    )
    bias_current: float | None = setting(
        None,
        "An LED's steady current in amperes; by default `peak_current`. A higher one adds light and its shot noise, "
        "and cannot be used with dimming.",
        gt=0,
        le=100,
    )
    ambient_current: float = setting(5e-4, "Each photodiode's current from daylight, in amperes.", ge=0, le=1)
    amplifier_noise: float = setting(5e-12, "The noise density of a receiver's amplifier, in A/√Hz.", ge=0, le=1e-3)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stages in ("inf", math.inf):  # JSON has no infinity, so results hold the word
            object.__setattr__(self, "stages", math.inf)
        else:
            object.__setattr__(
                self, "stages", checked("hardware.stages", self.stages, int | str, ("inf",), ge=1, le=_MOST_STAGES)
            )
        for name in ("bandwidth", "symbol_rate", "max_symbol_rate"):
            if (hertz := getattr(self, name)) != "best" and hertz < LEAST_HERTZ:
                raise InputError(f"hardware.{name} is in Hz, and {hertz:g} looks like MHz; write {hertz:g}e6")
        if self.bias < self.peak_current:
            raise InputError(
                f"a swing of hardware.peak_current={self.peak_current:g} around hardware.bias_current={self.bias:g} "
                "would make the current negative; lower the first, or raise the second"
            )
        if self.response is not None:
            if self.bandwidth != _WHITE_LED:
                raise InputError("hardware.response stands in place of hardware.bandwidth; give only one")
            self._take_response()
        elif self.columns is not None or self.reference_db is not None:
            raise InputError("hardware.columns and hardware.reference_db describe hardware.response; give that too")

    def _take_response(self) -> None:
        """Keep the table itself, so that the run needs its file no more."""
        from_file = isinstance(self.response, str | os.PathLike)
        name = str(self.response) if from_file else "hardware.response"
        columns = checked_columns("hardware.columns", self.columns)
        if columns and not (from_file and len(columns) == 2):
            raise InputError("hardware.columns names two columns of a file: the frequency's, and then the gain's")
        table = frozen_array(name, read_response(self.response, columns) if from_file else self.response)
        table = measured.in_rising_order(table, name)
        if from_file or self.reference_db is None:  # rows that come with their reference are taken as they stand
            table = measured.thinned(measured.without_wild_rows(table, name))
        measured.check_gains(table, name)
        if self.reference_db is None:
            measured.passband_db(table, name)
        object.__setattr__(self, "response", tuple(map(tuple, measured.thinned(table).tolist())))
        object.__setattr__(self, "columns", None)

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
        limit = math.floor(1 / (_DECAYS_PER_SYMBOL * decay_time) / LEAST_HERTZ) * LEAST_HERTZ
        raise InputError(
            f"{source} decay over {decay_time * 1e9:.3g} ns, and hardware does not model delay, so a symbol must last "
            f"{_DECAYS_PER_SYMBOL} times as long; set hardware.{key}={limit / 1e6:g}e6, or use the line of sight alone"
        )

    @cached_property
    def _table(self) -> tuple[Array, float]:
        table = np.array(self.response)
        return table, measured.passband_db(table, "") if self.reference_db is None else self.reference_db

    def power_response(self, frequencies: Array) -> Array:
        """Return |F(f)|², which is 1 in the passband, where the channel's gains hold."""
        if self.response is None:
            return np.asarray(1 / (1 + (frequencies / self.bandwidth) ** 2))
        return np.asarray(10 ** (measured.gains_db(*self._table, frequencies) / 10))

    @property
    def cutoff(self) -> float:
        """The highest frequency at which the response is within 3 dB of its passband, in Hz."""
        frequencies = np.geomspace(1, _MOST_HERTZ, 24_001)
        return float(frequencies[self.power_response(frequencies) >= 0.5].max(initial=0))

    def noise_densities(self, H: Array, mean_drives: Array) -> Array:
        """Return N_k = 2q·(user k's photocurrent + ambient) + amplifier², [K] in A²/Hz, for channels H [K, N]."""
        photocurrents = np.abs(H) @ (self.bias + self.peak_current * mean_drives)
        return np.asarray(2 * _CHARGE * (photocurrents + self.ambient_current) + self.amplifier_noise**2)

    def noise_spectra(self, H: Array, mean_drives: Array, symbol_rate: float, tones: int) -> Array:
        """Return Φ_k(ν) = N_k·R / (2·S(ν)) in A², [K, tones], at the middles of so many bands of ν = f/R in (0, ½)."""
        densities = self.noise_densities(H, mean_drives)
        return np.asarray(densities[:, None] * symbol_rate / (2 * _folded_response(self, symbol_rate, tones)))


@lru_cache(maxsize=256)
def _folded_response(hardware: Hardware, symbol_rate: float, tones: int) -> Array:
    """Return S(ν) = Σ_m sinc²(ν + m)·|F((ν + m)·R)|², for drives that are held for one symbol."""
    aliases = (np.arange(tones)[:, None] + 0.5) / (2 * tones) + np.arange(-_ALIASES, _ALIASES)
    held = np.sinc(aliases) ** 2  # over all m, these add up to 1
    rest = (1 - held.sum(axis=1)) * hardware.power_response(np.array(3**0.5 * _ALIASES * symbol_rate))
    return np.asarray((held * hardware.power_response(aliases * symbol_rate)).sum(axis=1) + rest)
