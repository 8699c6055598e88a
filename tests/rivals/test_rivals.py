"""A rival has every freedom but the one under study."""

from dataclasses import replace

import numpy as np
import pytest

from lumishape import Gradient, Problem, Room, Textbook, evaluate
from lumishape.evaluation.evaluator import score
from lumishape.model.draws import Draws
from lumishape.model.problem import without_error
from lumishape.results.rivals.comparisons import Wait, beside_rivals
from lumishape.results.rivals.paired import Comparison


def gains(problem, unshaped=False):
    draws = Draws(problem, 256)
    own = score(Gradient().solve(problem).design, draws)
    return beside_rivals(own, Comparison(problem, draws), Gradient(), Wait(), unshaped).score.metrics


def rate(problem):
    return evaluate(problem, Gradient().solve(problem).design)["sum_rate"]


def test_a_table_gains_nothing_by_merely_using_fewer_levels():
    problem = Problem(Room(), 8, 55, shaping="uniform", transmitter="nonlinear")
    found = gains(problem)
    assert found["linear_rate"] == pytest.approx(rate(replace(problem, transmitter="linear", order="best")), abs=1e-4)
    assert abs(found["linear_gain"]) < 1e-3


def test_a_table_for_one_user_gains_nothing():
    # With one user every LED sends the same, so a precoder with free levels can do all that a table does.
    for shaping in ("uniform", "pcs"):
        assert abs(gains(Problem([[1, 0.5]], 4, 3.5, shaping=shaping, transmitter="nonlinear"))["linear_gain"]) < 1e-4


@pytest.mark.parametrize(
    ("M", "snr_db", "choices"),
    [
        (3, 65, {}),
        (4, 60, {"shaping": "geometric"}),
        (2, 60, {"access": "rsma"}),
        (3, 60, {"transmitter": "nonlinear"}),
    ],
)
@pytest.mark.slow
def test_half_the_peak_gains_nothing_over_undimmed_designs(M, snr_db, choices):
    assert abs(gains(Problem(Room(), M, snr_db, dimming=0.5, **choices))["dimming_gain"]) < 0.005


@pytest.mark.slow
def test_more_freedom_never_weakens_the_undimmed_rival():
    problem = Problem(Room(), 4, 60, dimming=[0.1, 0.3, 0.2, 0.3])
    plain, split = gains(problem), gains(replace(problem, access="rsma"))
    scaled = Problem(problem.H * 2 * problem.dimming, 4, 60)
    assert plain["swing_cut_rate"] == pytest.approx(rate(scaled), abs=2e-3)
    assert all(split[name] >= plain[name] - 1e-9 for name in ("swing_cut_rate", "part_time_rate"))


def test_of_tables_that_tie_the_rival_is_the_best_under_error():
    problem = Problem(Room(), 4, 60, alpha=0.3, transmitter="nonlinear")
    rivals, others = [], []
    for seed in range(2):
        seeded = replace(problem, seed=seed)
        rivals.append(evaluate(problem, Gradient().nonrobust_designs(seeded)[0], 512))
        others.append(evaluate(problem, Gradient().solve(without_error(seeded)).design, 512))
    assert all(each["sum_rate"] == pytest.approx(others[0]["sum_rate"], abs=1e-4) for each in rivals + others)
    assert rivals[0]["mean_sum_rate"] == pytest.approx(rivals[1]["mean_sum_rate"], abs=3e-4)
    assert rivals[0]["mean_sum_rate"] > max(each["mean_sum_rate"] for each in others)


def test_the_textbook_rival_is_that_method_on_the_same_draws():
    problem = Problem(Room(), 4, 62, alpha=0.4)
    found = gains(problem)
    rival = evaluate(problem, Textbook().solve(problem).design, 256)["mean_sum_rate"]
    assert found["textbook_rate"] == pytest.approx(rival, abs=1e-9)
    assert found["textbook_gain"] == pytest.approx(found["mean_sum_rate"] - rival, abs=1e-9)
    assert 0 < found["textbook_gain_se"] < found["mean_sum_rate_se"] + found["textbook_rate_se"]


def test_a_textbook_scheme_that_wins_gives_a_negative_gain():
    assert gains(Problem(Room(), 16, 55, shaping="uniform"))["textbook_gain"] < -0.3  # two levels would do better


def test_the_unshaped_rival_takes_the_best_pair_of_orders():
    problem = Problem([[1.0, 0.0], [0.0, 2.0]], 8, 5)
    alone = np.array([[rate(Problem([[gain]], M, 5, shaping="uniform")) for M in range(2, 9)] for gain in (1.0, 2.0)])
    assert gains(problem, unshaped=True)["unshaped_rate"] == pytest.approx(alone.max(axis=1).sum(), abs=1e-6)
    design = Gradient().solve(replace(problem, shaping="uniform", order="any")).design
    assert design.orders.tolist() == (2 + alone.argmax(axis=1)).tolist()
