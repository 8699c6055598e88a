import sys

import numpy as np
import pytest
from commands import refusal, result_of, run

import lumishape as ls
from lumishape.link.settings import LinkSettings
from lumishape.link.simulation import simulate_link
from lumishape.model.transmitter.limits import reachable_polygon
from lumishape.report.command import main as report

JOB = "transmitter=nonlinear", "M=4", "snr_db=62"


@pytest.mark.slow
def test_a_table_is_saved_compared_exported_sent_drawn_and_scored_without_torch(tmp_path, monkeypatch):
    folder = tmp_path / "runs/table"
    saved = result_of("train", folder, *JOB, "method=gradient", "export=true", "link.enabled=true")
    linear = ls.Problem(ls.Room(), 4, 62, shaping="joint")
    best_linear = ls.evaluate(linear, ls.Gradient().solve(linear).design)["sum_rate"]
    assert saved["metrics"]["linear_gain"] == pytest.approx(saved["metrics"]["sum_rate"] - best_linear, abs=1e-9)
    assert saved["W"] is None and all(user["mi_agrees"] for user in saved["link"]["users"])
    lab = np.load(folder / "design.npz")
    np.testing.assert_allclose(lab["drive"], 0.5 + 0.5 * lab["X"][tuple(lab["symbols"])].T)

    code = f"import lumishape as ls, sys; r = ls.load({str(folder)!r})"
    code += "; print(ls.evaluate(r.problem, r.design)['sum_rate'])"
    printed = run([sys.executable, "-c", f"{code}; assert 'torch' not in sys.modules"], tmp_path).stdout
    assert float(printed.splitlines()[-1]) == pytest.approx(saved["metrics"]["sum_rate"], abs=1e-9)
    monkeypatch.setattr(sys, "argv", ["report", str(folder), "--out", str(tmp_path / "report")])
    report()
    assert len(list((tmp_path / "report").glob("*signals-*.png"))) == 2


@pytest.mark.slow
def test_an_autoencoders_checkpoint_gives_its_runs_numbers(tmp_path):
    settings = "method.steps=40", "method.hidden=8", "method.starts=4", "eval_alpha=0.2", "eval_draws=64"
    saved = result_of("train", tmp_path / "run", *JOB, *settings)["metrics"]
    again = result_of("evaluate", tmp_path / "again", f"ckpt={tmp_path / 'run/checkpoints/last.ckpt'}")["metrics"]
    for name in ("fixed_sum_rate", "linear_gain", "linear_gain_se", "learned_sum_rate"):
        assert again[name] == pytest.approx(saved[name], abs=1e-6)


def test_linear_methods_refuse(tmp_path):
    assert "does not support transmitter=nonlinear" in refusal("train", tmp_path, *JOB, "method=fa", "logger=none")


@pytest.mark.parametrize("shaping", ["uniform", "pcs"])
def test_coded_frames_of_a_table_come_near_its_gmi(shaping):
    problem = ls.Problem(ls.Room(), 4, 61, transmitter="nonlinear", decoder="bit", shaping=shaping)
    design = ls.Gradient(starts=12, rounds=1).solve(problem).design
    link = simulate_link(problem, design, LinkSettings(code="ldpc", frame_bits=1024, frames=100, max_blocks=4))
    gmi = ls.evaluate(problem, design)["bitwise_sum_rate"]
    assert gmi - 0.5 < link["delivered_sum_rate"] < gmi


def test_the_polygon_is_the_hull_of_the_corners():
    G = np.array([[1.0, -2, 0.5, 3], [0.3, 1, -2, 0]])
    corners = (2 * np.indices([2] * 4).reshape(4, -1).T - 1) @ G.T
    directions = np.random.default_rng(0).normal(size=(2, 200))
    np.testing.assert_allclose((reachable_polygon(G) @ directions).max(axis=0), (corners @ directions).max(axis=0))
