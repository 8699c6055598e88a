"""Every callback that Lightning ships works, fresh and continued, or is refused before training."""

import inspect
from functools import partial

import lightning
import numpy as np
import pytest
import torch
from commands import run, script, wandb_records
from lightning.pytorch import callbacks

import lumishape as ls

PROBLEM = ls.Problem(ls.Room(), 2, 56)
WATCH = {"monitor": "val/objective", "mode": "max"}
ARGUMENTS = {
    "EarlyStopping": {**WATCH, "patience": 3, "min_delta": 1.0},
    "GradientAccumulationScheduler": {"scheduling": {1: 2}},
    "LearningRateFinder": {"num_training_steps": 14, "min_lr": 1e-4, "max_lr": 1e-2},
    "ModelCheckpoint": WATCH,
    "ModelPruning": {"pruning_fn": "l1_unstructured"},
    "OnExceptionCheckpoint": {"dirpath": "."},
    "StochasticWeightAveraging": {"swa_lrs": 0.01, "swa_epoch_start": 1},
    "ThroughputMonitor": {"batch_size_fn": lambda batch: 1},
}
REFUSED = {
    "BackboneFinetuning",
    "BasePredictionWriter",
    "BatchSizeFinder",
    "ModelPruning",
    "BaseFinetuning",
    "SpikeDetection",
}
SHIPPED = [name for name in callbacks.__all__ if inspect.isclass(getattr(callbacks, name))]
SHORT_EPOCHS = {"limit_train_batches": 4}


class Break(lightning.Callback):
    at = None

    def on_train_batch_start(self, trainer, model, *rest):
        if trainer.global_step == Break.at and not model.in_rate_search:
            raise KeyboardInterrupt


def fresh_and_continued(method, tmp_path, monkeypatch):
    whole = method.solve_job(PROBLEM, ls.Job(checkpoints=tmp_path / "whole/checkpoints"))
    job = ls.Job(checkpoints=tmp_path / "broken/checkpoints")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Break, "at", 9)
        method.solve_job(PROBLEM, job)
    continued = method.solve_job(PROBLEM, job)
    assert continued.status == whole.status
    assert [entry["objective"] for entry in continued.history] == [entry["objective"] for entry in whole.history]
    assert np.array_equal(continued.design.W, whole.design.W)
    return whole


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.slow
def test_each_callback(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        callback = getattr(callbacks, name)(**ARGUMENTS.get(name, {}))
    except ModuleNotFoundError:
        pytest.skip("it needs a package that we do not install")
    options = {"callbacks": [callback, Break()], **SHORT_EPOCHS}
    method = ls.Autoencoder(hidden=4, steps=20, init="zf", trainer=options)
    if name in REFUSED:
        with pytest.raises(ls.InputError, match="cannot hold"):
            method.solve(PROBLEM)
        return
    whole = fresh_and_continued(method, tmp_path, monkeypatch)
    assert ls.evaluate(PROBLEM, whole.design)["sum_rate"] > whole.history[0]["objective"]


@pytest.mark.parametrize(
    ("kind", "settings", "options"),
    [
        (ls.Network, {"batch_size": 2, "validation_size": 2}, {"precision": "64-true"}),
        (ls.Autoencoder, {"init": "zf"}, {"precision": "64-true"}),
        (
            ls.Autoencoder,
            {"init": "zf", "scheduler": partial(torch.optim.lr_scheduler.ReduceLROnPlateau, patience=0, threshold=1)},
            {},
        ),
    ],
)
def test_continuing_keeps_the_numbers(kind, settings, options, tmp_path, monkeypatch):
    options = options | {"callbacks": [Break()], **SHORT_EPOCHS}
    fresh_and_continued(kind(hidden=4, steps=20, trainer=options, **settings), tmp_path, monkeypatch)


@pytest.mark.parametrize("name", ["StochasticWeightAveraging", "EMAWeightAveraging"])
def test_averages_begin_at_the_races_winner(name):
    options = {"callbacks": [getattr(callbacks, name)(**ARGUMENTS.get(name, {}))]}
    solution = ls.Autoencoder(hidden=4, steps=12, race_steps=120, trainer=options).solve(PROBLEM)
    best = ls.evaluate(PROBLEM, ls.Gradient().solve(PROBLEM).design)["sum_rate"]
    assert min(solution.history[0]["objective"], ls.evaluate(PROBLEM, solution.design)["sum_rate"]) > 0.9 * best


def test_the_last_steps_count_however_seldom_it_validates():
    options = {"check_val_every_n_epoch": 2, **SHORT_EPOCHS}
    solution = ls.Autoencoder(hidden=4, steps=12, init="zf", trainer=options).solve(PROBLEM)
    assert ls.evaluate(PROBLEM, solution.design)["sum_rate"] == pytest.approx(solution.history[-1]["objective"])


@pytest.mark.parametrize("logger", ["wandb", "none"])
@pytest.mark.slow
def test_a_sweep_with_a_profiler_and_the_trainers_own_wandb_logger(tmp_path, logger):
    own = (
        "+method.trainer.logger={_target_:lightning.pytorch.loggers.WandbLogger,save_dir:'${hydra:runtime.output_dir}'}"
    )
    job = "M=2", "method.hidden=4", "method.steps=10", "compare=false", "+method.trainer.profiler=simple"
    done = run(script("train", "-m", *job, own, f"logger={logger}", "snr_db=50,56", "hydra.sweep.dir=sweep"), tmp_path)
    assert (done.stdout + done.stderr).count("Profiler Report") == 2
    for number in "01":
        summary = wandb_records(tmp_path / "sweep" / number)[0]["summary"]
        assert summary["val/objective"] == pytest.approx(ls.load(tmp_path / "sweep" / number).history[-1]["objective"])
