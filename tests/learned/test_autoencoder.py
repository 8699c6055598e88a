from dataclasses import replace

import brute_force
import numpy as np
import pytest
import torch

from lumishape import Autoencoder, Gradient, InputError, Problem, Room, evaluate
from lumishape.methods.learned.autoencoder.estimators import Reception, conditional_masses
from lumishape.model.draws import Draws

SMALL = {"hidden": 32, "steps": 300, "validation_draws": 256, "trainer": {"enable_progress_bar": False}}


def optimum(problem):
    return evaluate(problem, Gradient().solve(problem).design)["sum_rate"]


@pytest.mark.parametrize(
    ("demodulator", "choices"),
    [("guided", {}), ("plain", {}), ("guided", {"decoder": "bit"}), ("guided", {"access": "rsma"})],
)
@pytest.mark.slow
def test_informed_demodulators_on_some_draws_agree_with_all(demodulator, choices, monkeypatch):
    problem = Problem(Room(), 4, 63, alpha=0.4, **choices)
    method = Autoencoder(**SMALL | {"steps": 100}, receiver="informed", init="zf", demodulator=demodulator)
    solution, draws = method.solve(problem), Draws(problem, 1024)
    some = solution.model.extra_metrics(problem, solution, draws)
    monkeypatch.setattr("lumishape.methods.learned.autoencoder.model._LOOKED_AT", 1024)
    every = solution.model.extra_metrics(problem, solution, draws)["learned_sum_rate"]
    assert 0 < abs(some["learned_sum_rate"] - every) < 4 * some["learned_sum_rate_se"] < 0.05 * every


def test_exact_bound_with_the_true_posterior_is_the_fixed_rate():
    rng = np.random.default_rng(0)
    G, P, amplitudes = (
        rng.normal(size=(5, 3, 3)) * 3,
        rng.dirichlet(np.ones(4), 3),
        rng.uniform(-1, 1, (3, 4)),
    )
    tensors = [torch.tensor(part)[None] for part in (G, P, amplitudes)]
    joint = (
        conditional_masses(tensors[0], torch.arange(3), *tensors[1:], 0.3, 10**6)[1] * tensors[1][:, :, None] + 1e-300
    )
    posterior = (joint / joint.sum(-1, keepdim=True)).log()
    received = Reception(tensors[0], torch.arange(3), tensors[1].log(), tensors[2], lambda y: posterior)
    bound = received.bound(0.3, 10**6)
    np.testing.assert_allclose(bound[0], brute_force.fixed_rates(G, P, amplitudes), atol=1e-4)


def test_only_the_score_function_gradient_is_unbiased():
    G, amplitudes = (
        torch.tensor([[[[2.0, 0.7], [-0.5, 1.5]]]]).double(),
        torch.linspace(-1, 1, 3).double().expand(1, 2, 3),
    )

    def slope(bound, *arguments):
        logits = torch.tensor([[[0.5, -0.3, 0.1], [0.0, 0.4, -0.2]]], dtype=torch.float64, requires_grad=True)
        received = Reception(
            G,
            torch.arange(2),
            logits.log_softmax(-1),
            amplitudes,
            lambda y: (-0.4 * (y[..., None] - 2 * amplitudes[:, :, None]) ** 2).log_softmax(-1),
        )
        bound(received, *arguments).sum().backward()
        return logits.grad

    exact = slope(Reception.bound, 0.5, 1000)
    score, straight = (
        slope(Reception.sampled_bound, 400_000, tau, torch.Generator().manual_seed(0)) for tau in (None, 1.0)
    )
    assert (score - exact).abs().max() < 0.008 and (straight - exact).abs().max() > 0.05


