from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from lumishape import ErrorModel, Gradient, InputError, Problem, Room, ZeroForcingAO, evaluate, user_rates
from lumishape.methods.gradient.landscape import PrecoderLandscape
from lumishape.methods.gradient.objective import Evaluation, Nulls, value_at
from lumishape.methods.starts.precoders import Starts
from lumishape.model.receivers import FIXED, INFORMED
from lumishape.model.zero_forcing import NullSpaces
from lumishape.rates.combine import new_outcome
from lumishape.rates.kernel import new_work


def solved(problem, eval_draws=2000, scored=None, **settings):
    return evaluate(scored or problem, Gradient(**settings).solve(problem).design, eval_draws)


@pytest.mark.parametrize("shaping", ["pcs", "joint"])
@pytest.mark.parametrize(
    "kind",
    [
        "informed",
        "fixed",
        "outage",
        "max_min",
        "zf",
        "bit",
        "bit fixed",
        "noma",
        "noma fixed max_min",
        "rsma fixed",
        "rsma max_min",
    ],
)
def test_objective_gradients_match_differences(kind, shaping):
    choices = {"objective": ("outage", "max_min"), "access": ("noma", "rsma"), "decoder": ("bit",)}
    chosen = {name: word for name, words in choices.items() for word in words if word in kind.split()}
    problem, rng = Problem(Room(num_users=3), 4, 62, alpha=0.3, shaping=shaping, **chosen), np.random.default_rng(0)
    spaces, starts = NullSpaces(problem.H), Starts(problem, False, rng)
    point = starts.point(rng.uniform(-0.25, 0.25, (4, starts.S)))
    point.parts[1][:] = 0.8 * point.parts[1] + 0.2 / 4  # a central difference needs room on both sides
    point.parts[2][:] *= 0.9 if shaping == "joint" else 1
    receiver = FIXED if "fixed" in kind else INFORMED
    objective, weighting = PrecoderLandscape(
        problem, problem.draw_channels(60, rng) * problem.snr, receiver=receiver
    ).objective(point)
    pull = rng.normal(size=(4, 3))  # multipliers act only on what leaks
    nulls = Nulls(2.0 * (kind == "zf"), pull - spaces.project(pull), spaces.beams, spaces.basis)
    way, slope = point._replace(x=rng.normal(size=point.x.shape)), np.empty_like(point.x)
    _, way_P, way_amplitudes = way.parts
    way_P -= way_P.mean(axis=1, keepdims=True)
    way_amplitudes *= shaping == "joint"
    if "bit" in kind:
        way_P += way_P[:, ::-1].copy()
        way_amplitudes -= way_amplitudes[:, ::-1].copy()
    evaluation = Evaluation(
        objective, weighting._replace(sharpness=3.0), nulls, new_outcome(objective.terms), new_work(60, starts.S)
    )
    up, down, _ = (value_at(evaluation, point.x + h * way.x, slope, True) for h in (1e-6, -1e-6, 0))
    assert slope @ way.x == pytest.approx((up - down) / 2e-6, rel=1e-4)


@pytest.mark.parametrize(("snr_db", "rate"), [(-2.5, 0.1977), (2.5, 0.8623), (5, 1.3161), (7.5, 1.8749), (10, 2.5300)])
def test_shaped_8_pam(snr_db, rate):
    """Figures published by Chimmalgi, Schmalen and Aref (kit-cel/E2E-PCS-through-importance-sampling)."""
    assert solved(Problem([[1]], 8, snr_db))["sum_rate"] == pytest.approx(rate, abs=2e-4)


@pytest.mark.parametrize(
    ("snr_db", "M", "capacity"),
    [(1.50515, 2, 0.721445), (4.00515, 3, 1.123096), (6.50515, 8, 1.644799), (9.00515, 8, 2.266654)],
)
def test_joint_shaping_reaches_capacity(snr_db, M, capacity):
    """Figures published by Gregor Dumphart (GrDu/BackscatterAtCapacity)."""
    assert solved(Problem([[1]], M, snr_db, shaping="joint"))["sum_rate"] == pytest.approx(capacity, abs=2e-4)


def test_no_worse_than_multi_start_slsqp():
    problem, rng = Problem(Room(num_users=3, seed=5), 4, 60), np.random.default_rng(0)

    def loss(z):
        P = np.maximum(z[24:].reshape(3, 4), 1e-12)
        return -user_rates(problem.H, (z[:12] - z[12:24]).reshape(4, 3), P / P.sum(axis=1, keepdims=True), 60).sum()

    peak = {"type": "ineq", "fun": lambda z: 1 - (z[:12] + z[12:24]).reshape(4, 3).sum(axis=1)}
    runs = [
        minimize(loss, rng.random(36) / 4, method="SLSQP", bounds=[(0, 1)] * 36, constraints=peak) for _ in range(8)
    ]
    assert solved(problem)["sum_rate"] >= max(-run.fun for run in runs if run.success) - 1e-4


