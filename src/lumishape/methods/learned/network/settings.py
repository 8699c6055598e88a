"""The network's settings, which its method, its module and its data share. `Network` explains each."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from lumishape.methods.learned.settings import BYTES_PER_WEIGHT, check_optimizer, checked_range, require_bytes
from lumishape.methods.learned.trainable import Trainable
from lumishape.model.channel.perturb import variate_count
from lumishape.model.method import PAPER_SCOPE, Supports, require_support
from lumishape.model.problem import Problem
from lumishape.model.receivers import receiver_named
from lumishape.runtime.checks import InputError, check_integer, checked_columns
from lumishape.runtime.limits import MAX_SNR_DB, MAX_STEPS, MIN_SNR_DB

MOST_USERS = 16  # a forward pass grows with the cube of their number


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(Trainable):
    receiver: str = "informed"
    polish: int = 0
    snr_range: Sequence[float] | None = None
    alpha_range: Sequence[float] | None = None
    users_range: Sequence[float] | None = None
    channels: str | Path | None = None
    axes: str | None = None
    variable: str | None = None
    hidden: int = 32
    layers: int = 2
    batch_size: int = 32
    draws: int | None = None
    validation_size: int = 256
    learning_rate: float = 6e-3
    columns: Sequence[int | str] | None = None
    optimizer: Any = None
    scheduler: Any = None

    any_channel: ClassVar[bool] = True
    several_devices: ClassVar[bool] = True
    supports: ClassVar[Supports] = PAPER_SCOPE

    def __post_init__(self) -> None:
        super().__post_init__()
        receiver_named(self.receiver)
        check_integer("method.polish", self.polish, 0, MAX_STEPS)
        for name in ("hidden", "layers", "batch_size", "validation_size"):
            check_integer(f"method.{name}", getattr(self, name), 1)
        if self.draws is not None:
            check_integer("method.draws", self.draws, 1)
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
        check_integer("with method=network, the number of users", problem.K, 1, MOST_USERS)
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
