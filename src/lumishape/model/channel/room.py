"""A box-shaped room with LEDs and photodiodes, and the channel between them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lumishape.model.channel import reflections as radiosity
from lumishape.model.channel.optics import irradiance, lambertian_order
from lumishape.runtime.checks import (
    Array,
    InputError,
    check_instance,
    frozen_array,
)
from lumishape.runtime.limits import MAX_LEDS, MAX_USERS
from lumishape.runtime.random_streams import RandomStream, generator
from lumishape.runtime.settings import SettingsGroup, checked, setting

_REFLECTIVITY = {"walls": 0.8, "floor": 0.3, "ceiling": 0.8}
_REFLECTING = "reflections=first or all"
_SPEED_OF_LIGHT = 299_792_458  # m/s


@dataclass(frozen=True, eq=False, kw_only=True)
class Room(SettingsGroup):
    """A box-shaped room with LEDs and photodiodes. The default is the paper's room.

    Lengths are in metres, and the origin is the centre of the floor. LEDs are Lambertian, so the line of sight has the
    gain (m + 1)·A / (2π·d²) · cosᵐφ · cos ψ at the distance d, for the angles φ of emission and ψ of incidence
    (Kahn and Barry, 1997). Surfaces reflect diffusely.

    >>> (Room().gains() * 1e6).round(3).tolist()
    [[1.142, 2.362, 0.726, 1.268], [0.344, 0.0, 2.477, 0.354]]
    """

    size: Array = setting((5.0, 5.0, 3.0), "The room's length, width and height, in metres.")
    leds: Array = setting(
        None,
        "The LEDs' positions. By default four stand at (±√2, ±√2), scaled with the room, and any other number on a "
        "nearly square grid.",
        takes="a list of [x, y, z]",
    )
    users: Array = setting(
        None,
        "The users' positions. By default two stand at (0.5, −0.6) and (−2.25, 2.2), scaled with the room, and any "
        "other number at random.",
        takes="a list of [x, y, z]",
    )
    num_leds: int | None = setting(
        None, "The number of LEDs to place, if their positions are not listed.", ge=1, le=MAX_LEDS
    )
    num_users: int | None = setting(
        None, "The number of users to place, if their positions are not listed.", ge=1, le=MAX_USERS
    )
    seed: int = setting(
        0, "The seed that places random users. On the command line, the default is the run's seed.", ge=0
    )
    user_height: float = setting(0.5, "The height of users who are not listed.", needs="users=null", ge=0)
    led_normals: Array = setting((0.0, 0.0, -1.0), "The direction in which the LEDs shine: one for all, or one each.")
    user_normals: Array = setting((0.0, 0.0, 1.0), "The direction that the photodiodes face: one for all, or one each.")
    semi_angle_deg: float = setting(60.0, "The LEDs' half-power angle, in degrees.", ge=0.1, lt=90)
    fov_deg: float = setting(60.0, "A photodiode's field of view, as a half angle in degrees.", gt=0, le=90)
    area_m2: float = setting(1e-4, "A photodiode's area, in m².", gt=0)
    concentrator_index: float | None = setting(
        1.5, "The refractive index n of a concentrator, whose gain is n²/sin²(FOV); null for none.", ge=1
    )
    filter_gain: float = setting(1.0, "The gain of a photodiode's optical filter.", gt=0)
    led_efficiency: float = setting(0.44, "An LED's light per current, in W/A. It is part of the gains.", gt=0)
    responsivity: float = setting(0.54, "A photodiode's current per light, in A/W. It is part of the gains.", gt=0)
    reflections: str = setting(
        "none", "Which diffuse reflections count: none, the `first` bounce, or `all` of them.", ("none", "first", "all")
    )
    reflectivity: Any = setting(
        None,
        "The share of the light that a surface reflects: `walls`, `floor` and `ceiling`, or the single walls `west`, "
        "`east`, `south` and `north`.",
        takes="a number from 0 to below 1 for each surface",
        needs=_REFLECTING,
    )
    patch_size: float = setting(
        0.25, "The longest side of the patches into which surfaces are cut.", needs=_REFLECTING, gt=0
    )
    lumens: float | None = setting(
        None, "An LED's luminous flux at its peak. If given, runs report the illuminance.", gt=0
    )
    eavesdroppers: Array | None = setting(
        None,
        "The eavesdroppers' positions. Their photodiodes face as the first user's does.",
        takes="a list of [x, y, z]",
    )

    if TYPE_CHECKING:  # the arguments may be looser than the fields

        def __init__(
            self,
            size: ArrayLike = ...,
            leds: ArrayLike | None = ...,
            users: ArrayLike | None = ...,
            *others: Any,
            **settings: Any,
        ) -> None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        size = frozen_array("size", self.size)
        if size.shape != (3,) or size.min() <= 0:
            raise InputError(f"size must be three positive lengths in metres (got {size.tolist()})")
        object.__setattr__(self, "size", size)
        self._place("led", MAX_LEDS)
        self._place("user", MAX_USERS)
        if self.eavesdroppers is not None:
            object.__setattr__(self, "eavesdroppers", self._inside("eavesdropper", self.eavesdroppers, MAX_USERS))
        for who, points in (("a user", self.users), ("an eavesdropper", self.eavesdroppers)):
            if points is not None and np.linalg.norm(points[:, None] - self.leds, axis=-1).min() < 1e-3:
                raise InputError(f"{who} is at the position of an LED")
        object.__setattr__(self, "reflectivity", _by_surface(self.reflectivity))
        patches = radiosity.patch_count(size, self.patch_size)
        most = radiosity.MAX_PATCHES * (1 if self.reflections == "all" else 10)
        if self.reflections != "none" and patches > most:
            raise InputError(
                f"patch_size={self.patch_size:g} cuts this room into {patches} patches, and "
                f"reflections={self.reflections} takes at most {most}; raise patch_size"
            )

    def _inside(self, kind: str, given: Any, most: int) -> Array:
        points = frozen_array(f"{kind}s", given)
        if points.ndim != 2 or points.shape[1] != 3 or not 1 <= len(points) <= most:
            raise InputError(f"{kind}s must be 1 to {most} rows of [x, y, z] (got shape {points.shape})")
        outside = np.flatnonzero(np.abs(self.confine(points) - points).max(axis=1) > 1e-9)
        if outside.size:
            raise InputError(
                f"{kind} {outside[0] + 1} at {points[outside[0]].tolist()} is outside the room of size "
                f"{self.size.tolist()}; the origin is the centre of the floor"
            )
        return points

    def _place(self, kind: str, most: int) -> None:
        given = getattr(self, f"{kind}s")
        count = getattr(self, f"num_{kind}s")
        if given is None:
            given = self._default_leds(count or 4) if kind == "led" else self._default_users(count or 2)
        points = self._inside(kind, given, most)
        if count not in (None, len(points)):
            raise InputError(f"num_{kind}s is {count}, but {kind}s lists {len(points)} positions")
        normals = frozen_array(f"{kind}_normals", getattr(self, f"{kind}_normals"))
        if normals.shape not in ((3,), points.shape) or not np.any(normals, axis=-1).all():
            raise InputError(f"{kind}_normals must be one non-zero [x, y, z], or one per {kind}")
        normals = np.broadcast_to(normals / np.linalg.norm(normals, axis=-1, keepdims=True), points.shape)
        object.__setattr__(self, f"{kind}s", points)
        object.__setattr__(self, f"{kind}_normals", normals)
        object.__setattr__(self, f"num_{kind}s", len(points))

    def _default_leds(self, count: int) -> Array:
        length, width, height = self.size
        if count == 4:
            x = math.sqrt(2) * length / 5
            y = math.sqrt(2) * width / 5
            return np.array([[x, y, height], [x, -y, height], [-x, y, height], [-x, -y, height]])
        fewer = max(n for n in range(1, math.isqrt(count) + 1) if count % n == 0)
        along_x, along_y = (count // fewer, fewer) if length >= width else (fewer, count // fewer)
        xs, ys = ((np.arange(n) + 0.5) / n - 0.5 for n in (along_x, along_y))
        return np.array([[x * length, y * width, height] for x in xs for y in ys])

    def _default_users(self, count: int) -> Array:
        checked("user_height", self.user_height, float, ge=0, lt=self.size[2])
        if count != 2:
            return self.scatter(np.full(count, self.user_height), generator(self.seed, RandomStream.PLACEMENT))
        floor = np.array([[0.5, -0.6], [-2.25, 2.2]]) * self.size[:2] / 5
        return np.column_stack([floor, np.full(2, self.user_height)])

    def scatter(self, heights: Any, rng: np.random.Generator) -> Array:
        """Return one position per height, uniform over the floor."""
        heights = frozen_array("heights", heights, 1)
        check_instance("rng", rng, np.random.Generator)
        return np.column_stack([rng.uniform(-0.5, 0.5, (len(heights), 2)) * self.size[:2], heights])

    def confine(self, points: Any) -> Array:
        """Return the nearest points inside the room."""
        x, y, z = self.size
        return np.clip(_triples("points", points), [-x / 2, -y / 2, 0.0], [x / 2, y / 2, z])

    def gains(self, users: Any = None, normals: Any = None) -> Array:
        """Return H, [K, N] in A/A; or [..., N] for photodiodes at other positions [..., 3]."""
        users = self.users if users is None else _triples("users", users)
        if np.abs(self.confine(users) - users).max(initial=0) > 1e-9:
            raise InputError(
                f"a user is outside the room of size {self.size.tolist()}; the origin is the centre of the floor"
            )
        if normals is None:
            normals = self.user_normals[0] if (self.user_normals == self.user_normals[0]).all() else self.user_normals
        normals = _triples("normals", normals)
        if not normals.any(axis=-1).all() or any(
            a not in (1, b) for a, b in zip_longest(normals.shape[::-1], users.shape[::-1], fillvalue=1)
        ):
            raise InputError(
                f"normals must be one non-zero [x, y, z], or one for each of users {users.shape} (got {normals.shape})"
            )
        return gains_at(self, users, normals / np.linalg.norm(normals, axis=-1, keepdims=True))


def _triples(name: str, value: Any) -> Array:
    points = frozen_array(name, value)
    if points.shape[-1:] != (3,):
        raise InputError(f"{name} must be rows of [x, y, z] (got shape {points.shape})")
    return points


def gains_at(room: Room, users: Array, normals: Array, clear: np.ndarray | bool = True) -> Array:
    """Like `Room.gains`, for unit normals; the line of sight counts only where it is `clear` [..., N]."""
    normals = np.broadcast_to(normals, users.shape)
    order = lambertian_order(room.semi_angle_deg)
    light = irradiance(room.leds, room.led_normals, users, normals, order, room.fov_deg) * clear
    if room.reflections != "none":
        lamps = (tuple(part.ravel()) for part in (room.size, room.leds, room.led_normals))
        lit = _lit_patches(*lamps, order, room.patch_size, tuple(room.reflectivity.items()), room.reflections)
        flat = users.reshape(-1, 3), normals.reshape(-1, 3)
        light += radiosity.collected(*lit, *flat, room.fov_deg).reshape(light.shape)
    index = room.concentrator_index
    concentrator = 1.0 if index is None else (index / math.sin(math.radians(room.fov_deg))) ** 2
    return light * (room.area_m2 * room.filter_gain * concentrator * room.led_efficiency * room.responsivity)


@lru_cache(maxsize=4)
def _lit_patches(
    size: Any, leds: Any, normals: Any, order: float, patch_size: float, reflectivity: Any, reflections: str
) -> tuple[radiosity.Patches, Array]:
    """Cached by value, so that rooms which differ only in their users solve their reflections once."""
    patches = radiosity.tile(np.array(size), patch_size, dict(reflectivity))
    direct = radiosity.direct_power(patches, np.reshape(leds, (-1, 3)), np.reshape(normals, (-1, 3)), order)
    return patches, radiosity.reflected_power(patches, direct, reflections == "all")


def decay_time(room: Room) -> float:
    """Return the time constant of the reflected light in seconds, or 0 if the room's gains hold none.

    It is that of an integrating sphere, τ = -4V / (c·S·ln ρ), for the volume V, the surface S and the mean
    reflectivity ρ (Jungnickel, Pohl, Nönnig and von Helmolt, 2002).
    """
    volume = float(room.size.prod())
    areas = {name: volume / room.size[axis] for name, (axis, _) in radiosity.SURFACES.items()}
    surface = sum(areas.values())
    reflectivity = sum(area * room.reflectivity[name] for name, area in areas.items()) / surface
    if room.reflections == "none" or reflectivity == 0:
        return 0.0
    return float(-4 * volume / (_SPEED_OF_LIGHT * surface * np.log(reflectivity)))


def room_record(room: Room) -> dict[str, Any]:
    """Return plain values from which `Room(**record)` rebuilds the room."""
    values = {field.name: getattr(room, field.name) for field in fields(room)}
    return {name: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for name, v in values.items()}


def with_users(room: Room, users: Any) -> Room:
    """Return the room with its users elsewhere. Another number of users all face as its first one does."""
    normals = room.user_normals if len(users) == room.num_users else room.user_normals[0]
    return replace(room, users=users, num_users=None, user_normals=normals)


def eavesdroppers_as_users(room: Room) -> Room:
    assert room.eavesdroppers is not None
    return replace(
        room, users=room.eavesdroppers, num_users=None, user_normals=room.user_normals[0], eavesdroppers=None
    )


def eavesdropper_gains(room: Room) -> Array | None:
    return None if room.eavesdroppers is None else eavesdroppers_as_users(room).gains()


def _by_surface(reflectivity: Any) -> dict[str, float]:
    if reflectivity is not None and not isinstance(reflectivity, Mapping):
        reflectivity = dict.fromkeys(_REFLECTIVITY, reflectivity)
    given: dict[str, Any] = _REFLECTIVITY | {name: v for name, v in (reflectivity or {}).items() if v is not None}
    for name, value in given.items():
        checked("a surface in reflectivity", name, str, ("walls", *radiosity.SURFACES))
        checked(f"reflectivity.{name}", value, float, ge=0, lt=1)
    return {name: float(given.get(name, given["walls"])) for name in radiosity.SURFACES}
