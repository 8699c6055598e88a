"""Finds a known periodic signal in an oscilloscope's trace, and resamples the trace onto the symbols' clock."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import map_coordinates, spline_filter1d

from lumishape.link.equalizer import SAMPLES
from lumishape.runtime.checks import Array

BLOCK = 8192  # symbols that are correlated at once; at 100 ppm, the clocks drift by under one in that time
_BLOCKS = 12
_PEAK = 8.0  # deviations of a correlation; noise alone reaches about 5
_NEAR = 16 * SAMPLES  # lags on either side of a peak, which hold its shape
_STEADY = SAMPLES / 2  # by which a block's delay may miss the line through all


class Clock(NamedTuple):
    """The trace's sample `start + step·j` begins the j-th part of a symbol, counted from the symbol `first`."""

    start: float
    step: float
    first: int
    strength: float  # the typical peak of the correlations, in their deviations


class Trace:
    def __init__(self, samples: Array) -> None:
        self.length = len(samples)
        self._integral = spline_filter1d(np.concatenate([[0], np.cumsum(samples - samples.mean())]), mode="mirror")

    def resampled(self, start: float, step: float, count: int) -> Array:
        """Return the means over consecutive stretches of `step` samples, which average the noise as a receiver does."""
        edges = start + step * np.arange(count + 1)
        return np.diff(map_coordinates(self._integral, edges[None], prefilter=False, mode="mirror")) / step


def find_clock(trace: Trace, signal: Array, step: float) -> Clock | None:
    """Return where the periodic `signal` [symbols] lies in the trace, whose `step` is known to a few hundred ppm.

    The difference over one symbol undoes most of a slow LED. Each block of it is correlated with the signal, and a
    line through the blocks' delays gives the clocks' difference. The second pass removes what the first has left.
    """
    reference = np.repeat(signal - signal.mean(), SAMPLES)
    spectrum, period = rfft(reference), len(reference)
    length = (BLOCK + 1) * SAMPLES
    for _ in range(2):
        starts = np.linspace(0, trace.length / step - length - 1, _BLOCKS).round()
        blocks = np.array([trace.resampled(start * step, step, length) for start in starts])
        differences = blocks[:, SAMPLES:] - blocks[:, :-SAMPLES]
        correlations = irfft(spectrum * rfft(differences, period).conj(), period)
        peaks = np.abs(correlations).argmax(axis=1)  # amplifiers may invert
        strength = float(np.median(np.abs(correlations).max(axis=1) / np.maximum(correlations.std(axis=1), 1e-300)))
        if strength < _PEAK:
            return None
        places = peaks + _shifts(correlations, peaks)
        lags = np.unwrap(places - starts, period=period)
        slope, lag = np.polyfit(starts, lags, 1)
        if np.abs(lags - lag - slope * starts).max() > _STEADY:
            return None
        step /= 1 + slope
    # A symbol shows best in the difference that ends with it, whose first value is one symbol into the block.
    place = lag - SAMPLES
    first = int(np.ceil(place / SAMPLES))
    return Clock((first * SAMPLES - place) * step, step, first, strength)


def _shifts(correlations: Array, peaks: np.ndarray) -> Array:
    """Return each peak's shift to where the first block's shape fits it best. A fast LED gives two equal peaks."""
    near = np.take_along_axis(correlations, (peaks[:, None] + np.arange(-_NEAR, _NEAR + 1)) % correlations.shape[1], 1)
    shifts = []
    for shape in near:
        fit = np.correlate(shape, near[0], "same")
        best = int(np.clip(fit.argmax(), 1, len(fit) - 2))
        before, at, after = fit[best - 1 : best + 2]
        shifts.append(best - _NEAR + (before - after) / (2 * min(before - 2 * at + after, -1e-300)))
    return np.array(shifts)
