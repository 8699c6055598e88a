"""Files that released versions wrote. Never regenerate them."""

import json

import numpy as np
import pytest
from commands import ROOT, read, result_of

import lumishape
from lumishape.problem._draws import Draws

FIXTURES = ROOT / "tests/fixtures"
FILES = sorted(path for path in FIXTURES.glob("format*/**/*") if path.name in ("result.json", "last.ckpt"))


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
        computed = lumishape.evaluate(run.scored, run.design, draws.count, draws.sampler)
        added = {name for name in saved["metrics"] if saved["format"] > 1 and name not in computed}
        assert_stored_numbers(computed, {k: v for k, v in saved["metrics"].items() if k not in added})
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


@pytest.mark.parametrize(("key", "value"), [("overrides", [1]), ("history", "x"), ("link", 3), ("metrics", None)])
def test_a_damaged_part_of_a_result_is_named(tmp_path, key, value):
    saved = read(FIXTURES / "format1/placements")
    (tmp_path / "result.json").write_text(json.dumps(saved | {key: value}))
    with pytest.raises(lumishape.InputError, match=f"'{key}' is missing or damaged"):
        lumishape.load(tmp_path)
