import math

import numpy as np
import pytest
from scipy import integrate, stats

from lumishape import Design, ErrorModel, InputError, Problem, Room
from lumishape.evaluation.coverage import CoverageSettings, coverage_map
from lumishape.model.channel import reflections

# A bare photodiode of unit area, so that a gain is an irradiance per watt.
BARE = {"fov_deg": 90, "concentrator_index": None, "area_m2": 1, "led_efficiency": 1, "responsivity": 1}


def test_tilted_pair_matches_the_lambertian_formula():
    room = Room(leds=[[0, 0, 3]], users=[[2, 0, 1]], user_normals=[-1, 0, 1], semi_angle_deg=45, **BARE)
    assert room.gains()[0, 0] == pytest.approx(3 / (2 * math.pi * 8) * math.cos(math.pi / 4) ** 2)
    aimed = Room(leds=[[0, 0, 3]], users=[[2, 0, 1]], led_normals=[1, 0, -1], **BARE)
    assert aimed.gains()[0, 0] == pytest.approx(1 / (math.pi * 8) * math.cos(math.pi / 4))


def test_layouts():
    assert sorted(set(Room(num_leds=9).leds[:, 0].round(9))) == pytest.approx([-5 / 3, 0, 5 / 3])
    assert [len(set(Room(num_leds=6, size=[4, 9, 3]).leds[:, axis])) for axis in (0, 1)] == [2, 3]
    users = Room(num_users=64, seed=3).users
    assert stats.kstest(users[:, :2].ravel(), stats.uniform(-2.5, 5).cdf).pvalue > 0.01
    assert not np.array_equal(users, Room(num_users=64, seed=4).users)


def lit(reflectivity, all_orders):
    room = Room(size=[4, 3, 2.5], reflectivity=reflectivity)
    patches = reflections.tile(room.size, 0.4, room.reflectivity)
    direct = reflections.direct_power(patches, room.leds, room.led_normals, 1.0)
    return patches, direct, reflections.reflected_power(patches, direct, all_orders)


def test_all_power_is_absorbed_somewhere():
    patches, direct, leaving = lit({"walls": 0.7, "floor": 0.2, "ceiling": 0.9, "east": 0.1}, True)
    np.testing.assert_allclose(direct.sum(axis=0), 1, atol=2e-3)
    np.testing.assert_allclose((1 / patches.reflectivity - 1) @ leaving, direct.sum(axis=0), atol=1e-9)


