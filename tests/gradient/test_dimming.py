from dataclasses import replace

import brute_force
import numpy as np
import pytest

from lumishape import Autoencoder, Design, Firefly, Gradient, InputError, Problem, Room, evaluate
from lumishape.evaluation.evaluator import objective_metric
from lumishape.methods.gradient.landscape import PrecoderLandscape
from lumishape.methods.gradient.light import with_bias
from lumishape.methods.starts.point import point_of
from lumishape.model.draws import Draws
from lumishape.model.receivers import FIXED, receiver_named
from lumishape.model.transmitter.nonlinear import combinations

QUICK = {"starts": 6, "rounds": 1, "draws": 32}
LEVELS = [0.1, 0.2, 0.85, 0.3]


def assert_meets(design, levels):
    """From the drives of every combination of symbols, and nothing else."""
    symbols = combinations(design.orders)
    masses = design.P[range(len(design.P)), symbols].prod(axis=1)
    np.testing.assert_allclose((masses @ design.drive(symbols) + 1) / 2, levels, atol=1e-9)
    if design.W is not None:
        assert (np.abs(design.bias) + np.abs(design.W).sum(axis=1)).max() <= 1 + 1e-9


def test_on_off_keying_at_the_level_is_best_for_a_weak_signal():
    problem = Problem([[1.0]], 4, -3, shaping="joint", dimming=0.2)
    best = brute_force.rates(np.array([[problem.snr]]), np.array([[0.8, 0.2]]))[0]
    for posed in (problem, replace(problem, shaping="pcs", transmitter="nonlinear")):
        assert evaluate(posed, Gradient(**QUICK).solve(posed).design)["sum_rate"] == pytest.approx(best, abs=2e-4)


def test_uniform_pam_is_todays_design_with_its_swing_cut():
    dimmed = Problem(Room(), 4, 66, shaping="uniform", dimming=0.25)
    cut = Problem(Room(), 4, 66 + 10 * np.log10(0.5), shaping="uniform")
    rates = [evaluate(each, Gradient().solve(each).design)["sum_rate"] for each in (dimmed, cut)]
    assert rates[0] == pytest.approx(rates[1], abs=1e-3)


CHOICES = [
    ({"shaping": "geometric", "decoder": "bit", "order": "best"}, "informed"),
    ({"access": "rsma", "objective": "max_min"}, "informed"),
    ({"access": "noma", "alpha": 0.2}, "fixed"),
    ({"alpha": 0.2, "objective": "outage", "outage_level": 0.5}, "informed"),
    ({"transmitter": "nonlinear", "objective": "max_min", "decoder": "bit"}, "informed"),
    ({"transmitter": "nonlinear", "alpha": 0.2}, "fixed"),
]


@pytest.mark.parametrize(("choices", "receiver"), CHOICES)
@pytest.mark.slow
def test_both_methods_meet_each_leds_level_and_beat_a_cut_swing(choices, receiver):
    problem = Problem(Room(), 4, 62, dimming=LEVELS, **choices)
    name = objective_metric(problem, receiver_named(receiver))
    solver = Gradient(receiver=receiver, **QUICK)
    cut = solver.solve(replace(problem, shaping="uniform", transmitter="linear")).design
    learner = Autoencoder(receiver=receiver, hidden=8, steps=120, starts=8, draws=4, validation_draws=32)
    for method, floor in ((solver, 1.02), (learner, 0.9)):
        design = method.solve(problem).design
        assert_meets(design, LEVELS)
        assert evaluate(problem, design, 64)[name] > floor * evaluate(problem, cut, 64)[name]


def test_a_network_meets_its_level_exactly():
    problem = Problem(Room(num_users=7, num_leds=4), 4, 62, transmitter="nonlinear", dimming=LEVELS)
    assert_meets(Autoencoder(hidden=8, steps=10, starts=1).solve(problem).design, LEVELS)
    with pytest.raises(InputError, match="too many"):
        Autoencoder().solve(replace(problem, M=8))


@pytest.mark.parametrize("transmitter", ["linear", "nonlinear"])
def test_a_bright_lamp_sends_as_much_as_a_dim_one(transmitter):
    problems = [Problem(Room(), 4, 60, transmitter=transmitter, dimming=level) for level in (0.3, 0.7)]
    dim, bright = (evaluate(problem, Gradient(**QUICK).solve(problem).design) for problem in problems)
    assert dim["sum_rate"] == pytest.approx(bright["sum_rate"], abs=1e-6)
    np.testing.assert_allclose(bright["mean_light"], 0.7)


@pytest.mark.parametrize("dimming", [None, 0.3])
def test_a_fixed_receiver_blocks_the_steady_light_and_nothing_else(dimming):
    problem = Problem(Room(), 2, 63, alpha=0.3, dimming=dimming)
    W = np.array([[0.3, -0.1], [0.4, 0.0], [-0.1, 0.4], [0.2, 0.2]])
    P = np.array([[0.7, 0.3], [0.6, 0.4]])
    design = Design(W, P, bias=-0.4 - W @ (P @ [-1, 1]))
    X = design.drive(combinations([2, 2])).reshape(2, 2, 4)
    channels = np.concatenate([chunk for _, chunk in Draws(problem, 32)])
    expected = brute_force.table_rates(channels, X + (0.4 if dimming else 0), P).sum()
    for each in (design, Design.from_table(X, P)):
        assert evaluate(problem, each, 32)["fixed_sum_rate"] == pytest.approx(expected, abs=1e-6)
    if dimming:
        landscape = PrecoderLandscape(problem, channels, receiver=FIXED)
        assert landscape.score(point_of(design)).value == pytest.approx(expected, abs=1e-6)
        np.testing.assert_allclose(with_bias(point_of(design), landscape.steady).W[:, -1], design.bias)


@pytest.mark.parametrize("level", [0, 1, -0.1, 30, True, "low", np.nan, [0.5, 0.5], [0.5, 0.5, 0.5, 1], 1e-12])
def test_bad_levels_are_refused(level):
    with pytest.raises(InputError, match="dimming"):
        Problem(Room(), dimming=level)


def test_the_evaluator_and_other_methods_refuse():
    problem = Problem([[1.0]], 2, 0, dimming=0.3)
    with pytest.raises(InputError, match=r"mean light 0\.30001"):
        evaluate(problem, Design([[0.5]], [[0.5, 0.5]], bias=[-0.39998]))
    with pytest.raises(InputError, match="with its bias"):
        Design([[0.7]], [[0.5, 0.5]], bias=[-0.4])
    for method in (Firefly(), Gradient(precoding="zf")):
        with pytest.raises(InputError, match="does not support dimming"):
            method.solve(problem)
