import csv
import json

import pytest
from commands import BIN, ROOT, refusal, run
from omegaconf import OmegaConf

import lumishape
from lumishape.evaluation.evaluator import objective_metric, score
from lumishape.model.draws import Draws
from lumishape.model.method import require_within_problem
from lumishape.model.receivers import INFORMED
from lumishape.report.leaderboard import write_leaderboard
from lumishape.results.suite.entries import RECORDS, against_record
from lumishape.results.suite.problems import PROBLEMS


def objective(problem, design):
    return score(design, Draws(problem), [INFORMED]).metrics[objective_metric(problem, INFORMED)]


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_stored_design_has_its_rate_and_stays_under_the_bound(name):
    entry = lumishape.suite()[name]
    require_within_problem(entry.design, entry.problem)
    assert objective(entry.problem, entry.design) == pytest.approx(entry.rate, abs=1e-6)
    assert objective(entry.problem, entry.textbook_design) == pytest.approx(entry.textbook_rate, abs=1e-6)
    assert entry.bound is None or max(entry.rate, entry.textbook_rate) < entry.bound


def test_the_suite_is_small_and_its_sweep_names_every_problem():
    assert sum(path.stat().st_size for path in RECORDS.iterdir()) < 1e6
    swept = OmegaConf.load(ROOT / "sweeps/suite.yaml").hydra.sweeper.params.problem
    assert swept.split(", ") == list(PROBLEMS)


def test_a_design_with_more_freedom_than_its_problem_sets_no_record():
    entry = lumishape.suite()["unshaped"]
    shaped = lumishape.Gradient().solve(lumishape.Problem(entry.problem.room, 4, 62)).design
    assert against_record(entry, shaped).rate > entry.rate + 0.001 and not against_record(entry, shaped).is_record
    assert not against_record(entry, entry.design).is_record


def test_a_key_that_contradicts_the_problem_is_refused(tmp_path):
    assert "problem=paper has M=16, not 4" in refusal("train", tmp_path, "problem=paper", "M=4")


@pytest.mark.slow
def test_an_own_method_gets_its_shares_and_refusals_and_a_record_is_saved(tmp_path, monkeypatch):
    own = "method=matched", "--config-dir", ROOT / "docs/examples/own_method"
    study = [BIN / "lumishape-study", "--study", "suite", "logger=none", "hydra/launcher=basic"]
    done = run([*study, *own, "problem=weak,close_rsma,small_ball"], tmp_path)
    out = tmp_path / "outputs/suite"
    rows = {row["problem"]: row for row in csv.DictReader((out / "report/results.csv").open(encoding="utf-8-sig"))}
    assert rows["close_rsma"]["status"] == "refused" and "access" in rows["close_rsma"]["cause"]
    assert f"2 of {len(PROBLEMS)}" in done.stdout and "record" not in done.stdout
    for name in ("weak", "small_ball"):
        entry = lumishape.suite()[name]
        result = json.loads((out / f"suite/matched/problem={name}/result.json").read_text())
        assert result["H"] == entry.problem.H.tolist()
        share = result["metrics"]["objective_rate"] / entry.rate
        assert float(rows[name]["share_of_best_known"]) == pytest.approx(share) and share < 1

    entry = lumishape.suite()["weak"]
    poor = lumishape.Design(entry.design.W / 100, entry.design.P)
    monkeypatch.setitem(vars(entry), "design", poor)
    monkeypatch.setitem(vars(entry), "rate", objective(entry.problem, poor))
    assert "new record for weak" in write_leaderboard(out / "suite", out / "report", [])
    saved = lumishape.load(out / "report/records/weak.json")
    assert objective(entry.problem, saved.design) == pytest.approx(float(rows["weak"]["rate"]))
