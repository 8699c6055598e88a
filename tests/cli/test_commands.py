import json
import re
import shlex
import shutil
import sys

import brute_force
import numpy as np
import pytest
from commands import ROOT, read, refusal, result_of, run, script
from hydra.core.override_parser.overrides_parser import OverridesParser

from lumishape.cli.arguments import for_hydra

FAST = ("method=gradient", "M=4", "snr_db=60")


def test_result_holds_what_its_numbers_come_from(tmp_path):
    result = result_of("train", tmp_path / "run", *FAST, "eval_alpha=0.2")
    H, W, P = (np.array(result[key]) for key in "HWP")
    assert result["format"] == 5 and np.shape(result["amplitudes"]) == (2, 4)
    assert result["config"]["eval_alpha"] == 0.2 and result["config"]["method"]["name"] == "gradient"
    np.testing.assert_allclose(result["metrics"]["user_rates"], brute_force.rates(H @ W * 1e6, P), atol=1e-6)
    assert result_of("evaluate", tmp_path / "same", f"ckpt={tmp_path / 'run'}")["metrics"] == result["metrics"]
    other = result_of("evaluate", tmp_path / "other", f"ckpt={tmp_path / 'run/result.json'}", "alpha=0", "snr_db=50")
    assert other["metrics"]["mean_sum_rate"] == pytest.approx(brute_force.rates(H @ W * 1e5, P).sum(), abs=1e-6)


def test_a_channel_file_sets_the_sizes_and_is_not_needed_afterwards(tmp_path):
    path = tmp_path / "Büro (2), gains=x.csv"
    path.write_text("1e-6,2e-6,0\n")
    done = run(
        script(
            "train",
            "method=fa",
            "method.population=5",
            "snr_db=20",
            "channel=file",
            f"channel.path={path}",
            "logger=none",
            "hydra.run.dir=run",
        ),
        tmp_path,
    )
    assert "1 users × 3 LEDs" in done.stdout and "near zero" in done.stdout
    path.unlink()
    config = result_of("evaluate", tmp_path / "again", "ckpt=run", "snr_db=60")["config"]
    assert (config["num_users"], config["num_leds"]) == (1, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("alpha=1", "alpha must be a number of at least 0 and below 1"),
        ("eval_alpha=-0.1", "eval_alpha must be"),
        ("M=1", "M must be a whole number from 2 to 256"),
        ("channel.fov_deg=22", "user 1 sees no LED"),
        ("channel=file channel.path=gone.csv", "gone.csv: No such file"),
        ("channel=file", "give channel.path="),
        ("alhpa=0.1", "did you mean alpha?"),
        ("+alhpa=0.1", "did you mean alpha?"),
        ("method=gradeint", "did you mean gradient?"),
        ("shaping=unifrom", "did you mean uniform?"),
        ("method=fa method.receiver=fixed", "did you mean receiver?"),
        ("method=fa num_users=12 snr_db=120 logger=none", "bounded memory"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, arguments, cause):
    assert cause in refusal("train", tmp_path, *arguments.split())
    assert not list(tmp_path.rglob("result.json"))


@pytest.mark.slow
def test_baselines_never_import_torch(tmp_path):
    arguments = script("train", "-m", "method=gradient,fa,zf_ao", "M=2", "snr_db=50", "logger=none")
    imports = run(arguments, tmp_path, {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "cvxpy" in modules and not {"torch", "lightning"} & modules


def test_the_documented_own_method_runs(tmp_path):
    example = shutil.copytree(ROOT / "docs/examples/own_method", tmp_path / "mine")
    page = (ROOT / "docs/guides/extend.md").read_text()
    assert all((example / name).read_text() in page for name in ("matched.py", "method/matched.yaml"))
    result = result_of("train", tmp_path / "run", "method=matched", "method.sharpness=1", "--config-dir", "mine")
    H = np.array(result["H"])
    np.testing.assert_allclose(result["W"], H.T / H.sum(axis=0)[:, None])
    assert result["status"] == "closed form" and result["metrics"]["sum_rate"] > 0


@pytest.mark.slow
def test_placements_average_over_shared_positions(tmp_path):
    general, forced = (
        result_of(
            "train",
            tmp_path / name,
            *FAST,
            "num_users=3",
            "placements=4",
            "method.starts=8",
            f"method.precoding={name}",
        )
        for name in ("general", "zf")
    )
    assert [p["H"] for p in general["placements"]] == [p["H"] for p in forced["placements"]]
    sums = [brute_force.rates(np.array(p["H"]) @ p["W"] * 1e6, np.array(p["P"])).sum() for p in general["placements"]]
    assert general["metrics"]["sum_rate"] == pytest.approx(np.mean(sums), abs=1e-6)
    assert general["metrics"]["mean_sum_rate_se"] == pytest.approx(np.std(sums, ddof=1) / 2, abs=1e-6)
    assert result_of("evaluate", tmp_path / "again", "ckpt=general")["metrics"] == general["metrics"]


def test_a_different_run_in_the_same_folder_overwrites_nothing(tmp_path):
    first = result_of("train", tmp_path / "run", *FAST)
    assert result_of("train", tmp_path / "run", *FAST, "M=2")["config"]["M"] == 2
    assert read(tmp_path / "run/superseded-1") == first


def test_evaluate_simulates_and_exports(tmp_path):
    result = result_of(
        "evaluate",
        tmp_path / "run",
        f"ckpt={ROOT / 'tests/fixtures/format1/result.json'}",
        "link.enabled=true",
        "link.block_length=100",
        "export=true",
    )
    assert all(user["mi_agrees"] and 0 < user["ber"] < user["ser"] for user in result["link"]["users"])
    assert np.array_equal(np.load(tmp_path / "run/design.npz")["W"], result["W"])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda result: json.dumps(result)[:300], "truncated"),
        (lambda result: '{"accuracy": 1}', "not a lumishape result"),
        (lambda result: json.dumps(result | {"format": 99}), "has format 99"),
        (lambda result: json.dumps(result | {"W": (2 * np.array(result["W"])).tolist()}), "infeasible"),
    ],
)
def test_damaged_results(tmp_path, damage, cause):
    (tmp_path / "result.json").write_text(damage(read(ROOT / "tests/fixtures/format1")))
    assert cause in refusal("evaluate", tmp_path, "ckpt=result.json")


