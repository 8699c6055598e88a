"""Recorded channels, hand-held devices, shadows, stale reports and laws of one's own."""

import shutil
import tracemalloc
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from commands import ROOT, refusal, result_of
from scipy import stats

from lumishape import Design, ErrorModel, Gradient, InputError, Problem, Room, Solution, evaluate
from lumishape.evaluation.walk import WalkSettings, follow_walk
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.model.channel.people import draw_scene, scene_variates, shadowed
from lumishape.model.draws import Draws, design_channels
from lumishape.model.method import FullMethod
from lumishape.runtime.random_streams import RandomStream

ROOM = Room()
DESIGN = Design([[0.6, -0.2], [1.0, 0.0], [-0.2, 0.8], [0.7, -0.1]], np.full((2, 4), 0.25))


def scenes(model, room=ROOM, count=4000):
    return draw_scene(room, model, room.users, np.random.default_rng(0).random((count, 2, scene_variates(model))))


def test_shadows_match_points_along_each_path():
    rng = np.random.default_rng(0)
    users, leds = rng.uniform([-1, -1, 0], [1, 1, 2.5], (300, 3)), rng.uniform([-2, -2, 0], [2, 2, 3], (6, 3))
    centres = rng.uniform(-1, 1, (300, 2))
    points = users[:, None] + np.linspace(0, 1, 4000)[:, None, None, None] * (leds - users[:, None])
    inside = (np.linalg.norm(points[..., :2] - centres[:, None], axis=-1) < 0.3) & (points[..., 2] < 1.7)
    expected = inside.any(axis=0) & (np.linalg.norm(users[:, :2] - centres, axis=1) >= 0.3)[:, None]
    assert expected.sum() > 100 and np.array_equal(shadowed(users, leds, centres, 0.3, 1.7), expected)


@pytest.mark.parametrize(
    ("pose", "law"), [("sitting", stats.laplace(41.39, 7.68 / 2**0.5)), ("walking", stats.norm(29.67, 7.78))]
)
def test_a_held_device_leans_by_its_law_towards_its_user(pose, law):
    scene = scenes(ErrorModel(pose=pose, body=True))
    x, y, z = scene.normals[:, 0].T
    assert stats.kstest(np.degrees(np.arccos(z)), law.cdf).pvalue > 0.01
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    np.testing.assert_allclose(scene.people[:, 0] - ROOM.users[0, :2], 0.3 * np.c_[x, y] / np.hypot(x, y)[:, None])


def test_a_report_is_of_any_age_within_the_interval_and_bystanders_stand_anywhere():
    room = Room(users=[[0, 0, 1], [1, 1, 1]])
    scene = scenes(ErrorModel(speed=1.5, interval=0.4, bystanders=2), room)
    walked = np.linalg.norm(scene.users - room.users, axis=-1)
    assert stats.kstest(walked[:, 0], stats.uniform(0, 0.6).cdf).pvalue > 0.01
    np.testing.assert_allclose(walked[:, 0], walked[:, 1])
    assert stats.kstest(scene.people.ravel(), stats.uniform(-2.5, 5).cdf).pvalue > 0.01


def test_a_shadow_takes_the_line_of_sight_and_leaves_reflected_light():
    room = Room(reflections="first", patch_size=1.0)
    drawn = Problem(room, error=ErrorModel(bystanders=30)).draw_channels(50, np.random.default_rng(0))
    lit, diffuse = (np.isclose(drawn, H, rtol=1e-9, atol=0) for H in (room.gains(), room.gains() - ROOM.gains()))
    assert (lit | diffuse).all() and (~lit).sum() > 20


def test_a_user_who_sees_no_led_gets_nothing_and_costs_the_other_nothing():
    problem = Problem(
        ROOM, 4, 62, error=ErrorModel(law=lambda H, room, count, rng: np.tile(H * [[1], [0]], (count, 1, 1)))
    )
    metrics = evaluate(problem, DESIGN, 64)
    for name in ("mean_user_rates", "fixed_user_rates"):
        assert metrics[name] == pytest.approx([metrics["user_rates"][0], 0], abs=1e-6)
    assert metrics["alpha_95"] == pytest.approx(1)


