"""The 5G code against Sionna's own chain, and shaped frames against unshaped ones."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from commands import run

from lumishape import Design, ErrorModel, InputError, Problem, evaluate
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.runtime.progress_bar import ProgressBar

sionna = pytest.importorskip("sionna.phy.fec.ldpc")

from lumishape.link.alphabet import Alphabet  # noqa: E402
from lumishape.link.code import HIGHEST_RATE, Code  # noqa: E402
from lumishape.link.coded import CodedUser, coded_rates  # noqa: E402
from lumishape.link.frames import framing_for  # noqa: E402

CODED = LinkSettings(code="ldpc", frame_bits=600, frames=100, min_blocks=2, max_blocks=2)
SIZES = [(int(n * rate) + (rate == 0.2), n) for n in (256, 1100, 4000) for rate in (0.2, 0.5, 0.7, 0.9, HIGHEST_RATE)]


def alone(*p):
    return Design([[1]], [p])


@pytest.mark.parametrize(("k", "n"), [*SIZES, (1825, 9120), (7584, 8192), (8443, 9120)])
@pytest.mark.slow
def test_the_code_decodes_what_the_librarys_own_decoder_does(k, n):
    code, rng = Code(k, n), np.random.default_rng(k)
    bits = rng.integers(0, 2, (3, k), np.uint8)
    gain = np.array([[20], [1.8 * np.sqrt(4 ** (k / n) - 1)], [0.1]])  # no noise, 5 dB above capacity, hopeless
    llrs = 2 * gain * (gain * (2.0 * code.encode(bits) - 1) + rng.standard_normal((3, n)))
    theirs = sionna.LDPC5GDecoder(code.encoder, num_iter=40)(torch.from_numpy(llrs).float()).numpy()
    right = (code.decode(llrs) == bits).all(axis=1)
    assert right.tolist() == (theirs == bits).all(axis=1).tolist() and right[0] and not right[2]


def test_plain_2_pam_loses_as_many_frames_as_the_librarys_own_chain():
    gain, encoder = 1.13, sionna.LDPC5GEncoder(300, 600)
    user = CodedUser(Problem([[gain]], 2, 0), alone(0.5, 0.5), 0, CODED, ProgressBar("", None, False))
    ours, rng = user.lost([framing_for(user.alphabet, 300)], 1600, 1600).mean(), torch.Generator().manual_seed(0)
    bits = torch.randint(2, (240, 300), generator=rng).float()
    y = gain * (2 * encoder(bits) - 1) + torch.randn(240, 600, generator=rng)
    theirs = (sionna.LDPC5GDecoder(encoder, num_iter=40)(2 * gain * y) != bits).any(1).float().mean().item()
    assert 0.05 < theirs < 0.8 and abs(ours - theirs) < 3 * np.sqrt(theirs * (1 - theirs) * (1 / 240 + 1 / 1600))


@pytest.mark.parametrize(("M", "snr_db"), [(4, 2.5), (4, 5.5), (8, 6.0), (8, 9.0)])
@pytest.mark.slow
def test_barely_shaped_frames_deliver_what_unshaped_ones_do(M, snr_db):
    nudge = 0.0005 * np.array([1, -1, *[0] * (M - 4), -1, 1])
    problem, settings = Problem([[1]], M, snr_db), replace(CODED, frame_bits=3000)
    (plain,), (shaped,) = (coded_rates(problem, alone(*(1 / M + step * nudge)), settings)[0] for step in (0, 1))
    assert shaped["matcher_loss"] > 0 == plain["matcher_loss"] and plain["information_rate"] > 0.4
    # Between seeds, this difference spreads by up to 0.02. Parity on the wrong bits would cost 0.1.
    assert shaped["information_rate"] + shaped["matcher_loss"] == pytest.approx(plain["information_rate"], abs=0.06)


@pytest.mark.parametrize(
    "half",
    [[0.3, 0.2], [0.499, 0.001], [0.2, 0.05, 0.1, 0.15], [0.3, 0, 0, 0.2], [0.25, 0, 0.15, 0.1], [0.0325, 0.03] * 8],
)
def test_shaped_frames_keep_their_pmf_and_their_message_at_every_code_rate(half):
    alphabet = Alphabet(alone(*half, *half[::-1]), 0, 600)
    options = alphabet.information_bits()
    for k in np.linspace(options[0], options[-1], 4).astype(int).tolist():
        framing = framing_for(alphabet, k)
        bits, labels = framing.send(40, np.random.default_rng(0))
        levels = np.linspace(-1, 1, 2 * len(half))
        sent = np.isclose(alphabet.levels[labels].reshape(-1, 1), levels).mean(axis=0)
        np.testing.assert_allclose(sent, [*half, *half[::-1]], atol=0.015)
        assert (framing.receive(np.eye(len(alphabet.P))[labels]) == bits).all()
        amplitudes = labels[:, : framing.matched] % (len(alphabet.P) // 2)
        assert None not in [framing.matcher.dematch(frame.tolist()) for frame in amplitudes[:4]]
        assert framing.rate * framing.length == pytest.approx(framing.matcher.bits + len(framing.uniform_bits))
        assert framing.rate * framing.length <= k


def test_shaped_frames_deliver_most_of_the_gmi():
    problem, design = Problem([[1]], 4, 6.5), alone(0.3, 0.2, 0.2, 0.3)
    link = simulate_link(problem, design, CODED)
    (user,), gmi = link["users"], evaluate(problem, design)["bitwise_sum_rate"]
    assert 0.8 * gmi < link["delivered_sum_rate"] < gmi and user["frame_errors"] <= 1 and user["frames"] == 100
    assert user["information_rate"] + user["matcher_loss"] + user["code_loss"] == pytest.approx(gmi)


@pytest.mark.parametrize("p", [(0.502, 0.498), (0.5, 0, 0, 0.5), (0.5, 0, 0, 0, 0, 0, 0, 0.5)])
def test_two_levels_deliver_what_2_pam_does(p):
    (user,), (plain,) = (coded_rates(Problem([[1]], len(q), 1), alone(*q), CODED)[0] for q in (p, (0.5, 0.5)))
    assert user["information_rate"] == pytest.approx(plain["information_rate"], abs=0.03) and user["code_rate"] > 0.4


def test_a_design_that_cannot_be_sent_says_what_to_set():
    with pytest.raises(InputError, match=r"not symmetric.*decoder=bit"):
        simulate_link(Problem([[1]], 4, 8), alone(0.4, 0.2, 0.2, 0.2), CODED)
    design = alone(0.2, *[0.1] * 6, 0.2)
    (user,) = coded_rates(Problem([[1]], 8, -1, decoder="bit"), design, CODED)[0]
    assert user["information_rate"] == 0 and user["undelivered"].endswith("design with order=best shaping=uniform")


def test_a_weak_undimmed_signal_gets_through_by_repeating_the_code():
    (user,) = coded_rates(Problem([[1]], 2, -3.5), alone(0.5, 0.5), replace(CODED, frame_bits=2048))[0]
    assert user["code_rate"] < 1 / 5 and 0.35 * user["exact_gmi"] < user["information_rate"] < user["exact_gmi"]


def test_a_user_who_is_often_in_the_dark_is_told_so():
    def often_dark(H, room, count, rng):
        return H * (rng.random((count, 1, 1)) > 0.1)

    problem = Problem([[1]], 4, 8, error=ErrorModel(law=often_dark))
    (user,) = coded_rates(problem, alone(0.251, 0.249, 0.249, 0.251), CODED)[0]
    assert user["information_rate"] == 0 and "worst 1% of the draws" in user["undelivered"]
    assert "=" not in user["undelivered"] and user["channel_loss"] == user["exact_gmi"]


def test_the_callers_torch_generator_is_left_alone(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import torch\nbefore = torch.manual_seed(3).get_state()\n"
        "from lumishape.link.code import Code\nCode(100, 200)\nassert torch.equal(before, torch.get_rng_state())"
    )
    run([sys.executable, tmp_path / "mine.py"], tmp_path)


@pytest.mark.parametrize("dimming", [0.02, 0.98])
def test_a_strong_on_off_signal_sends_all_that_the_code_can_at_the_same_mean_light(dimming):
    problem = Problem([[1]], 2, 30, dimming=dimming)
    link = simulate_link(problem, alone(1 - dimming, dimming), CODED)
    assert link["users"][0]["slots"] == 1 and link["delivered_sum_rate"] == pytest.approx(HIGHEST_RATE, abs=0.002)
    assert link["frame_mean_light"] == pytest.approx([dimming], abs=0.001)


def test_pulse_positions_beat_a_cut_swing_in_dim_light_and_never_flicker():
    problem = Problem([[1]], 2, 6, dimming=0.1)
    link = simulate_link(problem, alone(0.9, 0.1), CODED)
    slots, rate = link["users"][0]["slots"], link["delivered_sum_rate"]
    cut = Design([[0.2]], [[0.5, 0.5]], bias=[-0.8])
    assert evaluate(problem, cut)["sum_rate"] * 0.9 < rate <= np.log2(slots) / slots
    assert link["worst_frame_light"] == pytest.approx([0.1], abs=1e-12)


def test_three_levels_are_told_what_to_set():
    with pytest.raises(InputError, match=r"3 levels.*decoder=bit"):
        simulate_link(Problem([[1]], 4, 8), Design([[1]], [[1 / 3] * 3 + [0]], orders=[3]), CODED)