def test_extras_are_added_to_a_finished_run_without_solving_again(tmp_path):
    first = result_of("train", tmp_path / "run", *FAST, "link.enabled=true")
    second = result_of("train", tmp_path / "run", *FAST, "export=true", "label=mine")
    assert second["metrics"] == first["metrics"] and second["config"]["label"] == "mine" and "link" not in second
    assert (tmp_path / "run/design.mat").exists() and read(tmp_path / "run/superseded-1") == first


@pytest.mark.slow
def test_a_sweep_reports_only_its_own_jobs(tmp_path):
    common = ("method=gradient", "-m", "M=4", "logger=none", "hydra.sweep.dir=s")
    run(script("train", *common, "snr_db=50,55,60"), tmp_path)
    done = run(script("train", *common, "snr_db=50,200"), tmp_path, ok=False)
    assert "1 of 2 jobs failed" in done.stderr and "earlier launch: 1, 2" in done.stderr
    assert len(re.findall(r"^\d+ +\d\.\d{4}", done.stdout, re.M)) == 1


def test_a_preset_loses_its_label_to_another_method(tmp_path):
    assert result_of("train", tmp_path / "a", *FAST, "experiment=fa")["config"]["label"] is None
    assert result_of("train", tmp_path / "b", *FAST, "experiment=zf")["config"]["label"] == "ZF"


@pytest.mark.parametrize(
    ("command", "argument", "cause"),
    [
        ("train", "error=0.3", "error is a group of settings"),
        ("train", "+size=[8,8,3]", "did you mean channel.size"),
        ("evaluate", "+weights=[1,0]", "evaluate has no setting weights"),
    ],
)
def test_settings_that_would_be_ignored(tmp_path, command, argument, cause):
    assert cause in refusal(command, tmp_path, argument, *(["ckpt=run"] if command == "evaluate" else []))


@pytest.mark.parametrize("folders", ["hydra.sweep.dir=by/M${M}", "hydra.sweep.subdir=."])
def test_a_failed_job_fails_the_sweep_wherever_it_wrote(tmp_path, folders):
    done = run(script("train", "-m", "method=gradient", "M=1,4", "logger=none", folders), tmp_path, ok=False)
    assert "1 of 2 jobs failed" in done.stderr and "M must be" in done.stderr and "Report: " in done.stdout


@pytest.mark.parametrize(
    "text", ["2024_01_15", "1.10", "1e3", "é", ".\\outputs\\six\\", "it's (a), b", "true", "[x]", "a=b"]
)
def test_names_reach_hydra_as_typed(text):
    typed = [f"{key}={text}" for key in ("label", "hydra.run.dir", "+study.name")]
    assert [o.value() for o in OverridesParser.create().parse_overrides(for_hydra(typed, "train"))] == [text] * 3


