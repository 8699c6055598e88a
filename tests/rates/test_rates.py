import brute_force
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lumishape import InputError, Room, user_rates
from lumishape.rates.batch import batch_rates
from lumishape.rates.spectrum import symbols_of

seeds = st.integers(0, 2**32)


def random_case(seed, loudest, zeros=True):
    rng = np.random.default_rng(seed)
    K, M = rng.integers(1, 4), rng.integers(2, 8)
    G = rng.normal(size=(K, K)) * 10 ** rng.uniform(-1, loudest, (K, K) if seed % 3 else 1)
    P = rng.dirichlet(np.ones(M), K)
    if zeros:
        G *= rng.random((K, K)) > 0.15
        P[:, rng.integers(M)] *= rng.random(K) > 0.5
    return G, P / P.sum(axis=1, keepdims=True), rng.uniform(-1, 1, (K, M)) if seed % 2 else None


@given(seeds, st.sampled_from([1.5, 3.0, 7.0]))
def test_rates_match_brute_force(seed, loudest):
    G, P, amplitudes = random_case(seed, loudest)
    rates = user_rates(G, np.eye(len(G)), P, 0, amplitudes)
    np.testing.assert_allclose(rates, brute_force.rates(G, P, amplitudes), atol=2e-7, rtol=0)


@pytest.mark.parametrize("G", [[[4e4, 4e4 + 3], [1e5, 2.0]], [[900.0, 61.0], [700.0, 701.0]]])
def test_distant_clusters_that_overlap_within(G):
    G, P = np.array(G), np.random.default_rng(0).dirichlet(np.ones(16), 2)
    np.testing.assert_allclose(user_rates(G, np.eye(2), P, 0), brute_force.rates(G, P), atol=2e-7, rtol=0)


@given(seeds, st.sampled_from([1.5, 4.0]))
def test_gradients_match_differences_of_brute_force(seed, loudest):
    G, P, amplitudes = random_case(seed, loudest, zeros=False)
    K, rng, symbols = len(G), np.random.default_rng(seed), symbols_of(P, amplitudes)
    weights, wanted = rng.random(K), (True, True, amplitudes is not None)
    jacobian = batch_rates(G[None, :, None], np.arange(K), P, amplitudes, wanted=wanted)[1]
    dG, dP, d_amplitudes = (weights[:, None, None] * part.sum(axis=0) for part in jacobian)
    way_G, way_P = rng.normal(size=G.shape), P * rng.normal(size=P.shape)
    way_P -= P * way_P.sum(axis=1, keepdims=True)
    way_a = rng.normal(size=P.shape) / max(1, abs(G).max()) * (amplitudes is not None)
    up, down = (
        weights @ brute_force.rates(G + h * way_G, P + h * way_P, symbols.amplitudes + h * way_a) for h in (1e-4, -1e-4)
    )
    slope = (dG[:, 0] * way_G).sum() + (dP * way_P).sum() + (d_amplitudes * way_a).sum()
    assert slope == pytest.approx((up - down) / 2e-4, abs=2e-6)


@given(seeds)
def test_many_users_ignore_their_order_and_stay_below_their_entropy(seed):
    rng = np.random.default_rng(seed)
    G, P, order = (
        rng.normal(size=(12, 12)) + 8 * np.eye(12),
        rng.dirichlet(np.ones(16), 12),
        rng.permutation(12),
    )
    rates = user_rates(G, np.eye(12), P, 0)
    np.testing.assert_allclose(user_rates(G[order][:, order], np.eye(12), P[order], 0), rates[order], atol=1e-9)
    assert (rates > 0).all() and (rates < -(P * np.log2(P)).sum(axis=1)).all()


@pytest.mark.parametrize(("snr_db", "rate"), [(-2.5, 0.0917), (2.5, 0.6100), (7.5, 1.8168), (12.5, 2.9612)])
def test_uniform_8_pam(snr_db, rate):
    """Figures published by Chimmalgi, Schmalen and Aref (kit-cel/E2E-PCS-through-importance-sampling)."""
    assert user_rates([[1]], [[1]], np.full((1, 8), 1 / 8), snr_db)[0] == pytest.approx(rate, abs=6e-5)


def test_batches_keep_their_shape_whatever_the_thread_count(monkeypatch):
    rng = np.random.default_rng(1)
    H, W, P = rng.random((5, 70, 2, 3)), rng.normal(size=(3, 2)), rng.dirichlet(np.ones(4), 2)
    rates = user_rates(H, W, P, 5)
    np.testing.assert_allclose(rates[3, 11], brute_force.rates(H[3, 11] @ W * 10**0.5, P), atol=1e-7)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert np.array_equal(user_rates(H, W, P, 5), rates)
    assert user_rates(H[:0], W, P, 5).shape == (0, 70, 2)


@pytest.mark.parametrize("M", [16, 256])
def test_120_db_saturates(M):
    W = np.linalg.pinv(Room().gains())
    rates = user_rates(Room().gains(), W / abs(W).sum(axis=1).max(), np.full((2, M), 1 / M), 120)
    np.testing.assert_allclose(rates, np.log2(M), atol=1e-7)


def test_unbounded_work_is_refused():
    G = np.random.default_rng(0).uniform(1e6, 2e6, (12, 12))
    with pytest.raises(InputError, match="bounded memory"):
        user_rates(G, np.eye(12), np.full((12, 16), 1 / 16), 0)


@pytest.mark.parametrize(
    ("H", "P", "cause"),
    [
        ([[1, 1]], [[0.5, 0.5]], "must be"),
        ([[np.nan]], [[0.5, 0.5]], "NaN"),
        ([[1]], [[0.5, 0.6]], "sum of 1"),
    ],
)
def test_bad_arguments(H, P, cause):
    with pytest.raises(InputError, match=cause):
        user_rates(H, [[1]], P, 0)


@pytest.mark.parametrize("reach", [30, 330])  # the spectra of the wider signal are too many to keep for the gradient
def test_the_gradient_with_many_streams_matches_differences(reach):
    rng = np.random.default_rng(0)
    gains, P = 0.4 ** np.arange(10) * reach * 0.6, rng.dirichlet(np.full(4, 5), 10)

    def rate(row, wanted=(False, False, False)):
        return batch_rates(row.reshape(1, 1, 1, -1), np.array([1]), P, wanted=wanted)

    differences = [(rate(gains + step)[0] - rate(gains - step)[0]).item() / 2e-4 for step in 1e-4 * np.eye(10)]
    assert np.abs(differences).max() > 1e-3
    np.testing.assert_allclose(rate(gains, (True, False, False))[1].gains.ravel(), differences, atol=1e-6)
