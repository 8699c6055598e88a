import itertools

import brute_force
import numpy as np
import pytest

from lumishape import Gradient, Problem, Room, evaluate
from lumishape.evaluation.bounds.certificate import bulge, certified, rate_bounds, zf_upper_bound

NO_LIMIT = 1e6  # seconds


@pytest.mark.parametrize(("snr_db", "rate"), [(-2.5, 0.1977), (2.5, 0.8623), (5, 1.3161), (7.5, 1.8749), (10, 2.5300)])
def test_one_users_bounds_meet_at_the_published_rate(snr_db, rate):
    """Figures published by Chimmalgi, Schmalen and Aref (kit-cel/E2E-PCS-through-importance-sampling)."""
    reached, bound = rate_bounds(10 ** (snr_db / 10), 8, True)
    assert reached <= bound < reached + 1e-5 and bound == pytest.approx(rate, abs=1e-4)


def test_no_rate_rises_above_its_chord_by_more_than_the_bulge():
    rng = np.random.default_rng(0)
    for low, high in itertools.pairwise([0, 0.5, 1, 1.5, 2, 3, 5, 9]):
        P = rng.dirichlet(np.full(4, 0.5))[None]
        left, middle, right = (brute_force.rates(np.array([[g]]), P)[0] for g in np.linspace(low, high, 3))
        assert middle - (left + right) / 2 <= bulge(low, high)


@pytest.mark.parametrize("shaping", ["pcs", "uniform"])
@pytest.mark.parametrize(("K", "N", "snr_db"), [(2, 4, 48), (3, 4, 63), (5, 9, 56), (2, 2, 95)])
@pytest.mark.slow
def test_the_bound_lies_just_above_the_best_zero_forcing_design(K, N, snr_db, shaping):
    problem = Problem(Room(num_users=K, num_leds=N, seed=2, fov_deg=80), 4, snr_db, shaping=shaping)
    found = evaluate(problem, Gradient(precoding="zf").solve(problem).design)["sum_rate"]
    assert found - 1e-7 <= zf_upper_bound(problem, NO_LIMIT)["zf_upper_bound"] <= found * 1.001


def test_without_time_it_still_gives_a_true_bound_and_it_leaves_out_what_it_cannot_prove():
    problem = Problem(Room(), 16, 60)
    assert zf_upper_bound(problem, NO_LIMIT)["zf_upper_bound"] < zf_upper_bound(problem, 1e-9)["zf_upper_bound"] <= 8
    for other in (
        Problem(Room(), shaping="joint"),
        Problem(Room(), dimming=0.3),
        Problem(Room(num_users=5)),
        Problem(Room(), transmitter="nonlinear"),
    ):
        assert set(certified(other, 1e-9, None)) == {"capacity_upper_bound"}


def test_a_proof_without_time_still_reports_the_design_that_it_has():
    problem = Problem(Room(), 4, 60)
    design = Gradient(precoding="zf").solve(problem).design
    assert zf_upper_bound(problem, 1e-9)["zf_lower_bound"] > 1
    assert zf_upper_bound(problem, 1e-9, design)["zf_lower_bound"] == pytest.approx(
        evaluate(problem, design)["sum_rate"], abs=1e-5
    )