def test_hydras_own_habits(tmp_path):
    (tmp_path / "h.csv").write_text("1e-6,2e-6\n")
    habits = "channel=file", "channel.path=h.csv", "hydra.job.chdir=true", "~logger", "eval_alpha=0.1", "eval_draws=1e2"
    assert "M: 4" in run(script("train", "method=gradient", "--cfg", "job", "M=4"), tmp_path).stdout
    command = shlex.join(script("train", *FAST, *habits, "label=é", "hydra.run.dir=1_0"))
    assert (
        run(["bash", "-o", "pipefail", "-c", f"{command} | true"], tmp_path, {"LC_ALL": "C", "PYTHONUTF8": "0"}).stderr
        == ""
    )
    run(script("train", "--config-path", "1_0/.hydra", "--config-name", "config", "hydra.run.dir=again"), tmp_path)
    first, again = read(tmp_path / "1_0"), read(tmp_path / "again")
    assert (
        again["config"] == first["config"] and again["metrics"]["fixed_sum_rate"] == first["metrics"]["fixed_sum_rate"]
    )
    assert "1 users × 2 LEDs" in (tmp_path / "1_0/train.log").read_text("utf-8")


def test_an_error_preset_can_be_for_scoring_alone(tmp_path):
    quick = *FAST, "eval_draws=64", "compare=false"
    scored = result_of("train", tmp_path / "scored", *quick, "eval_error=sitting")
    plain = result_of("train", tmp_path / "plain", *quick)
    later = result_of("evaluate", tmp_path / "later", f"ckpt={tmp_path / 'plain'}", "error=sitting")
    assert scored["W"] == plain["W"]
    assert scored["metrics"]["mean_sum_rate"] == later["metrics"]["mean_sum_rate"] < plain["metrics"]["sum_rate"]
    assert "did you mean sitting" in refusal("train", tmp_path, "eval_error=siting")
    assert "such as ckpt=plain" in refusal("evaluate", tmp_path, "plain")
    saved = "--config-path", "plain/.hydra", "--config-name", "config"
    assert "a saved config has its method filled in" in refusal("train", tmp_path, *saved, "method=fa")


def test_a_job_returns_its_objective_to_the_sweeper(tmp_path):
    (tmp_path / "spy.py").write_text(
        "from hydra.experimental.callback import Callback\n"
        "class Spy(Callback):\n    def on_job_end(self, config, job_return, **rest):\n"
        "        print('got', job_return.return_value)"
    )
    arguments = *FAST, "objective=max_min", "logger=none", "hydra.run.dir=run", "+hydra.callbacks.spy._target_=spy.Spy"
    printed = run(script("train", *arguments), tmp_path, {"PYTHONPATH": str(tmp_path)}).stdout
    assert f"got {read(tmp_path / 'run')['metrics']['min_user_rate']}" in printed


def test_a_walk_warns_once_and_a_map_says_what_it_found(tmp_path):
    walk = "walk.enabled=true", "walk.reports=4", "error.speed=1", "error.interval=0.1", "eval_draws=16"
    rest = "method=fa", "method.population=4", "M=2", "coverage.enabled=true", "coverage.points=2", "compare=false"
    printed = run(script("train", *walk, *rest, "logger=none", "hydra.run.dir=run"), tmp_path).stdout
    assert printed.count("not robust") == 1
    assert f"sum rate {np.mean(read(tmp_path / 'run')['coverage']['sum_rate']):.3f} on average" in printed


SOLVER_RETURNS_AT_SHUTDOWN = """
import os, signal, sys, threading, time
import numpy as np
from scipy.optimize import milp
from lumishape.cli import commands, main
from lumishape.runtime.interruptible import interruptible

class SlowShutdown:
    def __del__(self, sleep=time.sleep):
        sleep(3)

def hard_job(*_):
    A = np.random.default_rng(0).integers(0, 100, (5, 40))
    half = A.sum(axis=1) // 2
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGTERM)).start()
    interruptible(lambda: milp(np.zeros(40), integrality=1, constraints=(A, half, half), options={"time_limit": 2}))

sys.modules["slow"] = SlowShutdown()
main.main = hard_job
commands.train_command()
"""


def test_a_solver_that_is_left_running_does_not_abort_the_exit(tmp_path):
    done = run([sys.executable, "-c", SOLVER_RETURNS_AT_SHUTDOWN, f"hydra.run.dir={tmp_path}"], tmp_path, ok=False)
    assert done.returncode == 143
    assert done.stderr.splitlines()[-1].startswith("interrupted")
