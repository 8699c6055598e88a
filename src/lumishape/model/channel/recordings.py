"""Recorded channels, cut into stretches, since neighbours in a recording are alike."""

import hashlib
import logging
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lumishape.model.channel.uncertainty import ErrorModel
from lumishape.runtime.checks import Array, InputError

_STRETCHES = 32
_ENOUGH = 1000


class Recording:
    """Even stretches serve designs, and odd ones evaluation."""

    def __init__(self, channels: np.ndarray, name: str) -> None:
        if len(channels) < 4:
            raise InputError(f"{name} holds {len(channels)} channels; design and evaluation need at least 2 each")
        self.channels, self.name = channels, name
        count = min(_STRETCHES, len(channels) // 2 * 2)
        edges = (np.arange(count + 1) * len(channels) // count).tolist()
        self.stretches = [range(edges[i], edges[i + 1]) for i in range(count)]

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for stretch in self.stretches:
            digest.update(self.take(stretch).tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def design_part(self) -> np.ndarray:
        return np.concatenate([np.arange(stretch.start, stretch.stop) for stretch in self.stretches[::2]])

    @cached_property
    def scoring_part(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.channels)), self.design_part, assume_unique=True)

    def take(self, rows: range | np.ndarray) -> Array:
        return np.ascontiguousarray(self.channels[np.asarray(rows)], dtype=np.float64)

    def warn_of_doubts(self, H: Array) -> None:
        warn = logging.getLogger("lumishape").warning
        means = np.array([self.channels[s.start : s.stop].mean(axis=0, dtype=np.float64) for s in self.stretches])
        drift = means - means.mean(axis=0)
        if len(self.channels) < _ENOUGH:
            warn(f"warning: {self.name} holds only {len(self.channels)} channels; under {_ENOUGH} are too few to trust")
        elif (drift[1:] * drift[:-1]).sum() > 0.5 * (drift**2).sum() > 1e-20 * (means**2).sum():
            warn(f"warning: {self.name} drifts, so it has too few independent samples; its errors are understated")
        if (np.linalg.norm(means.mean(axis=0) - H, axis=1) > 0.9 * np.linalg.norm(H, axis=1)).any():
            warn(f"warning: the mean of {self.name} is far from the reported channel; check its scale and its users")


def recording_of(model: ErrorModel, shape: tuple[int, int]) -> Recording:
    if isinstance(model.samples, str):
        path = Path(model.samples).expanduser().absolute()
        return _read(
            path, path.stat().st_mtime_ns if path.exists() else 0, shape, model.axes, model.variable, model.columns
        )
    if model.columns is not None:
        raise InputError("error.columns picks from a file; give error.samples as one, or pick from the array yourself")
    channels = np.asarray(model.samples)
    axes = (model.axes or "DKN").upper()
    if channels.ndim == 3 and sorted(axes) == sorted("DKN"):
        channels = channels.transpose([axes.index(axis) for axis in "DKN"])
    if channels.shape[1:] != shape or channels.dtype.kind not in "iuf" or model.variable is not None:
        raise InputError(
            f"error.samples must be a file, or real numbers of shape D×{shape[0]}×{shape[1]} (got {channels.shape})"
        )
    return Recording(channels, "error.samples")


@lru_cache(maxsize=2)
def _read(path: Path, changed: int, shape: tuple[int, int], axes: str | None, variable: Any, columns: Any) -> Recording:
    from lumishape.files.samples import read_samples

    return Recording(read_samples(path, shape, variable=variable, axes=axes, columns=columns), str(path))
