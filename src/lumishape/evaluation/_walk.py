"""Users who keep walking while a method designs for their last report."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lumishape.channel import Room, draw_scene, perturb, scene_gains, scene_variates, variate_count, with_users
from lumishape.evaluation._errors import jackknife, standard_error
from lumishape.evaluation._informed_receiver import term_rates
from lumishape.problem import Design, FullMethod, Problem
from lumishape.rates import stream_rates, tail_mean, terms_of
from lumishape.runtime import Array, InputError, ProgressBar, Stream, check_flag, check_integer, generator

_APART = 1.0  # metres of path between the reports that are followed
_MOMENTS = 64  # per report


@dataclass(frozen=True, kw_only=True)
class WalkSettings:
    enabled: bool = False
    reports: int = 48

    def __post_init__(self) -> None:
        check_flag("walk.enabled", self.enabled)
        check_integer("walk.reports", self.reports, 4, 100_000)


def check_walk(problem: Problem, settings: WalkSettings) -> None:
    if settings.enabled and not problem.error.speed:
        raise InputError("walk.enabled needs users who walk in a room; set error.speed and error.interval")


class Paths:
    """Each user walks straight from one random point on the floor to the next."""

    def __init__(self, room: Room, seed: int) -> None:
        self.room, self.corners = room, [[start] for start in room.users]
        self.rngs = [generator(seed, Stream.WALK, 1 + user) for user in range(len(room.users))]

    def at(self, distances: Array) -> Array:
        """Return [D, K, 3], where the users are after walking so far."""
        places = []
        for corners, rng in zip(self.corners, self.rngs, strict=True):
            while (walked := np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()))[
                -1
            ] <= distances.max():
                corners.append(self.room.scatter(corners[0][2:], rng)[0])
            places.append([np.interp(distances, walked, axis) for axis in np.transpose(corners)])
        return np.transpose(places, (2, 0, 1))


def follow_walk(
    designed: Problem, scored: Problem, settings: WalkSettings, method: FullMethod, clock: Any
) -> dict[str, Any]:
    """Return the informed receiver's mean and outage sum rates along the paths, with the method's time charged.

    A design takes effect when the method has finished it, and serves until the next one does: for one interval, or
    for as long as a design takes if that is longer. `clock` gives the time that counts, in seconds.
    """
    room, error, rng = scored.room, scored.error, generator(scored.seed, Stream.WALK)
    assert room is not None
    paths, still, sums, times = Paths(room, scored.seed), replace(error, speed=0.0, interval=0.0), [], []
    people: list[Any] = []
    if method.any_channel:  # its first pass also sets it up
        method.solve(designed)
    with ProgressBar("walk", settings.reports, delay=2) as bar:
        for report in range(settings.reports):
            reported = with_users(room, paths.at(np.array([report * _APART]))[0])
            H, started = reported.gains(), clock()
            if not H.any(axis=1).all():
                raise InputError("a walking user came to where it sees no LED; add LEDs or widen channel.fov_deg")
            design = method.solve(replace(designed, H=H, room=reported)).design
            times.append(clock() - started)
            ages = times[-1] + max(error.interval, times[-1]) * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
            scene = draw_scene(
                room,
                still,
                paths.at(report * _APART + ages * error.speed),
                rng.random((_MOMENTS, scored.K, scene_variates(still))),
            )
            ball = replace(type(error)(), shape=error.shape)
            errors = (
                perturb(
                    H,
                    scored.alpha,
                    ball,
                    None,
                    rng.standard_normal((_MOMENTS, scored.K, variate_count(ball, scored.N))),
                    rng,
                )
                - H
            )
            channels = scene_gains(room, still, scene) + errors
            sums.append(_sum_rates(design, (channels.clip(0) if error.clip else channels) * scored.snr))
            people = people or scene.people[0].tolist()
            bar.advance()
    # Neighbouring reports are alike, so the errors come from whole stretches of the walk.
    stretches = np.array_split(np.arange(len(sums)), max(4, min(16, len(sums) // 4)))
    parts = [np.ravel(sums), *(np.delete(sums, stretch, axis=0).ravel() for stretch in stretches)]
    found: dict[str, Any] = {"reports": settings.reports, "design_seconds": float(np.median(times))}
    for name, level in (("mean_sum_rate", 1.0), ("outage_sum_rate", scored.outage_level)):
        values = np.array([tail_mean(part, level) for part in parts])
        found |= {
            name: float(values[0]),
            f"{name}_se": standard_error(jackknife(values)),
            f"{name}_replicates": jackknife(values).tolist(),
        }
    shown = paths.at(np.linspace(0, min(settings.reports * _APART, math.hypot(*room.size[:2])), 60))
    return found | {
        "paths": shown[..., :2].swapaxes(0, 1).round(3).tolist(),
        "people": people,
        "body_radius": error.body_radius,
    }


def _sum_rates(design: Design, channels: Array) -> Array:
    return np.asarray(stream_rates(term_rates(design, channels, False), terms_of(design.decoding)).sum(axis=1))
