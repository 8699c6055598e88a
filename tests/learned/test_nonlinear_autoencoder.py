from dataclasses import replace

import brute_force
import lightning
import numpy as np
import pytest
import torch

import lumishape as ls
from lumishape.evaluation.evaluator import objective_metric
from lumishape.model.draws import Draws
from lumishape.model.receivers import receiver_named

CLOSE = ls.Problem(ls.Room(users=[[0.5, -0.6, 0.5], [1.6, 0.4, 0.5]]), 4, 63, transmitter="nonlinear")
SMALL = {"hidden": 32, "steps": 150, "validation_draws": 32}


def best_linear(problem, name="sum_rate", receiver="informed"):
    linear = replace(problem, transmitter="linear")
    return ls.evaluate(linear, ls.Gradient(receiver=receiver, draws=32).solve(linear).design, 128)[name]


def test_torch_table_rates_broadcast_match_brute_force_and_have_true_gradients():
    rng = np.random.default_rng(0)
    H, X, P = rng.uniform(0, 1, (2, 1, 2, 2)), rng.uniform(-1, 1, (3, 3, 3, 2)), rng.dirichlet(np.ones(3), 2)
    rates = ls.torch_table_rates(H, X, P, 7.0)
    for i, j in np.ndindex(2, 3):
        np.testing.assert_allclose(rates[i, j], brute_force.table_rates(H[i] * 10**0.7, X[j], P), atol=1e-6)
    parts = [torch.tensor(part, requires_grad=True) for part in (H[0], X[0], np.log(P), np.array(7.0))]
    assert torch.autograd.gradcheck(
        lambda H, X, logits, snr_db: ls.torch_table_rates(H, X, logits.softmax(-1), snr_db), parts, eps=1e-4, atol=1e-4
    )
    with pytest.raises(ls.InputError, match="an M for each user"):
        ls.torch_table_rates(H, X[0, 0], P, 7.0)


@pytest.mark.parametrize(
    ("choices", "receiver"),
    [
        ({}, "fixed"),
        ({"decoder": "bit", "order": "best", "objective": "max_min"}, "fixed"),
        ({"alpha": 0.1, "shaping": "uniform"}, "fixed"),
        ({"alpha": 0.1, "objective": "outage", "outage_level": 0.5}, "informed"),
    ],
)
@pytest.mark.slow
def test_it_learns_what_no_precoder_can_send(choices, receiver):
    problem = replace(CLOSE, **choices)
    solution = ls.Autoencoder(receiver=receiver, starts=8, draws=4, **SMALL).solve(problem)
    name = objective_metric(problem, receiver_named(receiver))
    metrics = ls.evaluate(problem, solution.design, 128)
    assert metrics[name] > 1.1 * best_linear(problem, name, receiver)
    learned = solution.model.extra_metrics(problem, solution, Draws(problem, 128))["learned_sum_rate"]
    assert 0 <= learned <= metrics["mean_sum_rate"] + 1e-3


def test_end_to_end_training_alone_improves_transmitter_and_demodulators():
    solution = ls.Autoencoder(init="zf", learning_rate=0.01, **SMALL | {"steps": 400}).solve(CLOSE)
    rate = ls.evaluate(CLOSE, solution.design)["sum_rate"]
    assert rate > solution.history[0]["objective"] + 0.15
    assert rate - 0.1 < solution.model.extra_metrics(CLOSE, solution, Draws(CLOSE))["learned_sum_rate"] <= rate + 1e-4


def test_a_stock_trainers_network_is_saved_whole_and_sends_the_same_without_torch(tmp_path):
    problem = ls.Problem(ls.Room(num_users=7, num_leds=9), 4, 62, transmitter="nonlinear")
    module = ls.AutoencoderModule(problem, hidden=16, starts=2, steps=30)
    trainer = lightning.Trainer(logger=False, enable_checkpointing=False, enable_progress_bar=False, max_epochs=1)
    trainer.fit(module, datamodule=ls.ChannelUncertaintyData(problem))
    trainer.save_checkpoint(tmp_path / "model.ckpt")
    design = ls.load(tmp_path / "model.ckpt").design
    symbols = torch.randint(4, (50, 7), generator=torch.Generator().manual_seed(0))
    assert design.nonlinear.weights_3.any()
    np.testing.assert_allclose(
        design.drive(symbols.numpy()), module.transmitter.encoder(symbols).detach().clamp(-1, 1), atol=1e-5
    )
    again = ls.AutoencoderModule.load_from_checkpoint(tmp_path / "model.ckpt").design()
    np.testing.assert_array_equal(again.drive(symbols.numpy()), design.drive(symbols.numpy()))


class Lookup(torch.nn.Module):
    def __init__(self, leds=4):
        super().__init__()
        self.rows = torch.nn.Parameter(torch.rand(16, leds, generator=torch.Generator().manual_seed(0)) - 0.5)

    def forward(self, symbols):
        return 3 * self.rows[4 * symbols[:, 0] + symbols[:, 1]]


def test_a_users_own_encoder_is_trained_and_saved_as_a_table():
    solution = ls.Autoencoder(encoder=Lookup(), **SMALL).solve(CLOSE)
    assert solution.design.nonlinear.X.shape == (4, 4, 4)
    assert ls.evaluate(CLOSE, solution.design)["sum_rate"] > solution.details["race_gain"] > 0.5
    with pytest.raises(ls.InputError, match=r"shape \(16, 4\)"):
        ls.Autoencoder(encoder=Lookup(3), **SMALL).solve(CLOSE)


class Twice(torch.nn.Module):
    """Each of its two halves is the same lookup."""

    def __init__(self):
        super().__init__()
        self.halves = torch.nn.ModuleList([Lookup()] * 2)

    def forward(self, symbols):
        return sum(half(symbols) for half in self.halves) / 2


def test_an_encoder_whose_layers_share_weights_learns_as_one_layer_does():
    shared, plain = (ls.Autoencoder(encoder=kind(), **SMALL).solve(CLOSE).design for kind in (Twice, Lookup))
    np.testing.assert_allclose(shared.nonlinear.X, plain.nonlinear.X, atol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"init": "search"},
        {"loss": "sequential"},
        {"estimator": "sampled", "unbiased_gradient": False},
        {"snr_range": [60, 65]},
    ],
)
def test_settings_of_the_linear_autoencoder_are_refused(settings):
    with pytest.raises(ls.InputError, match="transmitter=linear only"):
        ls.Autoencoder(**settings).solve(CLOSE)
