"""How the true channel differs from the reported one."""

import math
from dataclasses import dataclass

import numpy as np

from lumishape._checks import Array, check_choice, check_flag, check_number
from lumishape.channel._reflections import frames
from lumishape.channel._room import Room

EXTRA_VARIATES = 5  # per user, beside one per LED: the radius, and two each for moving and tilting


@dataclass(frozen=True, kw_only=True)
class ErrorModel:
    """The law of the channel error; a Problem's `alpha` gives the radius of its norm-bounded part.

    `shape` is "ball" or "sphere", and `clip` cuts negative gains to zero. In a room, each user may also
    have moved up to `distance` metres and tilted up to `tilt_deg` degrees.
    """

    shape: str = "ball"
    clip: bool = False
    distance: float = 0.0
    tilt_deg: float = 0.0

    def __post_init__(self) -> None:
        check_choice("error.shape", self.shape, ("ball", "sphere"))
        check_flag("error.clip", self.clip)
        check_number("error.distance", self.distance, 0)
        check_number("error.tilt_deg", self.tilt_deg, 0, 90)

    @property
    def moves(self) -> bool:
        return self.distance > 0 or self.tilt_deg > 0


def perturb(H: Array, alpha: float, model: ErrorModel, room: Room | None, variates: Array) -> Array:
    """Map standard normal variates [D, K, N + EXTRA_VARIATES] to true channels [D, K, N].

    One map serves random and quasi-random draws, and gives every alpha the same directions.
    """
    from scipy.special import ndtr  # a tenth of a second that a run without error need not pay

    leds = H.shape[1]
    direction, uniform = variates[..., :leds], ndtr(variates[..., leds:])
    centre = _moved(room, model, uniform[..., 1:]) if room is not None and model.moves else H
    radius = alpha * np.linalg.norm(H, axis=1, keepdims=True)
    if model.shape == "ball":
        radius = radius * uniform[..., :1] ** (1 / leds)
    channels = centre + radius * direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    return np.maximum(channels, 0.0) if model.clip else channels


def _moved(room: Room, model: ErrorModel, uniform: Array) -> Array:
    """Users are uniform on a level disc, stopped by the walls; normals are uniform on a spherical cap."""
    reach, heading, lean, bearing = np.moveaxis(uniform, -1, 0)
    step = model.distance * np.sqrt(reach) * np.exp(2j * math.pi * heading)
    users = room.confine(room.users + np.stack([step.real, step.imag, np.zeros_like(reach)], axis=-1))
    upright = 1 - lean * (1 - math.cos(math.radians(model.tilt_deg)))
    sideways = np.sqrt(1 - upright**2) * np.exp(2j * math.pi * bearing)
    local = np.stack([sideways.real, sideways.imag, upright], axis=-1)
    return room.gains(users, np.einsum("dki,kij->dkj", local, frames(room.user_normals)))
