from dataclasses import replace

import brute_force
import numpy as np
import pytest

from lumishape import Design, ErrorModel, InputError, Problem, Room, evaluate
from lumishape.evaluation.nonlinear import FOR_THE_RECORD, nonlinear_rates, sent_by
from lumishape.model.draws import Draws
from lumishape.model.transmitter.nonlinear import NetworkTransmitter, combinations
from lumishape.rates.decoders import BY_SYMBOL


def random_table(K, M, N, seed=0):
    rng = np.random.default_rng(seed)
    return Design.from_table(rng.uniform(-1.3, 1.3, [M] * K + [N]).clip(-1, 1), rng.dirichlet(np.ones(M), K))


def as_table(design):
    S, M = design.P.shape
    return Design.from_table(design.drive(combinations([M] * S)).reshape(*[M] * S, -1), design.P)


@pytest.mark.parametrize("snr_db", [-20, 3, 12, 30, 90])
@pytest.mark.parametrize(("K", "M"), [(1, 8), (2, 4), (3, 5)])
def test_rates_of_a_table_match_brute_force(K, M, snr_db):
    design = random_table(K, M, 3)
    problem = Problem(np.random.default_rng(1).uniform(0, 1, (K, 3)), M, snr_db)
    metrics = evaluate(problem, design)
    arguments = problem.H[None] * problem.snr, design.nonlinear.X, design.P
    np.testing.assert_allclose(metrics["user_rates"], brute_force.table_rates(*arguments), atol=1e-6)
    gmi = brute_force.table_rates(*arguments, design.labels)
    np.testing.assert_allclose(metrics["bitwise_user_rates"], gmi, atol=1e-6)


@pytest.mark.parametrize("error", [{"alpha": 0.4}, {"error": ErrorModel(pose="sitting", body=True)}])
def test_a_linear_design_as_a_table_keeps_every_metric(error):
    problem = Problem(Room(), 4, 62, decoder="bit", **error)
    linear = Design([[0.6, -0.4], [0.9, 0.1], [-0.3, 0.7], [0.5, 0.5]], [[0.3, 0.2, 0.2, 0.3], [0.5, 0, 0, 0.5]])
    expected, found = (evaluate(problem, design, 128) for design in (linear, as_table(linear)))
    assert found.keys() == expected.keys()
    for name in expected.keys() - {"worst_found_H"}:
        np.testing.assert_allclose(found[name], expected[name], atol=2e-3 if "worst" in name else 2e-5, err_msg=name)


def test_the_fixed_receiver_of_a_table_matches_brute_force():
    problem, design = Problem(Room(), 3, 62, alpha=0.3), random_table(2, 3, 4)
    channels = np.concatenate([chunk for _, chunk in Draws(problem, 32)])
    expected = brute_force.table_rates(channels, design.nonlinear.X, design.P)
    np.testing.assert_allclose(evaluate(problem, design, 32)["fixed_user_rates"], expected, atol=1e-6)


def linear_network(K, M):
    """A network that sends a linear design, whose exact rates the linear kernel knows at any size."""
    rng = np.random.default_rng(0)
    W = np.eye(K) + rng.uniform(-0.1, 0.1, (K, K))
    linear = Design(W / np.abs(W).sum(axis=1, keepdims=True), rng.dirichlet(np.full(M, 5), K))
    direct = np.einsum("nk,km->kmn", linear.W, linear.amplitudes).reshape(K * M, K)
    idle = np.zeros((K * M, 1)), [0.0], [[0.0]], [0.0], np.zeros((1, K)), np.zeros(K)
    return linear, Design(None, linear.P, nonlinear=NetworkTransmitter(direct, *idle))


@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.slow
def test_sampled_rates_are_within_their_errors_of_the_exact_ones(alpha):
    linear, network = linear_network(11, 4)
    problem = Problem(np.eye(11) + 0.05, 4, 9, alpha=alpha)
    exact, sampled = (evaluate(problem, design, 32) for design in (linear, network))
    for name in ("sum_rate", "mean_sum_rate", "fixed_sum_rate"):
        assert 0 < sampled[f"{name}_se"] < 0.2
        assert sampled[name] == pytest.approx(exact[name], abs=0.012)
    assert abs(sampled["sum_rate"] - exact["sum_rate"]) < 4 * sampled["sum_rate_se"]


def test_halving_removes_the_bias_of_a_small_sample():
    linear, network = linear_network(6, 4)
    problem = Problem(np.eye(6) + 0.3, 4, 7)
    exact = evaluate(problem, linear)["sum_rate"]
    samples = [sent_by(network, 1, i, FOR_THE_RECORD._replace(exact=0, smallest=256, largest=256)) for i in range(1500)]
    channels = problem.H[None] * problem.snr
    corrected, plain = (
        np.array([nonlinear_rates(network, sent._replace(sampled=flag), channels, BY_SYMBOL).sum() for sent in samples])
        for flag in (True, False)
    )
    assert abs(corrected.mean() - exact) < (plain.mean() - exact) / 3


def test_a_table_drives_what_it_holds_and_survives_replace():
    design = random_table(2, 3, 4)
    assert design.W is None and np.array_equal(design.drive([[2, 0]]), design.nonlinear.X[2, :1])
    assert np.array_equal(replace(design, P=np.eye(3)[:2], orders=[2, 3]).drive([1, 2]), design.nonlinear.X[1, 2])


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (np.full((2, 2, 3), 1.1), "LED 1"),
        (np.zeros((2, 3)), "an axis of 2 symbols"),
        (np.zeros((2, 2, 0)), "an axis"),
        (np.full((2, 2, 1), np.nan), "NaN"),
        (0.5, "an axis"),
        ("table", "real numbers"),
    ],
)
def test_bad_tables_are_refused(X, cause):
    with pytest.raises(InputError, match=cause):
        Design.from_table(X, [[0.5, 0.5]] * 2)
