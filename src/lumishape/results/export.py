"""Writes a design and its drive currents for the lab."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from lumishape.evaluation.equalizer import equalised
from lumishape.link.capture import known_symbols
from lumishape.link.settings import LinkSettings
from lumishape.link.transmitter import LinkTransmitter
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.rates.constellations import gray_labels, label_bits
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

WAVEFORM_NAME = "waveform.csv"


def export_design(problem: Problem, design: Design, settings: LinkSettings, folder: Path) -> None:
    """Write design.mat and design.npz, with the variables that docs/reference/files.md lists.

    With hardware, whose symbol rate must be fixed, it also writes waveform.csv.
    """
    flat = equalised(problem, design)
    sender = LinkTransmitter(design, settings)
    block = sender.send(generator(problem.seed, RandomStream.LINK))
    longest = max(map(len, design.decoding))
    variables: dict[str, Any] = {
        "H": problem.H,
        **sender.transmitter.arrays(),
        "P": sender.P,
        "amplitudes": sender.amplitudes,
        "compositions": sender.compositions,
        "bits_per_block": np.array([matcher.bits for matcher in sender.matchers]),
        "gray_labels": label_bits(gray_labels(np.array(problem.M), problem.M)),
        "labels": sender.labels,
        "orders": design.orders,
        "decoding": np.array([[*streams, *[-1] * (longest - len(streams))] for streams in design.decoding]),
        "shares": np.zeros(problem.K) if design.shares is None else design.shares,
        "symbols": block.symbols,
        "drive": block.currents,
        "bias": float(settings.bias),
        "peak": float(settings.peak),
        "snr_db": float(flat.snr_db),
    }
    if flat.noise is not None:
        variables["noise"] = flat.noise
    if problem.hardware is not None:
        variables["symbol_rate"] = float(problem.hardware.symbol_rate)
        currents = settings.bias + settings.peak * design.drive(known_symbols(design, problem.seed))
        _write_waveform(folder / WAVEFORM_NAME, currents, variables["symbol_rate"])
    if design.nonlinear:  # its symbols are only names
        del variables["amplitudes"]
    with atomic_write(folder / "design.npz") as file:
        np.savez(file, **variables)
    with atomic_write(folder / "design.mat") as file:
        savemat(file, variables)


def _write_waveform(path: Path, currents: Array, symbol_rate: float) -> None:
    """Write one period, with a row for each symbol."""
    N = currents.shape[1]
    header = ",".join(["Time (s)", *(f"LED{n + 1} (A)" for n in range(N))])
    rows = np.column_stack([np.arange(len(currents)) / symbol_rate, currents.clip(0)])
    with atomic_write(path) as file:
        np.savetxt(file, rows, ["%.12g"] + ["%.9g"] * N, ",", header=header, comments="")
