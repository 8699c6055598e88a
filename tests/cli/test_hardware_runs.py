import csv
import shutil
from functools import partial

import numpy as np
import pytest
from commands import BIN, read, refusal, result_of, run, script
from scipy.io import savemat

import lumishape

LED = ("hardware=white_led", "hardware.symbol_rate=80e6", "M=4")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hardware") / "run"
    link = ("link.code=ldpc", "link.frame_bits=1024", "link.frames=100")
    done = run(script("train", "method=gradient", *LED, *link, "logger=none", f"hydra.run.dir={folder}"), folder.parent)
    return folder, done.stdout + done.stderr


def test_a_run_leads_with_megabits(saved):
    folder, printed = saved
    result = read(folder)
    metrics = result["metrics"]
    assert metrics["throughput"] == pytest.approx(80e6 * metrics["objective_rate"])
    heading, row = printed[printed.index("Sum rate") :].splitlines()[:2]
    assert heading.startswith("Sum rate (Mbit/s)") and row.startswith(f"{metrics['throughput'] / 1e6:.2f} ")
    assert "DCO-OFDM (Mbit/s)" in heading and row.endswith(f" {metrics['ofdm_throughput'] / 1e6:.2f}")
    assert "per symbol and throughput is per second" in " ".join(printed.split())
    assert result["link"]["delivered_throughput"] == pytest.approx(80e6 * result["link"]["delivered_sum_rate"])
    assert 0.5 < result["link"]["delivered_throughput"] / metrics["throughput"] < 1
    loaded = lumishape.load(folder)
    assert lumishape.evaluate(loaded.problem, loaded.design)["throughput"] == pytest.approx(metrics["throughput"])


def test_a_saved_design_on_other_hardware(saved, tmp_path):
    loaded = lumishape.load(saved[0])
    faster = result_of("evaluate", tmp_path / "faster", f"ckpt={saved[0]}", "hardware.bandwidth=20e6")
    problem = lumishape.Problem(lumishape.Room(), 4, hardware=lumishape.Hardware(bandwidth=20e6, symbol_rate=80e6))
    assert faster["metrics"]["throughput"] == pytest.approx(lumishape.evaluate(problem, loaded.design)["throughput"])
    flat = result_of("evaluate", tmp_path / "flat", f"ckpt={saved[0]}", "hardware=none", "snr_db=60")
    expected = lumishape.evaluate(lumishape.Problem(lumishape.Room(), 4, 60), loaded.design)
    assert flat["metrics"]["sum_rate"] == pytest.approx(expected["sum_rate"]) and "throughput" not in flat["metrics"]
    back = result_of("evaluate", tmp_path / "back", f"ckpt={tmp_path / 'flat'}", *LED[:2])
    assert back["metrics"]["throughput"] == pytest.approx(loaded.metrics["throughput"])
    assert "only one" in refusal("evaluate", tmp_path, f"ckpt={saved[0]}", "snr_db=60")


@pytest.mark.parametrize(
    "choices",
    [
        ("method=ae", "method.steps=40"),
        ("method=gradient", "dimming=0.2", "objective=max_min"),
        ("method=gradient", "alpha=0.3", "receiver=fixed", "eval_draws=256", "method.draws=64"),
        ("method=textbook", "placements=3", "hardware.symbol_rate=best", "hardware.stages=1"),
    ],
)
@pytest.mark.slow
def test_every_choice_takes_hardware(tmp_path, choices):
    metrics = result_of("train", tmp_path / "run", *LED, *choices, "compare=false")["metrics"]
    sum_rate = metrics["fixed_sum_rate" if "receiver=fixed" in choices else "mean_sum_rate"]
    assert metrics["throughput"] == pytest.approx(metrics["symbol_rate"] * sum_rate)
    assert metrics["throughput"] == pytest.approx(sum(metrics["user_throughputs"]))
    assert 30e6 < metrics["throughput"] < 220e6


