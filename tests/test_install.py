import re
import sys
import sysconfig

import pytest
from commands import ROOT, read, run


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout_and_writes_nothing_into_itself(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH")
    run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT], tmp_path)
    run([sys.executable, "-m", "venv", "--without-pip", "env"], tmp_path)
    tools, work = tmp_path / "env/bin", tmp_path / "work"
    run(
        [
            sys.executable,
            "-m",
            "pip",
            "--python",
            tools / "python",
            "install",
            "--no-deps",
            "--no-index",
            *tmp_path.glob("*.whl"),
        ],
        tmp_path,
    )
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))  # borrowed, to spare the download
    installed = set(site.rglob("*"))
    work.mkdir()
    assert str(site) in run([tools / "python", "-c", "import lumishape; print(lumishape.__file__)"], work).stdout
    run(
        [
            tools / "lumishape-train",
            "sweeps=4_convergence",
            "experiment=zf_ao",
            "M=2",
            "hydra.sweep.dir=sweep",
        ],
        work,
    )
    keys = "problem=weak", "transmitter=linear"  # these are the names of packages too
    run([tools / "lumishape-train", "method=gradient", *keys, "logger=none", "hydra.run.dir=named"], work)
    run([tools / "lumishape-evaluate", "ckpt=sweep/0", "snr_db=60"], work)
    run([tools / "lumishape-report", ".", "--out", "report"], work)
    assert read(work / "sweep/0")["metrics"]["sum_rate"] == pytest.approx(2, abs=1e-4)
    assert len(list(work.glob("outputs/*/*/result.json"))) == 1 and (work / "report/index.html").exists()
    assert set(site.rglob("*")) == installed


def python_block(page):
    return re.search(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)[1]


def test_the_python_example_runs_without_hydra(tmp_path):
    guard = "import sys\nsys.modules.update(hydra=None, omegaconf=None, wandb=None, lightning=None)\n"
    printed = run([sys.executable, "-c", guard + python_block("docs/reference/python.md")], tmp_path).stdout
    assert 0 < float(printed.split()[0]) < 8 and (tmp_path / "design.png").exists()
