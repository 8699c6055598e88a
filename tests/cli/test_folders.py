"""Nothing is lost: folders in use, refused commands, edited code, stopped placements and full disks."""

import errno
import json
import os
import shutil
import signal
import time

import pytest
import torch
from commands import ROOT, read, refusal, result_of, run, script, start

import lumishape
from lumishape.cli.identity import source_digest
from lumishape.cli.messages import one_line
from lumishape.methods.learned.checkpoints import write_checkpoint
from lumishape.results.folders import locked
from lumishape.results.sweep import read_sweep

FAST = ("method=gradient", "M=2", "snr_db=60", "compare=false", "logger=none")
OWN = """
import os, signal, time
from pathlib import Path
import numpy as np
from lumishape import Design, InputError, Solution
from helper import SWING

class Own:
    def solve(self, problem):
        with open("calls", "a") as calls:
            print(problem.seed, file=calls)
        if Path("stop").exists() and len(Path("calls").read_text().split()) == 4:
            os.kill(os.getpid(), signal.SIGTERM)
        while Path("wait").exists():
            time.sleep(0.02)
        if problem.M == 3:
            raise InputError("not for three levels")
        W = SWING * problem.H.T / problem.H.sum(axis=0)[:, None].clip(1e-30)
        return Solution(Design(W, np.full((problem.K, problem.M), 1 / problem.M)), details={"tries": 2})
"""
WITH_OWN = ("method=own", "M=2", "compare=false", "logger=none", "--config-dir", ".")


@pytest.fixture
def home(tmp_path):
    (tmp_path / "method").mkdir()
    (tmp_path / "method/own.yaml").write_text("_target_: own.Own\n")
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "helper.py").write_text("SWING = 1\n")
    return tmp_path


def files(folder):
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*")}


def calls(home):
    return len((home / "calls").read_text().split()) if (home / "calls").exists() else 0


