from dataclasses import replace

import numpy as np
import pytest

from lumishape import Gradient, InputError, Problem, Room, evaluate
from lumishape.evaluation.evaluator import objective_metric
from lumishape.methods.gradient.tables.landscape import TableLandscape
from lumishape.methods.starts.tables.first_tables import tomlinson_harashima
from lumishape.methods.starts.tables.table import Table
from lumishape.model.receivers import FIXED, INFORMED, receiver_named
from lumishape.model.transmitter.nonlinear import combinations

CLOSE = Room(users=[[0.5, -0.6, 0.5], [1.6, 0.4, 0.5]])
QUICK = {"starts": 12, "rounds": 1, "draws": 32}


@pytest.mark.parametrize("kind", ["informed", "fixed", "outage", "bit", "weights"])
def test_the_gradient_matches_differences(kind):
    choices = {"outage": {"objective": "outage", "outage_level": 0.4}, "bit": {"decoder": "bit"}}.get(kind, {})
    problem = Problem(CLOSE, 4, 61, alpha=0.3, weights=[1, 3] if kind == "weights" else None, **choices)
    rng = np.random.default_rng(0)
    landscape = TableLandscape(
        problem, problem.draw_channels(5, rng) * problem.snr, receiver=FIXED if kind == "fixed" else INFORMED
    )
    X, pmfs = rng.uniform(-0.9, 0.9, (4, 2, 4)), [rng.dirichlet(np.ones(size)) for size in (4, 2)]
    dX, d_pmfs = rng.normal(size=X.shape), [rng.dirichlet(np.ones(len(p))) - p for p in pmfs]

    def value(t):
        return landscape.score(Table(X + t * dX, [p + t * d for p, d in zip(pmfs, d_pmfs, strict=True)])).value

    _, in_drives, in_pmfs = landscape.gradient(Table(X, pmfs))
    slope = in_drives.ravel() @ dX.ravel() + np.concatenate(in_pmfs) @ np.concatenate(d_pmfs)
    assert slope == pytest.approx((value(1e-4) - value(-1e-4)) / 2e-4, abs=1e-4)


def test_one_users_table_reaches_capacity():
    """The capacity at A/σ = 6.50515 dB is from Gregor Dumphart (GrDu/BackscatterAtCapacity)."""
    problem = Problem([[1.0]], 8, 6.50515, transmitter="nonlinear")
    assert evaluate(problem, Gradient().solve(problem).design)["sum_rate"] == pytest.approx(1.644799, abs=2e-4)


def test_tomlinson_harashima_cancels_interference_up_to_whole_periods():
    G = np.random.default_rng(0).uniform(0, 1, (3, 4))
    levels = np.linspace(-1, 1, 4)[combinations([4] * 3)]
    u, W = tomlinson_harashima(G, levels, np.full(3, 4), np.ones(3), 0.0)
    periods = (u @ W.T @ G.T / np.diag(G @ W) - levels) / (8 / 3)
    np.testing.assert_allclose(periods, periods.round(), atol=1e-6)
    assert np.abs(u).max() <= 4 / 3 and periods.round().any()


@pytest.mark.parametrize(
    ("choices", "receiver"),
    [
        ({}, "informed"),
        ({"shaping": "uniform", "order": "best"}, "informed"),
        ({"decoder": "bit", "order": "best"}, "informed"),
        ({"objective": "max_min"}, "informed"),
        ({"weights": [1, 1.5]}, "informed"),
        ({"alpha": 0.1}, "fixed"),
        ({"alpha": 0.1, "objective": "outage", "outage_level": 0.4}, "informed"),
    ],
)
@pytest.mark.slow
def test_a_table_beats_every_precoder_for_close_users(choices, receiver):
    linear = Problem(CLOSE, 4, 63, **choices)
    name = objective_metric(linear, receiver_named(receiver))
    method = Gradient(receiver=receiver, **QUICK)
    free = replace(linear, transmitter="nonlinear")
    assert (
        evaluate(free, method.solve(free).design, 256)[name]
        > 1.1 * evaluate(linear, method.solve(linear).design, 256)[name]
    )


def test_the_shortest_search_keeps_the_linear_rate_and_the_classics_lie_between():
    problem = Problem(Room(), 4, 61, transmitter="nonlinear")

    def rate(problem, **settings):
        return evaluate(problem, Gradient(**settings).solve(problem).design)["sum_rate"]

    linear, table = rate(replace(problem, transmitter="linear")), rate(problem)
    assert rate(problem, starts=1, rounds=0, iterations=1) >= linear - 1e-6
    assert all(linear + 0.01 < rate(problem, precoding=name, starts=16) <= table + 1e-4 for name in ("clipped", "thp"))


@pytest.mark.parametrize(
    ("choices", "settings", "cause"),
    [
        ({"access": "rsma"}, {}, "access=linear only"),
        ({"shaping": "joint"}, {}, "no levels to move"),
        ({"M": 128}, {}, "use method=ae"),
        ({}, {"precoding": "zf"}, "transmitter=linear"),
        ({"transmitter": "linear"}, {"precoding": "thp"}, "transmitter=nonlinear"),
    ],
)
def test_what_a_table_cannot_take_is_refused(choices, settings, cause):
    with pytest.raises(InputError, match=cause):
        Gradient(**settings).solve(Problem(Room(), **{"transmitter": "nonlinear"} | choices))


@pytest.mark.parametrize("precoding", ["clipped", "thp"])
def test_a_classic_precoder_says_whether_it_converged_and_how_sure_it_is(precoding):
    problem = Problem(Room(), 4, 60, transmitter="nonlinear")
    hurried = Gradient(precoding=precoding, iterations=1, starts=4).solve(problem)
    assert hurried.status == "iteration limit" and not hurried.details["search_sure"]
    usual = Gradient(precoding=precoding).solve(problem)
    assert (
        usual.status == "converged"
        and 1 <= usual.details["search_attempts_at_best"] <= usual.details["search_attempts"]
    )
