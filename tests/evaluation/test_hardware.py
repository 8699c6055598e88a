"""Slow LEDs, against waveforms and formulas that share no code with the model."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from lumishape import (
    Design,
    Firefly,
    Gradient,
    Hardware,
    InputError,
    Problem,
    Room,
    Textbook,
    ZeroForcingAO,
    evaluate,
)
from lumishape.methods.baselines.ofdm import best_precoders, ofdm_metrics, ofdm_rate

CHARGE = 1.602176634e-19
OTHER_ROOM = Room(users=[[1.0, -1.2, 0.5], [-0.8, 0.9, 0.5]])


def densities(problem):
    hardware = problem.hardware
    currents = hardware.peak_current * problem.H.sum(axis=1) + hardware.ambient_current
    return 2 * CHARGE * currents + hardware.amplifier_noise**2


def waveform_rates(problem, design, count=60_000, oversampling=16, taps=30):
    """Hold each drive, pass the LED's pole, add noise, filter to match, and fit an equaliser by least squares."""
    hardware, rng = problem.hardware, np.random.default_rng(0)
    step = 1 / (hardware.symbol_rate * oversampling)
    pole = math.exp(-2 * math.pi * hardware.bandwidth * step)
    symbols = np.array([rng.choice(len(p), count, p=p) for p in design.P]).T
    signals = hardware.peak_current * design.drive(symbols) @ problem.H.T
    rates = []
    for k, density in enumerate(densities(problem)):
        light = lfilter([1 - pole], [1, -pole], np.repeat(signals[:, k], oversampling))
        received = light + rng.normal(0, math.sqrt(density / (2 * step)), len(light))
        matched = lfilter([1 - pole], [1, -pole], received[::-1])[::-1].reshape(count, oversampling).mean(axis=1)
        own = symbols[:, k]
        means = np.bincount(own, signals[:, k], problem.M) / np.maximum(np.bincount(own, minlength=problem.M), 1)
        columns = [np.roll(matched, lag) for lag in range(-taps, taps + 1)]
        if hardware.stages == math.inf:
            columns += [np.roll(means[own], lag) for lag in range(1, taps + 1)]
        inputs = np.transpose(columns)[1000:-1000] / signals[:, k].std()
        output = inputs @ np.linalg.lstsq(inputs, signals[1000:-1000, k], rcond=None)[0]
        rates.append(counted_information(own[1000:-1000], output))
    return rates


def counted_information(symbols, outputs, bins=120):
    joint = np.histogram2d(symbols, outputs, [np.arange(symbols.max() + 2) - 0.5, bins])[0] / len(symbols)
    apart = joint.sum(axis=1, keepdims=True) * joint.sum(axis=0)
    seen = joint > 0
    return (joint[seen] * np.log2(joint[seen] / apart[seen])).sum()


@pytest.mark.parametrize(
    ("room", "bandwidth", "symbol_rate", "stages", "transmitter"),
    [
        (Room(), 3e6, 40e6, 1, "linear"),
        (Room(), 3e6, 80e6, math.inf, "linear"),
        (OTHER_ROOM, 20e6, 160e6, math.inf, "linear"),
        (OTHER_ROOM, 3e6, 60e6, 1, "nonlinear"),
    ],
)
@pytest.mark.slow
def test_the_rates_are_those_of_a_waveform(room, bandwidth, symbol_rate, stages, transmitter):
    hardware = Hardware(bandwidth=bandwidth, symbol_rate=symbol_rate, stages=stages)
    problem = Problem(room, 8 if transmitter == "linear" else 4, hardware=hardware, transmitter=transmitter)
    design = Gradient().solve(problem).design
    metrics = evaluate(problem, design)
    assert metrics["sum_rate"] == pytest.approx(sum(waveform_rates(problem, design)), abs=0.05)
    assert metrics["throughput"] == pytest.approx(symbol_rate * metrics["sum_rate"])
    assert sum(metrics["user_throughputs"]) == pytest.approx(metrics["throughput"])


def test_the_noise_of_a_fast_led_by_hand():
    # N = 2q·(0.5·4e-6 + 5e-4) + (5e-12)² = 1.85859e-22 A²/Hz, and σ² = N·20 MHz, so A/σ = 8.2009e6.
    problem = Problem([[4e-6]], 2, hardware=Hardware(bandwidth=1e12, symbol_rate=40e6))
    assert evaluate(problem, Design([[1.0]], [[0.5, 0.5]]))["user_snr_db"] == pytest.approx([69.1386], abs=2e-4)


