"""From waveform.csv, through a simulated lab, back to a rate."""

import numpy as np
import pytest
from commands import BIN, read, refusal, result_of, run, script
from oscilloscope import trace
from scipy.io import loadmat, savemat

import lumishape as ls
from lumishape.files.trace import read_trace

RUN = "method=gradient", "M=4", "hardware=white_led", "compare=false", "export=true"


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab") / "run"
    result_of("train", folder, *RUN, "link.enabled=true", "link.block_length=8192", "link.min_blocks=32")
    return folder, ls.load(folder)


def recorded(sent, user, sample_rate, count, **how):
    return trace(sent[0] / "waveform.csv", sent[1].problem.H[user - 1], sample_rate, count, **how)


def test_the_waveform_is_one_period_of_the_designs_currents(sent):
    folder, saved = sent
    table = np.loadtxt(folder / "waveform.csv", delimiter=",", skiprows=1)
    symbol_rate = saved.metrics["symbol_rate"]
    assert loadmat(folder / "design.mat")["symbol_rate"] == np.load(folder / "design.npz")["symbol_rate"] == symbol_rate
    np.testing.assert_allclose(table[:, 0] * symbol_rate, np.arange(65_536), atol=1e-6)
    assert table[:, 1:].min() >= 0 and table[:, 1:].max() == pytest.approx(1)
    np.testing.assert_allclose(table[:, 1:].mean(axis=0), saved.metrics["mean_light"], atol=1e-3)


@pytest.mark.parametrize(
    ("user", "sample_rate", "how"),
    [
        (1, 5.6e8, {"ppm": 100, "start": 1e-4, "gain": -2}),
        (2, 1e9, {"ppm": -100, "start": 3.1e-4, "coupling": 1e5}),
    ],
)
def test_a_trace_gives_the_links_rate(sent, user, sample_rate, how):
    saved = sent[1]
    metrics = ls.score_capture(saved, recorded(sent, user, sample_rate, 10**6, **how), sample_rate, user)
    linked = saved.link["users"][user - 1]
    assert metrics["captured_throughput"] == pytest.approx(linked["mi"] * saved.metrics["symbol_rate"], rel=0.03)
    assert 0 < metrics["captured_throughput_se"] < 0.01 * metrics["captured_throughput"]
    assert metrics["captured_sinr_db"] == pytest.approx(metrics["predicted_sinr_db"], abs=0.4)
    assert metrics["clock_offset_ppm"] == pytest.approx(how["ppm"], abs=1)


@pytest.mark.parametrize("bandwidth", [1.5e6, 30e6, 1e9])
def test_another_led_is_measured_and_gives_its_own_rate(sent, bandwidth):
    saved = sent[1]
    metrics = ls.score_capture(saved, recorded(sent, 1, 1e9, 10**6, bandwidth=bandwidth, ppm=30), 1e9)
    hertz, gains = np.transpose(metrics["captured_response"])
    np.testing.assert_allclose(gains, -10 * np.log10(1 + (hertz / bandwidth) ** 2), atol=1.5)
    rates = []
    for led in ({"bandwidth": bandwidth}, {"response": metrics["captured_response"]}):
        hardware = ls.Hardware(symbol_rate=saved.metrics["symbol_rate"], **led)
        rates.append(ls.evaluate(ls.Problem(ls.Room(), 4, hardware=hardware), saved.design)["user_throughputs"][0])
    assert rates == pytest.approx([metrics["captured_throughput"]] * 2, rel=0.03)


def test_what_is_no_trace_of_the_run_gets_no_rate(sent, tmp_path):
    good = recorded(sent, 1, 1e9, 200_000)
    result_of("train", tmp_path / "other", *RUN, "seed=1")
    other = trace(tmp_path / "other/waveform.csv", sent[1].problem.H[0], 1e9, 200_000)
    for samples, sample_rate, user, cause in [
        (good[:50_000], 1e9, 1, "too short"),
        (good[::4], 2.5e8, 1, "for each symbol"),
        (other, 1e9, 1, "another run"),
        (np.random.default_rng(0).normal(size=200_000).cumsum(), 1e9, 1, "noise"),
        (np.ones(200_000), 1e9, 1, "noise"),
        (good, 1.1e9, 1, "another rate"),
        (np.delete(good, np.s_[100_000:100_050]), 1e9, 1, "steady clock"),
        (good, 1e9, 2, r"capture\.user=1"),
        (good, 1e9, 3, "from 1 to 2"),
    ]:
        with pytest.raises(ls.InputError, match=cause):
            ls.score_capture(sent[1], samples, sample_rate, user)


