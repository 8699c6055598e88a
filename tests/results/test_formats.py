"""Files that released versions wrote. Never regenerate them."""

import json
import re
import shutil

import numpy as np
import pytest
from commands import ROOT, read, refusal, result_of, run, script

import lumishape
from lumishape.evaluation.evaluator import score
from lumishape.model.draws import Draws
from lumishape.report.describe import describe
from lumishape.results.rivals.names import led_by_objective

FIXTURES = ROOT / "tests/fixtures"
FILES = sorted(path for path in FIXTURES.glob("format*/**/*") if path.name in ("result.json", "last.ckpt"))


# What a run adds to the evaluator's metrics: its time, its demodulators' rate, its rivals and its bounds.
BEYOND_THE_EVALUATOR = re.compile(
    r"(solve_seconds|learned_sum_rate|one_pass_.*|.*_gain|nonrobust_.*|(textbook|linear|swing_cut|part_time)_rate"
    r"|ofdm_.*|(zf|capacity)_.*)(_se)?"
)
REDEFINED = ("throughput", "throughput_se", "ofdm_throughput")  # up to format 4 they held the objective


def assert_stored_numbers(metrics, stored):
    for name in set(stored) - {"solve_seconds", "learned_sum_rate"}:
        np.testing.assert_allclose(metrics[name], stored[name], rtol=1e-4, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(FIXTURES)))
def test_every_saved_file_opens_whole_and_gives_its_numbers(path):
    saved, run = read(path.parent), lumishape.load(path)
    for name in ("W", "P", "amplitudes", "bias"):
        if saved.get(name) is not None:
            np.testing.assert_allclose(getattr(run.design, name), saved[name], atol=1e-6)
    for name, array in (saved.get("nonlinear") or {}).items():
        np.testing.assert_allclose(getattr(run.design.nonlinear, name), array, atol=1e-6)
    assert list(run.history) == saved["history"] and run.status == saved["status"]
    assert (run.link, run.coverage) == (saved.get("link"), saved.get("coverage"))
    draws = Draws(run.scored, run.config["eval_draws"], run.config["eval_sampler"])
    if run.placements:
        assert [each.design.W.tolist() for each in run.placements] == [each["W"] for each in saved["placements"]]
    else:
        computed = led_by_objective(score(run.design, draws, receiver=run.receiver).metrics, run.scored, run.receiver)
        stored = lumishape.load(path.parent / "result.json").metrics
        assert all(stored[name] == value for name, value in saved["metrics"].items() if name not in REDEFINED)
        own = [
            name for name in stored if not (BEYOND_THE_EVALUATOR.fullmatch(name) or name in saved.get("details", ()))
        ]
        assert_stored_numbers(computed, {name: stored[name] for name in own})
    if path.suffix == ".ckpt" and "learned_sum_rate" in saved["metrics"]:
        learned = run.method.extra_metrics(run.scored, None, draws)["learned_sum_rate"]
        assert learned == pytest.approx(saved["metrics"]["learned_sum_rate"], abs=1e-4)


@pytest.mark.parametrize("name", ["last.ckpt", "placements/result.json"])
@pytest.mark.slow
def test_evaluate_gives_format_1_its_stored_numbers(tmp_path, name):
    path = FIXTURES / "format1" / name
    scored = result_of("evaluate", tmp_path / "run", f"ckpt={path}")
    assert_stored_numbers(scored["metrics"], read(path.parent)["metrics"])
    assert scored["config"]["eval_sampler"] == "random" and json.dumps(scored["H"]) == json.dumps(
        read(path.parent)["H"]
    )


@pytest.mark.parametrize("name", ["format3/dimmed", "format3/table", "format4/ae/last.ckpt", "format4/fair_hardware"])
@pytest.mark.slow
def test_evaluate_still_computes_every_metric_that_was_stored(tmp_path, name):
    path = FIXTURES / name
    stored = read(path if path.is_dir() else path.parent)["metrics"]
    assert set(stored) <= set(result_of("evaluate", tmp_path / "run", f"ckpt={path}")["metrics"]) | {
        "race_gain",
        "training_gain",
    }