@pytest.mark.parametrize("where", [("hydra.run.dir=X",), ("-m", "seed=0,1", "hydra.sweep.dir=X")])
def test_a_folder_in_use_is_refused_and_a_killed_job_leaves_it_free(home, where):
    (home / "wait").touch()
    first = start(script("train", *WITH_OWN, *where), home)
    while not calls(home):
        assert first.process.is_alive(), first.wait()
        time.sleep(0.02)
    before = files(home / "X")
    assert "X is in use by another job" in refusal("train", home, *FAST, *where)
    assert files(home / "X") == before
    os.kill(first.process.pid, signal.SIGKILL)
    first.wait()
    if "-m" in where:
        assert [job.folder for job in read_sweep(home / "X").jobs] == ["0", None]
    (home / "wait").unlink()
    run(script("train", *WITH_OWN, *where), home)
    assert not list(home.rglob(".lock")) and not list(home.rglob("failure.txt"))
    assert not list(home.rglob(".launch-*"))


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_keeps_a_second_job_out(tmp_path, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    with locked(tmp_path), pytest.raises(lumishape.InputError, match=r"in use .* delete .*\.in-use"), locked(tmp_path):
        pass
    assert not list(tmp_path.iterdir())
    if not (child := os.fork()):
        with locked(tmp_path):
            os._exit(0)
    os.waitpid(child, 0)
    with locked(tmp_path):  # the dead holder's marker is taken over
        assert (tmp_path / ".in-use").read_text().split()[0] == str(os.getpid())


@pytest.mark.parametrize("typo", ["snr_db=600", "M=3", "snr=60"], ids=["by the checks", "by the method", "by Hydra"])
@pytest.mark.parametrize("where", [("hydra.run.dir=X",), ("-m", "seed=0,1", "hydra.sweep.dir=X")])
@pytest.mark.slow
def test_a_refused_command_changes_nothing(home, where, typo):
    run(script("train", *WITH_OWN, *where), home)
    before = files(home / "X")
    assert run(script("train", *WITH_OWN, *where, typo), home, ok=False).stderr.splitlines()[-1].startswith("error: ")
    assert files(home / "X") == before


def test_a_superseded_run_takes_along_all_that_describes_it(tmp_path):
    for M in (2, 4):
        run(script("train", "method=gradient", f"M={M}", "compare=false", "hydra.run.dir=X"), tmp_path)
    for folder, M in ((tmp_path / "X/superseded-1", 2), (tmp_path / "X", 4)):
        assert f"\nM: {M}\n" in (folder / ".hydra/config.yaml").read_text() and read(folder)["config"]["M"] == M
        assert (folder / "train.log").read_text().count("Result and log") == 1
        assert [read(files)["config"]["M"] for files in folder.glob("wandb/offline-run-*/files")] == [M]


@pytest.mark.parametrize("ckpt", ["X", "X/result.json", "./X/../X"])
def test_evaluate_never_moves_what_it_scores(tmp_path, ckpt):
    result_of("train", tmp_path / "X", *FAST)
    before = files(tmp_path / "X")
    assert "holds the run to score" in refusal("evaluate", tmp_path, f"ckpt={ckpt}", "hydra.run.dir=X")
    assert files(tmp_path / "X") == before


def test_edited_code_and_rerun_do_a_finished_job_again(home):
    command = script("train", *WITH_OWN, "hydra.run.dir=X")
    run(command, home)
    rate = read(home / "X")["metrics"]["sum_rate"]
    again = run(command, home).stdout
    assert "already finished" in again and f"{rate:.4f}" in again and calls(home) == 1
    (home / "helper.py").write_text("SWING = 0.01\n")
    assert "before your code changed" in run(command, home).stdout
    assert read(home / "X")["metrics"]["sum_rate"] < rate == read(home / "X/superseded-1")["metrics"]["sum_rate"]
    run([*command, "rerun=true"], home)
    assert "already finished" in run(command, home).stdout and calls(home) == 3


def test_a_digest_follows_relative_imports_and_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lab/deep").mkdir(parents=True)
    sources = {
        "__init__": "raise SystemExit",
        "deep/net": "def f():\n from ..layers import a",
        "layers": "",
        "other": "",
    }
    for name, text in sources.items():
        (tmp_path / f"lab/{name}.py").write_text(text)
    config = {"method": {"_target_": "lumishape.Learned", "module": "lab.deep.net.Net"}}
    first = source_digest(config)
    (tmp_path / "lab/other.py").write_text("a = 1")
    assert source_digest(config) == first
    (tmp_path / "lab/layers.py").write_text("a = 1")
    assert source_digest(config) != first and source_digest({"_target_": "torch.optim.Adam"}) is None


def test_stopped_placements_continue_to_the_numbers_of_an_unbroken_run(home):
    job = *WITH_OWN, "placements=6", "eval_alpha=0.2", "eval_draws=32"
    (home / "stop").touch()
    assert run(script("train", *job, "hydra.run.dir=X"), home, ok=False).returncode == 143
    with (home / "X/checkpoints/placements.jsonl").open("a") as journal:
        journal.write('{"design": {"W": [[')  # as a kill would leave it
    continued = result_of("train", home / "X", *job)
    assert calls(home) == 4 + 3 and not (home / "X/checkpoints").exists()
    unbroken = result_of("train", home / "Y", *job)
    for result in (continued, unbroken):
        del result["metrics"]["solve_seconds"]
    assert continued == unbroken


def test_a_full_disk_is_named_and_keeps_the_last_checkpoint(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "last.ckpt"
    write_checkpoint({"step": 1}, path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RuntimeError) as caught:
        try:
            write_checkpoint({"step": 2}, path)
        except OSError as error:
            raise RuntimeError("unexpected pos") from error
    assert one_line(caught.value, "train").startswith(f"the disk is full: No space left on device ({path})")
    assert torch.load(path) == {"step": 1}


def test_a_design_from_python_is_a_run_like_the_commands_own(tmp_path):
    own = result_of("train", tmp_path / "own", "method=gradient", "M=4", "snr_db=60", "alpha=0.2", "receiver=fixed")
    loaded = lumishape.load(tmp_path / "own")
    lumishape.save(tmp_path / "mine", loaded.problem, loaded.design, label="First")
    saved = lumishape.save(tmp_path / "mine", loaded.problem, loaded.design, label="Mine", receiver="fixed")
    scored = result_of("evaluate", tmp_path / "again", "ckpt=mine")
    for name in ("objective_rate", "objective_gain", "textbook_gain", "textbook_gain_se"):
        assert saved.metrics[name] == scored["metrics"][name] == own["metrics"][name]
    assert read(tmp_path / "mine/superseded-1")["config"]["label"] == "First"
    assert scored["draws"] == own["draws"] and scored["config"]["label"] == "Mine"
    with pytest.raises(lumishape.InputError, match="shaping=uniform forbids"):
        lumishape.save(tmp_path / "no", lumishape.Problem(loaded.problem.H, 4, shaping="uniform"), loaded.design)


@pytest.mark.parametrize("method", [lumishape.Gradient, lumishape.Textbook, lumishape.Autoencoder, lumishape.Network])
def test_a_solution_knows_its_receiver(tmp_path, method):
    problem = lumishape.Problem(lumishape.Room(), 2, 58, alpha=0.5)
    small = {"steps": 5, "hidden": 4} if hasattr(method, "steps") else {}
    assert method().receiver == "informed"
    solution = method(receiver="fixed", **small).solve(problem)
    for metrics in (lumishape.save(tmp_path, problem, solution).metrics, lumishape.evaluate(problem, solution)):
        assert metrics["objective_rate"] == metrics["fixed_sum_rate"] < metrics["mean_sum_rate"]
    assert lumishape.evaluate(problem, solution, receiver="informed")["objective_rate"] == metrics["mean_sum_rate"]


def test_a_sweep_of_format_3_is_kept_beside_the_new_jobs(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/sweep_format3", tmp_path / "s")
    before = [read(tmp_path / "s" / job) for job in "01"]
    done = run(
        script("train", "-m", *FAST[:2], "logger=none", "snr_db=55,60", "seed=0,1", "hydra.sweep.dir=s"), tmp_path
    )
    assert "earlier launch: 0, 1" in done.stderr and [read(tmp_path / "s" / job) for job in "01"] == before
    assert [job["folder"] for job in json.loads((tmp_path / "s/sweep.json").read_text())["jobs"]] == list("2345")
