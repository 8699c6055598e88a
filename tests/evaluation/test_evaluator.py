import copy
import pickle
import tracemalloc
from dataclasses import replace

import brute_force
import numpy as np
import pytest

from lumishape import Autoencoder, Design, Gradient, InputError, Job, Problem, Room, evaluate, user_rates
from lumishape.evaluation.evaluator import score
from lumishape.model.draws import Draws
from lumishape.results.rivals.comparisons import beside_nonrobust
from lumishape.results.rivals.paired import Comparison

W = np.array([[0.6, -0.2], [1.0, 0.0], [-0.2, 0.8], [0.7, -0.1]])
P = np.array([[0.4, 0.1, 0.2, 0.3], [0.5, 0.0, 0.1, 0.4]])


def channels_of(*settings):
    return np.concatenate([chunk for _, chunk in Draws(*settings)])


@pytest.mark.parametrize("amplitudes", [None, np.array([[-1, -0.1, 0.5, 0.9], [-0.8, 0, 0.2, 1]])])
def test_metrics_match_brute_force_on_the_same_draws(amplitudes):
    problem = Problem(Room(), 4, 64, alpha=0.4, outage_level=0.1)
    metrics = evaluate(problem, Design(W, P, amplitudes), draws=40, sampler="random")
    gains = channels_of(problem, 40, "random") @ W
    sums = np.array([brute_force.rates(G, P, amplitudes).sum() for G in gains])
    expected = {
        "user_rates": brute_force.rates(problem.H @ W * 10**6.4, P, amplitudes),
        "mean_sum_rate": sums.mean(),
        "mean_sum_rate_se": sums.std(ddof=1) / np.sqrt(40),
        "p05_sum_rate": np.percentile(sums, 5),
        "outage_sum_rate": np.sort(sums)[:4].mean(),
        "fixed_user_rates": brute_force.fixed_rates(gains, P, amplitudes),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(metrics[name], value, atol=1e-6, err_msg=name)


def test_the_worst_channel_found_is_in_the_ball_and_below_every_draw():
    problem = Problem(Room(), 4, 62, alpha=0.3)
    metrics = evaluate(problem, Design(W, P))
    worst = np.array(metrics["worst_found_H"])
    assert (np.linalg.norm(worst - problem.H, axis=1) <= 0.3000001 * np.linalg.norm(problem.H, axis=1)).all()
    assert metrics["worst_found_sum_rate"] == pytest.approx(
        brute_force.rates(worst @ W * problem.snr, P).sum(), abs=1e-6
    )
    others = user_rates(problem.draw_channels(50_000, np.random.default_rng(5)), W, P, 62)
    assert metrics["worst_found_sum_rate"] <= others.min(axis=0).sum()


def test_fixed_receiver_cannot_tell_sparse_draws_apart():
    """With one LED and no noise, y = h·s with h uniform in [0.2, 1.8]: the rate has a closed form."""
    metrics = evaluate(Problem([[1.0]], 4, 60, alpha=0.8), Design([[1]], np.full((1, 4), 0.25)))
    overlap, inner, outer = 0.6 - 0.2, 3 / 1.6, 1 / 1.6
    confusion = overlap / 2 * (inner * np.log2(1 + outer / inner) + outer * np.log2(1 + inner / outer))
    assert metrics["fixed_sum_rate"] == pytest.approx(2 - confusion, abs=0.04)
    assert metrics["fixed_noise_factor"] > 1


def test_draws_depend_on_the_seed_alone():
    first, other_settings, other_seed = (
        channels_of(Problem(Room(), **settings), 50)
        for settings in (
            {"alpha": 0.2},
            {"alpha": 0.2, "M": 4, "shaping": "uniform"},
            {"alpha": 0.2, "seed": 1},
        )
    )
    assert np.array_equal(first, other_settings) and not np.isin(first, other_seed).any()


@pytest.mark.parametrize("sampler", ["sobol", "random"])
@pytest.mark.parametrize("method", [Gradient(draws=16, starts=2), Autoencoder(steps=4, hidden=4, validation_draws=16)])
def test_no_method_draws_from_the_evaluators_random_streams(monkeypatch, method, sampler):
    """Two samplers would make different channels of one stream, so this compares the streams themselves."""
    states, default_rng = set(), np.random.default_rng

    def recording(*seed):
        rng = default_rng(*seed)
        states.add(rng.bit_generator.state["state"]["state"])
        return rng

    monkeypatch.setattr(np.random, "default_rng", recording)
    problem = Problem(Room(), 2, 60, alpha=0.2)
    method.solve_job(problem, Job())  # as a run does; in Python, solve also scores the learned demodulators
    trained = states.copy()
    states.clear()
    channels_of(problem, 64, sampler)
    assert len(trained) > 2 and states and not trained & states


def test_memory_does_not_grow_with_the_draws():
    problem, peaks = Problem(Room(num_leds=36), 4, 45, alpha=0.3), []
    design = Design(np.tile(W, (9, 1)), P)
    evaluate(problem, design, 10)
    for draws in (40_000, 80_000):
        tracemalloc.start()
        evaluate(problem, design, draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 40_000 * 64  # a few numbers per draw, where a channel has 72


def test_a_design_for_another_problem_is_refused():
    with pytest.raises(InputError, match="M=16"):
        evaluate(Problem(Room()), Design(W, P))


def test_stated_errors_agree_with_the_spread_between_seeds():
    designs = Design(W, P), Design(W * 0.9, P[::-1])
    scores = []
    for seed in range(30):
        draws = Draws(Problem(Room(), 4, 63, alpha=0.5, seed=seed), 1024)
        scores.append(
            beside_nonrobust(
                score(designs[0], draws), (designs[1], designs[1]), Comparison(draws.problem, draws)
            ).metrics
        )
    names = [name[:-3] for name, value in scores[0].items() if name.endswith("_se") and isinstance(value, float)]
    assert {"fixed_sum_rate", "p05_sum_rate", "outage_sum_rate", "min_user_rate", "fixed_gain"} < set(names)
    for name in names:
        stated = np.sqrt(np.mean([each[f"{name}_se"] ** 2 for each in scores]))
        assert 1 / 1.5 < stated / np.std([each[name] for each in scores], ddof=1) < 1.5, name


def test_sobol_draws_follow_the_same_law_as_random_ones_and_keep_users_independent():
    problem = Problem(Room(), 4, 63, alpha=0.5)
    sobol, random = (evaluate(problem, Design(W, P), 16_384, sampler) for sampler in ("sobol", "random"))
    for name in ("mean_sum_rate", "fixed_sum_rate", "outage_sum_rate"):
        assert abs(sobol[name] - random[name]) < 4 * np.hypot(sobol[f"{name}_se"], random[f"{name}_se"])
    assert sobol["mean_sum_rate_se"] < random["mean_sum_rate_se"] / 3
    errors = channels_of(problem, 4096).reshape(4096, -1)
    assert np.abs(np.corrcoef(errors.T) - np.eye(8)).max() < 0.06
    assert sobol["alpha_95"] == pytest.approx(0.5 * 0.95 ** (1 / 8), abs=1e-3)


def test_the_non_robust_design_is_an_optimum_that_wastes_nothing_on_an_unseen_led():
    H = np.array([[2.0, 0.5, 0.0], [0.4, 1.5, 0.0]])
    problem = Problem(H, 4, 3, alpha=0.4)
    best = Gradient().solve(Problem(H, 4, 3)).design
    for design, metric in zip(Gradient().nonrobust_designs(problem), ("mean_sum_rate", "fixed_sum_rate"), strict=True):
        ours, noisy = evaluate(problem, design), evaluate(problem, Design([*best.W[:2], [0.5, -0.5]], best.P))
        assert ours["sum_rate"] == pytest.approx(noisy["sum_rate"], abs=1e-4) and ours[metric] > noisy[metric] - 0.002
    assert ours["fixed_sum_rate"] > noisy["fixed_sum_rate"] + 0.02


@pytest.mark.parametrize("copied", [lambda design: design, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))])
def test_replacing_a_part_of_a_problem_or_a_design_derives_the_rest_anew(copied):
    design = replace(copied(Design(W, P)), W=W[:, :1], P=np.full((1, 8), 1 / 8), amplitudes=None)
    assert (design.orders.tolist(), design.decoding, design.labels[0, -1]) == ([8], ((0,),), 4)
    problem = Problem(Room(), 8, 60)
    rate = brute_force.rates(problem.H[:1] @ design.W * 1e6, design.P).sum()
    assert evaluate(replace(problem, H=problem.H[:1]), design)["sum_rate"] == pytest.approx(rate, abs=1e-6)


def test_given_labels_count_whether_or_not_they_are_a_copy():
    other, falling = Design(W, P), -brute_force.even(P)
    for labels in (other.labels, other.labels.copy(), other.labels.tolist()):
        design = Design(W, P, falling, labels=labels)
        assert design.labels.tolist() == replace(design, P=P[::-1]).labels.tolist() == [[0, 1, 3, 2]] * 2
    assert replace(other, amplitudes=falling).labels.tolist() == [[2, 3, 1, 0]] * 2
    assert replace(other, decoding=[[0], [0, 1]]).decoding == ((0,), (0, 1))
