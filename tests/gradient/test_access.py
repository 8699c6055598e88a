"""NOMA and rate splitting."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from scipy.optimize import linprog

from lumishape import Design, Firefly, Gradient, InputError, Problem, Room, ZeroForcingAO, evaluate, user_rates
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.model.draws import Draws
from lumishape.rates.combine import combine, new_outcome, new_weighting
from lumishape.rates.terms import terms_of

NEAR = Room(users=[[0.5, -0.6, 0.5], [1.6, 0.4, 0.5]])
DECODINGS = {"noma": [[2, 0], [2, 0, 1], [2]], "rsma": [[2, 0], [2, 1]]}


def random_design(access):
    rng = np.random.default_rng(1)
    parts = rng.uniform(-0.1, 0.33, (4, 3)), rng.dirichlet(np.ones(3), 3), np.sort(rng.uniform(-1, 1, (3, 3)))
    return Design(*parts, decoding=DECODINGS[access], shares=[0.3, 0.7] if access == "rsma" else None)


@pytest.mark.parametrize("access", DECODINGS)
def test_rates_match_brute_force_for_both_receivers(access):
    design = random_design(access)
    problem = Problem(Room(num_users=len(design.decoding)), 3, 65, alpha=0.3, access=access)
    metrics, G = evaluate(problem, design, 16), problem.H @ design.W * problem.snr
    draws = np.concatenate([chunk for _, chunk in Draws(problem, 16)]) @ design.W
    for name, gains, believed in (("", [G], None), ("mean_", draws, None), ("fixed_", draws, G)):
        streams = brute_force.stream_rates(gains, design.P, design.amplitudes, design.decoding, believed)
        users = streams if access == "noma" else streams[:2] + streams[2] * np.array([0.3, 0.7])
        np.testing.assert_allclose(metrics[f"{name}stream_rates"], streams, atol=1e-6)
        np.testing.assert_allclose(metrics[f"{name}user_rates"], users, atol=1e-6)
    direct = user_rates(
        problem.H, design.W, design.P, 65, design.amplitudes, decoding=design.decoding, shares=design.shares
    )
    np.testing.assert_allclose(direct, metrics["user_rates"])


@pytest.mark.parametrize("seed", range(5))
def test_the_common_rate_is_split_as_a_linear_program_would(seed):
    terms, rates = terms_of(((3, 0), (3, 1), (3, 2))), np.random.default_rng(seed).random(6)
    private, common, outcome = rates[1::2], rates[::2].min(), new_outcome(terms)
    best = linprog([0, 0, 0, -1], np.c_[-np.eye(3), np.ones(3)], private, [[1, 1, 1, 0]], [common])
    assert combine(rates, terms, new_weighting(terms, np.ones(3), True), outcome) == pytest.approx(-best.fun)
    weights = np.array([1.0, 3.0, 2.0])
    assert combine(rates, terms, new_weighting(terms, weights, False), outcome) == pytest.approx(
        weights @ private + 3 * common
    )


@pytest.mark.parametrize(("objective", "metric"), [("mean", "sum_rate"), ("max_min", "min_user_rate")])
def test_rate_splitting_never_loses_and_here_gains(objective, metric):
    problem = Problem(NEAR, 8, 65, objective=objective)
    linear, noma, rsma = (
        evaluate(problem, Gradient().solve(replace(problem, access=access)).design)[metric]
        for access in ("linear", "noma", "rsma")
    )
    assert rsma > 1.15 * max(linear, noma)


def test_noma_on_one_led_matches_a_scan_over_both_orders():
    problem, P = (
        Problem([[1.0], [0.4]], 2, 6, shaping="uniform", access="noma", objective="max_min"),
        np.full((2, 2), 0.5),
    )
    scan = max(
        brute_force.stream_rates([problem.H @ [[w, 1 - w]] * problem.snr], P, None, decoding).min()
        for w in np.linspace(0, 1, 401)
        for decoding in ([[0], [0, 1]], [[1, 0], [1]])
    )
    design = Gradient().solve(problem).design
    assert design.decoding == ((1, 0), (1,)) and scan <= evaluate(problem, design)["min_user_rate"] < scan + 0.003


@pytest.mark.parametrize("access", DECODINGS)
def test_the_link_confirms_every_stream(access):
    design = random_design(access)
    problem = Problem(Room(num_users=len(design.decoding)), 3, 66, access=access)
    decoders = simulate_link(problem, design, LinkSettings(block_length=400))["streams"]
    exact = brute_force.stream_rates([problem.H @ design.W * problem.snr], design.P, design.amplitudes, design.decoding)
    measured = [min(each["mi"] for each in decoders if each["stream"] == s) for s in range(3)]
    assert all(each["mi_agrees"] for each in decoders) and measured == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Firefly().solve(Problem(NEAR, access="noma")), "fa does not support access=noma"),
        (lambda: ZeroForcingAO().solve(Problem(NEAR, access="rsma")), "does not support access=rsma"),
        (lambda: Gradient(precoding="zf").solve(Problem(NEAR, access="rsma")), "precoding=zf"),
        (lambda: Problem(NEAR, access="rsma", objective="outage"), "access=linear only"),
        (lambda: Design([[0.5, 0.5]], np.eye(2), decoding=[[1, 0], [0, 1]]), "decoding must list"),
        (lambda: Design([[0.5, 0.5]], np.eye(2), shares=[1, 0]), "common stream"),
    ],
)
def test_refusals(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
