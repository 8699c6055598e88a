"""Declares the network's settings, and tells when a problem lies beyond what a network was trained for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from lumishape.methods.learned.settings import BYTES_PER_WEIGHT, check_optimizer, checked_range, require_bytes
from lumishape.methods.learned.trainable import Trainable
from lumishape.model.channel.perturb import variate_count
from lumishape.model.method import PAPER_SCOPE, Supports, require_support
from lumishape.model.problem import Problem, unconstrained
from lumishape.model.receivers import receiver_setting
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.limits import MAX_SNR_DB, MAX_STEPS, MIN_SNR_DB
from lumishape.runtime.settings import checked, checked_columns, setting

MOST_USERS = 16  # a forward pass grows with the cube of their number
_OF_USERS = ("users", "num_users", "user_normals", "user_height", "seed")


def check_user_count(K: int) -> None:
    checked("with method=network, the number of users", K, int, ge=1, le=MOST_USERS)


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(Trainable):
    receiver: str = receiver_setting()
    polish: int = setting(0, "The number of the solver's steps after the forward pass.", ge=0, le=MAX_STEPS)
    snr_range: Sequence[float] | None = setting(None, "[low, high] in dB, to train one network for that range of A/σ.")
    alpha_range: Sequence[float] | None = setting(None, "[low, high], to train one network for that range of `alpha`.")
    users_range: Sequence[float] | None = setting(
        None, "[low, high], to train one network for that range of the number of users, up to 16."
    )
    channels: str | Path | None = setting(
        None,
        "A file of channels to train on, in place of random placements. It is split 80:10:10, and the last part gives "
        "`test_sum_rate`.",
        takes="a file",
    )
    axes: str | None = setting(None, "The order of the axes in the file of `channels`, such as KND.")
    variable: str | None = setting(None, "The array to read from the file of `channels`.")
    columns: Sequence[int | str] | None = setting(
        None, "If the file of `channels` has a row per sample, its K·N columns of gains."
    )
    hidden: int = setting(32, "The number of features for each pair of users.", ge=1)
    layers: int = setting(2, "The number of layers.", ge=1)
    batch_size: int = setting(32, "The number of reported channels in a step, on each device.", ge=1)
    draws: int | None = setting(
        None, "The number of true channels for each reported one; by default 4, or 16 for the fixed receiver.", ge=1
    )
    validation_size: int = setting(256, "The number of reported channels for validation.", ge=1)
    learning_rate: float = setting(6e-3, "The learning rate at its peak.", gt=0)
    optimizer: Any = setting(
        None, "A torch optimiser's class, or a partial of one, in place of Adam.", takes="a `_target_` of your own"
    )
    scheduler: Any = setting(
        None,
        "A torch scheduler's class, or a partial of one, in place of our warm-up and decay.",
        takes="a `_target_` of your own",
    )

    any_channel: ClassVar[bool] = True
    several_devices: ClassVar[bool] = True
    supports: ClassVar[Supports] = {**PAPER_SCOPE, "eavesdroppers": (False,), "min_rate": (False,)}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optimizer(self)
        for name, low, high in (
            ("snr_range", MIN_SNR_DB, MAX_SNR_DB),
            ("alpha_range", 0, 0.999),
            ("users_range", 1, MOST_USERS),
        ):
            object.__setattr__(self, name, checked_range(f"method.{name}", getattr(self, name), low, high))
        if self.users_range and not all(float(end).is_integer() for end in self.users_range):
            raise InputError(f"method.users_range must be two whole numbers (got {self.users_range})")
        object.__setattr__(self, "columns", checked_columns("method.columns", self.columns))
        if self.channels is not None:
            if not isinstance(self.channels, str | Path):
                raise InputError(f"method.channels must name a file (got {type(self.channels).__name__})")
            object.__setattr__(self, "channels", str(Path(self.channels).expanduser().absolute()))
        elif self.axes or self.variable or self.columns:
            raise InputError("method.axes, method.variable and method.columns describe the file in method.channels")

    def check_problem(self, problem: Problem) -> None:
        require_support(self, problem, "network")
        check_user_count(problem.K)
        recorded = problem.error.samples is not None
        if recorded and (self.channels or self.alpha_range or self.users_range):
            raise InputError(
                "error.samples belong to one channel; leave out method.channels, alpha_range and users_range"
            )
        if self.channels is None and problem.room is None and not recorded:
            raise InputError(
                "method=network learns from many channels; give it a room, or a file of them in method.channels"
            )
        if self.users_range and problem.noise is not None:
            raise InputError("noise has a number for each user, so method.users_range cannot vary their number")
        if self.channels and problem.error.moves:
            raise InputError("method.channels holds no positions for users to move from; use alpha")
        if self.channels and self.users_range and self.users_range[1] > problem.K:
            raise InputError(f"method.users_range takes some of the file's {problem.K} users, and cannot go beyond")
        if (
            problem.room is not None
            and self.users_range
            and (problem.room.user_normals != problem.room.user_normals[0]).any()
        ):
            raise InputError("method.users_range needs one channel.user_normals for all users")
        self._require_memory(problem)

    def _require_memory(self, problem: Problem) -> None:
        K = max(self.users_range or [problem.K])
        # Per channel: the layers' values for each pair of users, and each proposal's gains on each draw.
        layer_bytes = 32 * self.layers * self.hidden * K**2
        draw_bytes = 8 * K * (12 * K**2 + 4 * variate_count(problem.error, problem.N))
        require_bytes(
            {
                "lower method.hidden or method.layers": BYTES_PER_WEIGHT * 9 * self.layers * self.hidden**2,
                "lower method.batch_size or method.draws": self.batch_size
                * (layer_bytes + (self.draws or 16) * draw_bytes),
                "lower method.validation_size": self.validation_size * 32 * draw_bytes / K,
            }
        )

    def step_count(self, problem: Problem) -> int:
        few = max(self.users_range or [problem.K]) <= 2 and not (self.snr_range or self.alpha_range)
        return self.steps or (4000 if few else 10_000)


def require_fit(settings: NetworkSettings, trained: Problem, problem: Problem) -> None:
    require_support(settings, unconstrained(problem), "network")  # its designs may be scored for those
    for name in ("M", "shaping"):
        if getattr(problem, name) != getattr(trained, name):
            raise InputError(f"this network designs for {name}={getattr(trained, name)}, not {getattr(problem, name)}")


def beyond_ranges(
    settings: NetworkSettings, trained: Problem, H: Array, snr_db: Array, alpha: Array, norms: list[float]
) -> Iterator[str]:
    """Yield each way in which channels [B, K, N] differ from training, in which users' channels had these `norms`."""
    for name, values, ends in (
        ("snr_db", snr_db.tolist(), settings.snr_range or [trained.snr_db] * 2),
        ("alpha", alpha.tolist(), settings.alpha_range or [trained.alpha] * 2),
        ("num_users", [H.shape[1]], settings.users_range or [trained.K] * 2),
        ("num_leds", [H.shape[2]], [trained.N] * 2),
    ):
        if min(values) < ends[0] - 1e-9 or max(values) > ends[1] + 1e-9:
            yield f"{name}={ends[0]:g} to {ends[1]:g}" if ends[0] < ends[1] else f"{name}={ends[0]:g}"
    sizes = np.linalg.norm(H, axis=-1)
    if sizes.min() < norms[0] / 1.5 or sizes.max() > norms[1] * 1.5:
        yield f"channels with norms of {norms[0]:.2g} to {norms[1]:.2g}"


