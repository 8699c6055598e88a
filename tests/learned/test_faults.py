import signal
from types import SimpleNamespace

import lightning
import numpy as np
import pytest
import torch
from commands import ROOT, refusal, result_of, script, start

from lumishape import Autoencoder, InputError, Job, Problem, Room, load
from lumishape.methods.learned.data import ChannelUncertaintyData

FIXTURES = ROOT / "tests/fixtures/format1"
TRAINING = (
    "M=2",
    "snr_db=60",
    "compare=false",
    "alpha=0.3",
    "method.hidden=16",
    "method.steps=420",
    "method.starts=4",
    "method.validation_draws=64",
    "eval_draws=200",
)


def step_of(checkpoint):
    return torch.load(checkpoint, weights_only=True)["global_step"] if checkpoint.exists() else 0


SIGNALLER = """
import os
import lightning

class Signaller(lightning.Callback):
    def on_train_batch_start(self, trainer, *rest):
        if str(trainer.global_step) == os.environ.get("STEP"):
            os.kill(os.getpid(), int(os.environ["SIGNAL"]))
"""


@pytest.mark.slow
def test_training_survives_ctrl_c_sigterm_and_kill(tmp_path, monkeypatch):
    (tmp_path / "signaller.py").write_text(SIGNALLER)
    training = *TRAINING, "method.trainer.callbacks=[{_target_:signaller.Signaller}]"
    whole, folder = result_of("train", tmp_path / "whole", *training), tmp_path / "broken"
    last = folder / "checkpoints/last.ckpt"
    for step, number, status in ((130, signal.SIGINT, 130), (201, signal.SIGTERM, 143), (399, signal.SIGKILL, -9)):
        monkeypatch.setenv("STEP", str(step))
        monkeypatch.setenv("SIGNAL", str(int(number)))
        done = start(script("train", *training, "logger=none", f"hydra.run.dir={folder}"), tmp_path).wait()
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        assert step_of(last) == step // 100 * 100
    monkeypatch.delenv("STEP")
    resumed = result_of("train", folder, *training)
    assert all(resumed[key] == whole[key] for key in ("W", "P", "history"))
    assert sorted(path.name for path in last.parent.glob("*.ckpt")) == ["best.ckpt", "last.ckpt"]
    scored = result_of("evaluate", tmp_path / "scored", f"ckpt={last}")
    assert scored["metrics"] | {"solve_seconds": 0} == whole["metrics"] | {"solve_seconds": 0}


def test_a_non_finite_loss_keeps_the_last_good_checkpoint(tmp_path, monkeypatch):
    batch = ChannelUncertaintyData.batch
    monkeypatch.setattr(
        ChannelUncertaintyData,
        "batch",
        lambda self, step, rank: (
            batch(self, step) | ({"channels": torch.full((1, 2, 4), np.nan)} if step == 150 else {})
        ),
    )
    with pytest.raises(InputError, match="step 150: the transmitter is not finite"):
        Autoencoder(hidden=8, init="zf").solve_job(Problem(Room(), 4, 60), Job(checkpoints=tmp_path))
    assert step_of(tmp_path / "last.ckpt") == 100
    assert np.isfinite(load(tmp_path / "last.ckpt").design.W).all()


def test_damaged_checkpoints(tmp_path):
    path, good = tmp_path / "x.ckpt", (FIXTURES / "last.ckpt").read_bytes()
    saved = torch.load(FIXTURES / "last.ckpt", weights_only=True)
    weights = good.index(saved["state_dict"]["transmitter.precoder"].numpy().tobytes())
    for write, cause in [
        (lambda: path.write_bytes(good[: len(good) // 2]), "truncated"),
        (lambda: path.write_bytes(good[:weights] + b"flip" + good[weights + 4 :]), "damaged"),
        (lambda: torch.save({"state_dict": {}}, path), "not a lumishape checkpoint"),
        (lambda: torch.save({"room": Room()}, path), "more than plain values"),
        (lambda: torch.save(saved | {"lumishape": {"format": 99}}, path), "has format 99"),
    ]:
        write()
        with pytest.raises(InputError, match=cause):
            load(path)
    assert "No such file" in refusal("evaluate", tmp_path, "ckpt=gone.ckpt")


def test_a_time_limit_says_so_and_the_same_command_goes_on(tmp_path):
    limited = [*TRAINING, "method.steps=2000", "method.init=zf", "method.starts=null", "compare=false"]
    limited.append("method.trainer.max_time={microseconds:1}")  # over after one step, on any machine
    first = result_of("train", tmp_path / "run", *limited)
    assert first["status"] == "stopped by max_time at step 1 of 2000" and not first["finished"]
    assert load(tmp_path / "run").metrics == first["metrics"]
    second = result_of("train", tmp_path / "run", *limited)
    assert second["history"][-1]["step"] == 2 and second["history"][: len(first["history"])] == first["history"]


def test_each_attempt_gets_the_whole_time_limit(tmp_path, monkeypatch):
    steps = []

    class Tick(lightning.Callback):
        def on_train_batch_start(self, *rest):
            steps.append(1)

    monkeypatch.setattr("lightning.pytorch.callbacks.timer.time", SimpleNamespace(monotonic=lambda: 1.0 + len(steps)))
    method = Autoencoder(hidden=4, init="zf", trainer={"max_time": {"seconds": 6.5}, "callbacks": [Tick()]})
    for reached in (7, 14):
        solution = method.solve_job(Problem(Room(), 2, 60), Job(checkpoints=tmp_path))
        assert solution.status == f"stopped by max_time at step {reached} of 1000"


def test_a_launchers_signal_handler_and_slurms_files_leave_training_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.setenv("SLURM_JOB_NAME", "job")
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("another program's")
    heard = []

    class Preempt(lightning.Callback):
        def on_train_batch_start(self, trainer, *rest):
            if trainer.global_step == 5:
                signal.raise_signal(signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, lambda *details: heard.append(1))
    try:
        solution = Autoencoder(hidden=4, steps=20, trainer={"callbacks": [Preempt()]}).solve(Problem(Room(), 2, 60))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard == [1] and solution.status == "completed"


@pytest.mark.parametrize("ending", [SystemExit, KeyboardInterrupt])
def test_a_launchers_exit_and_ctrl_c_end_training_as_what_they_are(ending):
    class End(lightning.Callback):
        def on_train_batch_start(self, *rest):
            raise ending

    with pytest.raises(ending):
        Autoencoder(hidden=4, steps=20, trainer={"callbacks": [End()]}).solve(Problem(Room(), 2, 60))
