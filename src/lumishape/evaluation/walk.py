"""Simulates users who keep walking while a method designs for their last channel report."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lumishape.evaluation.design_rates import sum_rates
from lumishape.evaluation.errors import jackknife, standard_error
from lumishape.model.channel.people import draw_scene, scene_gains, scene_variates
from lumishape.model.channel.perturb import perturb, variate_count
from lumishape.model.channel.room import Room, with_users
from lumishape.model.channel.uncertainty import ErrorModel
from lumishape.model.method import FullMethod
from lumishape.model.problem import Problem
from lumishape.rates.outage import tail_mean
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.progress_bar import ProgressBar
from lumishape.runtime.random_streams import RandomStream, generator
from lumishape.runtime.settings import SettingsGroup, setting

_APART = 1.0  # metres of path between the reports that are followed
_MOMENTS = 64  # per report


@dataclass(frozen=True, kw_only=True)
class WalkSettings(SettingsGroup, prefix="walk."):
    """A simulation of walking users, in which a design takes effect only once it has been computed."""

    enabled: bool = setting(
        False, "Whether to simulate walking users, for whom the method designs again at each channel report."
    )
    reports: int = setting(48, "The number of channel reports to design for.", ge=4, le=100_000)


def check_walk(problem: Problem, settings: WalkSettings) -> None:
    if settings.enabled and not problem.error.speed:
        raise InputError("walk.enabled needs users who walk in a room; set error.speed and error.interval")


class Paths:
    """Each user walks straight from one random point on the floor to the next."""

    def __init__(self, room: Room, seed: int) -> None:
        self.room = room
        self.waypoints = [[start] for start in room.users]
        self.rngs = [generator(seed, RandomStream.WALK, 1 + user) for user in range(len(room.users))]

    def at(self, distances: Array) -> Array:
        """Return [D, K, 3], where the users are after walking so far."""
        places = []
        for waypoints, rng in zip(self.waypoints, self.rngs, strict=True):
            while _walked(waypoints)[-1] <= distances.max():
                waypoints.append(self.room.scatter(waypoints[0][2:], rng)[0])
            walked = _walked(waypoints)
            places.append([np.interp(distances, walked, axis) for axis in np.transpose(waypoints)])
        return np.transpose(places, (2, 0, 1))


def _walked(waypoints: list[Array]) -> Array:
    """Return the length of the path up to each waypoint."""
    return np.append(0, np.linalg.norm(np.diff(waypoints, axis=0), axis=1).cumsum())


def follow_walk(
    designed: Problem, scored: Problem, settings: WalkSettings, method: FullMethod, clock: Any
) -> dict[str, Any]:
    """Return the informed receiver's mean and outage sum rates along the paths, with the method's time charged.

    A design takes effect when the method has finished it, and serves until the next one does: for one interval, or
    for as long as a design takes if that is longer. `clock` gives the time that counts, in seconds.
    """
    room = scored.room
    assert room is not None
    error = scored.error
    rng = generator(scored.seed, RandomStream.WALK)
    paths = Paths(room, scored.seed)
    sums = []
    times = []
    people: list[Any] = []
    if method.any_channel:  # its first pass also sets it up
        method.solve(designed)
    with ProgressBar("walk", settings.reports, delay=2) as bar:
        for report in range(settings.reports):
            reported = with_users(room, paths.at(np.array([report * _APART]))[0])
            H = reported.gains()
            if not H.any(axis=1).all():
                raise InputError("a walking user came to where it sees no LED; add LEDs or widen channel.fov_deg")
            started = clock()
            design = method.solve(replace(designed, H=H, room=reported)).design
            seconds = clock() - started
            ages = seconds + max(error.interval, seconds) * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
            channels, standing = _true_channels(scored, H, paths.at(report * _APART + ages * error.speed), rng)
            times.append(seconds)
            sums.append(sum_rates(design, scored.gains(channels)))
            people = people or standing.tolist()
            bar.advance()
    shown = paths.at(np.linspace(0, min(settings.reports * _APART, math.hypot(*room.size[:2])), 60))
    return {
        "reports": settings.reports,
        "design_seconds": float(np.median(times)),
        **_walk_rates(np.array(sums), scored.outage_level),
        "paths": shown[..., :2].swapaxes(0, 1).round(3).tolist(),
        "people": people,
        "body_radius": error.body_radius,
    }


def _true_channels(problem: Problem, H: Array, places: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a channel for each of the users' `places` [D, K, 3], and where people stand in the first.

    The walk is the users' motion. The rest of the error is drawn, with its ball around the reported H.
    """
    assert problem.room is not None
    still = replace(problem.error, speed=0.0, interval=0.0)
    scene = draw_scene(problem.room, still, places, rng.random((len(places), problem.K, scene_variates(still))))
    ball = ErrorModel(shape=problem.error.shape)
    variates = rng.standard_normal((len(places), problem.K, variate_count(ball, problem.N)))
    errors = perturb(H, problem.alpha, ball, None, variates, rng) - H
    channels = scene_gains(problem.room, still, scene) + errors
    return channels.clip(0) if problem.error.clip else channels, scene.people[0]


def _walk_rates(sums: Array, outage_level: float) -> dict[str, Any]:
    """Neighbouring reports are alike, so the standard errors come from whole stretches of `sums` [reports, moments]."""
    stretches = np.array_split(np.arange(len(sums)), max(4, min(16, len(sums) // 4)))
    parts = [sums.ravel(), *(np.delete(sums, stretch, axis=0).ravel() for stretch in stretches)]
    rates: dict[str, Any] = {}
    for name, level in (("mean_sum_rate", 1.0), ("outage_sum_rate", outage_level)):
        values = np.array([tail_mean(part, level) for part in parts])
        rates[name] = float(values[0])
        rates[f"{name}_se"] = standard_error(jackknife(values))
        rates[f"{name}_replicates"] = jackknife(values).tolist()
    return rates