def shadowed_often(H, room, count, rng):
    return H * np.where((H.max(axis=1, keepdims=True) == H) & (rng.random((count, 2, 1)) < 0.35), 0.1, 1.0)


@pytest.mark.parametrize(("receiver", "metric"), [("informed", "mean_sum_rate"), ("fixed", "fixed_sum_rate")])
def test_4000_recorded_channels_design_as_well_as_their_law(receiver, metric):
    true = Problem(ROOM, 8, 63, error=ErrorModel(law=shadowed_often))
    recorded = replace(true, error=ErrorModel(samples=true.draw_channels(4000, np.random.default_rng(1))))
    designs = (Gradient(receiver=receiver).solve(p).design for p in (recorded, true, replace(true, error=ErrorModel())))
    ours, best, plain = (evaluate(true, design, 8000)[metric] for design in designs)
    assert ours > best - 0.01 and ours > plain + 0.005


def test_design_and_evaluation_take_different_stretches_and_the_error_allows_for_them():
    def recording(seed):
        slow = np.repeat(np.random.default_rng(seed).uniform(0.3, 1.5, 64), 50)  # fifty neighbours are alike
        return (slow + 1e-9 * np.arange(3200))[:, None, None]

    problem, design = Problem([[1]], 2, 0, error=ErrorModel(samples=recording(0))), Design([[1]], [[0.5, 0.5]])
    scored = np.concatenate([chunk for _, chunk in Draws(problem)])
    used = np.concatenate(
        [problem.draw_channels(9999, np.random.default_rng(0)), design_channels(problem, 9999, RandomStream.VALIDATION)]
    )
    assert len(scored) == 1600 and not np.isin(scored.round(4), used.round(4)).mean() > 0.1
    runs = [evaluate(replace(problem, error=ErrorModel(samples=recording(seed))), design) for seed in range(30)]
    assert np.mean([m["mean_sum_rate_se"] for m in runs]) == pytest.approx(
        np.std([m["mean_sum_rate"] for m in runs]), rel=0.35
    )


