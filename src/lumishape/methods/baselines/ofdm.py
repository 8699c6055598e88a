"""DCO-OFDM on the same lamps: Gaussian symbols, a precoder for each tone, and clipping at the LEDs' range.

It pays no cyclic prefix and no gap for QAM, so it is flattered, as a baseline should be. An LED with Gaussian drive x
of size s sends a·x + d. Bussgang's gain is a = erf(1 / (s·√2)), and by Mehler's series the distortions of two LEDs
have the covariance Σ_j c_j(s)·c_j(s')·ρ^j over odd j ≥ 3, where ρ is the drives' correlation at that lag.
"""

import math
from functools import cache

import numpy as np
from scipy.special import erf

from lumishape.evaluation.equalizer import best_symbol_rate
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array

_TONES = 64
_TERMS = 8  # of Mehler's series; the last takes all the power that is left
_MOST_LEDS = 16  # a step's cost grows with their square
_FIRST_SIZE = 0.6  # of the strongest drive, in the peak
_LOADINGS = (1.0, 0.03)
_ROUGH_ITERATIONS, _ITERATIONS = 60, 400
_RATE_STRIDE = 2
_STEP = 1e-6  # of a difference quotient

_COSINES = np.cos(np.pi * np.outer(np.arange(_TONES), np.arange(_TONES) + 0.5) / _TONES)  # [lag, tone]
_TO_LAGS = _COSINES / _TONES
_TO_TONES = (_COSINES * np.where(np.arange(_TONES) > 0, 2, 1)[:, None]).T


def ofdm_obstacle(problem: Problem) -> str | None:
    """Return why the problem has no OFDM baseline, if so."""
    reasons = {
        "channel error": problem.uncertain,
        "dimming": problem.dimming is not None,
        f"objective={problem.chosen.objective.name}": not problem.chosen.objective.is_sum,
        f"more than {_MOST_LEDS} LEDs": problem.N > _MOST_LEDS,
    }
    return next((f"it is not modelled with {reason}" for reason, holds in reasons.items() if holds), None)


def _clipping(sizes: Array) -> Array:
    """Return Bussgang's gain and then each c_j = -2s·φ(b)·He_(j-2)(b) / √j!, with b = 1/s, as [1 + terms, N]."""
    b = 1 / sizes
    gain = erf(b / math.sqrt(2))
    density = np.exp(-(b**2) / 2) / math.sqrt(2 * math.pi)
    hermite = [np.ones_like(b), b]
    for n in range(1, 2 * _TERMS - 3):
        hermite.append(b * hermite[n] - n * hermite[n - 1])
    series = [-2 * sizes * density * hermite[j - 2] / math.sqrt(math.factorial(j)) for j in range(3, 2 * _TERMS, 2)]
    power = sizes**2 * gain - 2 * sizes * density + 1 - gain
    left = power - (sizes * gain) ** 2 - np.square(series).sum(axis=0)
    return np.array([gain, *series, np.sqrt(np.maximum(left, 0))])


