"""Draws what a link or a capture received through slow LEDs: the waveform, and each stage's outputs by symbol."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from lumishape.link.equalizer import SAMPLES
from lumishape.report.style import canvas
from lumishape.results.result import Result

_MOST_USERS = 2  # of a run


def pictures(result: Result) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if result.capture:
        yield f"capture at user {result.capture['user']}", result.capture["picture"]
    for user in (result.link or {}).get("users", [])[:_MOST_USERS]:
        if "picture" in user:
            yield f"link at user {user['user'] + 1}", user["picture"]


def _title(name: str, where: str, letters: int) -> str:
    return textwrap.fill(", ".join(filter(None, [name, where])), letters)


def received(results: Mapping[str, Result]) -> Figure:
    cells = [(name, result, *each) for name, result in results.items() for each in pictures(result)]
    figure, all_axes = canvas(len(cells), 2, height=1.8)
    for axes, (name, result, where, picture) in zip(all_axes, cells, strict=True):
        nanoseconds = np.arange(len(picture["waveform"])) * 1e9 / (SAMPLES * result.metrics["symbol_rate"])
        axes.plot(nanoseconds, picture["waveform"], linewidth=0.8)
        axes.set(xlabel="Time (ns)", ylabel="Photocurrent / its RMS")
        axes.set_title(_title(name, where, 60), fontsize=7)
    return figure


def stages(results: Mapping[str, Result]) -> Figure:
    cells = [
        (_title(name, f"{where}, stage {stage + 1}", 30), np.array(picture["edges"]), np.array(counts))
        for name, result in results.items()
        for where, picture in pictures(result)
        for stage, counts in zip(picture["stages"], picture["counts"], strict=True)
    ]
    figure, all_axes = canvas(len(cells), 4, height=1.7)
    for axes, (title, edges, counts) in zip(all_axes, cells, strict=True):
        used = counts[counts.any(axis=1)] / max(counts.sum(), 1) / np.diff(edges)
        for density, colour in zip(used, colormaps["turbo"](np.linspace(0.08, 0.92, len(used))), strict=True):
            axes.stairs(density, edges, color=colour, fill=True, alpha=0.5)
        axes.set(xlabel="Output / the signal's RMS", ylabel="Density, by symbol")
        axes.set_title(title, fontsize=7)
    return figure
