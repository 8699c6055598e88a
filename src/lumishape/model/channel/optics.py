"""Lambertian emitters and photodiodes.

An LED of order m at the distance d reaches a photodiode of area a with h = η·ρ·(m + 1)·a / (2π·d²)·cos^m(φ)·T·g·cos(ψ),
within its field of view. φ and ψ are the angles of leaving and arriving, T and g the gains of the filter and the
concentrator, η the LED's efficiency and ρ the responsivity.
"""

import math

import numpy as np

from lumishape.runtime.checks import Array


def lambertian_order(semi_angle_deg: float) -> float:
    """Return m = -ln 2 / ln cos(semi-angle), the exponent of an LED's beam.

    >>> round(lambertian_order(60.0), 6)
    1.0
    """
    return -math.log(2.0) / math.log(math.cos(math.radians(semi_angle_deg)))


def irradiance(
    sources: Array,
    source_normals: Array,
    targets: Array,
    target_normals: Array,
    order: float,
    fov_deg: float = 90.0,
) -> Array:
    """Return (m + 1) cos^m(φ) cos(ψ) / (2π d²), in 1/m² per watt sent.

    Sources are [S, 3] and targets [..., 3], with unit normals; the result is [..., S].
    """
    rays = targets[..., None, :] - sources
    squared = np.einsum("...i,...i->...", rays, rays)
    distance = np.sqrt(np.maximum(squared, 1e-24))
    leaving = np.einsum("...si,si->...s", rays, source_normals) / distance
    arriving = -np.einsum("...si,...i->...s", rays, target_normals) / distance
    seen = (leaving > 0) & (arriving > 0) & (arriving >= math.cos(math.radians(fov_deg)) - 1e-12)
    beam = np.maximum(leaving, 0.0) ** order
    return np.where(seen, (order + 1) * beam * arriving / (2 * math.pi * distance**2), 0.0)