def ofdm_rate(W: Array, G: Array, spectra: Array, weights: Array) -> tuple[float, Array]:
    """Return Σ_k w_k·mean_ν ½·log2(1 + SINR_k), and its gradient in the precoders W [tones, N, K].

    G [K, N] are the gains from the drives, and `spectra` [tones, K] the noise in the same unit.
    """
    T, N, _ = W.shape
    covariances = (_TO_LAGS @ (W @ W.mT).reshape(T, -1)).reshape(T, N, N)
    sizes = np.sqrt(covariances[0].diagonal() + 1e-12)
    correlations = covariances / np.outer(sizes, sizes)
    gain, *series = clipping = _clipping(sizes)
    powers = correlations * np.cumprod(np.broadcast_to(correlations**2, (_TERMS, T, N, N)), axis=0)  # ρ³, ρ⁵, ...
    products = np.array([np.outer(c, c) for c in series])
    pairs = (G[:, :, None] * G[:, None, :]).reshape(len(G), -1)
    distortion = _TO_TONES @ (np.einsum("jnm,jtnm->tnm", products, powers).reshape(T, -1) @ pairs.T)
    gains = (G * gain) @ W
    own = gains.diagonal(0, 1, 2)
    total = (gains**2).sum(axis=2) + np.maximum(distortion, 0) + spectra
    scale = weights / (2 * T * math.log(2))
    rate = float((scale * np.log(total / (total - own**2))).sum())

    # Back through the same steps.
    d_total = scale * (1 / total - 1 / (total - own**2))
    d_gains = 2 * gains * d_total[:, :, None] + (2 * scale * own / (total - own**2))[:, :, None] * np.eye(len(G))
    d_lags = (_TO_TONES.T @ (d_total * (distortion > 0)) @ pairs).reshape(T, N, N)
    d_series = 2 * np.einsum("jnm,jm->jn", np.einsum("tnm,jtnm->jnm", d_lags, powers), series)
    d_gain = ((G.T @ d_gains) * W).sum(axis=(0, 2))
    orders = np.arange(3, 2 * _TERMS + 2, 2)
    d_log_correlations = d_lags * np.einsum("jnm,jtnm->tnm", orders[:, None, None] * products, powers)
    d_sizes = (np.vstack([d_gain, d_series]) * (_clipping(sizes + _STEP) - clipping) / _STEP).sum(axis=0)
    d_sizes -= 2 * d_log_correlations.sum(axis=(0, 2)) / sizes
    d_covariances = d_log_correlations / np.where(covariances == 0, 1, covariances)
    d_covariances[0] += np.diag(d_sizes / (2 * sizes))
    return rate, (G * gain).T @ d_gains + 2 * (_TO_LAGS.T @ d_covariances.reshape(T, -1)).reshape(T, N, N) @ W


def _starts(G: Array, spectra: Array) -> list[Array]:
    """Regularised inverses for all users, and each user alone on the tones that are too noisy to share."""
    K = len(G)
    strength = (G**2).sum(axis=1)
    fading = (spectra.min(axis=0) / spectra)[:, None, :] ** 0.25
    beams = [np.linalg.solve(G @ G.T + loading * strength.mean() * np.eye(K), G).T for loading in _LOADINGS]
    starts = [each / np.abs(each).max(axis=0) * fading for each in beams]
    alone = starts[-1].copy()
    alone[_TONES // 8 :] = np.sign(G.T) * np.where(strength == strength.max(), 1, 0.02) * fading[_TONES // 8 :]
    return [_FIRST_SIZE * W / np.sqrt((W**2).sum(axis=2).mean(axis=0).max()) for W in (*starts, alone)]


def best_precoders(G: Array, spectra: Array, weights: Array) -> tuple[float, Array]:
    from scipy.optimize import minimize  # slow to import

    def climbed(W: Array, iterations: int) -> tuple[float, Array]:
        def loss(x: Array) -> tuple[float, Array]:
            rate, gradient = ofdm_rate(x.reshape(W.shape), G, spectra, weights)
            return -_TONES * rate, -_TONES * gradient.ravel()

        found = minimize(loss, W.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": iterations, "ftol": 1e-8})
        return -found.fun / _TONES, found.x.reshape(W.shape)

    _, best = max((climbed(W, _ROUGH_ITERATIONS) for W in _starts(G, spectra)), key=lambda end: end[0])
    return climbed(best, _ITERATIONS)


def ofdm_metrics(problem: Problem) -> dict[str, float]:
    """Return OFDM's sample rate and throughput in bit/s, and with weights also the weighted sum that it maximises.

    The sample rate is the hardware's symbol rate, or OFDM's own best one.
    """
    hardware = problem.hardware
    assert hardware is not None

    @cache
    def throughputs_at(sample_rate: float) -> tuple[float, float]:
        spectra = hardware.noise_spectra(problem.H, np.zeros(problem.N), sample_rate, _TONES).T
        G = problem.H * hardware.peak_current / math.sqrt(spectra.min())
        spectra = spectra / spectra.min()
        weighted, W = best_precoders(G, spectra, problem.chosen.objective.weights)
        plain, _ = ofdm_rate(W, G, spectra, np.ones(problem.K))
        return sample_rate * weighted, sample_rate * plain

    sample_rate = best_symbol_rate(problem, lambda rate: throughputs_at(rate)[0], _RATE_STRIDE)
    weighted, plain = throughputs_at(sample_rate)
    metrics = {"ofdm_throughput": plain, "ofdm_sample_rate": sample_rate}
    if problem.weights is not None:
        metrics["ofdm_weighted_throughput"] = weighted
    return metrics