@pytest.mark.parametrize("choices", [{}, {"alpha": 0.3}, {"decoder": "bit", "order": "best"}, {"access": "rsma"}])
def test_a_fast_led_is_a_flat_channel(choices):
    fast = Problem(Room(), 4, hardware=Hardware(bandwidth=1e12, symbol_rate=400e6), **choices)
    sigmas = np.sqrt(densities(fast) * 200e6)
    flat = Problem(Room(), 4, 10 * math.log10(0.5 / sigmas[0]), noise=sigmas / sigmas[0], **choices)
    rates = [evaluate(each, Gradient().solve(each).design)["objective_rate"] for each in (fast, flat)]
    assert rates[0] == pytest.approx(rates[1], abs=2e-3)


def throughput(method, problem):
    return evaluate(problem, method.solve(problem).design)["throughput"]


@pytest.mark.slow
def test_the_best_symbol_rate_beats_a_scan():
    hardware = Hardware(bandwidth=1e6, stages=1)
    scan = [
        throughput(Gradient(), Problem(OTHER_ROOM, 8, hardware=replace(hardware, symbol_rate=rate)))
        for rate in np.geomspace(10e6, 200e6, 12)
    ]
    assert scan[-1] < 0.95 * max(scan)
    assert throughput(Gradient(), Problem(OTHER_ROOM, 8, hardware=hardware)) > 0.998 * max(scan)


@pytest.mark.slow
def test_the_solver_loses_to_nothing_that_it_contains():
    problem = Problem(Room(), 8, hardware=Hardware(symbol_rate=80e6))
    best = throughput(Gradient(), problem)
    for method in (ZeroForcingAO(), Textbook()):
        assert 0.9 * best < throughput(method, problem) < 1.001 * best
    assert throughput(Firefly(population=20, generations=10), problem) > 0.8 * best
    small = Problem(Room(), 4, hardware=Hardware(symbol_rate=40e6))
    assert throughput(Gradient(), replace(small, transmitter="nonlinear")) > 0.9999 * throughput(Gradient(), small)


def test_a_measured_pole_is_that_pole():
    frequencies = np.geomspace(1e4, 5e7, 60)
    table = np.c_[frequencies, -17 - 10 * np.log10(1 + (frequencies / 5e6) ** 2)]
    design = Gradient().solve(pole := Problem(Room(), 8, hardware=Hardware(bandwidth=5e6, symbol_rate=80e6))).design
    measured = replace(pole, hardware=Hardware(response=table, symbol_rate=80e6))
    assert evaluate(measured, design)["throughput"] == pytest.approx(evaluate(pole, design)["throughput"], rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"bandwidth": 3}, "write 3e6"),
        ({"symbol_rate": 80}, "write 80e6"),
        ({"symbol_rate": "fastest"}, "a number.*or best"),
        ({"bandwidth": -3e6}, "bandwidth"),
        ({"peak_current": 0}, "peak_current"),
        ({"ambient_current": math.nan}, "ambient_current"),
        ({"stages": "dfe"}, "or inf"),
        ({"stages": 65}, "1 to 64"),
        ({"response": [[1, 0], [50, -20]]}, "looks like MHz"),
        ({"response": [[1e5, 1.0], [5e7, 0.1]]}, "in dB"),
        ({"response": [[1e5, 0], [5e7, 20]]}, "minus the losses"),
        ({"response": [[1e5, -0.005], [5e7, 20]]}, "minus the losses"),
        ({"response": [[1e5, 0], [5e7, -20]], "bandwidth": 1e6}, "only one"),
    ],
)
def test_impossible_hardware_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Hardware(**settings)


@pytest.mark.parametrize("other", [{"snr_db": 65}, {"noise": [1, 2]}])
def test_hardware_stands_in_place_of_the_noise(other):
    with pytest.raises(InputError, match="only one"):
        Problem(Room(), hardware=Hardware(), **other)


