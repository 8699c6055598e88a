"""Optimisers, schedulers and losses of one's own; the race as a stage; and what the networks learned."""

import shutil
import sys
from functools import partial

import numpy as np
import pytest
import torch
from commands import ROOT, read, refusal, result_of, run, script, wandb_records
from torch.optim import lr_scheduler

import lumishape as ls

PROBLEM = ls.Problem(ls.Room(), 4, 60)
SMALL = {"hidden": 8, "init": "zf", "steps": 20}
NETWORK = {"hidden": 4, "batch_size": 2, "validation_size": 2, "steps": 20}


def trained(method, folder=None, **job):
    return method.solve_job(PROBLEM, ls.Job(checkpoints=folder, show_progress=False, **job))


@pytest.mark.slow
def test_the_documented_parts_learn_under_a_plain_trainer(tmp_path):
    rate = float(run([sys.executable, ROOT / "docs/examples/own_parts.py"], tmp_path).stdout.split("rate:")[1])
    problem = ls.Problem(ls.Room(), 4, 60, alpha=0.1)
    assert rate > ls.evaluate(problem, ls.Gradient(receiver="fixed").solve(problem).design)["fixed_sum_rate"]


@pytest.mark.parametrize(("kind", "settings"), [(ls.Autoencoder, SMALL), (ls.Network, NETWORK)])
def test_a_given_optimiser_takes_the_steps_that_its_scheduler_plans(kind, settings):
    rates = []

    class Spy(torch.optim.SGD):
        def step(self, closure=None):
            rates.append(self.param_groups[0]["lr"])
            return super().step(closure)

    halving = partial(lr_scheduler.StepLR, step_size=5, gamma=0.5)
    trained(kind(optimizer=partial(Spy, lr=0.01), scheduler=halving, **settings))
    np.testing.assert_allclose(rates[-20:], 0.01 * 0.5 ** (np.arange(20) // 5))


@pytest.mark.parametrize(
    "parts",
    [
        {"optimizer": torch.optim.RMSprop},
        {"optimizer": partial(torch.optim.Adagrad, lr=0.01)},
        {"scheduler": partial(lr_scheduler.OneCycleLR, max_lr=0.01)},
        {"scheduler": lr_scheduler.ReduceLROnPlateau},
        {"loss": lambda rates: -rates.sum()},
    ],
)
def test_other_parts_learn_too(parts):
    assert trained(ls.Autoencoder(**SMALL | parts)).details["training_gain"] > 0.02


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"optimizer": torch.optim.LBFGS}, "method.optimizer cannot be used"),
        ({"optimizer": torch.optim.SparseAdam}, "method.optimizer cannot be used"),
        ({"optimizer": partial(torch.optim.SGD, lr=0.1), "learning_rate": 0.2}, "both set the learning rate"),
        ({"scheduler": lr_scheduler.StepLR}, "method.scheduler cannot be used.*step_size"),
        ({"scheduler": partial(lr_scheduler.OneCycleLR, max_lr=0.1, total_steps=5)}, "ends after 5 steps"),
        ({"scheduler": lr_scheduler.ConstantLR, "decay": False}, "in place of method.decay"),
    ],
)
def test_a_part_that_cannot_work_is_refused_before_the_race(parts, cause):
    heard = []
    with pytest.raises(ls.InputError, match=cause):
        trained(ls.Autoencoder(hidden=4, steps=20, **parts), report_stage=lambda *news: heard.append(news))
    assert not heard


