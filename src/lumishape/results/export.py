"""A design and one block of drive waveforms, for the lab."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from lumishape.link.settings import LinkSettings
from lumishape.link.transmitter import LinkTransmitter
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.rates.constellations import gray_labels, label_bits
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.random_streams import RandomStream, generator


def export_design(problem: Problem, design: Design, settings: LinkSettings, folder: Path) -> None:
    """Write design.mat and design.npz, with the variables that docs/link.md lists."""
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
        "snr_db": float(problem.snr_db),
    }
    if problem.noise is not None:
        variables["noise"] = problem.noise
    if design.nonlinear:  # its symbols are only names
        del variables["amplitudes"]
    with atomic_write(folder / "design.npz") as file:
        np.savez(file, **variables)
    with atomic_write(folder / "design.mat") as file:
        savemat(file, variables)
