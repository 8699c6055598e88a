import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lumishape.model.transmitter.limits import peak_drives, reach_of_drives
from lumishape.model.transmitter.projection import onto_l1_ball, onto_simplex
from lumishape.runtime.compile import Vector, compiled


@compiled
def project_both(p: Vector, w: Vector) -> None:
    onto_simplex(p)
    onto_l1_ball(w)


@given(arrays(float, st.integers(1, 40), elements=st.floats(-1e3, 1e3)))
def test_projections_are_the_nearest_feasible_points(x):
    """z is the projection of x if no vertex of the set lies at an acute angle to x - z."""
    p, w, corners = x.copy(), x.copy(), np.eye(len(x))
    project_both(p, w)
    assert p.min() >= 0 and p.sum() == pytest.approx(1, abs=1e-12) and np.abs(w).sum() <= 1 + 1e-12
    assert ((corners - p) @ (x - p)).max() <= 1e-7
    assert ((np.vstack([corners, -corners]) - w) @ (x - w)).max() <= 1e-7


def test_peaks_and_reach_are_those_of_the_worst_corner():
    W = np.random.default_rng(0).normal(size=(3, 4))
    corners = np.array(list(itertools.product([-1, 1], repeat=4)))
    worst = np.abs(corners @ W.T).max(axis=0)
    np.testing.assert_allclose(peak_drives(W), worst)
    np.testing.assert_allclose(reach_of_drives(W), worst)
