"""Where users really are, how they hold their devices, and whose bodies are in the way."""

import math
from typing import NamedTuple

import numpy as np

from lumishape.model.channel.reflections import frames
from lumishape.model.channel.room import Room, gains_at
from lumishape.model.channel.uncertainty import POSES, ErrorModel
from lumishape.runtime.checks import Array


class Scene(NamedTuple):
    users: Array  # [..., K, 3]
    normals: Array  # [..., K, 3]
    people: Array  # [..., B, 2], the centres of upright cylinders


def scene_variates(model: ErrorModel) -> int:
    """Return how many uniform numbers per user make a scene. Saved results depend on the first four."""
    return 4 + 2 * bool(model.speed) + 2 * model.bystanders


def draw_scene(room: Room, model: ErrorModel, users: Array, uniform: Array) -> Scene:
    """Map uniform variates [..., K, scene_variates] to a scene around the reported `users`.

    What all users share, the report's age and the bystanders, comes from the first user's variates.
    """
    reach, heading, lean, bearing = np.moveaxis(uniform[..., :4], -1, 0)
    step = model.distance * np.sqrt(reach) * _unit(heading)
    facing = _unit(bearing)
    if model.speed:
        step = step + model.speed * model.interval * uniform[..., :1, 4] * _unit(uniform[..., 5])
    users = room.confine(users + _vectors(step, np.zeros_like(reach)))
    if model.pose:
        polar = polar_angles(model, lean)
        normals = _vectors(np.sin(polar) * facing, np.cos(polar))
    else:
        upright = 1 - lean * (1 - math.cos(math.radians(model.tilt_deg)))
        local, reported = _vectors(np.sqrt(1 - upright**2) * facing, upright), room.user_normals
        normals = (local[..., None, :] @ frames(reported if len(reported) == users.shape[-2] else reported[:1]))[
            ..., 0, :
        ]
        sideways = normals[..., 0] + 1j * normals[..., 1]
        facing = np.where(np.abs(sideways) > 1e-9, np.exp(1j * np.angle(sideways)), facing)
    spots = uniform[..., 0, uniform.shape[-1] - 2 * model.bystanders :]
    people = (spots.reshape(*spots.shape[:-1], model.bystanders, 2) - 0.5) * room.size[:2]
    if model.body:  # a screen leans towards its user
        own = users[..., :2] + model.body_distance * np.stack([facing.real, facing.imag], axis=-1)
        people = np.concatenate([own, people], axis=-2)
    return Scene(users, normals, people)


def polar_angles(model: ErrorModel, uniform: Array) -> Array:
    """Return angles from the vertical in radians: Laplace when sitting, Gaussian when walking, within 0 to 90°."""
    from scipy import stats

    mean, spread = POSES[str(model.pose)]
    mean = mean if model.polar_deg is None else model.polar_deg
    spread = max(spread if model.polar_spread_deg is None else model.polar_spread_deg, 1e-12)
    law, scale = (stats.laplace, spread / math.sqrt(2)) if model.pose == "sitting" else (stats.norm, spread)
    low, high = law.cdf([0, 90], mean, scale)
    return np.asarray(np.radians(np.clip(law.ppf(low + (high - low) * uniform, mean, scale), 0, 90)))


def scene_gains(room: Room, model: ErrorModel, scene: Scene) -> Array:
    """Return [..., K, N]. People cut the line of sight, and leave reflected light as it is."""
    clear: np.ndarray | bool = True
    for person in np.moveaxis(scene.people, -2, 0):
        clear = clear & ~shadowed(scene.users, room.leds, person[..., None, :], model.body_radius, model.body_height)
    return gains_at(room, scene.users, scene.normals, clear)


def shadowed(users: Array, leds: Array, centre: Array, radius: float, height: float) -> np.ndarray:
    """Return [..., N], whether a cylinder at `centre` [..., 2] cuts the path from `users` [..., 3] to each LED.

    Nobody stands on a device, so a cylinder that was drawn around one casts no shadow on it.
    """
    rays, offset = leds - users[..., None, :], (centre - users[..., :2])[..., None, :]
    level, rise, above = rays[..., :2], rays[..., 2], height - users[..., None, 2]
    # The stretch of the path, from 0 at the user to 1 at the LED, that is no higher than the cylinder.
    crossing = above / np.where(rise == 0, 1e-300, rise)
    first = np.where(rise < 0, np.maximum(crossing, 0), 0)
    last = np.where(rise < 0, 1, np.minimum(crossing, 1))
    nearest = np.clip(
        (offset * level).sum(axis=-1) / np.maximum((level**2).sum(axis=-1), 1e-300), first.clip(0, 1), last.clip(0, 1)
    )
    meets = ((nearest[..., None] * level - offset) ** 2).sum(axis=-1) < radius**2
    return np.asarray(meets & (first <= last) & ((offset**2).sum(axis=-1) >= radius**2))


def _unit(turns: Array) -> np.ndarray:
    return np.exp(2j * math.pi * turns)


def _vectors(level: np.ndarray, up: Array) -> Array:
    return np.stack([level.real, level.imag, up], axis=-1)
