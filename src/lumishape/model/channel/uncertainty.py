"""Declares the laws by which the true channel differs from the reported one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from numpy.typing import ArrayLike

from lumishape.runtime.checks import InputError
from lumishape.runtime.settings import SettingsGroup, checked_columns, setting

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
class ErrorModel(SettingsGroup, prefix="error."):
    """The law of the CSI error: how the true channel differs from the one that the users reported.

    A Problem's `alpha` gives the radius of the paper's norm-bounded error, ‖h − ĥ‖ ≤ α‖ĥ‖ for each user. In a room,
    users may also move, tilt their devices and cast shadows. Recorded channels or a law of your own stand in place of
    those. The angles of `pose` are from Soltani et al. (arXiv 1805.07999). Lengths are in metres.

    >>> from lumishape import Problem, Room
    >>> Problem(Room(), error=ErrorModel(pose="sitting", body=True)).uncertain
    True
    """

    shape: str = setting(
        "ball", "Whether the error of `alpha` fills its ball or lies on its surface.", ("ball", "sphere")
    )
    clip: bool = setting(False, "Whether negative gains become 0.")
    distance: float = setting(
        0.0, "Each user has moved within a disc of this radius, in metres, since its channel was reported.", ge=0
    )
    tilt_deg: float = setting(0.0, "Each photodiode has turned within a cone of this half angle.", ge=0, le=90)
    pose: str | None = setting(
        None,
        "The devices are held in the hand, tilted as by a user who is sitting (a Laplace law) or walking (a Gaussian "
        "one).",
        POSES,
    )
    polar_deg: float | None = setting(
        None,
        "The mean angle of a hand-held device from the vertical; by default 41.39° when sitting, and 29.67° when "
        "walking.",
        ge=0,
        le=90,
    )
    polar_spread_deg: float | None = setting(
        None,
        "The standard deviation of that angle; by default 7.68° when sitting, and 7.78° when walking.",
        ge=0,
        le=90,
    )
    body: bool = setting(False, "Whether each user's body casts a shadow.")
    bystanders: int = setting(0, "The number of other people, who stand anywhere on the floor.", ge=0, le=200)
    body_radius: float = setting(
        0.15, "The radius of a person, in metres. People are cylinders, which block only the line of sight.", gt=0
    )
    body_height: float = setting(1.75, "The height of a person.", gt=0)
    body_distance: float = setting(0.3, "The distance from a device to the centre of its user's body.", gt=0)
    speed: float = setting(0.0, "The users walk straight at this speed, in m/s.", ge=0)
    interval: float = setting(
        0.0,
        "The time between two channel reports of walking users, in seconds. A report's age is uniform within it.",
        ge=0,
    )
    samples: str | os.PathLike[str] | ArrayLike | None = setting(
        None, "Recorded true channels in place of a law: a file, or in Python a D×K×N array.", takes="a file"
    )
    axes: str | None = setting(None, "The order of the recording's axes, such as KND.")
    variable: str | int | None = setting(None, "The array to read from the recording's file.")
    law: Any = setting(
        None,
        "Your own law: a function `law(H, room, count, rng)`, or an object with such a `draw`.",
        takes="a `_target_` of your own",
    )
    columns: Sequence[int | str] | None = setting(None, "In a file with a row per sample, the K·N columns of gains.")

    def __post_init__(self) -> None:
        super().__post_init__()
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
