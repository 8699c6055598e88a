"""The receiver in stages: its formula, its waveform, and what it feeds back."""

import math

import numpy as np
import pytest

from lumishape import Design, Gradient, Hardware, InputError, Problem, Room, evaluate
from lumishape.evaluation.equalizer import stage_sinrs
from lumishape.link.settings import LinkSettings, check_link
from lumishape.link.simulation import simulate_link
from lumishape.runtime.progress_bar import ProgressBar

OTHER_ROOM = Room(users=[[1.0, -1.2, 0.5], [-0.8, 0.9, 0.5]])
ON_OFF = Design([[1.0]], [[0.5, 0.5]])
MEGAHERTZ = np.geomspace(0.05, 400, 80)
TWO_POLES = np.c_[1e6 * MEGAHERTZ, -10 * np.log10((1 + (MEGAHERTZ / 5) ** 2) * (1 + (MEGAHERTZ / 40) ** 2))]


@pytest.mark.parametrize("L", [1, 2, 3, 8])
def test_the_stages_mmse_is_that_of_gaussian_conditioning(L):
    n = 96  # symbols of a periodic signal, at the frequencies of the formula's grid
    frequencies = (np.arange(n) + 0.5) / n
    ratio = 30 / (1 + (np.minimum(frequencies, 1 - frequencies) / 0.05) ** 2)
    waves = np.exp(2j * np.pi * np.outer(np.arange(n), frequencies)) / math.sqrt(n)
    precision = np.eye(n) + waves * ratio @ waves.conj().T  # of the symbols, given the waveform
    expected = []
    for stage in range(L):
        unknown = np.flatnonzero(np.arange(n) % L >= stage)
        expected.append(1 / np.linalg.inv(precision[np.ix_(unknown, unknown)])[0, 0].real - 1)
    np.testing.assert_allclose(stage_sinrs(ratio[None, : n // 2], L)[:, 0], expected, rtol=1e-9)


def test_more_stages_approach_ideal_feedback():
    design = Gradient().solve(Problem(Room(), 4, hardware=Hardware(symbol_rate=160e6))).design
    problems = [Problem(Room(), 4, hardware=Hardware(symbol_rate=160e6, stages=L)) for L in (1, 2, 4, 64, math.inf)]
    rates = [evaluate(problem, design)["throughput"] for problem in problems]
    assert rates == sorted(rates) and rates[0] < 0.85 * rates[-1] < 0.99 * rates[-1] < rates[-2]


@pytest.mark.parametrize(
    ("room", "hardware", "choices"),
    [
        (Room(), {"symbol_rate": 160e6}, {}),
        (OTHER_ROOM, {"symbol_rate": 100e6, "bandwidth": 20e6, "stages": 3}, {}),
        (OTHER_ROOM, {"symbol_rate": 80e6, "response": TWO_POLES, "stages": 8}, {}),
        (Room(), {"symbol_rate": 60e6, "stages": 1}, {"access": "noma"}),
        pytest.param(OTHER_ROOM, {"symbol_rate": 60e6}, {"transmitter": "nonlinear"}, marks=pytest.mark.slow),
    ],
)
def test_the_link_on_the_waveform_has_the_evaluators_rate(room, hardware, choices):
    problem = Problem(room, 4, hardware=Hardware(**hardware), **choices)
    design = Gradient(starts=4, rounds=0).solve(problem).design
    link = simulate_link(problem, design, LinkSettings(block_length=8190, min_blocks=24, max_blocks=24))
    assert all(user["mi_agrees"] for user in link["users"])
    decoders = link.get("streams", link["users"])
    rates = [min(each["mi"] for each in decoders if each["stream"] == k) for k in range(problem.K)]
    assert sum(rates) == pytest.approx(evaluate(problem, design)["sum_rate"], rel=0.015)


def test_ideal_feedback_cannot_be_simulated():
    with pytest.raises(InputError, match=r"hardware\.stages=4"):
        check_link(Problem(Room(), hardware=Hardware(stages="inf")), LinkSettings(enabled=True))


@pytest.mark.slow
def test_a_failed_stage_harms_the_next():
    pytest.importorskip("sionna")
    from lumishape.link.coded import CodedUser
    from lumishape.link.frames import framing_for

    problem = Problem([[4e-6]], 2, hardware=Hardware(symbol_rate=200e6, stages=2))
    user = CodedUser(problem, ON_OFF, 0, LinkSettings(code="ldpc", frame_bits=2048), ProgressBar("", None, False))
    safe, second, hopeless = (framing_for(user.alphabet, int(2048 * rate)) for rate in (0.25, 0.55, 0.9))
    assert not user.lost([safe, second], 32, 32).any()
    assert user.lost([hopeless, second], 32, 32).all()
