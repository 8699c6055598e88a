import os
import shutil

import pytest
import yaml
from commands import BIN, ROOT, read, run, script, wandb_records
from hydra import compose, initialize_config_dir
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from lumishape.cli.train_settings import training_settings


def sweep(folder, *arguments, prefix=(), env=None):
    """Run the gradient method and a tiny autoencoder, and return what each designed."""
    (folder / "extra/experiment").mkdir(parents=True)
    (folder / "extra/experiment/tiny.yaml").write_text(
        "# @package _global_\ndefaults:\n  - override /method: ae\nmethod: {steps: 30, hidden: 64, starts: 4}\n"
    )
    (folder / "extra/experiment/exact.yaml").write_text(
        "# @package _global_\ndefaults:\n  - override /method: gradient\nmethod: {draws: 64}\n"
    )
    settings = (
        "experiment=exact,tiny",
        "M=2",
        "compare=false",
        "snr_db=60",
        "alpha=0.2",
        "eval_draws=100",
        "hydra.sweep.dir=sweep",
    )
    run([*prefix, *script("train", "--config-dir", "extra", "-m", *settings, *arguments)], folder, env)
    results = [read(folder / "sweep" / job) for job in "01"]
    return [(r["W"], r["P"], r["metrics"]["mean_sum_rate"], r["metrics"]["fixed_sum_rate"]) for r in results]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("serial"), "logger=none")


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local", "submitit_slurm"])
@pytest.mark.slow
def test_launchers_give_the_serial_numbers(tmp_path, serial, launcher, request):
    prefix, arguments = [], [f"hydra/launcher={launcher}"]
    if launcher == "submitit_slurm":
        if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "ip"))) or os.geteuid():
            pytest.skip("needs Slurm and root")
        prefix = [request.getfixturevalue("shared") / "with-slurm"]
    assert sweep(tmp_path, *arguments, prefix=prefix, env={} if launcher == "joblib" else None) == serial
    assert [wandb_records(tmp_path / "sweep" / job)[0]["state"] for job in "01"] == ["finished"] * 2
    assert wandb_records(tmp_path / "sweep")[0]["summary"]["runs"]["nrows"] == 2


@pytest.mark.slow
def test_a_failed_job_stops_no_other_and_finished_ones_are_not_redone(tmp_path):
    command = script(
        "train",
        "-m",
        "method=gradient",
        "logger=none",
        "hydra.sweep.dir=sweep",
        "channel=file",
        "channel.path=a.csv,b.csv,c.csv",
    )
    for name in "ac":
        (tmp_path / f"{name}.csv").write_text("1e-6,2e-6\n")
    assert "1 of 3 jobs failed" in run(command, tmp_path, ok=False).stderr
    assert "b.csv" in (tmp_path / "sweep/1/failure.txt").read_text()
    written = [(tmp_path / f"sweep/{job}/result.json").stat().st_mtime_ns for job in (0, 2)]
    (tmp_path / "b.csv").write_text("3e-6,2e-6\n")
    run(command, tmp_path)
    assert [(tmp_path / f"sweep/{job}/result.json").stat().st_mtime_ns for job in (0, 2)] == written
    assert read(tmp_path / "sweep/1")["H"] == [[3e-6, 2e-6]]


@pytest.mark.parametrize("name", [path.stem for path in sorted((ROOT / "sweeps").glob("*.yaml"))])
@pytest.mark.slow
def test_shipped_sweeps_are_valid_settings(name, monkeypatch):
    monkeypatch.setenv("LUMISHAPE_HOME", str(ROOT))
    params = yaml.safe_load((ROOT / f"sweeps/{name}.yaml").read_text())["hydra"]["sweeper"]["params"]
    quick = yaml.safe_load((ROOT / "sweeps/presets/quick.yaml").read_text()).get(name, [])
    parsed = OverridesParser.create().parse_overrides([f"{key}={value}" for key, value in params.items()] + quick)
    (jobs,) = BasicSweeper.split_arguments(parsed, None)
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        for overrides in (jobs[0], jobs[-1]):
            config = OmegaConf.to_container(compose("train", [f"sweeps={name}", *overrides]), resolve=True)
            config["method"]["name"] = "any"
            assert (
                training_settings(config | {"placements": min(config["placements"], 2)}, set()).record["study"]["name"]
                == name
            )


@pytest.mark.slow
def test_a_study_runs_its_sweeps_and_reports(tmp_path):
    done = run(
        [
            BIN / "lumishape-study",
            "--quick",
            "--only",
            "5_firefly_size",
            "seed=0",
            "logger=none",
            "channel.size=[6,6,3]",
        ],
        tmp_path,
    )
    out = tmp_path / "outputs/paper-quick"
    assert "6/6" in done.stderr and read(out / "5_firefly_size/5")["room"]["size"] == [6, 6, 3]
    assert "FA against its population" in (out / "report/index.html").read_text()
