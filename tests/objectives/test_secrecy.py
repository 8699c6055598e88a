"""Secrecy rates and floors: the evaluator against brute force, and the methods against simpler optima."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest

from lumishape import (
    Autoencoder,
    Design,
    ErrorModel,
    Firefly,
    Gradient,
    Hardware,
    InputError,
    Problem,
    Room,
    Textbook,
    evaluate,
)

ROOM = Room(users=[[-1.0, 1.1, 0.5], [1.3, -0.7, 0.5]], eavesdroppers=[[0.2, -1.6, 0.5], [1.5, 1.4, 0.8]])
CROWDED = replace(ROOM, eavesdroppers=[[x, y, 0.5] for x, y in ((-2, -1), (0, -2), (2, 1), (0, 2), (0, 0))])
QUIET = {"trainer": {"enable_progress_bar": False}}


def random_design(rng, S, M=4, N=4):
    W = rng.normal(size=(N, S))
    return Design(W / np.abs(W).sum(axis=1, keepdims=True), rng.dirichlet(np.ones(M), S), decoding=[[0], [1]])


def leaks_by_brute_force(gains, design):
    """Return I(s_k; y | the other user's symbols) for both users, at one eavesdropper with these gains in σ."""
    heard = gains @ design.W
    left = [heard * (np.arange(len(heard)) != other) for other in (1, 0)]
    return [brute_force.rates(np.tile(row, (len(row), 1)), design.P)[k] for k, row in enumerate(left)]


def solved(method, problem):
    return evaluate(problem, method.solve(problem))


@pytest.mark.parametrize(("S", "access"), [(2, "linear"), (3, "jamming")])
def test_leakage_and_secrecy_rates_are_those_of_brute_force(S, access):
    problem = Problem(ROOM, 4, 60, access=access, weights=[1, 3])
    for seed in range(4):
        design = random_design(np.random.default_rng(seed), S)
        leakage = np.max([leaks_by_brute_force(gains, design) for gains in 1e6 * problem.eavesdroppers], axis=0)
        rates = brute_force.rates(np.resize(problem.G @ design.W, (S, S)), design.P)[:2]
        metrics = evaluate(problem, design)
        assert metrics["leakage"] == pytest.approx(leakage, abs=1e-6)
        assert metrics["secrecy_rates"] == pytest.approx(np.maximum(rates - leakage, 0), abs=1e-6)
        assert metrics["objective_rate"] == pytest.approx(np.maximum(rates - leakage, 0) @ [1, 3], abs=1e-5)


def test_under_error_each_eavesdropper_is_averaged_before_the_largest_is_taken():
    twins = replace(ROOM, eavesdroppers=[[0.2, -1.6, 0.5]] * 2)  # for whom the mean of the larger would be far higher
    problem = Problem(twins, 4, 60, alpha=0.6)
    design = random_design(np.random.default_rng(1), 2)
    true = Problem(problem.eavesdroppers[:1], alpha=0.6).draw_channels(1500, np.random.default_rng(0))[:, 0]
    each = np.array([leaks_by_brute_force(1e6 * gains, design) for gains in true])
    metrics = evaluate(problem, design)
    assert (np.abs(metrics["leakage"] - each.mean(axis=0)) < 4 * each.std(axis=0) / np.sqrt(len(each))).all()
    assert metrics["mean_sum_rate"] == evaluate(replace(problem, eavesdroppers=None), design)["mean_sum_rate"]


@pytest.mark.parametrize("method", [Gradient(), Textbook()])
@pytest.mark.parametrize("access", ["linear", "jamming"])
def test_an_eavesdropper_with_a_lone_users_channel_leaves_no_secrecy(method, access):
    H = Room().gains()[:1]
    assert solved(method, Problem(H, 4, 62, eavesdroppers=H, access=access))["secrecy_sum_rate"] < 1e-9


def test_a_blind_eavesdropper_costs_nothing():
    plain = Problem(ROOM.gains(), 4, 62)
    secret = solved(Gradient(), replace(plain, eavesdroppers=np.zeros((1, 4))))
    assert secret["secrecy_sum_rate"] == pytest.approx(solved(Gradient(), plain)["sum_rate"], abs=1e-4)


def test_the_solver_finds_the_best_swing_for_one_led():
    problem = Problem([[1.0]], 2, 10, eavesdroppers=[[0.5]], shaping="uniform")
    on_off = np.full((1, 2), 0.5)
    swings = np.linspace(0, 10, 2001)[:, None, None]
    best = max(brute_force.rates(g, on_off)[0] - brute_force.rates(g / 2, on_off)[0] for g in swings)
    assert solved(Gradient(), problem)["secrecy_sum_rate"] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"objective": "max_min"},
        {"objective": "proportional"},
        {"objective": lambda rates: np.log(rates + 0.1).sum()},
        {"weights": [1, 2], "dimming": 0.3},
        {"decoder": "bit", "order": "best"},
        pytest.param({"alpha": 0.2}, marks=pytest.mark.slow),
        pytest.param({"error": ErrorModel(distance=0.2)}, marks=pytest.mark.slow),
    ],
)
def test_more_freedom_never_loses(choices):
    linear = Problem(CROWDED, 4, 62, **choices)
    jammed = replace(linear, access="jamming")
    ignoring = evaluate(linear, Gradient().solve(replace(linear, eavesdroppers=None)))["objective_rate"]
    ours, ours_jammed = (solved(Gradient(), problem)["objective_rate"] for problem in (linear, jammed))
    textbook, textbook_jammed = (solved(Textbook(), problem)["objective_rate"] for problem in (linear, jammed))
    assert ignoring < ours < ours_jammed and textbook <= textbook_jammed
    assert textbook < ours + 1e-3 and textbook_jammed < ours_jammed + 1e-3