def test_no_straight_through_gradient_passes_through_the_labels():
    # With no signal, only the entropy depends on the PMF, however much the demodulator likes one symbol.
    logits = torch.tensor([[[0.5, -0.3, 0.1]]], dtype=torch.float64, requires_grad=True)
    log_P, liking = logits.log_softmax(-1), torch.tensor([-9.0, -0.1, -3.0]).double()
    levels = torch.linspace(-1, 1, 3).double().expand(1, 1, 3)
    received = Reception(
        torch.zeros(1, 1, 1, 1).double(), torch.arange(1), log_P, levels, lambda y: liking + 0 * y[..., None]
    )
    bound = received.sampled_bound(100, 1.0, torch.Generator().manual_seed(0))
    (slope,) = torch.autograd.grad(bound.sum(), logits, retain_graph=True)
    (of_entropy,) = torch.autograd.grad(-(log_P.exp() * log_P).sum() / np.log(2), logits)
    np.testing.assert_allclose(slope, of_entropy, atol=1e-12)


@pytest.mark.parametrize(
    "settings", [{"init": "zf"}, {"init": "zf", "estimator": "sampled", "batch_size": 500, "steps": 600}]
)
@pytest.mark.slow
def test_learns_the_optimum_from_a_closed_form_start(settings):
    problem = Problem(Room(users=[[1, -1, 0.5], [-1.5, 1, 0.5]]), 8, 58)
    solution = Autoencoder(**SMALL | {"steps": 400, "learning_rate": 0.008} | settings).solve(problem)
    rate = evaluate(problem, solution.design)["sum_rate"]
    assert rate > optimum(problem) - 0.02
    assert (
        rate - 0.02 < solution.model.extra_metrics(problem, solution, Draws(problem))["learned_sum_rate"] <= rate + 1e-3
    )


@pytest.mark.slow
def test_the_papers_plain_networks_learn_from_a_random_start():
    problem = Problem(Room(), 4, 58)
    design = (
        Autoencoder(**SMALL | {"steps": 600}, init="random", demodulator="plain", learning_rate=0.01)
        .solve(problem)
        .design
    )
    assert evaluate(problem, design)["sum_rate"] > 0.9 * optimum(problem)


@pytest.mark.parametrize(
    ("receiver", "objective", "metric"),
    [
        ("fixed", "mean", "fixed_sum_rate"),
        ("informed", "mean", "mean_sum_rate"),
        ("informed", "outage", "outage_sum_rate"),
    ],
)
@pytest.mark.slow
def test_robust_training_beats_the_non_robust_optimum(receiver, objective, metric):
    problem = Problem(Room(), 8, 65, alpha=0.5, objective=objective)
    robust = Autoencoder(**SMALL, receiver=receiver).solve(problem).design
    plain = Gradient().solve(replace(problem, alpha=0)).design
    assert evaluate(problem, robust, 8000)[metric] > evaluate(problem, plain, 8000)[metric] + 0.02


def test_one_model_serves_a_range():
    problem = Problem(Room(), 4, 55)
    model = Autoencoder(**SMALL, snr_range=[50, 62]).solve(problem).model
    for snr_db in (50, 53.4, 62):
        at = replace(problem, snr_db=snr_db)
        assert evaluate(at, model.design(snr_db))["sum_rate"] > optimum(at) - 0.03


@pytest.mark.slow
def test_the_three_losses_weigh_the_users_as_the_paper_says():
    problem = Problem([[1.0], [0.25]], 2, 3, shaping="uniform")  # one LED: a gain for one user is the other's loss
    for loss, weights in (("equal", [0.5, 0.5]), ("weighted", [0.8, 0.2]), ("sequential", [0, 1])):
        solution = Autoencoder(**SMALL | {"steps": 400}, loss=loss, init="zf").solve(problem)
        rates = evaluate(problem, solution.design)["user_rates"]
        assert solution.history[-1]["score"] == pytest.approx(np.dot(weights, rates), abs=2e-3)
        assert (rates[1] > rates[0]) == (loss == "sequential")


@pytest.mark.slow
def test_max_min_evens_out_the_users_and_joint_shaping_reaches_capacity():
    problem = Problem(Room(), 4, 55, objective="max_min")
    rates = evaluate(problem, Autoencoder(**SMALL).solve(problem).design)["user_rates"]
    assert min(rates) > 0.97 * evaluate(problem, Gradient().solve(problem).design)["min_user_rate"]
    single = Problem([[1]], 8, 6.50515, shaping="joint")  # capacity published by Gregor Dumphart
    assert evaluate(single, Autoencoder(**SMALL | {"steps": 400}).solve(single).design)["sum_rate"] == pytest.approx(
        1.644799, abs=2e-4
    )


