"""Eavesdroppers, floors and metrics of one's own, as a user meets them."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from commands import BIN, ROOT, run

import lumishape

LISTENER = "channel.eavesdroppers=[[1.2,1,0.5]]"
SMALL = ["method=gradient", "M=4", "snr_db=60", "logger=none"]


def command(script, folder, *arguments, ok=True):
    """Return what it printed, in one line, and its result."""
    done = run([sys.executable, ROOT / f"{script}.py", *arguments, f"hydra.run.dir={folder}"], folder.parent, ok=ok)
    printed = " ".join((done.stdout + done.stderr).split())
    return printed, json.loads((folder / "result.json").read_text()) if ok else None


def test_a_jammed_run_leads_with_secrecy_and_maps_its_leakage(tmp_path):
    arguments = *SMALL, "access=jamming", "link.enabled=true", "export=true", "coverage.points=5"
    printed, result = command("train", tmp_path / "run", *arguments, "channel.eavesdroppers=[[1,1,0.5]]")
    metrics = result["metrics"]
    assert "Secrecy sum rate (bit/symbol) Gain over textbook Leakage" in printed
    assert metrics["objective_rate"] == metrics["secrecy_sum_rate"] < metrics["sum_rate"]
    assert result["coverage"]["leakage"][3][3] == pytest.approx(sum(metrics["leakage"]), abs=1e-9)  # at (1, 1)
    assert all(user["mi_agrees"] for user in result["link"]["users"])
    loaded = lumishape.load(tmp_path / "run")
    assert lumishape.evaluate(loaded.problem, loaded.design)["secrecy_rates"] == metrics["secrecy_rates"]
    run([BIN / "lumishape-report", tmp_path / "run", "--out", tmp_path / "report"], tmp_path)
    assert (tmp_path / "report/runs-coverage-leakage.png").exists()


def test_a_saved_design_is_scored_for_secrecy(tmp_path):
    _, plain = command("train", tmp_path / "plain", *SMALL, "compare=false")
    _, scored = command("evaluate", tmp_path / "scored", f"ckpt={tmp_path / 'plain'}", LISTENER, "logger=none")
    problem = lumishape.Problem(lumishape.Room(eavesdroppers=[[1.2, 1, 0.5]]), 4, 60)
    expected = lumishape.evaluate(problem, lumishape.Design(plain["W"], plain["P"]))
    assert scored["metrics"]["objective_rate"] == pytest.approx(expected["secrecy_sum_rate"])
    away = f"ckpt={tmp_path / 'scored'}", "channel.eavesdroppers=[]", "logger=none"
    assert command("evaluate", tmp_path / "away", *away)[1]["metrics"]["objective_rate"] == plain["metrics"]["sum_rate"]


def test_a_files_rows_may_be_eavesdroppers(tmp_path):
    gains = 1e-6 * np.array([[2.0, 1, 0.5], [1, 1, 1], [0.5, 0.2, 2]])
    np.savetxt(tmp_path / "H.csv", gains, delimiter=",")
    file = *SMALL, "channel=file", f"channel.path={tmp_path / 'H.csv'}", "compare=false"
    command("train", tmp_path / "all", *file, "channel.eavesdroppers=[2]")
    command("train", tmp_path / "two", *file, "channel.users=[1,3]")
    command("evaluate", tmp_path / "later", f"ckpt={tmp_path / 'two'}", "channel.eavesdroppers=[2]", "logger=none")
    for problem in (lumishape.load(tmp_path / name).problem for name in ("all", "later")):
        assert np.array_equal(problem.H, gains[[0, 2]]) and np.array_equal(problem.eavesdroppers, gains[[1]])
    both = "channel.users=[1,2]", "channel.eavesdroppers=[2]"
    assert "a user or an eavesdropper" in command("train", tmp_path / "both", *file, *both, ok=False)[0]


@pytest.mark.parametrize("extra", ["certify=true", "link.code=ldpc", "walk.enabled=true"])
def test_rates_that_ignore_the_eavesdroppers_are_refused(tmp_path, extra):
    assert "not secret" in command("train", tmp_path / "run", *SMALL, LISTENER, extra, ok=False)[0]


def test_a_design_that_misses_its_floor_never_wins(tmp_path):
    sweep = "-m", "method=gradient,fa", "M=4", "snr_db=60", "min_rate=1.1,2", "logger=none", "hydra.sweep.dir=sweep"
    lines = run([sys.executable, ROOT / "train.py", *sweep], tmp_path).stdout.splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in lines if line.startswith(("1.1 ", "2 "))}
    assert float(rows["1.1"][0]) < float(rows["1.1"][2]) and rows["1.1"][1::2] == ["*", "!"]
    assert rows["2"][1::2] == ["!", "!"] and any("min_rate is NOT met" in line for line in lines)
    run([BIN / "lumishape-report", "sweep", "--out", "report"], tmp_path)
    assert (tmp_path / "report/runs.tex").read_text().count("below floor") == 3
    table = pd.read_csv(tmp_path / "report/results.csv")
    assert table["floor_met"].sum() == 1 and table["textbook_gain"][table["floor_met"] == 0].isna().all()


OWN = """
def swing(problem, design, factor=1):
    return factor * abs(design.W).sum()

def broken(problem, design):
    return 1 / 0
"""


def test_every_method_computes_own_metrics_and_none_costs_the_result(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    own = "+metrics.swing_rate._target_=mine.swing", "+metrics.swing_rate.factor=2"
    bad = "+metrics.bad._target_=mine.broken", "+metrics.sum_rate._target_=mine.swing"
    settings = (
        "method=textbook",
        "M=4",
        "hardware=white_led",
        "hardware.symbol_rate=4e7",
        "compare=false",
        "logger=none",
    )
    printed, result = command("train", tmp_path / "run", *settings, *own, *bad)
    swing = 2 * np.abs(result["W"]).sum()
    assert result["metrics"]["swing_rate"] == pytest.approx(swing) and f" {swing:.2f} " in printed
    assert "metrics.bad is left out: it raised ZeroDivisionError" in printed and "bad" not in result["metrics"]
    assert result["metrics"]["sum_rate"] == pytest.approx(sum(result["metrics"]["user_rates"]))

    again = f"ckpt={tmp_path / 'run'}", "logger=none"
    printed, lost = command("evaluate", tmp_path / "lost", *again)
    assert "swing_rate" not in lost["metrics"] and " ".join(own) in printed
    assert command("evaluate", tmp_path / "kept", *again, *own)[1]["metrics"]["swing_rate"] == pytest.approx(swing)

    example = "+metrics.bits_per_joule._target_=energy.bits_per_joule", "-cd", ROOT / "docs/examples/own_metric"
    done = run([sys.executable, ROOT / "train.py", *settings, "hydra.run.dir=run", *example], tmp_path)
    metrics = json.loads((tmp_path / "run/result.json").read_text())["metrics"]
    assert metrics["bits_per_joule"] == pytest.approx(metrics["throughput"] / (4 * 0.5 * 3))  # four LEDs at 0.5 A, 3 V
    assert "swing_rate" not in metrics and "superseded" not in done.stdout + done.stderr
