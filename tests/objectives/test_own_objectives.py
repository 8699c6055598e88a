import dataclasses
import json

import numpy as np
import pytest

import lumishape as ls
from tests import brute_force
from tests.commands import BIN, ROOT, read, refusal, result_of, run, script

ROOM = ls.Room()
WEIGHTS = np.array([1.0, 2.5])
EXAMPLE = "--config-dir", ROOT / "docs/examples/own_objective"


def user_rates(method, problem, name="mean_user_rates"):
    return np.array(ls.evaluate(problem, method.solve(problem).design, 256)[name])


def harmonic(rates):
    return -(1 / rates).sum()


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (ls.Gradient(), {}),
        (ls.Gradient(), {"access": "rsma"}),
        (ls.Gradient(draws=64), {"alpha": 0.3}),
        (ls.Gradient(starts=12), {"transmitter": "nonlinear", "M": 2}),
        (ls.Firefly(population=30), {}),
        (ls.Textbook(), {}),
        (ls.Autoencoder(steps=200, hidden=8), {}),
    ],
)
@pytest.mark.slow
def test_a_weighted_sum_as_a_function_meets_weights(method, settings):
    problem = ls.Problem(ROOM, **{"M": 4, "snr_db": 60} | settings)
    by_weights = user_rates(method, dataclasses.replace(problem, weights=WEIGHTS))
    by_function = user_rates(method, dataclasses.replace(problem, objective=lambda rates: rates @ WEIGHTS))
    assert by_function @ WEIGHTS == pytest.approx(by_weights @ WEIGHTS, rel=1e-3)


def test_a_negative_objective_beats_a_scan_over_weights():
    problem = ls.Problem(ROOM, 4, 56)
    shares = np.linspace(0.05, 0.95, 19)
    scan = [user_rates(ls.Gradient(), dataclasses.replace(problem, weights=[share, 1 - share])) for share in shares]
    best = max(harmonic(np.maximum(rates, 1e-12)) for rates in scan)
    own = dataclasses.replace(problem, objective=harmonic)
    solution = ls.Gradient().solve(own)
    metrics = ls.evaluate(own, solution.design)
    rates = brute_force.rates(own.G @ solution.design.W, solution.design.P)
    assert best < metrics["objective_rate"] == pytest.approx(harmonic(np.array(rates)), abs=1e-4)
    assert solution.history[-1]["objective"] == pytest.approx(metrics["objective_rate"], abs=1e-4)


def test_a_dimmed_rival_that_sends_part_of_the_time_gets_part_of_each_rate(tmp_path):
    job = "method=gradient", "M=2", "snr_db=100", "dimming=0.2", "+objective._target_=fairness.alpha_fair", *EXAMPLE
    assert result_of("train", tmp_path / "run", *job)["metrics"]["part_time_rate"] == pytest.approx(-2 / 0.4)


@pytest.mark.parametrize("method", [ls.Gradient(), ls.Firefly(), ls.Autoencoder(steps=10)])
@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda rates: rates[2], "raised IndexError"),
        (lambda rates: np.nan, "returned nan"),
        (lambda rates: rates, r"one number \(got an array of shape \(2,\)"),
        (lambda rates: -rates.sum(), "must rise"),
        (lambda rates: rates.sum() if rates[0] == rates[1] else 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_faulty_function_gets_one_line(method, function, words):
    with pytest.raises(ls.InputError, match=words) as caught:
        method.solve(ls.Problem(ROOM, 4, 60, objective=function))
    assert "\n" not in str(caught.value)


@pytest.mark.slow
def test_a_saved_run_opens_without_its_function_and_never_imports_it(tmp_path):
    (tmp_path / "mine.py").write_text("open('imported', 'w')\ndef value(rates, power): return -(rates**-power).sum()\n")
    own = "+objective._target_=mine.value", "+objective.power=2"
    metrics = result_of("train", tmp_path / "run", "M=4", "method.steps=6", "method.hidden=4", *own)["metrics"]
    assert metrics["objective_rate"] == pytest.approx(-(np.array(metrics["user_rates"]) ** -2).sum())
    assert metrics["textbook_gain"] == pytest.approx(metrics["objective_rate"] - metrics["textbook_rate"])
    (tmp_path / "imported").unlink()

    assert ls.load(tmp_path / "run").metrics == metrics
    run([BIN / "lumishape-report", "run", "--out", "r"], tmp_path)
    assert "its own unit" in (tmp_path / "r/index.html").read_text()
    done = run(script("evaluate", "ckpt=run", "logger=none", "hydra.run.dir=plain"), tmp_path)
    assert "+objective._target_" in done.stdout + done.stderr
    assert read(tmp_path / "plain")["metrics"]["objective_rate"] == pytest.approx(metrics["sum_rate"])
    assert not (tmp_path / "imported").exists()

    again = result_of("evaluate", tmp_path / "again", "ckpt=run", *own)
    assert again["metrics"]["objective_rate"] == pytest.approx(metrics["objective_rate"])
    assert "mine.value" in json.dumps(again["config"])
    assert "cannot be imported" in refusal("train", tmp_path, "objective={_target_:mine.other}")


@pytest.mark.parametrize("method", [ls.Gradient(), ls.Textbook(), ls.Firefly(population=20), ls.ZeroForcingAO()])
def test_noise_is_a_scale_on_the_users_row(method):
    noise = np.array([4.0, 0.5])  # powers of two, which round alike
    noisy = ls.Problem(ROOM, 4, 60, noise=noise)
    scaled = ls.Problem(ROOM.gains() / noise[:, None], 4, 60)
    design = method.solve(noisy).design
    rates = ls.evaluate(noisy, design)["user_rates"]
    np.testing.assert_allclose(rates, brute_force.rates(scaled.G @ design.W, design.P, design.amplitudes), atol=1e-5)
    assert sum(rates) == pytest.approx(user_rates(method, scaled).sum(), abs=1e-4)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (ls.Autoencoder(steps=12, hidden=8), {}),
        (ls.Autoencoder(steps=12, hidden=8), {"transmitter": "nonlinear"}),
        (ls.Network(steps=4, validation_size=4), {}),
    ],
)
def test_learned_methods_take_more_noise_for_all_as_a_lower_snr(method, settings):
    noisy = ls.Problem(ROOM, 4, 70, noise=[10, 10], alpha=0.2, **settings)
    weak = dataclasses.replace(noisy, snr_db=60, noise=None)
    np.testing.assert_allclose(user_rates(method, noisy), user_rates(method, weak), atol=2e-3)
