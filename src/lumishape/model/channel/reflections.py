"""Diffuse reflections in a box, by the radiosity method."""

import math
from dataclasses import dataclass

import numpy as np

from lumishape.model.channel.optics import irradiance
from lumishape.runtime.checks import Array

# name: (axis of the normal, whether the surface is at that axis's upper end)
SURFACES = {
    "west": (0, False),
    "east": (0, True),
    "south": (1, False),
    "north": (1, True),
    "floor": (2, False),
    "ceiling": (2, True),
}
MAX_PATCHES = 6000  # the all-orders solve holds two matrices of this order, 0.6 GB
_BEAM_RAYS = 2**15
_CLEARANCE = 1e-7  # m
_BRIGHT = 10  # times the room's mean exitance


@dataclass(frozen=True, eq=False)
class Patches:
    """Rectangles that tile the room's six surfaces."""

    centres: Array  # [S, 3]
    normals: Array  # [S, 3], into the room
    sides: Array  # [S, 3], zero along the normal
    reflectivity: Array  # [S]

    @property
    def areas(self) -> Array:
        return (self.sides + np.abs(self.normals)).prod(axis=1)


def patch_count(size: Array, patch_size: float) -> int:
    x, y, z = (math.ceil(length / patch_size) for length in size)
    return 2 * (x * y + y * z + z * x)


def tile(size: Array, patch_size: float, reflectivity: dict[str, float]) -> Patches:
    cells = np.ceil(size / patch_size).astype(int)
    low = np.array([-size[0] / 2, -size[1] / 2, 0.0])
    parts = []
    for name, (axis, upper) in SURFACES.items():
        ticks = [low[i] + (np.arange(cells[i]) + 0.5) * size[i] / cells[i] for i in range(3)]
        ticks[axis] = np.array([low[axis] + upper * size[axis]])
        centres = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 3)
        unit = np.eye(3)[axis]
        ones = np.ones((len(centres), 1))
        normals, sides = ones * (-unit if upper else unit), ones * (1 - unit) * size / cells
        parts.append((centres, normals, sides, ones[:, 0] * reflectivity[name]))
    return Patches(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _corners(patches: Patches) -> Array:
    """Return [4, S, 3], in order round each patch."""
    first = np.roll(np.abs(patches.normals), 1, axis=1) * patches.sides / 2
    second = patches.sides / 2 - first
    return patches.centres + np.stack([first + second, second - first, -first - second, first - second])


def view_factors(patches: Patches, points: Array, normals: Array) -> Array:
    """Return [T, S]: the share of a Lambertian point's light that each patch receives.

    Lambert's contour formula is exact at any distance, for patches wholly in front of the point.
    """
    rays = _corners(patches)[:, None] - points[None, :, None]
    rays /= np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-12)
    following = np.roll(rays, -1, axis=0)
    poles = np.cross(rays, following)
    sines = np.linalg.norm(poles, axis=-1)
    angles = np.arctan2(sines, (rays * following).sum(axis=-1))
    contour = (angles * np.einsum("ctsi,ti->cts", poles, normals) / np.maximum(sines, 1e-300)).sum(axis=0)
    facing = np.einsum("tsi,si->ts", points[:, None] - patches.centres, patches.normals) > 1e-9
    return np.abs(contour) * facing / (2 * math.pi)


def _subpoints(patches: Patches, split: int) -> Array:
    """Return [split², S, 3], the centres of each patch's sub-cells."""
    corners = _corners(patches)
    steps = (np.arange(split) + 0.5) / split
    u, v = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(steps, steps))
    return corners[0] + u * (corners[1] - corners[0]) + v * (corners[3] - corners[0])


def direct_power(patches: Patches, leds: Array, led_normals: Array, order: float) -> Array:
    """Return [S, N], the share of each LED's power that lands on each patch."""
    points = _subpoints(patches, 6)
    # An LED on a surface is the limit of one just off it, whose backward light lands on the patches around it.
    leds = np.clip(leds, patches.centres.min(axis=0) + _CLEARANCE, patches.centres.max(axis=0) - _CLEARANCE)
    density = sum(irradiance(leds, led_normals, layer, patches.normals, order) for layer in points)
    power = np.asarray(density * patches.areas[:, None] / len(points))
    # A near or narrow beam can fall between those points, so the patches that it floods count its rays instead.
    beam = beam_rays(order, _BEAM_RAYS)
    for n, (led, frame) in enumerate(zip(leds, frames(led_normals), strict=True)):
        hit = _first_hits(patches, led[None], (beam @ frame)[None])[0]
        counted = np.bincount(hit, minlength=len(power)) / _BEAM_RAYS
        flooded = np.maximum(counted, power[:, n]) > 0.02
        power[flooded, n] = counted[flooded]
    return power