@pytest.mark.parametrize(
    "text",
    [
        "100000,0\n1e6,-0.5\n1e7,-11\n",
        "Frequency (MHz);Gain (dB)\r\n0,1;0\r\n1;-0,5\r\n10;-11\r\n",
        "Frequency (MHz),Gain (dB)\n# RBW in kHz: 10\n0.1,0\n1,-0.5\n10,-11\n",
        "# span 50 MHz\nphase\tS21 dB\tfreq_kHz\n3\t-11\t10000\n2\t-0.5\t1000\n1\t0\t100\n",
    ],
)
def test_a_response_as_people_save_it(tmp_path, text):
    (tmp_path / "led.csv").write_text(text)
    np.testing.assert_allclose(Hardware(response=tmp_path / "led.csv").response, [[1e5, 0], [1e6, -0.5], [1e7, -11]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# MHz S DB R 50\n0.1 0 -2\n10 -11 -73\n", "3 columns"),
        ("f (Hz),gain (dB),phase\n1e5,,-2\n1e6,-0.5,-18\n1e7,-11,-73\n", "line 2"),
        ("f (Hz),gain (dB)\nn/a,0\n1e6,-0.5\n1e7,-11\n", "line 2"),
        ("f (Hz),Phase (deg)\n1e5,-2\n1e7,-73\n", "no gain in dB"),
        ("f (Hz),Vpp (V)\n1e5,2\n1e7,0.2\n", "no gain in dB"),
        ("f (Hz),Response (%)\n1e5,100\n1e7,28\n", "no gain in dB"),
        ("omega (rad/s),dB\n1e5,0\n1e7,-11\n", "angular"),
    ],
)
def test_a_table_of_something_else_is_refused(tmp_path, text, cause):
    (tmp_path / "led.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        Hardware(response=tmp_path / "led.csv")


def test_the_solver_drops_a_user_whose_interference_costs_more_than_it_brings():
    problem = Problem(Room(num_users=3, seed=3), 4, seed=3, hardware=Hardware(symbol_rate=80e6))
    solution = Gradient().solve(problem)
    ours, theirs = (evaluate(problem, each.design)["throughput"] for each in (solution, Textbook().solve(problem)))
    assert ours >= theirs and "search_sure" not in solution.details


@pytest.mark.slow
def test_a_table_does_not_lose_to_the_textbooks_projection():
    problem = Problem(Room(), 8, transmitter="nonlinear", hardware=Hardware(bandwidth=3e6, symbol_rate=40e6))
    methods = Gradient(starts=8, rounds=0), Textbook(scheme="projection")
    ours, theirs = (evaluate(problem, method.solve(problem).design)["throughput"] for method in methods)
    assert ours >= theirs * (1 - 1e-9)


def test_a_damaged_last_row_is_no_footer(tmp_path):
    (tmp_path / "led.csv").write_text("1e5;0\n5e5;-0.5\n1,000,000;-11\n")
    with pytest.raises(InputError, match="line 3"):
        Hardware(response=tmp_path / "led.csv")


def test_ofdm_has_the_rate_of_really_clipped_signals():
    rng, tones, blocks = np.random.default_rng(0), 64, 4000
    G = np.array([[9.0, 5, 2], [1, 4, 8]])
    spectra = np.outer(1 + (np.arange(tones) / 12) ** 2, [1, 1.3])
    rate, W = best_precoders(G, spectra, np.ones(2))
    waves = np.exp(1j * np.pi * np.outer(np.arange(tones) + 0.5, np.arange(2 * tones)) / tones)
    symbols = rng.normal(size=(blocks, tones, 2, 2)) @ [1, 1j]
    drives = (np.einsum("tnk,btk->bnt", W, symbols) @ waves).real / math.sqrt(tones)
    received = (G @ drives.clip(-1, 1) @ waves.conj().T).transpose(0, 2, 1) / math.sqrt(tones)
    gains = (received * symbols.conj()).mean(axis=0) / (abs(symbols) ** 2).mean(axis=0)
    rest = (abs(received - gains * symbols) ** 2).mean(axis=0) / 2
    assert (abs(drives) > 1).mean() > 0.05
    assert rate == pytest.approx(np.log2(1 + abs(gains) ** 2 / (rest + spectra)).sum() / (2 * tones), rel=5e-3)

    direction = rng.normal(size=W.shape)
    ahead, behind = (ofdm_rate(0.8 * W + h * direction, G, spectra, np.ones(2))[0] for h in (1e-6, -1e-6))
    slope = (ofdm_rate(0.8 * W, G, spectra, np.ones(2))[1] * direction).sum()
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-3)


def test_ofdm_wins_where_pam_saturates():
    problem = Problem(Room(), 4, hardware=Hardware(bandwidth=20e6, symbol_rate=20e6))
    assert ofdm_metrics(problem)["ofdm_throughput"] > 2 * math.log2(4) * 20e6
