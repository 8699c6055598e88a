"""A sweep is one thing: it grows, is scored and reported as a whole, and has one summary in W&B."""

import csv
import json
import shutil

import numpy as np
import pytest
import yaml
from commands import BIN, ROOT, read, refusal, run, script, wandb_records

FAST = ("M=2", "snr_db=58", "eval_draws=32", "compare=false", "method.draws=16", "method.population=4")
SWEEP = ("-m", "method=gradient,fa", "alpha=0.1,0.3", *FAST, "hydra.sweep.dir=s")


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """A sweep that was given a second seed, what that command printed, and the first one's results."""
    home = tmp_path_factory.mktemp("grown")
    run(script("train", *SWEEP), home)
    first = {job: (home / "s" / job / "result.json").read_bytes() for job in "0123"}
    return home, run(script("train", *SWEEP, "seed=0,1"), home).stdout, first


def reported(home, *arguments):
    done = run([BIN / "lumishape-report", "s", "--out", "out", *arguments], home)
    with (home / "out/results.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file)), done.stderr


def mean_rate(folder, method, alpha):
    results = [read(path.parent) for path in folder.glob("*/result.json")]
    rates = [
        each["metrics"]["mean_sum_rate"]
        for each in results
        if (each["config"]["method"]["name"], each["config"]["alpha"]) == (method, alpha)
    ]
    assert len(rates) == 2
    return np.mean(rates)


@pytest.mark.slow
def test_a_new_seed_redoes_no_finished_job(grown):
    home, printed, first = grown
    assert printed.count("already finished") == 4 and not list(home.glob("s/*/superseded*"))
    assert {job: (home / "s" / job / "result.json").read_bytes() for job in first} == first
    assert sorted(path.parent.name for path in home.glob("s/*/result.json")) == list("01234567")


@pytest.mark.slow
def test_each_job_names_its_curve_and_the_sweep_has_one_summary_with_its_charts(grown):
    home = grown[0]
    job, _ = wandb_records(home / "s/3")
    assert job["config"]["curve"] == "FA" and (job["summary"]["method"], job["summary"]["alpha"]) == ("fa", 0.3)
    summary, records = wandb_records(home / "s")
    assert summary["state"] == "finished" and f"{home.name}/s" in records
    (files,) = home.glob("s/wandb/offline-run-*/files")
    table = json.loads((files / summary["summary"]["table"]["path"]).read_text())
    assert table["columns"][:3] == ["alpha", "Gradient solver", "FA"] and "wandb/line/v0" not in records
    assert [row[:3] for row in table["data"]] == [
        [alpha, *(pytest.approx(mean_rate(home / "s", method, alpha)) for method in ("gradient", "fa"))]
        for alpha in (0.1, 0.3)
    ]
    assert summary["summary"]["verdict"] in " ".join(grown[1].split()) and summary["summary"]["runs"]["nrows"] == 4
    page = (files / summary["summary"]["tables_as_page"]["path"]).read_text()
    assert f"{table['data'][0][1]:.6f}" in page
    for figure in ("rates-mean_sum_rate", "rates-mean_sum_rate-differences"):
        assert (files / summary["summary"][figure]["path"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_evaluate_scores_a_whole_sweep_in_one_table(grown):
    home = grown[0]
    printed = run(script("evaluate", "ckpt=s", "alpha=0.5", "hydra.run.dir=scored"), home).stdout
    assert len(list(home.glob("scored/*/result.json"))) == 8
    assert (
        f"{mean_rate(home / 'scored', 'fa', 0.3):.4f}" in printed and "scored at A/σ = 58 dB with alpha=0.5" in printed
    )
    assert wandb_records(home / "scored/7")[0]["config"]["curve"] == "FA"
    assert "their scores need another folder" in refusal("evaluate", home, "ckpt=s", "hydra.sweep.dir=s")


@pytest.mark.slow
def test_a_run_in_a_sweeps_folder_does_not_hide_its_jobs_in_silence(grown, tmp_path):
    shutil.copytree(grown[0] / "s", tmp_path / "s")
    shutil.copy(tmp_path / "s/0/result.json", tmp_path / "s")
    done = run(script("evaluate", "ckpt=s", "logger=none", "hydra.run.dir=scored"), tmp_path)
    assert "to score its 8 jobs, list their folders" in done.stderr and (tmp_path / "scored/result.json").exists()


@pytest.mark.slow
def test_a_report_says_what_is_missing_or_failed_and_leaves_out_an_earlier_command(grown, tmp_path):
    shutil.copytree(grown[0] / "s", tmp_path / "s", symlinks=True)
    run(script("train", *SWEEP, "alpha=0.1,7", "logger=none"), tmp_path, ok=False)
    (tmp_path / "s/2/result.json").unlink()
    rows, warnings = reported(tmp_path)
    assert [(row["method.name"], row["alpha"], row["seed"]) for row in rows] == [("gradient", "0.1", "0")]
    assert warnings.count("alpha must be") == 2 and "lacks 1 of its jobs" in warnings and "6 of an earlier" in warnings
    assert "have not finished" in (tmp_path / "out/index.html").read_text()
    rows, _ = reported(tmp_path, "--all", "--where", "seed=1", "--where", "method=fa", "--name", "fa=Fireflies")
    assert [(row["method.name"], row["seed"]) for row in rows] == [("fa", "1")] * 2


def test_a_sweep_of_no_jobs_is_an_error(tmp_path):
    (tmp_path / "empty").mkdir()
    assert "the sweep has no jobs" in refusal("train", tmp_path, "-m", "seed=range(0)")
    assert "holds no run to score" in refusal("evaluate", tmp_path, "ckpt=empty")


@pytest.mark.slow
def test_wandbs_variables_name_a_sweep_and_its_result_moves_with_the_run(tmp_path):
    names = {"WANDB_RUN_GROUP": "my-group", "WANDB_NAME": "my-name"}
    run(
        script("train", "-m", "method=fa", *FAST[:2], FAST[-1], "method.gamma=1,2", "hydra.sweep.dir=s"),
        tmp_path,
        names,
    )
    assert wandb_records(tmp_path / "s/1")[0]["summary"]["method_gamma"] == 2
    for folder, name in (("s/1", "method.gamma=2"), ("s", "my-name summary")):
        records = wandb_records(tmp_path / folder)[1]
        assert all(text in records for text in ("my-group", "my-name ", name))
    (files,) = tmp_path.glob("s/1/wandb/offline-run-*/files")
    assert read(files) == read(tmp_path / "s/1") and not (files / "result.json").is_symlink()
    assert '"path":"result.json"' in wandb_records(tmp_path / "s/1")[1].partition('"type":"artifact"')[0]
    assert "logger.entity" in refusal("train", tmp_path, "logger.project=lab/vlc")


@pytest.mark.parametrize("choice", ["stdout", "none", "disabled", "default"])
def test_hydras_own_logging(tmp_path, choice):
    done = run(script("train", "method=fa", FAST[0], FAST[-1], "logger=none", f"hydra/job_logging={choice}"), tmp_path)
    assert (choice == "none" or ("sum rate" in done.stdout) == (choice != "disabled")) and not done.stderr
    assert len(list(tmp_path.glob("outputs/*/*/result.json"))) == 1


def test_options_as_people_type_them(tmp_path):
    assert "write experiment=robust" in refusal("train", tmp_path, "--experiment=robust")
    assert "did you mean --multirun" in refusal("train", tmp_path, "--multirnu")
    run(script("train", "--multi", "method=fa", *FAST[:2], FAST[-1], "label=a,b", "logger=none", SWEEP[-1]), tmp_path)
    assert [read(tmp_path / "s" / job)["config"]["label"] for job in "01"] == ["a", "b"]


@pytest.mark.slow
def test_an_optuna_search_survives_failed_jobs(tmp_path):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = "hydra/sweeper=optuna", "hydra.sweeper.direction=maximize", "hydra.sweeper.n_trials=8"
    search += "hydra.sweeper.sampler.seed=0", "hydra.sweeper.n_jobs=1", "snr_db=choice(55,60,600)"
    done = run(script("train", "-m", "method=gradient", "M=2", "logger=none", *search, SWEEP[-1]), tmp_path, ok=False)
    assert "of 8 jobs failed" in done.stderr
    best = yaml.safe_load((tmp_path / "s/optimization_results.yaml").read_text())
    assert best["best_params"] == {"snr_db": 60}


def test_the_main_job_fits_one_screen_and_its_log_has_the_rest(tmp_path):
    small = "M=4", "method.steps=20", "method.hidden=8", "method.validation_draws=64", "eval_draws=64"
    sweep = run(script("train", "-m", "alpha=0.1,0.5", *small, "hydra.sweep.dir=s"), tmp_path)
    scored = run(script("evaluate", "ckpt=s/0", "alpha=0.3", "snr_db=60", "hydra.run.dir=e"), tmp_path)
    for done in (sweep, scored):
        lines = (done.stdout + done.stderr).replace(str(tmp_path), "").splitlines()
        assert len(lines) <= 24 and max(map(len, lines)) <= 100, done.stdout
    metrics = read(tmp_path / "s/1")["metrics"]
    (row,) = (line for line in sweep.stdout.splitlines() if line.split()[:2] == ["1", "0.5"])
    assert all(f"{metrics[name]:.4f}" in row for name in ("mean_sum_rate", "mean_gain", "textbook_gain"))
    assert f"p05_sum_rate {metrics['p05_sum_rate']:.6g} ± " in (tmp_path / "s/1/train.log").read_text()
    assert len(list(tmp_path.glob("s/**/offline-run-*"))) == 3 and str(ROOT) not in sweep.stdout
