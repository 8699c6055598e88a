"""The same optimum, however it is asked for."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from lumishape import Design, ErrorModel, Gradient, InputError, Problem, Room, evaluate
from lumishape.evaluation.evaluator import objective_metric
from lumishape.methods.gradient.landscape import drawn_landscape
from lumishape.methods.gradient.optimum import Sampling
from lumishape.methods.gradient.race import climb_all, score_all
from lumishape.methods.starts.precoders import Starts
from lumishape.methods.starts.tables.labels import labelled
from lumishape.methods.starts.tables.table import Table, table_design
from lumishape.model.receivers import INFORMED
from lumishape.runtime.random_streams import RandomStream

QUICK = {"starts": 4, "rounds": 0, "draws": 16}


def room(*places, **others):
    return Room(users=[[*place, 0.5] for place in places], **others)


def objective(problem, scored=None, **settings):
    design = Gradient(**settings).solve(problem).design
    return evaluate(scored or problem, design, 1024)[objective_metric(problem, INFORMED)]


@pytest.mark.parametrize("transmitter", ["linear", "nonlinear"])
@pytest.mark.parametrize("shaping", ["uniform", "pcs"])
@pytest.mark.slow
def test_the_best_orders_never_lose_to_what_they_contain_however_short_the_search(shaping, transmitter):
    choices = {"objective": "max_min", "decoder": "bit", "shaping": shaping, "transmitter": transmitter}
    problem = Problem(room((0.1, 1.4), (0.5, 0.6)), 8, 66, order="best", **choices)
    contained = [replace(problem, M=M, order=order) for M, order in [(8, "fixed"), (4, "best"), (4, "fixed")]]
    settings = QUICK | {"starts": 1}
    assert objective(problem, **settings) >= max(objective(each, **settings) for each in contained) - 1e-9


def test_an_m_that_is_no_power_of_two_contains_the_one_below():
    problem = Problem(room((0.1, 1.4), (0.5, 0.6)), 6, 66, order="best")
    assert objective(problem, **QUICK) >= objective(replace(problem, M=4), **QUICK) - 1e-9


@pytest.mark.parametrize(
    "choices",
    [
        {"access": "noma", "weights": [1, 0.5, 0.8]},
        {"access": "rsma", "objective": "max_min"},
        {"decoder": "bit", "order": "best", "shaping": "geometric"},
        {"transmitter": "nonlinear", "order": "best", "shaping": "uniform"},
        {"dimming": [0.2, 0.3, 0.6, 0.4]},
        {"error": ErrorModel(tilt_deg=10, body=True)},
    ],
)
def test_listing_users_and_leds_in_another_order_changes_nothing(choices):
    """Even a search that is far too short to find the optimum gives every user the same rate."""
    given = room((1.6, 0.4), (0.5, -0.6), (-1, 1.2))
    users, leds = [1, 2, 0], [3, 0, 2, 1]
    problem = Problem(given, 4, 62, **choices)
    for name, order in (("weights", users), ("dimming", leds)):
        if name in choices:
            choices = choices | {name: np.array(choices[name])[order]}
    other = Problem(Room(users=given.users[users], leds=given.leds[leds]), 4, 62, **choices)
    first, second = (evaluate(each, Gradient(**QUICK).solve(each).design, 2) for each in (problem, other))
    assert first["sum_rate"] > 1
    for name in ("user_rates", "bitwise_user_rates"):
        np.testing.assert_allclose(second[name], np.array(first[name])[users], atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_max_min_tells_apart_optima_of_nearly_one_height(seed):
    """Most starts end at 1.296. A thousand of them found nothing above 1.3146."""
    problem = Problem(room((1.6, 0.4), (0.5, -0.6)), 4, 63, access="noma", objective="max_min", seed=seed)
    assert objective(problem) > 1.314


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_bitwise_climb_does_not_stall_at_empty_levels(seed):
    """16-PAM on its outer levels alone is 2-PAM, which is the best here."""
    problem = Problem(room((0.5, -0.6), (-1.4, 0.9)), 16, 55, decoder="bit", seed=seed)
    assert objective(problem) >= objective(replace(problem, M=2)) - 1e-6


@pytest.mark.slow
def test_an_led_changes_hands_for_users_who_sit():
    """Nearly every start ends at 3.735. The optimum, 3.768, gives one LED wholly to the weaker stream."""
    problem = Problem(room((2, -0.6), (1.3, 0.4)), 8, 72, error=ErrorModel(pose="sitting", body=True, body_height=1.25))
    assert evaluate(problem, Gradient().solve(problem).design)["mean_sum_rate"] > 3.755


@pytest.mark.slow
def test_seeds_agree_on_a_table_with_many_optima():
    problem = Problem(room((0.1, 1.4), (0.5, 0.6), (-1.2, 0.3)), 2, 60, transmitter="nonlinear")
    first, second = (objective(replace(problem, seed=seed)) for seed in range(2))
    assert first == pytest.approx(second, rel=2e-3)


def test_three_levels_get_the_best_of_all_labellings():
    problem = Problem([[3.0]], 4, 0, decoder="bit", transmitter="nonlinear")
    drives, p = np.array([[0.1], [-1], [1]]), np.array([0.2, 0.45, 0.35])

    def rates(table):
        return np.array(evaluate(problem, table_design(problem, table))["bitwise_user_rates"])

    ways = [list(levels) for levels in product(range(3), repeat=4) if len(set(levels)) == 3]
    every = [rates(Table(drives[levels], [(p / np.bincount(levels))[levels]]))[0] for levels in ways]
    found = labelled(problem, Table(drives, [p]), rates, np.random.default_rng(0))
    assert rates(found)[0] == pytest.approx(max(every), abs=1e-9)
    assert max(every) > np.median(every) + 0.05


@pytest.mark.slow
def test_a_bitwise_table_finds_levels_that_share_labels_unevenly():
    """Nearly every attempt ends at 1.036, with two levels for each user. The optimum gives one of them three."""
    G = [[0.13, 0.57, 0.87, 0.09, 0.27, 0.36], [0.13, 0.57, 0.89, 0.07, 0.2, 0.26]]
    assert objective(Problem(G, 16, 0, decoder="bit", transmitter="nonlinear", seed=2)) > 1.045


def test_a_climb_that_was_cut_short_gains_nothing_by_rebalancing_on_its_own_draws():
    problem = Problem(room((1.6, 0.4), (0.5, -0.6)), 4, 63, alpha=0.2, access="noma", objective="max_min")
    points = Starts(problem, False, np.random.default_rng(0)).spread(12)
    landscape = drawn_landscape(problem, Sampling(16, RandomStream.TRAINING), points[0], INFORMED, 16)
    peaks = climb_all(landscape, points, 3, 1e-5)
    exact = np.array([peak.value for peak in peaks])
    soft = np.array([landscape.score(peak.point, peak.trade_off).value for peak in peaks])
    assert (soft - exact).max() > 1e-3
    np.testing.assert_allclose([peak.value for peak in score_all(landscape, peaks, rebalanced=True)], exact, atol=1e-9)


def test_a_search_is_sure_only_if_attempts_agree():
    crowded = Problem(Room(num_users=5), 4, 70)
    assert Gradient(starts=8, rounds=0).solve(crowded).details["search_sure"] == 0
    concave = Gradient().solve(Problem([[1.0]], 4, 3)).details
    assert (concave["search_sure"], concave["search_attempts"]) == (1, 1)


def test_effort_buys_a_longer_search():
    details = Gradient(effort=2).solve(Problem([[1.0]], 4, 3)).details
    assert details["search_attempts"] == details["search_attempts_at_best"] == 6
    crowded = Problem(Room(num_users=5), 4, 70)
    assert objective(crowded, starts=4, rounds=0, effort=20) > objective(crowded, starts=4, rounds=0) + 0.05
    with pytest.raises(InputError, match=r"method\.effort"):
        Gradient(effort=0.5)


def test_the_non_robust_baseline_does_not_depend_on_which_tied_optimum_a_seed_finds():
    """The optima that seeds find tie to 1e-6 bit, and under this error they get 3.00 to 3.04."""
    problem = Problem(Room(), alpha=0.5)
    designs = [Gradient().nonrobust_designs(replace(problem, seed=seed))[1] for seed in (0, 2)]
    first, second = (evaluate(problem, design, 256) for design in designs)
    assert first["sum_rate"] == pytest.approx(4.76112, abs=1.1e-4)
    assert first["fixed_sum_rate"] == pytest.approx(second["fixed_sum_rate"], abs=0.01)


def test_seeds_agree_on_the_non_robust_baseline_to_less_than_a_small_errors_gain():
    """That gain is 0.002 bit, and slides that stall leave the seeds 0.005 apart."""
    problem = Problem(Room(), alpha=0.1)
    designs = [Gradient().nonrobust_designs(replace(problem, seed=seed))[1] for seed in (0, 1, 6, 11)]
    assert np.ptp([evaluate(problem, design, 1024)["fixed_sum_rate"] for design in designs]) < 5e-4


def test_users_with_like_channels_get_more_than_one_attempt():
    """Most starts meet at 1.959, and a layered design gets 2.034."""
    H = np.array([[3.5, 0.82, 0.4, 0.0], [2.7, 2.77, 0.56, 0.56]])
    assert min(objective(Problem(H, 4, 0, seed=seed)) for seed in range(8)) > 2.02


@pytest.mark.slow
def test_dim_lamps_layer_a_signal_that_is_seldom_on():
    """Serving three of the users gives 4.39. The fourth gets 0.8 bit from rare pulses that all can tell apart."""
    H = [[3.2, 8.3, 5.6, 1.3, 2.2, 1.8], [1.1, 4.1, 8.8, 0.7, 1.6, 2.5], [5.3, 6.7, 2.5, 1.2, 1.4, 0.8]]
    H += [[1.1, 2.1, 1.8, 2.9, 7.9, 6.0]]
    assert min(objective(Problem(H, 4, 0, shaping="geometric", dimming=0.215, seed=seed)) for seed in range(3)) > 4.5


def test_a_user_who_counts_for_more_can_get_every_led_that_it_sees():
    """Most starts share the LEDs, for 0.923."""
    problem = Problem(Room(), 16, 60, shaping="uniform", weights=[0.2, 0.8])
    by_hand = Design(np.array([[0, 1], [1, 0], [0, 1], [0, 1]]), np.full((2, 16), 1 / 16))
    least = evaluate(problem, by_hand)["weighted_sum_rate"] - 1e-6
    assert min(objective(replace(problem, seed=seed)) for seed in range(8)) > least > 0.93


@pytest.mark.parametrize(
    ("G", "shaping"),
    [
        ([[0.18, 0.73, 0.2, 0.89], [0.17, 0.16, 1.0, 0.84]], "uniform"),
        ([[0.12, 0.69, 0.09, 0.37], [0.58, 0.38, 0.12, 0.1]], "uniform"),
        ([[0.1, 0.13, 0.42, 0.69], [0.16, 0.47, 0.17, 0.55]], "pcs"),
        ([[0.0, 0.23, 0.3, 1.93], [0.29, 0.76, 0.42, 1.44]], "pcs"),
    ],
)
def test_two_weak_users_get_the_best_of_all_ways_to_part_the_leds(G, shaping):
    problem = Problem(G, 4, 0, shaping=shaping)
    P = np.array([[0.25] * 4 if shaping == "uniform" else [0.5, 0, 0, 0.5]] * 2)
    ways = [Design(np.eye(2)[list(owners)], P) for owners in product(range(2), repeat=4)]
    best = max(evaluate(problem, design)["sum_rate"] for design in ways)
    assert min(objective(replace(problem, seed=seed)) for seed in range(16)) > best - 1e-6


def test_zero_forcing_near_saturation_reaches_the_top_of_its_slow_ridge():
    """For each ratio of the two gains, a linear program finds the largest. Its variables are W⁺, W⁻ and that gain."""
    problem = Problem(Room(num_leds=9), 16, 70, shaping="uniform")
    gains, peaks = np.kron(problem.G, np.eye(2)), np.kron(np.eye(9), np.ones(2))
    scanned = []
    for ratio in np.geomspace(0.9, 1.1, 21):
        nulls = np.column_stack([gains, -gains, [-1, 0, 0, -ratio]])
        limits = np.column_stack([peaks, peaks, np.zeros(9)])
        x = linprog([0] * 36 + [-1], limits, np.ones(9), nulls, np.zeros(4)).x
        W = (x[:18] - x[18:36]).reshape(9, 2) * (1 - 1e-9)
        scanned.append(evaluate(problem, Design(W, np.full((2, 16), 1 / 16)))["sum_rate"])
    for seed in range(6):
        design = Gradient(precoding="zf").solve(replace(problem, seed=seed)).design
        assert evaluate(problem, design)["sum_rate"] == pytest.approx(max(scanned), abs=1e-5)


def test_zero_forcing_starts_share_the_power_in_many_ways():
    problem = Problem(Room(), 8, 60)
    starts = Starts(problem, True, np.random.default_rng(0))
    gains = np.array([problem.G @ starts.random().W for _ in range(20)])
    assert len(np.unique((gains[:, 0, 0] / gains[:, 1, 1]).round(6))) == 20
    np.testing.assert_allclose(gains[:, [0, 1], [1, 0]], 0, atol=1e-6)


def test_a_short_search_can_become_sure_with_effort():
    assert Gradient(rounds=1, effort=4).solve(Problem(Room(), 4, 58)).details["search_sure"] == 1


def test_users_with_the_same_gains_from_other_leds_have_one_order():
    H = np.array([[1, 0.5, 0.2, 0.1], [0.1, 1, 0.5, 0.2]])
    first, second = (Gradient(**QUICK).solve(Problem(each, 4, 8)).design for each in (H, H[::-1]))
    np.testing.assert_array_equal(first.W, second.W[:, ::-1])
