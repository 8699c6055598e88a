"""What every method must do. Add yours to METHODS."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from commands import ROOT

import lumishape
from lumishape import Problem, Room, evaluate

METHODS = {
    "ae": lambda: lumishape.Autoencoder(steps=100, hidden=32),
    "network": lambda: lumishape.Network(steps=100, hidden=16, validation_size=8),
    "fa": lambda: lumishape.Firefly(population=40),
    "zf_ao": lambda: lumishape.ZeroForcingAO(),
    "gradient": lambda: lumishape.Gradient(),
    "gradient, zf": lambda: lumishape.Gradient(precoding="zf"),
}
UNSHAPED = {"textbook"}  # which baselines/test_textbook.py covers


@pytest.mark.parametrize("name", METHODS)
def test_contract(name):
    problem = Problem(Room(num_leds=6, users=[[1, 0.5, 0.8], [-1.5, -0.3, 0.8]]), 8, 57, seed=0)
    shaped, again, uniform = (METHODS[name]().solve(p) for p in (problem, problem, replace(problem, shaping="uniform")))
    for design in (shaped.design, uniform.design):
        assert np.abs(design.W).sum(axis=1).max() <= 1 + 1e-12 and design.P.min() >= 0
        np.testing.assert_allclose(design.P.sum(axis=1), 1, atol=1e-12)
        exact = brute_force.rates(problem.H @ design.W * problem.snr, design.P).sum()
        assert evaluate(problem, design)["sum_rate"] == pytest.approx(exact, abs=1e-6)
    assert np.array_equal(shaped.design.W, again.design.W) and np.array_equal(shaped.design.P, again.design.P)
    np.testing.assert_allclose(uniform.design.P, 1 / 8)
    assert evaluate(problem, shaped.design)["sum_rate"] > evaluate(problem, uniform.design)["sum_rate"]
    assert shaped.status and all("step" in entry for entry in shaped.history) and shaped.history


def test_the_contract_covers_every_method():
    assert {path.stem for path in (ROOT / "conf/method").glob("*.yaml")} <= set(METHODS) | UNSHAPED
