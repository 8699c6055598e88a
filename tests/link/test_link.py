import itertools
import math
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from scipy.stats import norm

from lumishape import Design, Gradient, InputError, Problem, Room
from lumishape.link.matcher import Matcher, composition
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.link.transmitter import LinkTransmitter
from lumishape.results.export import export_design


@given(st.lists(st.integers(0, 300), min_size=1, max_size=16).filter(any), st.data())
def test_bits_survive_the_matcher(counts, data):
    matcher = Matcher(counts)
    word = data.draw(st.integers(0, 2**matcher.bits - 1))
    symbols = matcher.match(word)
    assert np.bincount(symbols, minlength=len(counts)).tolist() == counts and matcher.dematch(symbols) == word


def test_matcher_lists_the_orderings_in_order():
    matcher, orderings = Matcher([2, 0, 3, 1]), sorted(set(itertools.permutations([0, 0, 2, 2, 2, 3])))
    assert [tuple(matcher.match(word)) for word in range(2**matcher.bits)] == orderings[:32]
    assert matcher.dematch(orderings[32]) is None and matcher.dematch([0] * 6) is None


def test_rate_loss_shrinks_as_stirling_says():
    p, lengths = np.array([0.4, 0.3, 0.2, 0.1]), (10, 100, 1000, 10_000)
    losses = [Matcher(composition(p, n)).rate_loss for n in lengths]
    assert losses == sorted(losses, reverse=True)
    assert 0 <= losses[-1] * 10_000 - 0.5 * math.log2((2 * math.pi * 10_000) ** 3 * p.prod()) <= 1


def test_uniform_pam_has_the_textbook_error_rates():
    problem, half_gap = Problem([[1]], 4, 8), 10**0.8 / 3
    link = simulate_link(problem, Design([[1]], np.full((1, 4), 0.25)), LinkSettings(target_errors=3000))
    (user,) = link["users"]
    q1, q3, q5 = norm.sf(half_gap * np.array([1, 3, 5]))
    assert user["ser_interval"][0] < 1.5 * q1 < user["ser_interval"][1] < 1.1 * 1.5 * q1
    assert user["ber_interval"][0] < (3 * q1 + 2 * q3 - q5) / 4 < user["ber_interval"][1]
    assert 3000 <= user["symbol_errors"] < 3100 and link["drive_range"] == [0, 1]
    assert user["mi"] - 0.01 < user["gmi"] <= user["mi"]  # Gray labels lose little at this A/σ


@pytest.mark.parametrize(("shaping", "alpha"), [("pcs", 0.0), ("joint", 0.3)])
def test_monte_carlo_information_agrees_with_the_exact_rate(shaping, alpha):
    design = Gradient(starts=8).solve(Problem(Room(num_users=3), 6, 63, shaping=shaping)).design
    problem = Problem(Room(num_users=3), 6, 63, alpha=alpha)
    link = simulate_link(problem, design, LinkSettings(block_length=500, max_blocks=80))
    exact = brute_force.rates(problem.H @ design.W * problem.snr, design.P, design.amplitudes)
    for user, rate in zip(link["users"], exact, strict=True):
        assert abs(user["mi"] - user["exact_mi"]) <= 4 * user["mi_gap_se"] + 1e-5 < 0.04 and user["mi_agrees"]
        assert alpha or user["exact_mi"] == pytest.approx(rate, abs=5e-3)


def test_a_clean_link_returns_every_word():
    link = simulate_link(Problem([[1]], 4, 20), Design([[1]], [[0.4, 0.1, 0.2, 0.3]]), LinkSettings(max_blocks=5))
    (user,) = link["users"]
    assert user["block_error_rate"] == 0 and not user["reached_target"]
    assert user["ser_interval"] == pytest.approx([0, 1 - 0.025 ** (1 / 5120)])


def test_overdrive_is_caught():
    sender = LinkTransmitter(Design([[1]], [[0.5, 0.5]]), LinkSettings())
    sender.transmitter = replace(sender.transmitter, W=np.array([[1.01]]))
    with pytest.raises(InputError, match="LED 1 is driven"):
        sender.send(np.random.default_rng(0))


def test_export_holds_a_consistent_waveform(tmp_path):
    problem = Problem(Room(), 8, 62)
    export_design(problem, Gradient().solve(problem).design, LinkSettings(block_length=200, bias=0.3), tmp_path)
    lab, matlab = np.load(tmp_path / "design.npz"), loadmat(tmp_path / "design.mat")
    for name in lab.files:
        assert np.array_equal(lab[name].ravel(), matlab[name].ravel())
    sent = np.take_along_axis(lab["amplitudes"], lab["symbols"], axis=1)
    np.testing.assert_allclose(lab["drive"], 0.3 + 0.3 * lab["W"] @ sent, atol=1e-12)
    assert np.array_equal([np.bincount(row, minlength=8) for row in lab["symbols"]], lab["compositions"])
    assert np.abs(lab["compositions"] / 200 - lab["P"]).max() < 1 / 200


def test_the_error_bar_covers_the_spread_of_the_channels():
    design, settings = Design([[1]], [[0.5, 0.5]]), LinkSettings(block_length=256)
    users = [simulate_link(Problem([[1]], 2, 0, alpha=0.6, seed=s), design, settings)["users"][0] for s in range(12)]
    assert np.mean([u["mi_se"] for u in users]) == pytest.approx(np.std([u["mi"] for u in users], ddof=1), rel=0.5)


def test_random_sequences_are_those_of_random_words():
    matcher, rng = Matcher([2, 1, 1]), np.random.default_rng(0)  # 12 orderings, of which 8 are used
    words = [matcher.dematch(matcher.random_sequence(rng).tolist()) for _ in range(4000)]
    np.testing.assert_allclose(np.bincount(words), [500] * 8, atol=4 * np.sqrt(500))