def test_many_recorded_channels_take_little_more_than_their_file(tmp_path):
    np.save(tmp_path / "many.npy", (ROOM.gains() * np.random.default_rng(0).random((400_000, 2, 4))).astype(np.float32))
    problem = Problem(ROOM, 4, 55, error=ErrorModel(samples=tmp_path / "many.npy"))
    evaluate(replace(problem, error=ErrorModel(), alpha=0.1), DESIGN, 16)
    tracemalloc.start()
    evaluate(problem, DESIGN)
    problem.draw_channels(10, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * (tmp_path / "many.npy").stat().st_size


def test_a_run_on_a_recording_says_what_it_needs_when_that_is_gone(tmp_path):
    channels = shadowed_often(ROOM.gains(), None, 200, np.random.default_rng(0))
    np.save(tmp_path / "rec.npy", channels.transpose(1, 2, 0))
    first = result_of(
        "train", tmp_path / "run", "method=gradient", "M=2", "error.samples=rec.npy", "hydra.job.chdir=true"
    )
    G = (
        channels.reshape(-1, 2, 4)[[i for s in range(1, 32, 2) for i in range(s * 200 // 32, (s + 1) * 200 // 32)]]
        @ first["W"]
    )
    expected = np.mean([brute_force.rates(each * 10**6.5, np.array(first["P"])).sum() for each in G])
    assert first["metrics"]["mean_sum_rate"] == pytest.approx(expected, abs=1e-6)
    (tmp_path / "rec.npy").rename(tmp_path / "moved.npy")
    assert "rec.npy, which is not there; give their place as error.samples" in refusal("evaluate", tmp_path, "ckpt=run")
    assert (
        result_of("evaluate", tmp_path / "again", "ckpt=run", "error.samples=moved.npy")["metrics"] == first["metrics"]
    )


def test_the_documented_own_law_runs(tmp_path):
    example = shutil.copytree(ROOT / "docs/examples/own_law", tmp_path / "mine")
    page = (ROOT / "docs/guides/extend.md").read_text()
    assert all((example / name).read_text() in page for name in ("dimming.py", "error/dimming.yaml"))
    result = result_of(
        "train",
        tmp_path / "run",
        "method=gradient",
        "--config-dir",
        "mine",
        "M=2",
        "error=dimming",
        "error.law.depth=0.5",
    )
    assert 0.35 < result["metrics"]["alpha_95"] < 0.5


def test_a_walk_charges_a_method_for_its_time():
    class Inverse(FullMethod):
        def solve(self, problem):
            W = np.linalg.pinv(problem.H)
            return Solution(Design(W / np.abs(W).sum(axis=1).max(), DESIGN.P))

    def walked(seconds, interval):
        problem, ticks = Problem(ROOM, 4, 68, error=ErrorModel(speed=1.0, interval=interval)), iter(range(999))
        return follow_walk(problem, problem, WalkSettings(reports=12), Inverse(), lambda: next(ticks) * seconds)

    fresh, slow, rare = walked(0, 1e-6), walked(0.5, 1e-6), walked(0, 0.5)
    assert fresh["mean_sum_rate"] > rare["mean_sum_rate"] > slow["mean_sum_rate"] and slow["design_seconds"] == 0.5
    assert np.linalg.norm(np.diff(fresh["paths"], axis=1), axis=-1).max() == pytest.approx(50**0.5 / 59, abs=2e-3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"speed": 1.0}, "no effect without error.interval"),
        ({"body_radius": 0.2}, "no effect without error.body or error.bystanders"),
        ({"pose": "sitting", "tilt_deg": 5}, "leave one out"),
        ({"samples": "x.npy", "distance": 0.1}, "in place of a law"),
    ],
)
def test_settings_that_would_be_ignored(settings, cause):
    with pytest.raises(InputError, match=cause):
        ErrorModel(**settings)


def test_the_link_and_the_worst_case_meet_only_channels_that_are_scored():
    samples = ROOM.gains() * np.tile([[[1], [1]], [[1], [1]], [[0.2], [0.6]], [[0.6], [0.2]]], (16, 1, 1))
    problem = Problem(ROOM, 4, 62, error=ErrorModel(samples=samples))
    sums = [brute_force.rates(H @ DESIGN.W * problem.snr, DESIGN.P).sum() for H in samples[2:4]]
    assert evaluate(problem, DESIGN)["worst_found_sum_rate"] == pytest.approx(min(sums), abs=1e-6)
    users = simulate_link(problem, DESIGN, LinkSettings(block_length=16, max_blocks=20))["users"]
    assert min(sums) <= sum(user["exact_mi"] for user in users) <= max(sums)


def test_draws_of_a_room_follow_a_channel_that_is_not_the_rooms_own():
    factors = np.array([[0.5, 0.9, 1.2, 0.7], [0.3, 1.0, 0.6, 2.0]])
    measured = ROOM.gains() * factors + 1e-8 * (ROOM.gains() == 0)
    barely = Problem(measured, 4, 62, room=ROOM, error=ErrorModel(tilt_deg=0.01))
    np.testing.assert_allclose(barely.draw_channels(50, np.random.default_rng(0)), [measured] * 50, rtol=1e-3)
    moving = Problem(ROOM, 4, 62, error=ErrorModel(distance=0.8, body=True))
    halved = replace(moving, H=moving.H / 2)
    whole, half = (each.draw_channels(50, np.random.default_rng(0)) for each in (moving, halved))
    np.testing.assert_allclose(half, whole / 2)
