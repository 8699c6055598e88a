"""Channels to train the network on: random placements in a room, or a file of channels; and errors around them."""

from functools import cached_property
from typing import Any

import numpy as np
import torch

from lumishape.channel import gains_at, leaves_the_ball, perturb, variate_count
from lumishape.learning._data import FreshData
from lumishape.learning._settings import settings_for_module
from lumishape.learning.network._file import file_parts
from lumishape.learning.network._method import Network
from lumishape.problem import Problem
from lumishape.runtime import Array, InputError, Stream, check_instance, generator

_TRIES = 1000


class PlacementData(FreshData):
    """Batches of estimates "H" [B, K, N], their "snr_db" [B] and "alpha" [B], and true "channels" [B, D, K, N].

    The settings are those of `Network`; with none, they are the module's. Training, validation and the placements
    that a run is scored on come from separate random streams, and each process has its own for training.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        super().__init__()
        check_instance("problem", problem, Problem)
        self.problem, self.given = problem, settings_for_module(Network, settings) if settings else None

    @property
    def settings(self) -> Network:
        attached = getattr(self.trainer and self.trainer.lightning_module, "settings", None)
        return self.given or (attached if isinstance(attached, Network) else Network())

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        return file_parts(self.settings, self.problem)

    def _counts(self) -> range:
        low, high = map(int, self.settings.users_range or [self.problem.K] * 2)
        return range(low, high + 1)

    def batch(self, step: int, rank: int = 0) -> dict[str, Any]:
        settings, counts = self.settings, self._counts()
        draws = settings.draws or (4 if settings.receiver == "informed" else 16)
        rng = generator(self.problem.seed, Stream.TRAINING, step, rank)
        return self._batch(0, settings.batch_size, counts[step % len(counts)], draws, rng)

    def validation_batch(self) -> dict[str, Any]:
        counts, rng = self._counts(), generator(self.problem.seed, Stream.VALIDATION)
        return {"parts": [self._batch(1, -(-self.settings.validation_size // len(counts)), K, 32, rng) for K in counts]}

    def _batch(self, part: int, size: int, K: int, draws: int, rng: np.random.Generator) -> dict[str, Any]:
        problem, settings = self.problem, self.settings
        snr_db = np.interp(rng.random(size), [0, 1], settings.snr_range or [problem.snr_db] * 2)
        alpha = np.interp(rng.random(size), [0, 1], settings.alpha_range or [problem.alpha] * 2)
        if problem.error.samples is not None:
            H = np.stack([problem.H] * size)
            channels = problem.draw_channels(size * draws, rng).reshape(size, draws, K, -1)
        else:
            H, users = self._estimates(part, size, K, rng)
            channels = H[:, None]
            if alpha.any() or leaves_the_ball(problem.error):
                variates = rng.standard_normal((draws, size, K, variate_count(problem.error, problem.N)))
                variates[1::2, ..., : problem.N] = -variates[
                    : draws - 1 : 2, ..., : problem.N
                ]  # opposite errors cancel their luck
                room = None if users is None else problem.room
                channels = perturb(H, alpha[:, None, None], problem.error, room, variates, rng, users).swapaxes(0, 1)
        arrays = {"H": H, "snr_db": snr_db, "alpha": alpha, "channels": channels}
        return {name: torch.from_numpy(np.ascontiguousarray(array)) for name, array in arrays.items()}

    def _estimates(self, part: int, size: int, K: int, rng: np.random.Generator) -> tuple[Array, Array | None]:
        room = self.problem.room
        if self.settings.channels or room is None:
            pool = self._parts[part]
            some = rng.random((size, pool.shape[1])).argsort(axis=1)[:, :K]
            return pool[rng.integers(len(pool), size=(size, 1)), some].astype(np.float64), None
        users, H = np.zeros((size, K, 3)), np.zeros((size, K, self.problem.N))
        users[..., 2], normals = (
            np.resize(room.users[:, 2], K),
            np.broadcast_to(np.resize(room.user_normals, (K, 3)), users.shape),
        )
        for _ in range(_TRIES):
            if not (unlit := ~H.any(axis=-1)).any():
                return H, users
            users[unlit, :2] = rng.uniform(-0.5, 0.5, (unlit.sum(), 2)) * room.size[:2]
            H[unlit] = gains_at(room, users[unlit], normals[unlit])
        raise InputError(f"{_TRIES} placements in a row left a user unlit; add LEDs or widen channel.fov_deg")
