"""A simulated lab: a generator that repeats waveform.csv, a one-pole LED, a photodiode and an oscilloscope.

`python oscilloscope.py RUN scope.csv` records user 1 of a run that was exported. This file shares no code with
lumishape, and solves the LED's equation in continuous time.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

CHARGE = 1.602176634e-19


def trace(
    waveform: Path,
    h: np.ndarray,
    sample_rate: float,
    count: int,
    *,
    bandwidth: float = 3e6,
    ppm: float = 0.0,
    start: float = 0.0,
    coupling: float = 0.0,
    gain: float = 1.0,
    bits: int = 8,
    seed: int = 0,
) -> np.ndarray:
    """Return what the oscilloscope saves at the photodiode with the gains `h`. Its clock is `ppm` too slow."""
    table = np.loadtxt(waveform, delimiter=",", skiprows=1)
    duration, steady = table[-1, 0] / (len(table) - 1), table[:, 1:] @ h
    tau, step = 1 / (2 * np.pi * bandwidth), (1 + 1e-6 * ppm) / sample_rate

    # The light at the start of each symbol, once it has become periodic, and its integral up to there.
    kept = np.exp(-duration / tau)
    swing = steady - steady.mean()
    at_start = lfilter([0, 1 - kept], [1, -kept], np.tile(swing, 2))[len(swing) :]
    areas = swing * duration + (at_start - swing) * tau * (1 - kept)
    before = np.cumsum(areas) - areas
    symbol, since = np.divmod((start + step * np.arange(count + 1)) % (len(swing) * duration), duration)
    n = symbol.astype(int) % len(swing)
    integral = before[n] + swing[n] * since + (at_start[n] - swing[n]) * tau * -np.expm1(-since / tau)

    density = 2 * CHARGE * (steady.mean() + 5e-4) + 5e-12**2
    current = np.diff(integral) / step + np.random.default_rng(seed).normal(0, np.sqrt(density / (2 * step)), count)
    if coupling:
        pole = np.exp(-2 * np.pi * coupling * step)
        current = lfilter([pole, -pole], [1, -pole], current)
    codes = np.clip(np.round(current / (4 * current.std()) * 2 ** (bits - 1)), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    return gain * codes / 2 ** (bits - 1) + 0.3


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Record user 1 of a run that was exported, with a one-pole LED.")
    parser.add_argument("run", type=Path, help="the run's folder")
    parser.add_argument("file", help="the CSV file to write")
    parser.add_argument("--bandwidth", type=float, help="the LED's, in Hz; by default the run's hardware.bandwidth")
    arguments = parser.parse_args()
    result = json.loads((arguments.run / "result.json").read_bytes())
    bandwidth = arguments.bandwidth or result["config"]["hardware"]["bandwidth"]
    sample_rate, count = 5.3 * result["metrics"]["symbol_rate"], 500_000
    faults = {"ppm": 30, "start": 1e-4, "coupling": 1e4, "gain": -0.5}
    volts = trace(
        arguments.run / "waveform.csv", np.array(result["H"][0]), sample_rate, count, bandwidth=bandwidth, **faults
    )
    rows = np.column_stack([np.arange(count) / sample_rate, volts])
    np.savetxt(arguments.file, rows, "%.9g", ",", header="Time (s),CH1 (V)", comments="")
    print(f"wrote {count:,} samples of user 1, through an LED of {bandwidth / 1e6:g} MHz")
