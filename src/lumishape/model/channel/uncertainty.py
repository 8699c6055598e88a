"""How the true channel differs from the reported one."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from numpy.typing import ArrayLike

from lumishape.runtime.checks import InputError, check_choice, check_flag, check_integer, check_number, checked_columns

# The polar angle of a hand-held device, as mean and standard deviation in degrees: Soltani, Purwita, Zeng, Haas
# and Safari, "Modeling the Random Orientation of Mobile Devices", arXiv 1805.07999.
POSES = {"sitting": (41.39, 7.68), "walking": (29.67, 7.78)}
# Settings that mean something only beside one of some others.
_NEEDS = {
    "polar_deg": ("pose",),
    "polar_spread_deg": ("pose",),
    "body_distance": ("body",),
    "body_radius": ("body", "bystanders"),
    "body_height": ("body", "bystanders"),
    "speed": ("interval",),
    "interval": ("speed",),
    "axes": ("samples",),
    "variable": ("samples",),
    "columns": ("samples",),
}


@dataclass(frozen=True, kw_only=True)
class ErrorModel:
    """The law of the channel error; docs/channel-error.md explains each setting.

    A Problem's `alpha` gives the radius of a norm-bounded part, whose `shape` is "ball" or "sphere"; `clip` cuts
    negative gains to zero. In a room, users may also move, tilt and cast shadows. In place of those, `samples`
    holds recorded channels, as a file or a D×K×N array, or `law(H, room, count, rng)` draws them.
    `columns` picks the K·N gains, user by user, from a file with a row per sample.
    """

    shape: str = "ball"
    clip: bool = False
    distance: float = 0.0
    tilt_deg: float = 0.0
    pose: str | None = None
    polar_deg: float | None = None
    polar_spread_deg: float | None = None
    body: bool = False
    bystanders: int = 0
    body_radius: float = 0.15
    body_height: float = 1.75
    body_distance: float = 0.3
    speed: float = 0.0
    interval: float = 0.0
    samples: str | os.PathLike[str] | ArrayLike | None = None
    axes: str | None = None
    variable: str | None = None
    law: Callable[..., ArrayLike] | Mapping[str, Any] | None = None
    columns: Sequence[int | str] | None = None

    def __post_init__(self) -> None:
        check_choice("error.shape", self.shape, ("ball", "sphere"))
        for name in ("clip", "body"):
            check_flag(f"error.{name}", getattr(self, name))
        for name in ("distance", "speed", "interval"):
            check_number(f"error.{name}", getattr(self, name), 0)
        for name in ("body_radius", "body_height", "body_distance"):
            check_number(f"error.{name}", getattr(self, name), 0, ends="()")
        for name in (
            "tilt_deg",
            *(name for name in ("polar_deg", "polar_spread_deg") if getattr(self, name) is not None),
        ):
            check_number(f"error.{name}", getattr(self, name), 0, 90)
        check_integer("error.bystanders", self.bystanders, 0, 200)
        if self.pose is not None:
            check_choice("error.pose", self.pose, tuple(POSES))
        if isinstance(self.samples, os.PathLike):
            object.__setattr__(self, "samples", os.fspath(self.samples))
        object.__setattr__(self, "columns", checked_columns("error.columns", self.columns))
        self._check_combination()

    def _check_combination(self) -> None:
        given = _set_keys(vars(self))
        for name in sorted(given & set(_NEEDS)):
            if not given & set(_NEEDS[name]):
                raise InputError(f"error.{name} has no effect without error.{' or error.'.join(_NEEDS[name])}")
        if self.pose and self.tilt_deg:
            raise InputError("error.pose and error.tilt_deg both set how a device leans; leave one out")
        if self.body and self.body_distance <= self.body_radius:
            raise InputError("error.body_distance must exceed error.body_radius, or the device is inside its user")
        if "samples" in given and (others := given - {"samples", "axes", "variable", "columns"}):
            raise InputError(f"error.samples stands in place of a law; leave out error.{min(others)}")
        if "law" in given and self.moves:
            raise InputError("error.law stands in place of moving, tilting and shadows; leave those out")

    @property
    def moves(self) -> bool:
        """Whether the error comes from the room's geometry."""
        return any((self.distance, self.tilt_deg, self.pose, self.body, self.bystanders, self.speed))


def _set_keys(settings: Mapping[str, Any]) -> set[str]:
    """Return the keys of an ErrorModel's settings that are not at their defaults."""
    present = [field for field in fields(ErrorModel) if settings.get(field.name) is not None]
    return {field.name for field in present if field.default is None or settings[field.name] != field.default}


def without_idle(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return an ErrorModel's settings, with defaults for those that lack what they act on."""
    given = _set_keys(settings)
    idle = [name for name, needed in _NEEDS.items() if not given & set(needed)]
    return {**settings, **{name: getattr(ErrorModel, name) for name in idle}}


def leaves_the_ball(model: ErrorModel) -> bool:
    return model.moves or model.samples is not None or model.law is not None
