"""Channels to train the network on: random placements in a room, or a file of channels; and errors around them."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import torch

from lumishape.methods.learned.data import FreshData
from lumishape.methods.learned.network.file import file_parts
from lumishape.methods.learned.network.settings import NetworkSettings
from lumishape.methods.learned.settings import settings_for_module
from lumishape.model.channel.perturb import perturb, variate_count
from lumishape.model.channel.room import gains_at
from lumishape.model.channel.uncertainty import leaves_the_ball
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array, InputError, check_instance
from lumishape.runtime.random_streams import RandomStream, generator

_TRIES = 1000
_TRAINING, _VALIDATION = range(2)  # the parts of a file
_VALIDATION_DRAWS = 32  # errors per channel
_USUAL_DRAWS = {"informed": 4, "fixed": 16}


class PlacementData(FreshData):
    """Batches of estimates "H" [B, K, N], their "snr_db" [B] and "alpha" [B], and true "channels" [B, D, K, N].

    Each user's channels are divided by its relative `noise`.
    The settings are those of `Network`; with none, they are the module's. Training, validation and the placements
    that a run is scored on come from separate random streams, and each process has its own for training.

    >>> from lumishape import Room
    >>> tuple(PlacementData(Problem(Room()), batch_size=5).batch(step=0)["H"].shape)
    (5, 2, 4)
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        super().__init__()
        check_instance("problem", problem, Problem)
        self.problem = problem
        self.given = settings_for_module(NetworkSettings, settings) if settings else None

    @property
    def settings(self) -> NetworkSettings:
        attached = getattr(self.trainer and self.trainer.lightning_module, "settings", None)
        return self.given or (attached if isinstance(attached, NetworkSettings) else NetworkSettings())

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        return file_parts(self.settings, self.problem)

    def _counts(self) -> range:
        low, high = map(int, self.settings.users_range or [self.problem.K] * 2)
        return range(low, high + 1)

    def batch(self, step: int, rank: int = 0) -> dict[str, Any]:
        settings, counts = self.settings, self._counts()
        draws = settings.draws or _USUAL_DRAWS[settings.receiver]
        rng = generator(self.problem.seed, RandomStream.TRAINING, step, rank)
        return self._batch(_TRAINING, settings.batch_size, counts[step % len(counts)], draws, rng)

    def validation_batch(self) -> dict[str, Any]:
        counts = self._counts()
        rng = generator(self.problem.seed, RandomStream.VALIDATION)
        size = math.ceil(self.settings.validation_size / len(counts))
        return {"parts": [self._batch(_VALIDATION, size, K, _VALIDATION_DRAWS, rng) for K in counts]}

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
                ball = variates[..., : problem.N]
                ball[1::2] = -ball[: draws - 1 : 2]  # opposite errors cancel their luck
                room = None if users is None else problem.room
                channels = perturb(H, alpha[:, None, None], problem.error, room, variates, rng, users).swapaxes(0, 1)
        H, channels = problem.gains(H, snr_db=0), problem.gains(channels, snr_db=0)
        arrays = {"H": H, "snr_db": snr_db, "alpha": alpha, "channels": channels}
        return {name: torch.from_numpy(np.ascontiguousarray(array)) for name, array in arrays.items()}

    def _estimates(self, part: int, size: int, K: int, rng: np.random.Generator) -> tuple[Array, Array | None]:
        room = self.problem.room
        if self.settings.channels or room is None:
            pool = self._parts[part]
            some = rng.random((size, pool.shape[1])).argsort(axis=1)[:, :K]
            return pool[rng.integers(len(pool), size=(size, 1)), some].astype(np.float64), None
        H = np.zeros((size, K, self.problem.N))
        users = np.zeros((size, K, 3))
        users[..., 2] = np.resize(room.users[:, 2], K)
        normals = np.broadcast_to(np.resize(room.user_normals, (K, 3)), users.shape)
        for _ in range(_TRIES):
            if not (unlit := ~H.any(axis=-1)).any():
                return H, users
            users[unlit, :2] = rng.uniform(-0.5, 0.5, (unlit.sum(), 2)) * room.size[:2]
            H[unlit] = gains_at(room, users[unlit], normals[unlit])
        raise InputError(f"{_TRIES} placements in a row left a user unlit; add LEDs or widen channel.fov_deg")