def beam_rays(order: float, count: int) -> Array:
    """Return unit vectors around the z axis that each carry an equal share of a Lambertian beam.

    The share outside the angle φ is cos^(m + 1)(φ).
    """
    share = (np.arange(count) + 0.5) / count
    return _spiral(np.sqrt(1 - share ** (2 / (order + 1))))


def _spiral(sines: Array) -> Array:
    """Return unit vectors at these sines from the z axis, spread evenly around it."""
    turn = np.arange(len(sines)) * math.pi * (3 - math.sqrt(5))
    return np.stack([sines * np.cos(turn), sines * np.sin(turn), np.sqrt(1 - sines**2)], axis=-1)


def reflected_power(patches: Patches, direct: Array, all_orders: bool) -> Array:
    """Return [S, N], the power that leaves each patch after one bounce or after any number."""
    leaving = patches.reflectivity[:, None] * direct
    if not all_orders:
        return leaving
    count = len(leaving)
    system = np.empty((count, count))
    for start in range(0, count, 32):
        senders = slice(start, start + 32)
        shares = view_factors(patches, patches.centres[senders], patches.normals[senders])
        system[:, senders] = -patches.reflectivity[:, None] * shares.T
    system[np.diag_indices(count)] += 1.0
    return np.asarray(np.linalg.solve(system, leaving), dtype=np.float64)


def collected(patches: Patches, leaving: Array, points: Array, normals: Array, fov_deg: float) -> Array:
    """Return [T, N], the diffuse irradiance on photodiodes at `points`, per watt of each LED.

    Looks along fixed rays that each carry an equal share of the field of view. Summing over
    patch centres instead would diverge for a user close to a wall. The rays could miss a small
    bright spot, so what a patch has above the usual brightness goes by its view factor.
    """
    rays = 2048
    rim = math.sin(math.radians(fov_deg))
    local = _spiral(rim * np.sqrt((np.arange(rays) + 0.5) / rays))
    exitance = leaving / patches.areas[:, None]
    usual = np.minimum(exitance, _BRIGHT * leaving.sum(axis=0) / patches.areas.sum())
    bright = (exitance > usual).any(axis=1)
    spots = Patches(patches.centres[bright], patches.normals[bright], patches.sides[bright], np.empty(0))
    samples = _subpoints(spots, 4)
    result = np.empty((len(points), leaving.shape[1]))
    for start in range(0, len(points), 32):
        part = slice(start, start + 32)
        hit = _first_hits(patches, points[part], local @ frames(normals[part]))
        counts = np.stack([np.bincount(row, minlength=len(leaving)) for row in hit])
        result[part] = counts @ usual * (rim**2 / rays)
        if bright.any():
            lit = (irradiance(layer, spots.normals, points[part], normals[part], 1.0, fov_deg) > 0 for layer in samples)
            seen = sum(lit) / len(samples) * view_factors(spots, points[part], normals[part])
            result[part] += seen @ (exitance - usual)[bright]
    return result


def frames(normals: Array) -> Array:
    """Return [..., 3, 3] orthonormal rows, the last of which is the normal."""
    helper = np.where(np.abs(normals[..., :1]) < 0.9, [1.0, 0.0, 0.0], [0.0, 1.0, 0.0])
    second = np.cross(normals, helper)
    second /= np.linalg.norm(second, axis=-1, keepdims=True)
    return np.stack([np.cross(second, normals), second, normals], axis=-2)


def _first_hits(patches: Patches, points: Array, directions: Array) -> np.ndarray:
    """Return [T, R], the index of the patch that each ray meets, in the order of `tile`."""
    low = patches.centres.min(axis=0)
    high = patches.centres.max(axis=0)
    side = patches.sides.max(axis=0)
    cells = np.rint((high - low) / side).astype(int)
    origins = points[:, None]
    upper = directions > 0
    reach = np.abs(np.where(upper, high, low) - origins) / np.maximum(np.abs(directions), 1e-300)
    reach[directions == 0] = np.inf
    axis = reach.argmin(axis=-1)
    cell = ((origins + reach.min(axis=-1, keepdims=True) * directions - low) / side).astype(int)
    x, y, z = np.moveaxis(np.clip(cell, 0, cells - 1), -1, 0)
    within = np.choose(axis, [y * cells[2] + z, x * cells[2] + z, x * cells[1] + y])
    offsets = np.concatenate([[0], np.cumsum(np.repeat(cells.prod() // cells, 2))])
    return offsets[2 * axis + np.take_along_axis(upper, axis[..., None], axis=-1)[..., 0]] + within
