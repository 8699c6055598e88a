"""The learned side from Python: a stock Trainer, networks and modules of one's own, and differentiable rates."""

import csv
import shutil
import sys

import brute_force
import numpy as np
import pytest
import torch
from commands import ROOT, read, result_of, run, script, wandb_records
from lightning import Trainer
from lightning.pytorch.callbacks import (
    EarlyStopping,
    EMAWeightAveraging,
    LearningRateFinder,
    LearningRateMonitor,
    ModelCheckpoint,
)
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.tuner import Tuner
from torch.autograd import forward_ad, functional

import lumishape
from lumishape import (
    Autoencoder,
    AutoencoderModule,
    ChannelUncertaintyData,
    InputError,
    Job,
    NetworkModule,
    PlacementData,
    Problem,
    Room,
    evaluate,
    torch_rates,
    user_rates,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec)")
PROBLEM = Problem(Room(), 4, 60, alpha=0.2)
SMALL = {"hidden": 8, "validation_draws": 64, "draws": 8}
QUIET = {"enable_progress_bar": False, "enable_model_summary": False}


def test_a_stock_trainer_with_its_callbacks_and_loggers(tmp_path):
    module, data = AutoencoderModule(PROBLEM, init="zf", **SMALL), ChannelUncertaintyData(PROBLEM)
    watch = {"monitor": "val/objective", "mode": "max"}
    callbacks = [
        EarlyStopping(min_delta=1.0, patience=1, **watch),
        ModelCheckpoint(tmp_path, **watch),
        LearningRateMonitor(),
    ]
    trainer = Trainer(callbacks=callbacks, logger=CSVLogger(tmp_path), max_steps=1000, **QUIET)
    trainer.fit(module, datamodule=data)
    rows = list(csv.DictReader((tmp_path / "lightning_logs/version_0/metrics.csv").open()))
    curve = [(int(row["step"]), float(row["val/objective"])) for row in rows if row["val/objective"]]
    assert trainer.global_step == 200 and curve[0][0] == 0 and curve[-1][1] > curve[0][1] + 0.1
    assert {"train/loss", "lr-Adam/precoder"} <= set(rows[0])
    best = callbacks[1].best_model_path
    again, opened = AutoencoderModule.load_from_checkpoint(best), lumishape.load(best)
    assert np.array_equal(again.design().W, opened.design.W)
    assert opened.metrics["fixed_sum_rate"] == pytest.approx(float(callbacks[1].best_model_score), abs=0.04)


def test_it_stops_by_itself_logs_to_wandb_and_needs_nothing_of_hydra(tmp_path):
    code = """
import sys, wandb
sys.modules.update(hydra=None)
from lightning import Trainer
from lightning.pytorch.loggers import WandbLogger
from lumishape import AutoencoderModule, ChannelUncertaintyData, Problem, Room
problem = Problem(Room(), 2, 60)
quiet = wandb.Settings(x_disable_stats=True, x_disable_meta=True, x_disable_machine_info=True)
trainer = Trainer(logger=WandbLogger(settings=quiet))
trainer.fit(AutoencoderModule(problem, hidden=4, steps=30), datamodule=ChannelUncertaintyData(problem))
wandb.finish()
assert trainer.global_step == 30
"""
    (tmp_path / "mine.py").write_text(code)
    run([sys.executable, tmp_path / "mine.py"], tmp_path)
    assert {"train/loss", "val/objective"} <= set(wandb_records(tmp_path)[0]["summary"])


@pytest.mark.parametrize(
    "option",
    [{"precision": "64-true"}, {"check_val_every_n_epoch": 2}, {"limit_val_batches": 0}, {"val_check_interval": 30}],
)
@pytest.mark.slow
def test_trainer_arguments(option):
    solution = Autoencoder(**SMALL, steps=130, starts=3, trainer=option).solve(PROBLEM)
    assert solution.status == "completed" and solution.history[-1]["step"] == 130
    assert evaluate(PROBLEM, solution.design, 256)["fixed_sum_rate"] > 2.3


@pytest.mark.parametrize("method", [("method=network", "method.validation_size=8"), ("order=best", "method.starts=4")])
@pytest.mark.slow
def test_a_run_that_averages_its_weights_holds_one_design(tmp_path, method):
    averaged = "method.trainer.callbacks=[{_target_:lightning.pytorch.callbacks.EMAWeightAveraging,decay:0.97}]"
    small = "M=4", "snr_db=60", "method.steps=120", "method.hidden=8"
    result = result_of("train", tmp_path / "run", *method, *small, averaged)
    for name in ("best", "last"):
        saved = lumishape.load(tmp_path / f"run/checkpoints/{name}.ckpt")
        for design in (saved.design, saved.method.design()):
            np.testing.assert_allclose(design.W, result["W"], atol=1e-6)
    if "order=best" in method:
        assert result["history"][-1]["objective"] == pytest.approx(result["metrics"]["sum_rate"], abs=1e-6)