@pytest.mark.slow
def test_targets_from_the_config_and_the_races_own_section(tmp_path):
    job = "M=4", "snr_db=60", "method.hidden=4", "method.steps=20", "compare=false"
    own = "method.optimizer={_target_:torch.optim.AdamW,_partial_:true,lr:0.002}"
    plan = "+method.scheduler._target_=torch.optim.lr_scheduler.CosineAnnealingLR"
    printed = run(script("train", *job, own, plan, "hydra.run.dir=run"), tmp_path).stdout
    metrics, summary = read(tmp_path / "run")["metrics"], wandb_records(tmp_path / "run")[0]["summary"]
    assert summary["race/objective"] == pytest.approx(metrics["sum_rate"], abs=1e-3) and summary["step"] == 20
    assert f"{metrics['learned_sum_rate']:.4f}" in printed
    assert isinstance(ls.load(tmp_path / "run").method, ls.AutoencoderModule)
    assert "give only one" in refusal("train", tmp_path, *job, own, "method.learning_rate=0.002")


class Deaf(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.logits = torch.nn.Parameter(torch.zeros(4))

    def forward(self, y, known):
        return self.logits.expand(*y.shape, 4)


def test_a_demodulator_that_ignores_its_input_is_found_out(caplog):
    good = ls.Autoencoder(hidden=4, steps=20).solve(PROBLEM)
    assert good.details["learned_sum_rate"] == pytest.approx(ls.evaluate(PROBLEM, good.design)["sum_rate"], abs=0.05)
    assert not caplog.text
    assert ls.Autoencoder(demodulator=Deaf(), steps=20).solve(PROBLEM).details["learned_sum_rate"] < 1e-6
    assert "demodulators get only 0.000" in caplog.text
    ls.Autoencoder(**SMALL, loss=lambda rates: rates.sum()).solve(PROBLEM)
    assert "did not improve on its start" in caplog.text


@pytest.mark.parametrize("choices", [{"objective": "max_min"}, {"transmitter": "nonlinear", "M": 64}])
def test_a_race_that_is_stopped_after_every_round_ends_as_an_unbroken_one(tmp_path, choices):
    problem = ls.Problem(ls.Room(), **{"M": 4, "snr_db": 60} | choices)
    settings = {"hidden": 4, "steps": 3, "race_steps": 9, "starts": 3}
    whole = ls.Autoencoder(**settings).solve_job(problem, ls.Job())
    job = ls.Job(checkpoints=tmp_path)
    for step in (3, 6):
        part = ls.Autoencoder(**settings, trainer={"max_time": 1e-6}).solve_job(problem, job)
        assert part.status == f"stopped by max_time in the race, at step {step} of 9" and not part.finished
    rest = ls.Autoencoder(**settings).solve_job(problem, job)
    assert rest.history == whole.history and rest.details == whole.details
    assert np.array_equal(rest.design.P, whole.design.P) and not (tmp_path / "race.pt").exists()


@pytest.mark.parametrize("name", ["in_race", "after_race", "after_table_race"])
@pytest.mark.slow
def test_an_unfinished_run_of_format_3_opens_and_is_kept(tmp_path, name):
    """The fixtures were written by that release. Never regenerate them."""
    folder = shutil.copytree(ROOT / "tests/fixtures/unfinished_format3" / name, tmp_path / "run")
    before = ls.load(folder)
    np.testing.assert_allclose(before.method.design().P, before.design.P, atol=1e-6)
    result_of("train", folder, "M=4", "snr_db=60", "method.hidden=4", "method.steps=2", "receiver=fixed")
    assert ls.load(folder / "superseded-1").history == before.history


@pytest.mark.slow
def test_pure_end_to_end_learning_keeps_the_weak_user():
    problem = ls.Problem(ls.Room(), 4, 55)
    method = ls.Autoencoder(init="random", demodulator="plain", estimator="sampled", hidden=32, batch_size=500)
    rates = [ls.evaluate(problem, each.solve(problem).design)["sum_rate"] for each in (method, ls.Gradient())]
    assert rates[0] > 0.99 * rates[1]


def test_a_learning_rate_that_the_scheduler_would_override_is_refused(tmp_path):
    plan = "method.scheduler={_target_:torch.optim.lr_scheduler.OneCycleLR,_partial_:true,max_lr:0.01}"
    assert "both set the learning rate" in refusal("train", tmp_path, plan, "method.learning_rate=0.5")
