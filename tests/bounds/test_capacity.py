import math
from dataclasses import replace

import numpy as np
import pytest

from lumishape import Gradient, Problem, Room, evaluate
from lumishape.evaluation.bounds.capacity import capacity_upper_bound, gaussian_bound
from lumishape.evaluation.bounds.plane import Mixture, Plane
from lumishape.evaluation.bounds.volumes import volume_bound

# One user with H = [[1]], by A/σ in dB; from Gregor Dumphart (GrDu/BackscatterAtCapacity).
CAPACITIES = {1.50515: 0.721445, 6.50515: 1.644799, 9.00515: 2.266654}


def bound(H, snr_db=0, seconds=600, **choices):
    return capacity_upper_bound(Problem(H, 2, snr_db, **choices), seconds)


@pytest.mark.parametrize(("snr_db", "capacity"), CAPACITIES.items())
@pytest.mark.parametrize("H", [[[1.0]], [[0.25, -0.75]], [[0.5, 0.5]] * 3, [[0.1, 0.3], [0.25, 0.75]]])
def test_one_user_and_users_with_the_same_channel_have_the_published_capacity(H, snr_db, capacity):
    assert capacity <= bound(H, snr_db) <= capacity + 0.001


def test_users_with_no_led_in_common_have_the_sum_of_their_capacities():
    for count, slack in ((2, 0.01), (3, 0.011)):
        gains = 10 ** (np.array(list(CAPACITIES))[:count] / 10)
        total = sum(list(CAPACITIES.values())[:count])
        assert total <= bound(np.diag(gains)) <= total + slack


def test_the_gaussian_bound_is_that_of_a_beam_or_of_parallel_channels():
    assert gaussian_bound(np.array([[1.0, 2.0]] * 2), np.ones(2), math.inf) == pytest.approx(
        math.log2(10) / 2, abs=1e-3
    )
    parallel = gaussian_bound(np.diag([1.0, 2.0, 3.0]), np.array([1, 1, 0.5]), math.inf)
    assert parallel == pytest.approx(math.log2(2 * 5 * 5.5) / 2, abs=1e-3)


def mckellips(gain):
    return math.log2(1 + gain * math.sqrt(2 / (math.pi * math.e)))


@pytest.mark.parametrize(("snr_db", "capacity"), CAPACITIES.items())
def test_the_volume_bound_for_one_user_is_that_of_mckellips(snr_db, capacity):
    gain = 10 ** (snr_db / 10)
    proven = volume_bound(np.array([[0.25, -0.75]]) * gain, math.inf)
    assert capacity < proven == pytest.approx(mckellips(gain), abs=1e-4)


def test_the_volume_bound_adds_up_over_parallel_channels():
    assert volume_bound(np.diag([1.0, 5.0, 30.0]), math.inf) == pytest.approx(sum(map(mckellips, (1, 5, 30))), abs=1e-3)


def test_too_many_sets_of_leds_give_a_bound_that_is_higher_but_not_much(monkeypatch):
    G = Room(num_users=4, num_leds=9).gains() * 10**6.5
    exact = volume_bound(G, math.inf)
    monkeypatch.setattr("lumishape.evaluation.bounds.volumes._MOST_SETS", 0)
    assert exact < volume_bound(G, math.inf) < exact + 1


@pytest.mark.parametrize("dimmed", [False, True])
def test_coarse_cells_cover_every_drive_between_them_for_a_poor_density(dimmed):
    rng = np.random.default_rng(0)
    F = rng.normal(size=(2, 3)) * 1.5
    plane = Plane(F, F @ np.full(3, -0.6) if dimmed else None, 2.5)
    masses, tilt = rng.dirichlet(np.ones(len(plane.points))), np.array([0.3, -0.2]) * dimmed
    noise, weights = np.polynomial.hermite_e.hermegauss(24)
    noises = np.stack(np.meshgrid(noise, noise), axis=-1).reshape(-1, 1, 2)
    excess = []
    for signal in rng.uniform(-2, 2, (400, 3)).clip(-1, 1) @ F.T:
        q = np.exp(-0.5 * ((signal + noises - plane.points) ** 2).sum(axis=-1)) @ masses
        divergence = -1 - np.outer(weights, weights).ravel() @ np.log(q) / (2 * np.pi)
        excess.append(divergence - tilt @ (signal - F @ np.full(3, -0.6)))
    mixture = Mixture(np.log(masses), tilt, 0.0)
    assert max(excess) <= plane.proven(mixture, 0.05, math.inf) <= max(excess) + 0.02
    assert max(excess) <= plane.proven(mixture, 1.5, math.inf)


KINDS = [
    {"shaping": "joint"},
    {"access": "rsma"},
    {"access": "noma"},
    {"transmitter": "nonlinear"},
    {"transmitter": "nonlinear", "dimming": 0.2},
    {"shaping": "joint", "dimming": [0.1, 0.9, 0.3, 0.5]},
]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_no_design_in_a_random_room_exceeds_its_bound(seed):
    rng = np.random.default_rng(seed)
    room = Room(num_users=int(rng.integers(1, 4)), seed=seed)
    room = replace(room, users=room.scatter(room.users[:, 2], rng))
    problem = Problem(room, 4, rng.uniform(42, 60), **KINDS[seed % len(KINDS)])
    rate = evaluate(problem, Gradient(starts=6, rounds=0).solve(problem).design)["sum_rate"]
    proven = capacity_upper_bound(problem, 600)
    assert rate <= proven
    if np.ndim(problem.dimming) == 0:  # with a level for each LED, the bound is loose
        assert proven < 1.6 * rate


def test_dimming_lowers_the_bound_and_no_time_or_a_strong_signal_leaves_a_looser_one():
    H = Room().gains()
    assert bound(H, 60, dimming=0.1) < 0.6 * bound(H, 60) < 0.6 * bound(H, 60, seconds=1e-9) < 3
    assert 30 < bound(H, 110) < 40
