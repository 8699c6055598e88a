"""One map from variates to true channels, so that random and Sobol draws cannot drift apart."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lumishape.model.channel.people import draw_scene, scene_gains, scene_variates
from lumishape.model.channel.room import Room, with_users
from lumishape.model.channel.uncertainty import ErrorModel
from lumishape.runtime.checks import Array, InputError, frozen_array
from lumishape.runtime.targets import build_target


def variate_count(model: ErrorModel, leds: int) -> int:
    """Return the variates per user: one per LED and the radius for the ball, then the scene's."""
    return leds + 1 + scene_variates(model)


def perturb(
    H: Array,
    alpha: float | Array,
    model: ErrorModel,
    room: Room | None,
    variates: Array,
    rng: np.random.Generator,
    users: Array | None = None,
) -> Array:
    """Map standard normal variates [D, ..., K, variate_count] to true channels around H [..., K, N].

    Every alpha gets the same directions. `users` [..., K, 3] are where H was reported, if not at the room's own
    positions. Only a user's own law draws from `rng`.
    """
    from scipy.special import ndtr  # a tenth of a second that a run without error need not pay

    leds, centre = H.shape[-1], H
    direction, uniform = variates[..., :leds], ndtr(variates[..., leds:])
    if model.law is not None:
        centre = _own_draws(own_law(model.law), H, room, users, len(variates), rng)
    elif room is not None and model.moves:
        scene = draw_scene(room, model, room.users if users is None else users, uniform[..., 1:])
        centre = scene_gains(room, model, scene)
        if users is None:
            centre = _following(H, room.gains(), centre)
    radius = alpha * np.linalg.norm(H, axis=-1, keepdims=True)
    if model.shape == "ball":
        radius = radius * uniform[..., :1] ** (1 / leds)
    channels = centre + radius * direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    return np.maximum(channels, 0.0) if model.clip else channels


def _following(H: Array, modelled: Array, moved: Array) -> Array:
    """Return what becomes of H when the room's gains change from `modelled` [K, N] to `moved` [D, K, N].

    H may be measured or scaled, so each of its gains changes by the factor that the room's does. Where the room has
    no gain, H keeps its own, and light that appears there is scaled like the rest of that user's.
    """
    lit = modelled > 0
    norms = np.linalg.norm(modelled, axis=1, keepdims=True)
    by_user = np.divide(np.linalg.norm(H, axis=1, keepdims=True), norms, out=np.ones_like(norms), where=norms > 0)
    factors = np.divide(H, modelled, out=np.broadcast_to(by_user, H.shape).copy(), where=lit)
    return np.asarray(factors * moved + np.where(lit, 0.0, H))


def own_law(law: Any) -> Any:
    """Return the function behind a law, which may be one, have `draw`, or be the config of a class that has."""
    if isinstance(law, Mapping):
        law = build_target(law, "error.law", "draw")
    if not callable(draw := getattr(law, "draw", law)):
        raise InputError("error.law must be a function (H, room, count, rng), or an object with such a method `draw`")
    return draw


def _own_draws(
    draw: Any, H: Array, room: Room | None, users: Array | None, count: int, rng: np.random.Generator
) -> Array:
    if H.ndim > 2:
        rooms = [room if room is None or users is None else with_users(room, users[b]) for b in range(len(H))]
        return np.stack([_own_draws(draw, *pair, None, count, rng) for pair in zip(H, rooms, strict=True)], axis=1)
    channels = frozen_array("what error.law draws", draw(H, room, count, rng))
    if channels.shape != (count, *H.shape):
        raise InputError(f"error.law must draw channels of shape {(count, *H.shape)} (got {channels.shape})")
    return channels
