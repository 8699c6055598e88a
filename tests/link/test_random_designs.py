"""The link on seeded random designs of every kind, with unused symbols, smaller orders and silent users."""

from dataclasses import replace

import numpy as np
import pytest

from lumishape import Design, InputError, Problem, evaluate
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.model.transmitter.nonlinear import NetworkTransmitter
from lumishape.rates.decoding import ACCESSES

K, N, M = 2, 3, 4
KINDS = ["linear", "levels", "bias", "noma", "rsma", "table", "network"]


def random_pmfs(rng, streams):
    orders = rng.integers(1, M + 1, streams)
    used = (np.arange(M) < orders[:, None]) & (rng.random((streams, M)) < 0.7)
    used[np.arange(streams), rng.integers(orders)] = True
    P = rng.uniform(0.2, 1, used.shape) * used
    return P / P.sum(axis=1, keepdims=True), orders


def random_design(kind, rng):
    streams = K + (kind == "rsma")
    P, orders = random_pmfs(rng, streams)
    if kind == "table":
        return Design.from_table(rng.uniform(-1, 1, (M, M, N)), P, orders=orders)
    if kind == "network":
        shapes = (K * M, N), (K * M, 5), (5,), (5, 5), (5,), (5, N), (N,)
        network = NetworkTransmitter(*(0.4 * rng.normal(size=shape) for shape in shapes))
        return Design(None, P, orders=orders, nonlinear=network)
    W = rng.uniform(-1, 1, (N, streams)) / (streams + 1) * (rng.random(streams) < 0.85)
    return Design(
        W,
        P,
        rng.uniform(-1, 1, P.shape) if kind == "levels" else None,
        orders=orders,
        bias=rng.uniform(-0.2, 0.2, N) if kind == "bias" else None,
        decoding=ACCESSES[kind].decoding(range(K)) if kind in ("noma", "rsma") else None,
    )


def random_problem(kind, rng):
    access = kind if kind in ("noma", "rsma") else "linear"
    transmitter = "nonlinear" if kind in ("table", "network") else "linear"
    return Problem(rng.uniform(0.1, 1, (K, N)), M, 8, access=access, transmitter=transmitter)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_link_measures_the_evaluators_rates(kind):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        problem, design = random_problem(kind, rng), random_design(kind, rng)
        link = simulate_link(replace(problem, alpha=0.2 * (seed % 2)), design, LinkSettings(max_blocks=16))
        assert all(each["mi_agrees"] for each in link.get("streams", link["users"])), seed
        if seed % 2 == 0 and problem.access == "linear":
            measured = [user["mi"] for user in link["users"]]
            np.testing.assert_allclose(measured, evaluate(problem, design)["user_rates"], atol=0.04)


@pytest.mark.parametrize("kind", ["linear", "levels", "table", "network"])
def test_the_coded_link_stays_below_the_gmi_or_says_why_it_cannot_send(kind):
    pytest.importorskip("sionna")
    settings = LinkSettings(code="ldpc", frame_bits=256, frames=100, min_blocks=2, max_blocks=2)
    delivered = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        problem, design = random_problem(kind, rng), random_design(kind, rng)
        if seed:  # equally likely symbols, of which the second user sends two
            design = replace(design, P=[[0.25] * 4, [0.5, 0, 0, 0.5]], orders=[M, M], labels=None)
        try:
            users = simulate_link(replace(problem, snr_db=12), design, settings)["users"]
        except InputError as error:
            assert "design it with decoder=bit" in str(error) and not seed
            continue
        assert all(user["information_rate"] <= user["exact_gmi"] + 1e-9 for user in users)
        delivered += [user["information_rate"] for user in users]
    assert max(delivered) > 0
