import numpy as np
import pytest

from lumishape import Problem, Room
from lumishape.methods.starts.closed_form import regularised_inverse
from lumishape.methods.starts.moves import neighbour
from lumishape.methods.starts.point import finished_design, flattened, positions, split
from lumishape.methods.starts.precoders import Starts
from lumishape.model.zero_forcing import NullSpaces

G = np.random.default_rng(0).uniform(0, 5, (3, 5))


def test_the_regularised_inverse_runs_from_zero_forcing_to_matched_filters():
    served = np.ones(3, bool)
    gains = G @ regularised_inverse(G, served, 0.0)
    np.testing.assert_allclose(gains, np.diag(gains.diagonal()), atol=1e-9)
    matched = regularised_inverse(G, served, 1e12)
    np.testing.assert_allclose(matched / matched.max(axis=0), G.T / G.max(axis=1), atol=1e-9)
    assert np.abs(matched).sum(axis=1).max() == pytest.approx(1)


def test_the_nearest_zero_forcing_precoder_is_the_least_squares_one():
    W = np.random.default_rng(1).normal(size=(5, 3))
    projected = NullSpaces(G).project(W)
    for k in range(3):
        others = np.delete(G, k, axis=0)
        np.testing.assert_allclose(projected[:, k], W[:, k] - np.linalg.pinv(others) @ others @ W[:, k], atol=1e-12)


def test_the_vector_holds_each_part_where_its_positions_say():
    rng = np.random.default_rng(0)
    parts = rng.random((5, 3)), rng.random((3, 4)), rng.random((3, 4))
    x = flattened(*parts)
    for part, view, where in zip(parts, split(x, 3, 4), positions(5, 3, 4), strict=True):
        np.testing.assert_array_equal(view, part)
        np.testing.assert_array_equal(x[where], part)


@pytest.mark.parametrize(
    "choices", [{}, {"access": "noma"}, {"access": "rsma"}, {"shaping": "joint", "order": "best", "decoder": "bit"}]
)
def test_every_start_and_every_move_is_a_feasible_design(choices):
    problem = Problem(Room(num_users=3), 8, 65, **choices)
    starts = Starts(problem, False, np.random.default_rng(0))
    for point in starts.spread(40):
        for each in (point, neighbour(starts, point, np.ones(starts.S))):
            design = finished_design(problem, each)
            assert np.abs(design.W).sum(axis=1).max() <= 1 + 1e-9
            np.testing.assert_allclose(design.P.sum(axis=1), 1)
