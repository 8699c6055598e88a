import numpy as np
import pytest
from commands import result_of

import lumishape as ls
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.model.channel.illuminance import illuminance

SHORT_FRAMES = LinkSettings(code="ldpc", frame_bits=1024, frames=100, max_blocks=4)


@pytest.mark.slow
def test_a_dimmed_run_beats_practice_and_its_link_and_export_keep_the_level(tmp_path):
    job = "method=gradient", "M=4", "snr_db=60", "dimming=0.1", "link.enabled=true", "export=true"
    saved = result_of("train", tmp_path / "run", *job)
    metrics, link = saved["metrics"], saved["link"]
    best = max(metrics["swing_cut_rate"], metrics["part_time_rate"])
    assert metrics["dimming_gain"] == pytest.approx(metrics["sum_rate"] - best) and metrics["dimming_gain"] > 0.4
    assert all(user["mi_agrees"] for user in link["users"])
    np.testing.assert_allclose([link["mean_light"], link["worst_block_light"]], 0.1, atol=2e-3)
    np.testing.assert_allclose(np.load(tmp_path / "run/design.npz")["drive"].mean(axis=1), 0.1, atol=2e-3)
    again = result_of("evaluate", tmp_path / "again", f"ckpt={tmp_path / 'run'}", "channel.lumens=5000")
    assert again["metrics"]["sum_rate"] == pytest.approx(metrics["sum_rate"]) and again["illuminance"]["mean"] > 0


@pytest.mark.parametrize(
    "choices", [{"shaping": "geometric"}, {"shaping": "uniform", "transmitter": "nonlinear", "decoder": "bit"}]
)
def test_equally_likely_symbols_get_through_the_code(choices):
    problem = ls.Problem(ls.Room(), 4, 63, dimming=0.2, **choices)
    link = simulate_link(problem, ls.Gradient(starts=8, rounds=1).solve(problem).design, SHORT_FRAMES)
    assert link["delivered_sum_rate"] > 1
    np.testing.assert_allclose(link["frame_mean_light"], 0.2, atol=5e-3)
    assert 5e-3 < np.abs(np.subtract(link["worst_frame_light"], 0.2)).max() < 0.1


def test_on_off_keying_with_seven_dark_symbols_gets_through_by_repeating_the_code():
    design = ls.Design([[1.0]], [[1 / 8] * 8], [[-1] * 7 + [1]])
    (user,) = simulate_link(ls.Problem([[1.0]], 8, 4, dimming=1 / 8), design, SHORT_FRAMES)["users"]
    assert user["code_rate"] < 1 / 5 and 0.4 * user["exact_gmi"] < user["information_rate"] < user["exact_gmi"]


def test_a_skewed_pmf_is_told_what_to_set():
    problem = ls.Problem([[1.0]], 4, 0, dimming=0.2)
    with pytest.raises(ls.InputError, match="shaping=geometric"):
        simulate_link(problem, ls.Design([[1.0]], [[0.6, 0.25, 0.1, 0.05]]), SHORT_FRAMES)


def test_illuminance_under_one_lamp_is_lamberts_law_and_walls_add_to_it():
    settings = {"leds": [[0, 0, 3]], "users": [[0, 0, 1]], "semi_angle_deg": 45, "lumens": 1000}
    lit = illuminance(ls.Room(**settings), np.array([0.3]))
    squared = np.add.outer(np.square(lit["y"]), np.square(lit["x"])) + 2**2
    expected = 300 * 3 / (2 * np.pi) * 2**3 / squared**2.5  # a beam of order 2, from 2 m above
    np.testing.assert_allclose(lit["lux"], expected)
    assert lit["ratio"] == pytest.approx(expected.min() / expected.mean(), rel=1e-3)
    reflected = illuminance(ls.Room(**settings, reflections="all", patch_size=0.5), np.array([0.3]))
    assert (np.array(reflected["lux"]) > expected).all() and reflected["ratio"] > lit["ratio"]


@pytest.mark.parametrize("semi_angle_deg", [0.1, 5, 15])
@pytest.mark.parametrize("lamp", [[0, 0, 3], [1.13, -0.42, 3]])
def test_a_beam_that_lands_whole_gives_its_flux_over_the_area(semi_angle_deg, lamp):
    room = ls.Room(size=[10, 10, 3], leds=[lamp], users=[[0, 0, 0.5]], semi_angle_deg=semi_angle_deg, lumens=1000)
    assert illuminance(room, np.array([0.5]))["mean"] == pytest.approx(500 / 100, rel=1e-4)


def test_a_wide_beam_gives_the_view_factor_of_the_plane():
    room = ls.Room(size=[6, 4, 3], leds=[[0, 0, 3]], users=[[0, 0, 2.9]], lumens=1000)
    a, b = 3 / 0.1, 2 / 0.1  # a quarter of the plane, over its distance from the lamp
    quarter = sum(u / np.hypot(1, u) * np.arctan(v / np.hypot(1, u)) for u, v in ((a, b), (b, a))) / (2 * np.pi)
    assert illuminance(room, np.ones(1))["mean"] == pytest.approx(1000 * 4 * quarter / 24, rel=1e-4)
