"""Bit-wise rates, labels and orders."""

import brute_force
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from lumishape import Design, Gradient, Problem, Room, evaluate
from lumishape.link.matcher import Matcher
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.model.draws import Draws


@pytest.mark.parametrize("snr_db", [58, 68, 81])
def test_gmi_matches_brute_force(snr_db):
    rng = np.random.default_rng(snr_db)
    P = np.array([rng.dirichlet(np.full(8, 20)), [*rng.dirichlet(np.full(4, 20)), 0, 0, 0, 0]])
    labels = [rng.permutation(8), [0, 1, 3, 2, 0, 0, 0, 0]]
    design = Design(np.array([[6, -2], [10, 0], [-2, 8], [7, -1]]) / 10, P, orders=[8, 4], labels=labels)
    problem = Problem(Room(), 8, snr_db, alpha=0.1 * (snr_db < 80), decoder="bit", order="best")
    metrics, draws = evaluate(problem, design, 4), np.concatenate([c for _, c in Draws(problem, 4)]) @ design.W

    def brute(gains):
        return brute_force.bitwise_rates(np.array(gains), P, design.amplitudes, design.labels)

    np.testing.assert_allclose(metrics["bitwise_user_rates"], brute([problem.H @ design.W * problem.snr]), atol=1e-6)
    np.testing.assert_allclose(metrics["fixed_bitwise_user_rates"], brute(draws), atol=1e-6)
    np.testing.assert_allclose(metrics["mean_bitwise_user_rates"], np.mean([brute([G]) for G in draws], 0), atol=1e-6)


@pytest.mark.parametrize("shaping", ["geometric", "joint"])
def test_levels_that_merge_into_on_off_keying_get_its_rate(shaping):
    problem = Problem([[1]], 8, 0, shaping=shaping)
    design = Gradient().solve(problem).design
    (user,) = simulate_link(problem, design, LinkSettings())["users"]
    assert evaluate(problem, design)["bitwise_sum_rate"] == pytest.approx(0.4859, abs=1e-4)
    assert user["gmi"] == pytest.approx(0.4859, abs=4 * user["gmi_se"])


@pytest.mark.parametrize("snr_db", [1, 4.5])
def test_the_best_order_and_pmf_of_one_user_match_a_scan(snr_db):
    def gmi(outer, M=4):
        P = np.array([[outer, 1 - outer, 1 - outer, outer] if M == 4 else [1, 1]]) / 2
        return brute_force.bitwise_rates(
            np.full((1, 1, 1), 10 ** (snr_db / 10)), P, brute_force.even(P), np.array([[0, 1, 3, 2][:M]])
        )[0]

    best = max(gmi(1, 2), -minimize_scalar(lambda p: -gmi(p), bounds=(0.3, 1), method="bounded").fun)
    problem = Problem([[1]], 4, snr_db, decoder="bit", order="best")
    design = Gradient().solve(problem).design
    used = design.P[0, : design.orders[0]]
    assert evaluate(problem, design)["bitwise_sum_rate"] == pytest.approx(best, abs=1e-5)
    np.testing.assert_allclose(used, used[::-1], atol=1e-9)


@pytest.mark.parametrize(("snr_db", "dimming"), [(55, 0.25), (58, 0.75), (56, None)])
def test_shaped_levels_do_as_well_as_on_off_keying_on_their_outer_two(snr_db, dimming):
    def weakest_rate(M):
        problem = Problem(Room(), M, snr_db, decoder="bit", dimming=dimming, objective="max_min")
        return min(evaluate(problem, Gradient(rounds=1).solve(problem).design)["bitwise_user_rates"])

    assert weakest_rate(16) > weakest_rate(2) - 1e-4


def test_each_user_gets_its_best_order():
    problem = Problem(np.diag([1.2, 4.0, 11.0]), 8, 0, shaping="uniform", order="best")
    table = [
        [brute_force.rates(np.array([[g]]), np.full((1, M), 1 / M))[0] for M in (2, 4, 8)] for g in np.diag(problem.H)
    ]
    design = Gradient(precoding="zf").solve(problem).design
    assert design.orders.tolist() == (2 << np.argmax(table, axis=1)).tolist() == [2, 4, 8]
    assert evaluate(problem, design)["sum_rate"] == pytest.approx(np.max(table, axis=1).sum(), abs=1e-5)


def test_a_long_block_is_matched_in_pieces():
    matcher, rng = Matcher([9000, 0, 7001, 4000]), np.random.default_rng(0)
    symbols = matcher.match(word := matcher.random_word(rng))
    assert np.bincount(symbols).tolist() == matcher.counts and matcher.dematch(symbols) == word
    assert 0 < matcher.rate_loss < 0.003