def test_a_stock_trainers_checkpoint_holds_the_design_of_its_averaged_weights(tmp_path):
    module = AutoencoderModule(PROBLEM, init="zf", steps=30, **SMALL)
    trainer = Trainer(callbacks=[EMAWeightAveraging()], logger=False, default_root_dir=tmp_path, **QUIET)
    trainer.fit(module, datamodule=ChannelUncertaintyData(PROBLEM))
    saved = lumishape.load(trainer.checkpoint_callback.best_model_path)
    assert np.array_equal(saved.design.W, module.design().W) and np.array_equal(saved.method.design().W, saved.design.W)


@pytest.mark.parametrize(
    ("kind", "data", "settings"),
    [
        (AutoencoderModule, ChannelUncertaintyData, {"init": "zf", **SMALL}),
        (NetworkModule, PlacementData, {"hidden": 8, "batch_size": 4, "validation_size": 4}),
    ],
)
def test_the_tuner_finds_a_learning_rate_and_training_uses_it(tmp_path, kind, data, settings):
    def trainer():
        return Trainer(max_steps=10, logger=False, enable_checkpointing=False, default_root_dir=tmp_path, **QUIET)

    tuned, tuning = kind(PROBLEM, **settings), trainer()
    rate = Tuner(tuning).lr_find(tuned, datamodule=data(PROBLEM)).suggestion()
    assert 1e-4 < rate < 0.1
    tuning.fit(tuned, datamodule=data(PROBLEM))
    plain = kind(PROBLEM, learning_rate=rate, **settings)
    trainer().fit(plain, datamodule=data(PROBLEM))
    assert np.array_equal(tuned.design().W, plain.design().W)


def test_the_rate_that_a_callback_finds_is_used_too(tmp_path):
    callbacks = [LearningRateFinder(min_lr=1e-4, num_training_steps=20), LearningRateMonitor()]
    options = {"callbacks": callbacks, "log_every_n_steps": 1}
    method = Autoencoder(init="zf", steps=5, decay=False, trainer=options, **SMALL)
    solution = method.solve_job(PROBLEM, Job(checkpoints=tmp_path / "checkpoints"))
    found = solution.model.hparams.learning_rate
    assert found != method.learning_rate and solution.history[-1]["lr-Adam/precoder"] == pytest.approx(10 * found)


