"""A bad value of any method's setting ends the command with one line that names it."""

import pytest
from commands import ROOT, refusal, run, script
from omegaconf import OmegaConf

from lumishape.cli.messages import full_disk
from lumishape.results.result import dotted

METHODS = sorted(path.stem for path in (ROOT / "conf/method").glob("*.yaml"))


def keys_of(method):
    settings = OmegaConf.to_container(OmegaConf.load(ROOT / f"conf/method/{method}.yaml"))
    return [f"method.{key}" for key in dotted(settings) if key != "_target_"]


@pytest.mark.parametrize(("method", "key"), [(method, key) for method in METHODS for key in keys_of(method)])
@pytest.mark.slow
def test_every_key_of_every_method(tmp_path, method, key):
    sweep = "-m", f"method={method}", f"{key}=-7,nonsense", "M=2", "alpha=0.1", "logger=none", "hydra.sweep.dir=s"
    assert "2 of 2 jobs failed" in run(script("train", *sweep), tmp_path, ok=False).stderr
    for job in "01":
        (line,) = (tmp_path / "s" / job / "failure.txt").read_text().splitlines()
        assert key.rpartition(".")[2] in line or "cannot read the channel file" in line


@pytest.mark.parametrize(
    "arguments", ["method=fa method.population=0", "method=gradient method.precoding=ZF", "method.steps=-1"]
)
def test_a_single_run(tmp_path, arguments):
    key = arguments.split()[-1].partition("=")[0]
    assert refusal("train", tmp_path, *arguments.split()).startswith(f"error: {key} must be")


def test_errors_that_name_each_other_as_their_cause_are_followed_once():
    one, other = ValueError(), RuntimeError()
    one.__cause__, other.__cause__ = other, one
    assert full_disk(one) is None