def test_weights_scale_the_objective_and_no_throughput(saved, tmp_path):
    plain = read(saved[0])["metrics"]
    weighted = result_of("train", tmp_path / "run", "method=gradient", *LED, "weights=[10,10]")["metrics"]
    for name in ("throughput", "ofdm_throughput"):
        assert weighted[name] == pytest.approx(plain[name], rel=0.01)
    assert weighted["objective_rate"] == pytest.approx(10 * plain["objective_rate"], rel=0.01)
    assert weighted["ofdm_weighted_throughput"] == pytest.approx(10 * weighted["ofdm_throughput"])


def currents(folder):
    with np.load(folder / "design.npz") as exported:
        return [exported["drive"].min(), exported["bias"], exported["drive"].max()]


def test_the_hardware_decides_every_current(tmp_path):
    small = "method=gradient", *LED, "hardware.peak_current=0.05", "export=true", "compare=false"
    result = result_of("train", tmp_path / "run", *small, "link.enabled=true", "link.max_blocks=64")
    assert currents(tmp_path / "run") == pytest.approx([0, 0.05, 0.1], abs=1e-4)
    assert result["link"]["drive_range"] == pytest.approx([0, 0.1], abs=1e-4)
    brighter = result_of("evaluate", tmp_path / "again", "ckpt=run", "export=true", "hardware.bias_current=0.35")
    assert currents(tmp_path / "again") == pytest.approx([0.3, 0.35, 0.4], abs=1e-4)
    assert brighter["metrics"]["throughput"] < result["metrics"]["throughput"]  # its light brings shot noise
    assert brighter["metrics"]["mean_light"] == pytest.approx([0.35 / 0.4] * 4, abs=0.01)
    assert "leave out link.bias" in refusal("train", tmp_path, *small, "link.bias=0.5")
    assert "leave out link.max_drive" in refusal("evaluate", tmp_path, "ckpt=run", "link.max_drive=2")
    assert "current negative" in refusal("train", tmp_path, *small, "hardware.bias_current=0.01")


def test_a_later_export_keeps_the_runs_own_currents(tmp_path):
    limits = "link.bias=0.02", "link.max_drive=0.04"
    result_of("train", tmp_path / "run", "method=gradient", "M=2", "snr_db=55", "compare=false", *limits)
    result_of("evaluate", tmp_path / "again", "ckpt=run", "export=true")
    assert currents(tmp_path / "again") == pytest.approx([0, 0.02, 0.04], abs=1e-4)
    on_hardware = "ckpt=run", "export=true", *LED[:2]
    assert "give that key" in refusal("evaluate", tmp_path, *on_hardware)
    result_of("evaluate", tmp_path / "lamp", *on_hardware, "hardware.peak_current=0.01")
    result_of("evaluate", tmp_path / "flat", "ckpt=lamp", "export=true", "hardware=none", "snr_db=55")
    assert currents(tmp_path / "flat") == currents(tmp_path / "lamp") == pytest.approx([0, 0.01, 0.02], abs=1e-4)


def test_symbols_must_outlast_the_rooms_echoes(tmp_path):
    """A sphere of the paper's room has V = 75, S = 110 and ρ = 75.5/110, so its light decays over 24.2 ns."""
    echoing = "method=gradient", "M=2", "compare=false", "channel.reflections=first", "channel.patch_size=1"
    line = refusal("train", tmp_path, *echoing, "hardware=white_led")
    assert "24.2 ns" in line and "hardware.max_symbol_rate=4.13e6" in line
    slow = result_of("train", tmp_path / "run", *echoing, "hardware=white_led", "hardware.max_symbol_rate=4.13e6")
    assert slow["metrics"]["symbol_rate"] <= 4.13e6
    assert "hardware.symbol_rate=4.13e6" in refusal(
        "evaluate", tmp_path, "ckpt=run", "hardware.symbol_rate=4.2e6", "hardware.max_symbol_rate=1e7"
    )
    saved = lumishape.load(tmp_path / "run")
    fast = lumishape.Problem(saved.problem.room, 2, hardware=lumishape.Hardware())
    for call in (lumishape.Firefly().solve, partial(lumishape.evaluate, design=saved.design)):
        with pytest.raises(lumishape.InputError, match="reflections decay"):
            call(fast)