@pytest.mark.parametrize(("K", "N", "snr_db"), [(2, 4, 50), (5, 9, 52), (8, 12, 62)])
@pytest.mark.slow
def test_zero_forcing_agrees_with_the_convex_programs(K, N, snr_db):
    problem = Problem(Room(num_users=K, num_leds=N, seed=2), 4, snr_db)
    design = Gradient(precoding="zf").solve(problem).design
    G = problem.H @ design.W
    assert np.abs(G - np.diag(np.diag(G))).max() < 1e-9 * np.abs(G).max()
    reference = evaluate(problem, ZeroForcingAO().solve(problem).design)["sum_rate"]
    assert evaluate(problem, design)["sum_rate"] == pytest.approx(reference, rel=0.003)


def test_richer_shapings_never_lose():
    problem = Problem(Room(num_users=3, seed=1), 4, 62)
    rate = {
        s: solved(replace(problem, shaping=s), starts=8)["sum_rate"] for s in ("uniform", "pcs", "geometric", "joint")
    }
    assert rate["joint"] >= max(rate["pcs"], rate["geometric"]) - 1e-7
    assert min(rate["pcs"], rate["geometric"]) > rate["uniform"]


def test_more_users_than_leds_beat_the_best_single_user():
    problem = Problem(Room(num_users=6), 4, 60)
    alone = max(solved(Problem(h[None], 4, 60))["sum_rate"] for h in problem.H)
    assert solved(problem, starts=16)["sum_rate"] > alone + 0.5


def test_120_db_needs_no_search():
    assert solved(Problem(Room(num_users=12, num_leds=16), 16, 120))["sum_rate"] == pytest.approx(48, abs=1e-6)
    with pytest.raises(InputError, match="bounded memory"):
        Gradient().solve(Problem(Room(num_users=12), 16, 120))


@pytest.mark.parametrize(
    ("receiver", "metric", "error"),
    [
        ("informed", "mean_sum_rate", {"alpha": 0.5}),
        ("fixed", "fixed_sum_rate", {"alpha": 0.5}),
        ("informed", "mean_sum_rate", {"error": ErrorModel(distance=0.5, tilt_deg=25)}),
    ],
)
def test_robust_beats_non_robust_on_new_draws(receiver, metric, error):
    problem = Problem(Room(), 8, 65, **error)
    assert solved(problem, receiver=receiver)[metric] > solved(Problem(Room(), 8, 65), scored=problem)[metric] + 0.01


def test_outage_design_has_the_best_tail():
    problem = Problem(Room(), 8, 65, alpha=0.4)
    tail, *others = (
        solved(p, 4096, problem, draws=128)["outage_sum_rate"]
        for p in (replace(problem, objective="outage"), problem, replace(problem, alpha=0))
    )
    assert tail > max(others) + 0.01


def test_max_min_and_weights_on_a_shared_led_match_a_scan():
    problem, splits = Problem([[1.0], [0.5]], 2, 4, shaping="uniform"), np.linspace(0, 1, 2001)
    scan = np.array([user_rates(problem.H, [[w, 1 - w]], np.full((2, 2), 0.5), 4) for w in splits])
    assert solved(replace(problem, objective="max_min"))["min_user_rate"] == pytest.approx(
        scan.min(axis=1).max(), abs=5e-4
    )
    assert solved(replace(problem, weights=[1, 3]))["weighted_sum_rate"] == pytest.approx(
        (scan @ [1, 3]).max(), abs=1e-4
    )


def test_a_crowded_room_gives_every_seed_the_same_rate():
    """Four users under three LEDs have many optima."""
    room = Room(num_leds=3, users=[[-1.9, 0.3, 0.5], [0.4, -1.2, 0.5], [1.1, 0.9, 0.5], [1.8, -0.4, 0.5]])
    solutions = [Gradient().solve(Problem(room, 2, 68, seed=seed)) for seed in range(3)]
    rates = [user_rates(room.gains(), s.design.W, s.design.P, 68).sum() for s in solutions]
    assert min(rates) > 0.995 * max(rates)


def test_the_search_counts_the_starts_that_met_at_the_best_value():
    """One user's rate is concave in its PMF, so every start meets; two users with one LED have two optima."""
    alone = Gradient(starts=8, rounds=0).solve(Problem([[1.0]], 4, 3)).details
    assert alone["search_starts_at_best"] == alone["search_starts"] == 8
    rivals = Gradient(starts=8, rounds=0).solve(Problem([[1.0], [0.9]], 2, 0)).details
    assert 2 <= rivals["search_starts_at_best"] < rivals["search_starts"] == 8


def test_time_sharing_gives_all_the_time_to_the_best_user():
    problem = Problem(Room(), 4, 60, weights=[1, 1.5])
    alone = [
        weight * solved(Problem(h[None], 4, 60))["sum_rate"]
        for weight, h in zip(problem.weights, problem.H, strict=True)
    ]
    metrics = solved(problem, precoding="single")
    assert metrics["weighted_sum_rate"] == pytest.approx(max(alone), abs=1e-6) and min(metrics["user_rates"]) == 0


@pytest.mark.parametrize("seed", range(8))
def test_moved_levels_find_a_lopsided_stack(seed):
    """One user, four equally likely levels: the best of a grid of all their places."""
    problem, places = Problem([[1.0]], 4, 4.4, shaping="geometric", seed=seed), np.linspace(-1, 1, 21)
    grid = [user_rates([[1.0]], [[1.0]], [[0.25] * 4], 4.4, [[-1, a, b, 1]])[0] for a in places for b in places]
    assert evaluate(problem, Gradient().solve(problem).design)["sum_rate"] >= max(grid) - 1e-6
