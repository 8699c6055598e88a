"""How well the lamps light the room."""

from dataclasses import replace
from typing import Any

import numpy as np

from lumishape.model.channel.optics import lambertian_order
from lumishape.model.channel.reflections import beam_rays, frames
from lumishape.model.channel.room import Room, gains_at
from lumishape.runtime.checks import Array

_CELLS = 25  # along each wall
_RAYS = 2**17  # of each LED; they find the share of its flux that meets the plane to about 1e-4
_UP = np.array([0.0, 0.0, 1.0])


def illuminance(room: Room, light: Array) -> dict[str, Any]:
    """Return the illuminance in lux on a level plane at the users' mean height, for each LED's mean `light` [N].

    It is taken at the centres of a grid of cells, as "lux" [y][x], with the room's reflections and without people.
    A narrow beam can fall between those points, so the mean takes the direct light from its flux.
    """
    assert room.lumens is not None
    centres = (np.arange(_CELLS) + 0.5) / _CELLS - 0.5
    xs = centres * room.size[0]
    ys = centres * room.size[1]
    height = float(room.users[:, 2].mean())
    points = np.stack(np.broadcast_arrays(xs, ys[:, None], height), axis=-1)
    factors: dict[str, Any] = dict.fromkeys(("area_m2", "filter_gain", "led_efficiency", "responsivity"), 1.0)
    lux_meter = replace(room, fov_deg=90.0, concentrator_index=None, **factors)
    flux = room.lumens * light
    lux = gains_at(lux_meter, points, _UP) @ flux
    reflected = gains_at(lux_meter, points, _UP, clear=False) @ flux
    mean = _shares_on_plane(room, height) @ flux / (room.size[0] * room.size[1]) + reflected.mean()
    return {
        "mean": float(mean),
        "least": float(lux.min()),
        "ratio": float(lux.min() / mean) if mean else 0.0,
        "height": height,
        "x": xs.tolist(),
        "y": ys.tolist(),
        "lux": lux.tolist(),
    }


def _shares_on_plane(room: Room, height: float) -> Array:
    """Return [N], the share of each LED's flux that comes down through the room's level plane at this height."""
    beam = beam_rays(lambertian_order(room.semi_angle_deg), _RAYS)
    shares = []
    for led, frame in zip(room.leds, frames(room.led_normals), strict=True):
        rays = beam @ frame
        falling = rays[(rays[:, 2] < 0) & (led[2] > height)]
        landings = led[:2] + falling[:, :2] * (height - led[2]) / falling[:, 2:]
        shares.append((np.abs(landings) <= room.size[:2] / 2).all(axis=1).sum() / _RAYS)
    return np.array(shares)
