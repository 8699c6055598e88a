"""Interprets an LED's measured response: its wild readings, its passband, and its gain between and beyond its rows.

A table holds rows of a frequency in Hz and an electrical gain in dB, which is 20·log10 of the signal's amplitude.
"""

import logging

import numpy as np

from lumishape.runtime.checks import Array, InputError

LEAST_HERTZ = 1e4  # a smaller number was meant in MHz
_MOST_ROWS = 256  # that results hold
_FALL = 20  # dB per decade, beyond the measured frequencies
_STEEPEST = 60  # dB per decade, that a sparse table may show between two rows
_WILD = 6.0  # dB beyond that
_MOST_PEAKING = 3.0  # dB above the first row; with more, that row lies below the passband
_LEAST_RISE, _MOST_DROOP = 0.2, 0.5  # dB over the first octave. For one pole, that droop is an error of 0.17 dB
_LEAST_FALL = 1.5  # dB over a whole table; with less, it holds no gains in dB


def in_rising_order(table: Array, name: str) -> Array:
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        raise InputError(f"{name} must have two or more rows of a frequency and a gain in dB (got shape {table.shape})")
    table = table[table[:, 0].argsort()]
    if table[0, 0] < 0 or (np.diff(table[:, 0]) == 0).any():
        raise InputError(f"{name} must have different frequencies of at least 0 in its first column")
    if table[-1, 0] < LEAST_HERTZ:
        raise InputError(f"{name} ends at {table[-1, 0]:g} Hz, which looks like MHz; head that column MHz, or use Hz")
    return table


def _decades(table: Array) -> Array:
    return np.log10(np.maximum(table[:, 0], table[1, 0] / 1000))  # in place of 0 Hz


def without_wild_rows(table: Array, name: str) -> Array:
    """Leave out single readings that jump away from their neighbours, as an instrument's overflow does."""
    if len(table) < 4:
        return table
    steps, spans = np.diff(table[:, 1]), np.diff(_decades(table))
    jumps = np.sign(steps) * (np.abs(steps) > _WILD + _STEEPEST * spans)
    inner = jumps[:-1] * jumps[1:] < 0
    # The first row may lie decades below the second, so it is held to the trend of the next two.
    trend = max(0.0, -steps[1] / spans[1]) * spans[0]
    is_first_wild = (jumps[0] > 0 or -steps[0] > _WILD + trend) and not inner[0]
    is_last_wild = (jumps[-1] < 0 or steps[-1] > _WILD + max(0.0, steps[-2] / spans[-2]) * spans[-1]) and not inner[-1]
    wild = np.array([is_first_wild, *inner, is_last_wild])
    if wild.any():
        listed = ", ".join(f"{gain:g} dB at {hertz:g} Hz" for hertz, gain in table[wild][:4])
        logging.getLogger("lumishape").warning(f"warning: {name} has wild readings, which are left out: {listed}")
    return np.asarray(table[~wild])


def thinned(table: Array) -> Array:
    """Return the means over bands of a long table. They are narrow at the low frequencies."""
    if len(table) <= _MOST_ROWS:
        return table
    firsts = np.unique(np.geomspace(1, len(table), _MOST_ROWS, endpoint=False).astype(int)) - 1
    return np.asarray(np.add.reduceat(table, firsts) / np.diff(firsts, append=len(table))[:, None])


def check_gains(table: Array, name: str) -> None:
    gains = table[:, 1]
    if gains.min() > 0 and np.ptp(gains) < _LEAST_FALL:
        raise InputError(f"{name} seems to hold plain factors; give the gains in dB, as 20·log10 of those")
    if gains[-1] > gains[0] + _LEAST_FALL and gains[-1] > gains.max() - _LEAST_FALL:
        raise InputError(f"{name} rises with the frequency, as a loss would; give gains, which are minus the losses")


def passband_db(table: Array, name: str) -> float:
    """Return the gain at which the channel's DC gains hold: the first row's, or an AC-coupled link's highest."""
    decades, gains = _decades(table), table[:, 1]
    first_octave = float(np.interp(decades[0] + np.log10(2), decades, gains) - gains[0])
    if first_octave > _LEAST_RISE or gains.max() > gains[0] + _MOST_PEAKING:
        return float(gains.max())
    if first_octave < -_MOST_DROOP:
        raise InputError(
            f"{name} already falls at its first rows, from {table[0, 0] / 1e6:g} MHz on, so it does not show the "
            "passband; measure from a lower frequency, or give the passband's gain as hardware.reference_db"
        )
    return float(gains[0])


def gains_db(table: Array, reference_db: float, frequencies: Array) -> Array:
    """Return the gains over the reference. Beyond its rows, a table falls by 20 dB a decade away from its passband."""
    known, gains = _decades(table), table[:, 1] - reference_db
    decades = np.log10(np.maximum(np.abs(frequencies), table[1, 0] / 1e6))
    above, below = np.maximum(decades - known[-1], 0), np.maximum(known[0] - decades, 0)
    inside = np.interp(decades, known, gains) - _FALL * above
    if gains.max() > gains[0] + _MOST_PEAKING:  # it is AC-coupled
        return np.asarray(inside - _FALL * below)
    # A table that starts below the reference is continued as the single pole through its first row.
    excess = max(10 ** (-gains[0] / 10) - 1, 0) * (gains[0] >= gains.max() - _LEAST_RISE)
    return np.asarray(inside + 10 * np.log10((1 + excess) / (1 + excess * 100.0**-below)))