@pytest.mark.parametrize(
    ("name", "scored_for", "made_for"),
    [
        ("format1/result.json", "fixed", "fixed"),
        ("format1/outage/last.ckpt", "informed", "informed"),
        ("format4/ae/last.ckpt", "fixed", "fixed"),
        ("format4/gradient", "fixed", "fixed"),
        ("format4/rescored", "informed", "fixed"),
        ("format4/stock_trainer.ckpt", "fixed", "fixed"),
    ],
)
def test_a_stored_run_keeps_its_receiver(name, scored_for, made_for):
    saved = lumishape.load(FIXTURES / name)
    assert saved.config["receiver"] == scored_for and "receiver" not in saved.config["method"]
    assert getattr(saved.method, "settings", saved.method).receiver == made_for
    if name.startswith("format4"):
        assert (
            saved.metrics["objective_rate"]
            == saved.metrics["fixed_sum_rate" if scored_for == "fixed" else "mean_sum_rate"]
        )


def test_a_stored_throughput_becomes_the_users_sum(tmp_path):
    old, fair = read(FIXTURES / "format4/fair_hardware")["metrics"], lumishape.load(FIXTURES / "format4/fair_hardware")
    assert fair.metrics["throughput"] == sum(old["user_throughputs"]) == pytest.approx(2 * old["throughput"], rel=0.02)
    assert np.mean(fair.replicates["throughput"]) == pytest.approx(fair.metrics["throughput"])
    old, weighted = read(FIXTURES / "format4/echoes")["metrics"], lumishape.load(FIXTURES / "format4/echoes").metrics
    for name in ("throughput", "ofdm_throughput"):
        assert weighted[name] == pytest.approx(old[name] / 10)
    assert "counts echoes" in describe(lumishape.load(FIXTURES / "format4/echoes"))
    assert "reflections decay" in refusal("evaluate", tmp_path, f"ckpt={FIXTURES / 'format4/echoes'}")


SMALL = "logger=none", "eval_draws=64", "M=2", "snr_db=58", "alpha=0.3"


@pytest.mark.parametrize(("receiver", "steps"), [("fixed", 200), ("informed", 300)])
@pytest.mark.slow
def test_an_unfinished_run_of_format_4_goes_on_to_its_end(tmp_path, receiver, steps):
    folder = shutil.copytree(FIXTURES / "unfinished_format4" / receiver, tmp_path / "run")
    before = lumishape.load(folder)
    result = result_of("train", folder, *SMALL, "method.hidden=4", "method.validation_draws=32", f"receiver={receiver}")
    assert result["history"][:2] == list(before.history) and result["history"][-1]["step"] == steps
    assert not list(folder.glob("superseded*"))


def test_a_sweep_of_format_4_is_finished_and_a_saved_config_keeps_its_receiver(tmp_path):
    shutil.copytree(FIXTURES / "sweep_format4", tmp_path / "s")
    sweep = "-m", *SMALL, "method=gradient,fa", "method.draws=16", "method.generations=2", "receiver=fixed"
    assert run(script("train", *sweep, "hydra.sweep.dir=s"), tmp_path).stdout.count("already finished") == 2
    saved = "--config-path", FIXTURES / "format4/saved_config", "--config-name", "config"
    run(script("train", *saved, "method.steps=10", "hydra.run.dir=again"), tmp_path)
    assert (
        lumishape.load(tmp_path / "again").method.settings.receiver
        == read(tmp_path / "again")["config"]["receiver"]
        == "fixed"
    )


@pytest.mark.parametrize(("key", "value"), [("overrides", [1]), ("history", "x"), ("link", 3), ("metrics", None)])
def test_a_damaged_part_of_a_result_is_named(tmp_path, key, value):
    saved = read(FIXTURES / "format1/placements")
    (tmp_path / "result.json").write_text(json.dumps(saved | {key: value}))
    with pytest.raises(lumishape.InputError, match=f"'{key}' is missing or damaged"):
        lumishape.load(tmp_path)