class Threshold(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.line = torch.nn.Linear(1, 4)

    def forward(self, y, known):
        return self.line(y[..., None])


class Table(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.logits = torch.nn.Parameter(torch.zeros(2, 4))

    def forward(self, position):
        return self.logits.expand(len(position), 2, 4)


def test_a_demodulator_and_a_sampler_of_ones_own_are_trained(tmp_path):
    module, table = AutoencoderModule(PROBLEM, demodulator=Threshold(), init="zf", **SMALL), Table()
    module.sampler, before = table, module.demodulator.line.weight.clone()
    trainer = Trainer(max_steps=30, logger=False, default_root_dir=tmp_path, **QUIET)
    trainer.fit(module, datamodule=ChannelUncertaintyData(PROBLEM))
    assert table.logits.any() and not torch.equal(before, module.demodulator.line.weight)
    path = trainer.checkpoint_callback.best_model_path
    again = AutoencoderModule.load_from_checkpoint(path, demodulator=Threshold(), sampler=Table())
    assert np.array_equal(again.design().P, module.design().P) and np.array_equal(
        lumishape.load(path).design.P, again.design().P
    )
    with pytest.raises(InputError, match="pass it again"):
        AutoencoderModule.load_from_checkpoint(path)


@pytest.mark.slow
def test_the_documented_own_module_gets_checkpoints_curves_resuming_and_evaluate(tmp_path):
    shutil.copytree(ROOT / "docs/examples/own_module", tmp_path / "mine")
    stop = "+method.trainer.callbacks=[{_target_:lightning.pytorch.callbacks.EarlyStopping,"
    stop += "monitor:val/objective,mode:max,min_delta:1,patience:2}]"
    command = script("train", "method=direct", "--config-dir", "mine", "M=4", "snr_db=60", stop, "hydra.run.dir=run")
    run([*command, "+method.trainer.max_time={microseconds:1}", "logger=none"], tmp_path)
    assert "resuming from step" in run(command, tmp_path).stdout
    result = read(tmp_path / "run")
    assert result["status"].startswith("stopped by EarlyStopping") and result["metrics"]["sum_rate"] > 2.55
    assert wandb_records(tmp_path / "run")[0]["summary"]["curve/objective"] == result["history"][-1]["objective"]
    shutil.rmtree(tmp_path / "mine")
    assert result_of("evaluate", tmp_path / "again", "ckpt=run/checkpoints/best.ckpt")["metrics"] == result["metrics"]


def arguments(S=2, scale=1.0):
    rng = np.random.default_rng(0)
    parts = rng.random((2, 1, 2, 3)) * scale, rng.uniform(-0.3, 0.3, (3, 3, S)), rng.dirichlet(np.full(3, 5), (2, 3, S))
    return [
        torch.tensor(part, requires_grad=True)
        for part in (*parts, rng.uniform(5, 9, 3), rng.uniform(-0.9, 0.9, (S, 3)))
    ]


@pytest.mark.parametrize(("S", "decoding"), [(2, None), (2, [[0], [0, 1]]), (3, [[2, 0], [2, 1]])])
def test_torch_rates_broadcast_and_pass_gradcheck(S, decoding):
    H, W, P, snr_db, amplitudes = parts = arguments(S)
    one = (part.detach().numpy() for part in (H[1, 0], W[2], P[1, 2]))
    expected = user_rates(*one, snr_db[2].item(), amplitudes.detach().numpy(), decoding=decoding)
    np.testing.assert_allclose(torch_rates(*parts, decoding=decoding)[1, 2].detach(), expected, atol=1e-12)
    assert torch.autograd.gradcheck(lambda *parts: torch_rates(*parts, decoding=decoding), parts)
    assert torch.autograd.gradcheck(
        lambda H, P: torch_rates(H, W[0], P, 8.0, decoding=decoding), (H, P[0, 0].detach().requires_grad_())
    )


def test_torch_rates_keep_float32_and_check_their_input():
    H, W, P = (part.detach().float().requires_grad_() for part in arguments()[:3])
    rates = torch_rates(H[0, 0], W[0], P[0, 0], 10)
    rates.sum().backward()
    assert rates.dtype == W.grad.dtype == torch.float32
    np.testing.assert_allclose(
        rates.detach(), brute_force.rates((H[0, 0] @ W[0]).detach().numpy() * 10, P[0, 0].detach().numpy()), atol=1e-5
    )
    with pytest.raises(InputError, match="shares must"):
        torch_rates(*arguments(3), decoding=[[2, 0], [2, 1]], shares=[5, 5])
    assert torch_rates(H[:0], W, P[0], 10).shape == (0, 3, 2)
    for bad, cause in (
        ((H, W, 2 * P, 10), "sum of 1"),
        ((H, W[:2], P, 10), "broadcast"),
        ((H, W.mT, P, 10), "must end in"),
        ((H * np.nan, W, P, 10), "NaN"),
    ):
        with pytest.raises(InputError, match=cause):
            torch_rates(*bad)


def rates_of_W_and_P():
    H, W, P = (part.detach() for part in arguments()[:3])
    return (lambda W, P: torch_rates(H[:, 0], W, P, 8.0)), (W[0], P[0, 0])


def test_directional_derivatives_and_jacobians_match_differences():
    rates, point = rates_of_W_and_P()
    direction = torch.linspace(-1, 2, 6).double().view(3, 2), torch.tensor([[1, -2, 1], [0, 1, -1]]).double()
    ahead, behind = (rates(*(x + step * v for x, v in zip(point, direction, strict=True))) for step in (1e-5, -1e-5))
    difference = (ahead - behind) / 2e-5
    assert difference.abs().min() > 0.01
    torch.testing.assert_close(functional.jvp(rates, point, direction)[1], difference, atol=1e-6, rtol=0)
    for vectorize in (False, True):
        jacobians = functional.jacobian(rates, point, vectorize=vectorize)
        along = sum((jacobian * v).sum((-2, -1)) for jacobian, v in zip(jacobians, direction, strict=True))
        torch.testing.assert_close(along, difference, atol=1e-6, rtol=0)


def test_derivatives_that_the_kernel_lacks_are_refused():
    rates, (W, P) = rates_of_W_and_P()

    def total(W):
        return rates(W, P).sum() + (W**2).sum()

    def penalty():
        x = W.clone().requires_grad_()
        torch.autograd.grad(total(x), x, create_graph=True)[0].square().sum().backward()

    def forward_mode():
        with forward_ad.dual_level():
            total(forward_ad.make_dual(W, W))

    for attempt in (penalty, lambda: functional.hessian(total, W), lambda: functional.hvp(total, W, W)):
        with pytest.raises(NotImplementedError, match="first derivatives only"):
            attempt()
    for attempt in (
        forward_mode,
        lambda: torch.func.grad(total)(W),
        lambda: torch.func.jvp(total, (W,), (W,)),
        lambda: torch.func.hessian(total)(W),
        lambda: torch.func.vmap(total)(W[None]),
    ):
        with pytest.raises(NotImplementedError, match=r"torch\.func"):
            attempt()
