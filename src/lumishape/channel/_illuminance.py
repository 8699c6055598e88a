"""How well the lamps light the room."""

from dataclasses import replace
from typing import Any

import numpy as np

from lumishape.channel._room import Room, gains_at
from lumishape.runtime import Array

_CELLS = 25  # along each wall


def illuminance(room: Room, light: Array) -> dict[str, Any]:
    """Return the illuminance in lux on a level plane at the users' mean height, for each LED's mean `light` [N].

    It is taken at the centres of a grid of cells, as "lux" [y][x], with the room's reflections and without people.
    """
    assert room.lumens is not None
    centres = (np.arange(_CELLS) + 0.5) / _CELLS - 0.5
    xs = centres * room.size[0]
    ys = centres * room.size[1]
    height = float(room.users[:, 2].mean())
    points = np.stack(np.broadcast_arrays(xs, ys[:, None], height), axis=-1)
    factors: dict[str, Any] = dict.fromkeys(("area_m2", "filter_gain", "led_efficiency", "responsivity"), 1.0)
    lux_meter = replace(room, fov_deg=90.0, concentrator_index=None, **factors)
    lux = gains_at(lux_meter, points, np.array([0.0, 0.0, 1.0])) @ (room.lumens * light)
    return {
        "mean": float(lux.mean()),
        "least": float(lux.min()),
        "ratio": float(lux.min() / lux.mean()) if lux.any() else 0.0,
        "height": height,
        "x": xs.tolist(),
        "y": ys.tolist(),
        "lux": lux.tolist(),
    }