def beyond_room(settings: NetworkSettings, trained: Problem, problem: Problem) -> Iterator[str]:
    if problem.error is not trained.error and not all(
        map(_same, vars(trained.error).values(), vars(problem.error).values())
    ):
        yield "another law of error"
    if trained.error.samples is not None and not np.array_equal(trained.H, problem.H):
        yield "the one channel of its recording"
    mine, theirs = trained.room, problem.room
    if mine is not None and theirs is not None and theirs is not mine and not settings.channels:
        names = [name for name in vars(mine) if name not in _OF_USERS]
        heights = (
            theirs.users[:, 2].min() < mine.users[:, 2].min() - 0.1
            or theirs.users[:, 2].max() > mine.users[:, 2].max() + 0.1
        )
        if not all(_same(getattr(mine, name), getattr(theirs, name)) for name in names):
            yield "another room"
        elif heights or (theirs.user_normals @ mine.user_normals.T).max(axis=1).min() < 0.99:
            yield "users at other heights or angles"


def _same(mine: Any, theirs: Any) -> bool:
    if isinstance(mine, np.ndarray) or isinstance(theirs, np.ndarray):
        return bool(np.shape(mine) == np.shape(theirs) and np.abs(mine - theirs).max() < 1e-9)
    return bool(mine == theirs)