@pytest.mark.parametrize(
    ("settings", "problem", "cause"),
    [
        ({"snr_range": [45, 60]}, {}, "outside the model's range"),
        ({"receiver": "fixed"}, {"objective": "outage"}, "use receiver=informed"),
        ({"trainer": {"accelerator": "abacus"}}, {}, "method.trainer"),
        ({"trainer": {"precision": "bf16-mixed"}}, {}, "too coarse"),
        ({"trainer": {"max_epochs": 2}}, {}, "set method.steps"),
        ({"trainer": {"devices": 2}}, {}, "one device"),
        ({"init": "zf"}, {"order": "best"}, "method.init=race"),
        ({"draws": 100_000, "receiver": "fixed"}, {"alpha": 0.1}, "GB"),
    ],
)
def test_refusals(settings, problem, cause):
    with pytest.raises(InputError, match=cause):
        Autoencoder(**settings).solve(Problem(Room(), **problem))


@pytest.mark.parametrize("steps", [30, 130])
def test_a_short_last_epoch_is_validated(steps):
    problem = Problem(Room(), 4, 60)
    solution = Autoencoder(**SMALL | {"steps": steps, "init": "zf"}).solve(problem)
    last = solution.history[-1]
    assert last["step"] == steps and last["sum_rate"] > max([0] + [h["sum_rate"] for h in solution.history[:-1]])
    assert evaluate(problem, solution.design)["sum_rate"] == pytest.approx(last["sum_rate"])


@pytest.mark.slow
def test_it_learns_by_itself_and_its_curve_shows_that(monkeypatch):
    problem = Problem(Room(num_users=3, seed=2), 4, 64)
    best = optimum(problem)
    monkeypatch.setattr("lumishape.methods.gradient.landscape.ascend", None)
    solution = Autoencoder(**SMALL | {"steps": 600}).solve(problem)
    assert evaluate(problem, solution.design)["sum_rate"] > 0.995 * best > best - solution.details["race_gain"] + 0.1
    assert solution.history[0]["step"] == 0


@pytest.mark.parametrize(
    ("choices", "receiver", "metric"),
    [
        ({"access": "rsma"}, "fixed", "sum_rate"),
        ({"access": "noma", "objective": "max_min", "alpha": 0.1}, "fixed", "fixed_min_user_rate"),
        ({"decoder": "bit", "order": "best", "shaping": "joint", "alpha": 0.1}, "informed", "mean_bitwise_sum_rate"),
    ],
)
@pytest.mark.slow
def test_other_access_and_decoders_come_close_to_the_solver(choices, receiver, metric):
    problem = Problem(Room(users=[[0.5, -0.6, 0.5], [1.6, 0.4, 0.5]]), 4, 61, **choices)
    solution = Autoencoder(**SMALL, receiver=receiver, starts=16).solve(problem)
    ours, solver = (
        evaluate(problem, made.design) for made in (solution, Gradient(receiver=receiver, draws=128).solve(problem))
    )
    assert ours[metric] > 0.985 * solver[metric]
    learned = solution.model.extra_metrics(problem, solution, Draws(problem, 256))["learned_sum_rate"]
    assert learned == pytest.approx(ours[metric.replace("min_user", "sum")], abs=0.06)


@pytest.mark.slow
def test_sequential_training_spoils_no_user_for_nothing_and_its_demodulators_keep_up():
    """At 75 dB the start gives both users all of 4-PAM's two bits. At 60 dB the last user takes what it can."""
    method = Autoencoder(loss="sequential", init="zf", hidden=32, steps=400)
    strong, weak = Problem(Room(), 4, 75), Problem(Room(), 4, 60)
    assert evaluate(strong, method.solve(strong))["sum_rate"] == pytest.approx(4, abs=0.005)
    solution = method.solve(weak)
    metrics = evaluate(weak, solution)
    assert metrics["user_rates"][0] < metrics["user_rates"][1] and metrics["sum_rate"] < 2.2  # the optimum is 2.574
    assert solution.details["learned_sum_rate"] == pytest.approx(metrics["sum_rate"], abs=0.01)
