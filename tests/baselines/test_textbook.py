import itertools
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from commands import refusal, result_of
from scipy.optimize import lsq_linear

import lumishape
from lumishape import InputError, Problem, Room, Textbook, evaluate

ROOM = Room(users=[[1.2, 0.3, 0.8], [-0.6, -1.4, 0.8]])


def design_of(problem, scheme=None, **settings):
    return Textbook(scheme=scheme, **settings).solve(problem).design


def every_cell_design(problem):
    """Yield the users' rates for each way to give the LEDs to two users or to nobody, with each pair of orders."""
    for owners in itertools.product(range(3), repeat=problem.N):
        for orders in itertools.product(range(2, problem.M + 1), repeat=2):
            P = np.array([np.where(np.arange(problem.M) < order, 1 / order, 0) for order in orders])
            levels = np.array([np.arange(problem.M) * 2 / (order - 1) - 1 for order in orders])
            yield brute_force.rates(problem.H @ np.eye(3)[list(owners), :2] * problem.snr, P, levels)


def test_cells_are_the_best_of_all_for_each_objective():
    problem = Problem(ROOM, 4, 61)
    rates = np.array(list(every_cell_design(problem)))
    for choices, metric, best in [
        ({}, "sum_rate", rates.sum(axis=1).max()),
        ({"objective": "max_min"}, "min_user_rate", rates.min(axis=1).max()),
        ({"weights": [1, 4]}, "weighted_sum_rate", (rates @ [1, 4]).max()),
    ]:
        asked = replace(problem, **choices)
        assert evaluate(asked, design_of(asked, "cells"))[metric] == pytest.approx(best, abs=1e-5)


def test_the_inverse_nulls_users_whose_leds_all_reach_their_peak():
    problem = Problem([[1.0, 0.5], [0.5, 1.0]], 4, 20)
    design = design_of(problem, "inverse")
    np.testing.assert_allclose(np.abs(design.W).sum(axis=1), 1)
    assert evaluate(problem, design)["sum_rate"] == pytest.approx(4, abs=1e-6)


@pytest.mark.parametrize("dimming", [0.1, 0.85, [0.1, 0.3, 0.2, 0.4]])
@pytest.mark.parametrize("scheme", ["cells", "inverse", "on_off", "exponential", "projection"])
def test_every_scheme_keeps_the_mean_light(scheme, dimming):
    problem = Problem(ROOM, 4, 60, dimming=dimming, transmitter="nonlinear")
    metrics = evaluate(problem, design_of(problem, scheme))
    np.testing.assert_allclose(metrics["mean_light"], dimming, atol=1e-9)
    assert metrics["sum_rate"] > 0.1


def test_on_off_keying_for_a_strong_signal_carries_a_whole_bit_at_a_smaller_swing():
    problem = Problem([[1.0]], 4, 20, dimming=0.1)
    assert evaluate(problem, design_of(problem, "on_off"))["sum_rate"] == pytest.approx(1, abs=1e-3)
    weak = replace(problem, snr_db=0)
    np.testing.assert_allclose(design_of(weak, "on_off").P[0], [0.9, 0.1, 0, 0], atol=1e-4)


def test_the_projection_solves_its_least_squares_problem():
    problem = Problem(Room(num_users=3, num_leds=6), 4, 66, transmitter="nonlinear")
    design = design_of(problem, "projection")
    rule = design.nonlinear
    for symbols in itertools.product(*map(range, design.orders)):
        targets = rule.targets[range(3), symbols]
        best = lsq_linear(rule.gains, targets, bounds=(-1, 1), method="bvls").x
        np.testing.assert_allclose(rule.gains @ rule.drive(np.array(symbols)), rule.gains @ best, atol=0.2)


def test_each_receiver_gets_the_scheme_that_is_tuned_for_it():
    problem = Problem(Room(), 16, 68, alpha=0.5)
    informed, fixed = (evaluate(problem, design_of(problem, receiver=each), 512) for each in ("informed", "fixed"))
    assert informed["mean_sum_rate"] > fixed["mean_sum_rate"] and fixed["fixed_sum_rate"] > informed["fixed_sum_rate"]


def test_a_bitwise_decoder_gets_powers_of_two():
    assert design_of(Problem([[1.0]], 8, 5)).orders.tolist() == [3]
    assert design_of(Problem([[1.0]], 8, 5, decoder="bit")).orders.tolist() in ([2], [4])


@pytest.mark.slow
def test_a_projection_is_saved_loaded_scored_again_and_exported(tmp_path):
    settings = "method=textbook", "method.scheme=projection", "transmitter=nonlinear", "M=4", "compare=false"
    trained = result_of("train", tmp_path / "run", *settings)
    again = result_of("evaluate", tmp_path / "again", f"ckpt={tmp_path / 'run'}", "export=true", "compare=false")
    assert again["metrics"]["sum_rate"] == trained["metrics"]["sum_rate"]
    loaded = lumishape.load(tmp_path / "run")
    X = loaded.design.nonlinear.drive(np.indices([4, 4]).transpose(1, 2, 0))
    exact = brute_force.table_rates(loaded.problem.H[None] * loaded.problem.snr, X, loaded.design.P)
    assert trained["metrics"]["sum_rate"] == pytest.approx(exact.sum(), abs=1e-6)


def test_a_scheme_that_the_problem_does_not_allow_is_refused(tmp_path):
    assert "needs dimming" in refusal("train", tmp_path, "method=textbook", "method.scheme=on_off")


def test_a_dimmed_nonlinear_transmitter_beyond_the_limit_is_refused():
    problem = Problem(Room(num_users=8, num_leds=9), 16, transmitter="nonlinear", dimming=0.2)
    with pytest.raises(InputError, match=r"4\.29e\+09 combinations"):
        Textbook().solve(problem)