@pytest.mark.slow
def test_measure_design_again_and_report(sent, tmp_path):
    volts = recorded(sent, 1, 1e9, 300_000, bandwidth=6e6)
    rows = np.c_[1e-9 * np.arange(len(volts)), volts]
    np.savetxt(tmp_path / "scope.csv", rows, "%.7e,%.4f", header="Record Length,300000\nTIME,CH1", comments="")
    asked = f"ckpt={sent[0]}", "capture.path=scope.csv", "logger=none"
    printed = run(script("evaluate", *asked, "hydra.run.dir=scored"), tmp_path).stdout
    metrics = read(tmp_path / "scored")["metrics"]
    assert f"{metrics['captured_throughput'] / 1e6:.2f} ±" in printed and "predicted" in printed
    assert metrics["captured_throughput"] > 1.1 * metrics["predicted_throughput"]
    again = run(script("train", *RUN, "hardware.response=scored/response.csv", "logger=none"), tmp_path).stdout
    assert float(again.partition("−3 dB at ")[2].split()[0]) == pytest.approx(6, rel=0.07)
    run([BIN / "lumishape-report", "scored", "--out", "report"], tmp_path)
    assert len(list((tmp_path / "report").rglob("*waveform-*.png"))) == 2
    assert "capture.user=1" in refusal("evaluate", tmp_path, *asked, "capture.user=2", "hydra.run.dir=wrong")
    assert not (tmp_path / "wrong/result.json").exists()


TIMES = 2e-9 * np.arange(-200, 200)
VOLTS, OTHER = np.random.default_rng(0).integers(-128, 128, (2, 400)) / 100


def lines(form, *columns):
    return "".join(form.format(*row) for row in zip(*columns, strict=True))


BESIDE = ["Record Length,4.0e+02,", "Sample Interval,2.0e-09,", "Source,CH1,", *[",,"] * 397]
LAYOUTS = {
    "settings above": ("Model,MSO\nSample Interval,2e-09\n\nTIME,CH1\n" + lines("{:.4e},{}\n", TIMES, VOLTS), {}),
    "settings beside": (lines("{},{:.12f},{},\r\n", BESIDE, TIMES, VOLTS), {}),
    "segments": (
        "SCOPE,1234,Waveform\nSegments,1,SegmentSize,400\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,21 Mar 2026 9:37:08,0\nTime,Ampl\n" + lines("{:.6g},{}\n", TIMES, VOLTS),
        {},
    ),
    "numbered channels": (
        "x-axis,1,2\nsecond,Volt,Volt\n-402.0E-09,,\n" + lines("{:+.4E},{:+E},{:+E}\n", TIMES, OTHER, VOLTS),
        {"column": 3},
    ),
    "units below": (
        ("Time;Channel A;Channel B\n(µs);(V);(V)\n\n" + lines("{:.4f};{};{}\n", 1e6 * TIMES, VOLTS, OTHER)).replace(
            ".", ","
        ),
        {"column": "Channel A"},
    ),
    "sample numbers": (
        "X,CH1,Start,Increment,\nSequence,Volt,-4.0e-07,2.0e-09\n" + lines("{},{},\n", range(400), VOLTS),
        {"sample_rate": 5e8},
    ),
    "values alone": ("Resolution:2e-09\n" + lines("{}\n", VOLTS), {"sample_rate": 5e8}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_as_oscilloscopes_save_it(tmp_path, layout):
    text, options = LAYOUTS[layout]
    (tmp_path / "scope.csv").write_bytes(text.encode("cp1252"))
    samples, sample_rate = read_trace(tmp_path / "scope.csv", **options)
    assert samples.tolist() == VOLTS.tolist() and sample_rate == pytest.approx(5e8, rel=1e-9)
    for option in options:
        with pytest.raises(ls.InputError, match=f"capture.{option}"):
            read_trace(tmp_path / "scope.csv")


def test_arrays_as_oscilloscopes_save_them(tmp_path):
    np.save(tmp_path / "codes.npy", (100 * VOLTS).round().astype(np.int8))
    np.save(tmp_path / "rows.npy", [TIMES, VOLTS])
    savemat(tmp_path / "scope.mat", {"A": OTHER, "B": VOLTS, "time": TIMES, "Length": 400})
    assert read_trace(tmp_path / "codes.npy", sample_rate=5e8)[0] == pytest.approx(100 * VOLTS)
    for samples, sample_rate in (read_trace(tmp_path / "rows.npy"), read_trace(tmp_path / "scope.mat", "B")):
        assert samples.tolist() == VOLTS.tolist() and sample_rate == pytest.approx(5e8)
    with pytest.raises(ls.InputError, match=r"not capture\.sample_rate"):
        read_trace(tmp_path / "rows.npy", sample_rate=1e9)


def test_a_trace_beyond_the_limit_is_refused_unread(tmp_path):
    np.lib.format.open_memmap(tmp_path / "long.npy", "w+", np.int8, (30_000_000,))
    with (tmp_path / "long.csv").open("w") as file:
        file.write(lines("{}\n", np.tile(VOLTS, 10)))
        file.truncate(10**9)
    for name in ("long.npy", "long.csv"):
        with pytest.raises(ls.InputError, match="limit is 20,000,000"):
            read_trace(tmp_path / name, sample_rate=1e9)


@pytest.mark.parametrize(("heading", "rate"), [("Time（s）", 1e3), ("Time (µs)", 1e9), ("t / ms", 1e6)])
def test_the_unit_of_the_times(heading, rate, tmp_path):
    rows = "".join(f"{n / 1000},{(-1) ** n * 0.25}\n" for n in range(300))
    (tmp_path / "trace.csv").write_text(f"{heading},CH1\n{rows}", "utf-8")
    assert read_trace(tmp_path / "trace.csv")[1] == pytest.approx(rate)
