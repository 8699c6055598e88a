import dataclasses

import numpy as np
import pytest

import lumishape as ls
from tests import brute_force
from tests.commands import result_of


def geometric_mean(problem, design):
    return np.sqrt(np.prod(brute_force.rates(problem.G @ design.W, design.P)))


@pytest.mark.parametrize(
    ("method", "share"),
    [
        (ls.Gradient(), 1),
        (ls.Autoencoder(steps=300, hidden=8), 0.998),
        (ls.Firefly(population=40), 0.99),
        (ls.Textbook(), 0.99),
    ],
)
@pytest.mark.slow
def test_it_is_no_worse_than_a_scan_of_one_leds_power_split(method, share):
    problem = ls.Problem([[1.0], [0.7]], 2, 0, objective="proportional")
    splits = [ls.Design(np.array([[w, 1 - w]]), [[0.5, 0.5]] * 2) for w in np.linspace(0, 1, 41)]
    if isinstance(method, ls.Textbook):  # a cell needs an LED of its own
        problem = dataclasses.replace(problem, H=[[1.0, 0.0], [0.0, 0.7]])
        splits = [ls.Design(np.eye(2), [[0.5, 0.5]] * 2)]
    design = method.solve(problem).design
    rate = ls.evaluate(problem, design)["proportional_rate"]
    assert rate == pytest.approx(geometric_mean(problem, design), abs=1e-5)
    assert rate >= share * max(geometric_mean(problem, each) for each in splits) - 1e-5


def test_a_run_leads_with_it_for_its_receiver(tmp_path):
    job = "method=gradient", "M=4", "snr_db=52", "alpha=0.2", "receiver=fixed", "method.draws=32", "eval_draws=64"
    metrics = result_of("train", tmp_path / "run", *job, "objective=proportional")["metrics"]
    assert metrics["objective_rate"] == pytest.approx(np.sqrt(np.prod(metrics["fixed_user_rates"])))
    assert min(metrics["user_rates"]) > 0.05  # the best sum rate leaves one out
    assert metrics["textbook_gain"] > -1e-3