def test_symbols_must_outlast_impulse_responses_even_once_their_folder_is_gone(tmp_path):
    taps = np.concatenate([np.zeros(9), [1e-6], 1e-8 * np.exp(-np.arange(400) / 20)])  # a tail of τ = 20 ns
    for led in (1, 2):
        (folder := tmp_path / f"cirs/S{led}/D1").mkdir(parents=True)
        savemat(folder / "Run1.mat", {"averun2": taps})
    measured = "method=gradient", "M=2", "compare=false", "channel=file", "channel.path=cirs"
    assert "impulse responses decay over 20.5 ns" in refusal("train", tmp_path, *measured, "hardware=white_led")
    result_of("train", tmp_path / "run", *measured)
    shutil.rmtree(tmp_path / "cirs")
    assert "20.5 ns" in refusal("evaluate", tmp_path, "ckpt=run", "hardware=white_led")
    assert result_of("evaluate", tmp_path / "slow", "ckpt=run", "hardware=white_led", "hardware.symbol_rate=4e6")


def test_no_bound_is_printed(tmp_path):
    done = run(script("train", "method=gradient", *LED, "certify=true", "logger=none", "hydra.run.dir=x"), tmp_path)
    assert "certify has no effect" in done.stdout + done.stderr
    assert not [name for name in read(tmp_path / "x")["metrics"] if "bound" in name]


@pytest.mark.slow
def test_a_report_counts_in_megabits_and_keeps_flat_runs_apart(saved, tmp_path):
    megabits = read(saved[0])["metrics"]["throughput"] / 1e6
    run([BIN / "lumishape-report", saved[0], "--out", "alone"], tmp_path)
    table = (tmp_path / "alone/runs.tex").read_text()
    assert f"{megabits:.1f}" in table and "bit/symbol" not in table
    with (tmp_path / "alone/results.csv").open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["throughput"]) == pytest.approx(1e6 * megabits)
    result_of("train", tmp_path / "flat", "method=gradient", "M=4")
    run([BIN / "lumishape-report", saved[0], "flat", "--out", "mixed"], tmp_path)
    assert (tmp_path / "mixed/runs_hardware.tex").read_text() == table
    assert "bit/symbol" in (tmp_path / "mixed/runs.tex").read_text()


@pytest.mark.slow
def test_an_outage_design_has_its_rivals(tmp_path):
    choices = "alpha=0.3", "objective=outage", "method.draws=16", "method.starts=2", "eval_draws=128"
    metrics = result_of("train", tmp_path / "run", "method=gradient", *LED, "M=2", *choices)["metrics"]
    assert metrics["outage_gain"] == pytest.approx(metrics["outage_sum_rate"] - metrics["nonrobust_outage_sum_rate"])


@pytest.mark.slow
def test_on_other_hardware_the_rivals_stay_as_they_were_made(tmp_path):
    for name, method in (("ours", "gradient"), ("theirs", "textbook")):
        result_of("train", tmp_path / name, f"method={method}", "M=4", "snr_db=55", "noise=[1,2]")
    printed = run(script("evaluate", "ckpt=ours", *LED[:2], "logger=none", "hydra.run.dir=a"), tmp_path).stdout
    theirs = result_of("evaluate", tmp_path / "b", "ckpt=theirs", *LED[:2])["metrics"]
    assert read(tmp_path / "a")["metrics"]["textbook_rate"] == pytest.approx(theirs["objective_rate"])
    assert "each rival was made for 55 dB" in printed.replace("\n", " ")
