import brute_force
import cvxpy as cp
import numpy as np
import pytest

from lumishape import Firefly, Gradient, InputError, Problem, Room, ZeroForcingAO, evaluate
from lumishape.methods.baselines.zf_ao.programs import PmfProgram, PrecoderProgram


def blahut_arimoto(gain, M):
    y = np.arange(-gain - 8, gain + 8, 0.1)
    channel = np.exp(-0.5 * (y - gain * np.linspace(-1, 1, M)[:, None]) ** 2) + 1e-300
    channel /= channel.sum(axis=1, keepdims=True)
    p, own = np.full(M, 1 / M), (channel * np.log(channel)).sum(axis=1)
    for _ in range(5000):
        p *= np.exp(own - channel @ np.log(p @ channel))
        p /= p.sum()
    return p


@pytest.mark.parametrize("gain", [0.4, 2.2, 5.0, 14.0])
def test_pmf_step_matches_blahut_arimoto(gain):
    ours, theirs = (
        brute_force.rates(np.array([[gain]]), p[None])[0]
        for p in (PmfProgram(8, 20).best_pmf(gain), blahut_arimoto(gain, 8))
    )
    assert ours == pytest.approx(theirs, abs=2e-5)


def test_both_programs_compile_once():
    assert PmfProgram(8, 10).program.is_dpp() and PrecoderProgram(Room().gains() * 1e6, 8).program.is_dpp()


def test_alternation_rises_to_the_optimum_without_leakage():
    problem = Problem(Room(num_users=3, num_leds=9, seed=4), 8, 62)
    solution = ZeroForcingAO(start="equal").solve(problem)
    rates, G = [entry["sum_rate"] for entry in solution.history], problem.H @ solution.design.W
    assert (np.diff(rates) >= 0).all() and rates[-1] > rates[0] + 0.1 and solution.status == "converged"
    assert np.abs(G - np.diag(np.diag(G))).max() < 1e-9 * np.abs(np.diag(G)).min()
    assert rates[-1] == pytest.approx(
        evaluate(problem, Gradient(precoding="zf").solve(problem).design)["sum_rate"], abs=0.005
    )


def test_inaccurate_solves_are_discarded_and_reported(monkeypatch):
    solve = cp.Problem.solve

    def cut_short(self, **options):
        return solve(self, **options | ({"max_iter": 2} if options["solver"] == cp.CLARABEL else {}))

    monkeypatch.setattr(cp.Problem, "solve", cut_short)
    solution = ZeroForcingAO(start="equal").solve(Problem(Room(), 8, 60))
    assert solution.status.startswith("degraded") and solution.history[-1] == {
        **solution.history[0],
        "step": 1,
    }
    np.testing.assert_allclose(solution.design.P, 1 / 8)


@pytest.mark.parametrize(
    ("room", "cause"),
    [
        ({"num_users": 6}, "4 LEDs, 6 users"),
        ({"users": [[1, 1, 1], [0, 0, 1], [1, 1, 1]]}, "users 1 and 3: they have the same"),
    ],
)
def test_zero_forcing_names_the_way_out(room, cause):
    with pytest.raises(InputError, match=f"{cause}.*method=gradient"):
        ZeroForcingAO().solve(Problem(Room(**room)))


@pytest.mark.parametrize("method", [Firefly, ZeroForcingAO])
@pytest.mark.parametrize("setting", [{"shaping": "joint"}, {"objective": "outage"}, {"dimming": 0.2}])
def test_what_they_cannot_do_names_a_method_that_can(method, setting):
    with pytest.raises(InputError, match="use method=gradient"):
        method().solve(Problem(Room(), **setting))


def test_firefly_comes_close_to_the_optimum():
    problem = Problem(Room(num_leds=9, users=[[1, 1, 0.5], [-0.4, 0.6, 0.5]]), 8, 58)
    solution = Firefly().solve(problem)
    assert (np.diff([entry["sum_rate"] for entry in solution.history]) > -1e-9).all()
    assert (
        evaluate(problem, solution.design)["sum_rate"]
        > 0.97 * evaluate(problem, Gradient().solve(problem).design)["sum_rate"]
    )


def test_the_papers_penalty_still_returns_a_feasible_design():
    design = (
        Firefly(constraints="penalty", scaled_steps=False, population=10, generations=3)
        .solve(Problem(Room(), 8, 60))
        .design
    )
    assert np.abs(design.W).sum(axis=1).max() <= 1 + 1e-12 and design.P.min() >= 0
    np.testing.assert_allclose(design.P.sum(axis=1), 1)