def test_the_textbooks_jamming_reaches_no_user():
    problem = Problem(CROWDED, 4, 62, access="jamming")
    design = Textbook(scheme="jamming").solve(problem).design
    served = design.W[:, :2].any(axis=0)
    assert np.abs(problem.G[served] @ design.W[:, 2]).max() < 1e-6 < 1 < np.abs(design.W[:, 2]).sum()


def test_the_papers_baseline_keeps_its_design():
    plain = Problem(ROOM.gains(), 4, 60)
    designs = [Firefly().solve(problem).design for problem in (plain, Problem(ROOM, 4, 60, min_rate=1.5))]
    assert np.array_equal(designs[0].W, designs[1].W)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choices", "receiver"),
    [
        ({"access": "jamming", "objective": "proportional"}, "informed"),
        ({"access": "jamming", "alpha": 0.2, "dimming": 0.3}, "fixed"),
        ({"alpha": 0.2, "min_rate": [0.3, 0.3]}, "informed"),
    ],
)
def test_the_autoencoder_nears_the_solver(choices, receiver):
    problem = Problem(ROOM, 4, 62, **choices)
    learned = solved(Autoencoder(receiver=receiver, steps=200, race_steps=900, **QUIET), problem)
    assert learned["objective_rate"] > 0.97 * solved(Gradient(receiver=receiver), problem)["objective_rate"]
    assert learned.get("floor_met", 1)


@pytest.mark.parametrize(
    ("choices", "named"),
    [
        ({"access": "noma"}, "access=noma"),
        ({"access": "rsma"}, "access=rsma"),
        ({"transmitter": "nonlinear"}, "nonlinear"),
        ({"objective": "outage", "alpha": 0.1}, "outage"),
        ({"hardware": Hardware()}, "hardware"),
        ({"eavesdroppers": [[1e-6] * 3]}, "rows of 4 gains"),
        ({"eavesdroppers": [[1e-6] * 4], "error": ErrorModel(distance=0.1)}, "positions"),
        ({"min_rate": [1, 1, 1]}, "each of 2 users"),
        ({"min_rate": -1}, "≥ 0"),
    ],
)
def test_what_is_not_defined_is_refused(choices, named):
    with pytest.raises(InputError, match=named):
        Problem(ROOM, 4, **choices)


def test_jamming_needs_eavesdroppers_and_secrecy_a_plain_precoder():
    with pytest.raises(InputError, match="nobody to jam"):
        Problem(Room(), access="jamming")
    noma = replace(random_design(np.random.default_rng(0), 2), decoding=[[0], [0, 1]])
    with pytest.raises(InputError, match="NOMA"):
        evaluate(Problem(ROOM, 4), noma)


def test_a_floor_on_one_led_is_met_at_the_best_split():
    on_off = np.full((2, 2), 0.5)
    splits = np.linspace(0, 1, 4001)
    rates = np.array([brute_force.rates(np.outer([3, 1], [a, 1 - a]), on_off) for a in splits])
    problem = Problem([[3.0], [1.0]], 2, 0, shaping="uniform", min_rate=[0, 0.2])
    metrics = solved(Gradient(), problem)
    assert metrics["floor_met"] and metrics["user_rates"][1] > 0.2 - 1e-4
    assert metrics["sum_rate"] == pytest.approx(rates[rates[:, 1] >= 0.2].sum(axis=1).max(), abs=1e-3)


@pytest.mark.parametrize(
    "choices",
    [
        {"access": "noma"},
        {"objective": "proportional"},
        {"dimming": 0.3},
        {"eavesdroppers": [[1e-7, 5e-7, 0, 2e-7]]},
        pytest.param({"transmitter": "nonlinear"}, marks=pytest.mark.slow),
        pytest.param({"transmitter": "nonlinear", "dimming": 0.3}, marks=pytest.mark.slow),
        pytest.param({"alpha": 0.3}, marks=pytest.mark.slow),
    ],
)
def test_a_floor_binds_between_the_free_and_the_fair_optimum(choices):
    free = Problem(Room(), 4, 60, **choices)
    name = "secrecy_rates" if free.J else "mean_user_rates"
    best, fair = solved(Gradient(), free), Gradient().solve(replace(free, objective="max_min"))
    floor = (min(best[name]) + min(evaluate(free, fair)[name])) / 2
    floored = solved(Gradient(), replace(free, min_rate=floor))
    assert floored["floor_met"] and floor - 1e-3 < min(floored[name]) < floor + 0.02
    assert evaluate(free, fair)["objective_rate"] < floored["objective_rate"] < best["objective_rate"]


def test_the_evaluator_checks_a_floor_by_itself():
    on_off, rate = Design([[1.0]], [[0.5, 0.5]]), 0.485944  # at A = σ
    met = [evaluate(Problem([[1.0]], 2, 0, min_rate=rate + excess), on_off) for excess in (5e-5, 2e-4)]
    assert [each["floor_met"] for each in met] == [1, 0] and met[1]["floor_shortfall"] == pytest.approx(2e-4, abs=1e-6)


def test_floors_out_of_reach_give_the_highest_that_all_can_have():
    fair = solved(Gradient(), Problem(Room(), 4, 60, objective="max_min"))
    missed = solved(Gradient(), Problem(Room(), 4, 60, min_rate=1.9))
    assert not missed["floor_met"] and missed["floor_shortfall"] == pytest.approx(1.9 - fair["min_user_rate"], abs=1e-6)
