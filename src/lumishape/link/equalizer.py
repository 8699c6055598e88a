"""The receiver in stages, on a sampled waveform.

Symbol n belongs to stage n mod L. Each stage has a linear filter on the samples around its symbols, and on the symbols
of the earlier stages, which have been decoded by then. The filters are fitted by least squares on known symbols.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lumishape.runtime.checks import Array, InputError

SAMPLES = 4  # per symbol
_SPAN, _FEEDBACK_SPAN = 12, 24  # symbols on either side, of samples and of decoded symbols
_FAR = np.array([_SPAN, 24, 48, 96, 192, 384])  # between these, the samples count by their sums, for AC-coupled links
REACH = int(_FAR[-1])
_TAPS = SAMPLES * (2 * _SPAN + 1) + 2 * (len(_FAR) - 1)
_OFFSETS = np.arange(-_FEEDBACK_SPAN, _FEEDBACK_SPAN + 1)
_RIDGE = 1e-13  # relative; without interference, decoded symbols and samples can be nearly dependent
_LEAST_GAIN = 1e-6  # of a filter, for a user who gets no signal
_BINS, _SHOWN_STAGES, _SHOWN_SYMBOLS = 48, 8, 100  # that a result keeps for the report


def stage_count(stages: float) -> int:
    if stages == np.inf:
        raise InputError("hardware.stages=inf is ideal feedback, which no receiver can build; set hardware.stages=4")
    return int(stages)


def _windows(values: Array, step: int, span: int) -> Array:
    """Return a row for each symbol, with the `step` values of each symbol within ±span. The ends wrap around."""
    padded = np.pad(values, span * step, mode="wrap")
    return sliding_window_view(padded, step * (2 * span + 1))[::step]


class StagedEqualizer:
    """One user's filters, fitted on known symbols.

    Args:
        samples: the received waveform [n·SAMPLES].
        signal: what a flat channel without noise would give [n], with the other users' interference. That is the
            target, since the mean given the user's own symbol can be 0 for a nonlinear transmitter.
        symbols: those of the streams that this user decodes [n, streams], each below M.
    """

    def __init__(self, samples: Array, signal: Array, symbols: np.ndarray, M: int, stages: int) -> None:
        self.stages = stages
        self.offset, self.scale = samples.mean(), max(samples.std(), 1e-300)
        self.mean = signal.mean()
        target = signal - self.mean
        one_hot = np.eye(M)[symbols].reshape(len(symbols), -1)
        self.levels = np.linalg.lstsq(one_hot.T @ one_hot, one_hot.T @ target)[0].reshape(-1, M)
        self.size = max(target.std(), 1e-300)
        own = self.fed_back(symbols)
        self.own_variance = float(own.var()) * self.size**2
        self.interference = max(float(target.var()) - self.own_variance, 0.0)

        # Every known symbol serves every stage, as the channel is the same at each.
        inner = slice(REACH, -REACH)
        inputs = np.hstack([self.inputs(samples, inner), _windows(own, 1, _FEEDBACK_SPAN)[inner]])
        wanted = target[inner] / self.size
        count = len(wanted)
        gram, correlations = inputs.T @ inputs / count, inputs.T @ wanted / count
        self.weights = np.zeros((stages, inputs.shape[1]))
        self.sigmas = np.empty(stages)
        for stage in range(stages):
            used = np.flatnonzero(np.append(np.ones(_TAPS, bool), (stage + _OFFSETS) % stages < stage))
            weights = np.linalg.solve(gram[np.ix_(used, used)] + _RIDGE * np.eye(len(used)), correlations[used])
            # On new symbols, p taps from n pilots leave an error that is larger by about 2p/n than on the pilots.
            excess = len(used) / count
            mmse = max(np.mean(wanted**2) - weights @ correlations[used], _RIDGE) / (1 - excess)
            gain = max(1 - mmse / max(np.mean(wanted**2), _RIDGE), _LEAST_GAIN)
            self.weights[stage, used] = weights * self.size / gain
            self.sigmas[stage] = self.size * np.sqrt(mmse * (gain + excess)) / gain

    def inputs(self, samples: Array, symbols: slice) -> Array:
        """Return what the filters see of the waveform around some of its symbols, [symbols, taps]."""
        scaled = (samples - self.offset) / self.scale
        totals = np.cumsum(np.pad(scaled.reshape(-1, SAMPLES).sum(axis=1), (REACH + 1, REACH), mode="wrap"))
        at = np.arange(len(scaled) // SAMPLES)[symbols, None] + REACH + 1
        sums = [np.diff(totals[at + edges]) / np.diff(_FAR) / SAMPLES for edges in (_FAR, -_FAR - 1)]
        return np.hstack([_windows(scaled, SAMPLES, _SPAN)[symbols], *sums])

    def fed_back(self, symbols: np.ndarray) -> Array:
        """Return the mean signal given these symbols [n, streams], in the filters' unit."""
        return np.asarray(self.levels[np.arange(symbols.shape[1]), symbols].sum(axis=1) / self.size)

    @property
    def sinr_db(self) -> list[float]:
        return list((10 * np.log10(max(self.own_variance, 1e-300) / (self.interference + self.sigmas**2))).tolist())

    def receive(self, samples: Array, h: Array) -> "StagedReception":
        return StagedReception(self, samples, h)


class StagedReception:
    """One block at the receiver. Its stages are read in order, and each is told what was decoded of it."""

    def __init__(self, equalizer: StagedEqualizer, samples: Array, h: Array) -> None:
        self.equalizer = equalizer
        self.samples = samples
        self.h = h
        self.decoded = np.zeros(len(samples) // SAMPLES)

    def output(self, stage: int) -> tuple[Array, Array]:
        """Return the stage's unbiased outputs y, and the flat channel [N] that they stand for, both in its σ."""
        equalizer = self.equalizer
        own, weights = slice(stage, None, equalizer.stages), equalizer.weights[stage]
        y = equalizer.mean + equalizer.inputs(self.samples, own) @ weights[:_TAPS]
        y += _windows(self.decoded, 1, _FEEDBACK_SPAN)[own] @ weights[_TAPS:]
        return y / equalizer.sigmas[stage], self.h / equalizer.sigmas[stage]

    def feed_back(self, stage: int, symbols: np.ndarray) -> None:
        self.decoded[stage :: self.equalizer.stages] = self.equalizer.fed_back(symbols)


def picture(reception: StagedReception, outputs: Sequence[Array], symbols: Sequence[np.ndarray]) -> dict[str, object]:
    """Return what the report draws: a stretch of the waveform, and each stage's `outputs` counted by symbol."""
    equalizer = reception.equalizer
    shown = np.unique(np.linspace(0, equalizer.stages - 1, _SHOWN_STAGES).round().astype(int)).tolist()
    # In units of the noiseless signal's deviation, so that the stages share an axis.
    values = {s: (outputs[s] * equalizer.sigmas[s] - equalizer.mean) / equalizer.size for s in shown}
    low, high = np.quantile(values[0], [1e-4, 1 - 1e-4])
    edges = np.linspace(low, high, _BINS + 1)
    M = equalizer.levels.shape[1]
    counts = [np.histogram2d(symbols[s], values[s], [np.arange(M + 1) - 0.5, edges])[0].astype(int) for s in shown]
    stretch = reception.samples[SAMPLES * REACH :][: SAMPLES * _SHOWN_SYMBOLS]
    return {
        "waveform": ((stretch - equalizer.offset) / equalizer.scale).round(3).tolist(),
        "stages": shown,
        "edges": edges.round(4).tolist(),
        "counts": [each.tolist() for each in counts],
    }