def test_diffuse_gain_is_near_the_integrating_sphere_estimate():
    rng, rho = np.random.default_rng(0), 0.8
    points, normals = rng.uniform([-1.5, -1.5, 0], [1.5, 1.5, 3], (400, 3)), rng.normal(size=(400, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    direct, full = (
        Room(size=[3, 3, 3], reflections=order, reflectivity=rho, patch_size=0.4, **BARE).gains(points, normals)
        for order in ("none", "all")
    )
    assert (full - direct).mean() == pytest.approx(rho / (1 - rho) / 54, rel=0.04)


def test_first_reflection_off_one_wall_matches_quadrature():
    led, user = np.array([0.5, 0.3, 3]), np.array([1.2, -0.4, 0.8])
    dark = {"walls": 0, "floor": 0, "ceiling": 0, "east": 0.6}
    direct, full = (
        Room(leds=[led], users=[user], reflections=r, reflectivity=dark, **BARE).gains() for r in ("none", "first")
    )

    def by_way_of(z, y):
        first, second = np.array([2.5, y, z]) - led, np.array([2.5, y, z]) - user
        return (
            -first[2]
            * first[0]
            / (first @ first) ** 2
            * 0.6
            * second[0]
            * second[2]
            / (second @ second) ** 2
            / math.pi**2
        )

    assert (full - direct)[0, 0] == pytest.approx(integrate.dblquad(by_way_of, -2.5, 2.5, 0.8, 3)[0], rel=0.02)


@pytest.mark.parametrize(("height", "angle", "patch_size"), [(2.9, 10, 0.05), (2.7, 15, 0.25), (2.7, 60, 0.25)])
def test_a_bright_spot_on_the_ceiling_matches_quadrature(height, angle, patch_size):
    users = np.array([[0.5, -0.6, 0.5], [-2.25, 2.2, 0.5]])
    beam = {"leds": [[0, 0, height]], "led_normals": [0, 0, 1], "semi_angle_deg": angle}
    dark = {"walls": 0, "floor": 0, "ceiling": 0.8}
    room = Room(users=users, reflections="first", reflectivity=dark, patch_size=patch_size, **beam, **BARE)
    order, gap = -math.log(2) / math.log(math.cos(math.radians(angle))), 3 - height
    x, y = np.meshgrid(*[(np.arange(1000) + 0.5) / 200 - 2.5] * 2)
    lit = (order + 1) / (2 * math.pi) * gap ** (order + 1) / (x**2 + y**2 + gap**2) ** ((order + 3) / 2) / 200**2
    expected = [(0.8 * lit * 2.5**2 / math.pi / ((x - u) ** 2 + (y - v) ** 2 + 2.5**2) ** 2).sum() for u, v, _ in users]
    np.testing.assert_allclose(room.gains().ravel(), expected, rtol=0.02)


def relative_errors(problem):
    draws = problem.draw_channels(4000, np.random.default_rng(0))
    return draws, np.linalg.norm(draws - problem.H, axis=2) / np.linalg.norm(problem.H, axis=1)


def test_error_is_uniform_in_the_ball_or_on_the_sphere():
    draws, radii = relative_errors(Problem(Room(), alpha=0.5))
    assert stats.kstest((radii.ravel() / 0.5) ** 4, "uniform").pvalue > 0.01
    np.testing.assert_allclose(draws.mean(axis=0), Room().gains(), atol=4e-8)
    assert draws.min() < 0
    np.testing.assert_allclose(relative_errors(Problem(Room(), alpha=0.5, error=ErrorModel(shape="sphere")))[1], 0.5)
    assert relative_errors(Problem(Room(), alpha=0.5, error=ErrorModel(clip=True)))[0].min() == 0


def test_moving_and_tilting_are_uniform_within_their_bounds():
    room = Room(leds=[[0, 0, 3]], users=[[0, 0, 1]], **BARE)
    moved, tilted = (
        Problem(room, error=error).draw_channels(3000, np.random.default_rng(0)).ravel() / room.gains()[0, 0]
        for error in (ErrorModel(distance=0.8), ErrorModel(tilt_deg=60))
    )
    squared_offsets = 4 * (moved**-0.5 - 1)  # the gain falls as (1 + r²/4)^-2
    assert stats.kstest(squared_offsets / 0.64, "uniform").pvalue > 0.01
    assert stats.kstest(tilted, stats.uniform(0.5, 0.5).cdf).pvalue > 0.01  # cos(tilt)


def test_coverage_peaks_under_the_led():
    problem = Problem(Room(leds=[[2, -1, 3]], users=[[1, 0, 0.5]]), M=2, snr_db=55)
    grid = coverage_map(problem, CoverageSettings(points=5), Design([[1]], [[0.5, 0.5]]))
    row, column = np.unravel_index(np.argmax(grid["sum_rate"]), (5, 5))
    assert (grid["x"][column], grid["y"][row]) == pytest.approx((2, -1))
    assert grid["sum_rate"][4][0] == 0  # outside the field of view


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Room(users=[[9, 0, 1]]), "user 1 at .* is outside"),
        (lambda: Room(users=[[0, 0, 1]], num_users=2), "num_users is 2"),
        (lambda: Room(num_users=65), "from 1 to 64"),
        (lambda: Room(num_leds=257), "from 1 to 256"),
        (lambda: Room(reflectivity={"wals": 0.5}), "did you mean walls"),
        (lambda: Room(size=[50, 50, 5], reflections="all"), "raise patch_size"),
        (lambda: Problem(Room(fov_deg=22)), "user 1 sees no LED"),
        (lambda: Problem(Room(), M=257), "from 2 to 256"),
        (lambda: Problem(Room(), snr_db=121), "snr_db"),
        (lambda: Problem(Room(), weights=[1]), "weights must be 2"),
        (lambda: Problem([[1]], error=ErrorModel(distance=1)), "needs a room"),
        (lambda: Design([[0.7, 0.4]], np.full((2, 2), 0.5)), "L1 norm"),
        (lambda: Design([[1]], [[0.7, 0.2]]), "sum of 1"),
        (lambda: Design([[1]], [[0.5, 0.5]], [[-1, 1.1]]), "amplitude"),
    ],
)
def test_impossible_settings(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("lean", [-0.5, 1])
def test_gains_are_continuous_as_a_tilted_led_reaches_a_surface(axis, side, lean):
    inward, centre = -side * np.eye(3)[axis], np.array([0.1, 0.2, 1.4])
    led = np.where(inward, [side * 2.5, side * 2.5, 1.5 + side * 1.5], centre)
    along = np.roll(np.abs(inward), 1)

    def gains(gap):
        settings = {"leds": [led + gap * inward], "led_normals": along + lean * inward, "users": [centre - 0.8 * along]}
        return Room(**settings, user_normals=-inward, reflections="first", patch_size=0.5, fov_deg=90).gains()

    assert gains(0) == pytest.approx(gains(1e-3), rel=0.02) and gains(0) == pytest.approx(gains(1e-6), rel=0.01)


def test_gains_take_lists_and_any_number_of_users():
    room = Room()
    assert np.array_equal(room.gains([*room.users.tolist(), [0, 0, 1]], [0, 0, 5])[:2], room.gains())
    for arguments, cause in [
        ([[[0, 0]]], "rows of"),
        ([[[9, 0, 1]]], "outside"),
        ([None, np.ones((3, 3))], "one for each"),
    ]:
        with pytest.raises(InputError, match=cause):
            room.gains(*arguments)
