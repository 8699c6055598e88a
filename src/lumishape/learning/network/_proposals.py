"""The rates of the network's proposals: on true channels for training, and from the estimate for choosing one."""

import math

import numpy as np
import torch
from torch import Tensor

from lumishape.learning._rates import kernel_rates, to_numpy
from lumishape.objectives import added_noise
from lumishape.rates import batch_rates
from lumishape.runtime import Array


def _noise(gains: Array) -> Array:
    """Return the factor on a fixed receiver's noise that keeps so few draws [..., D, K] from being told apart."""
    errors = gains - gains.mean(axis=-2, keepdims=True)
    moments = np.eye(gains.shape[-1]) / 2  # of typical symbols
    return added_noise([errors], moments, np.abs(gains).sum(axis=-1).max(axis=-1))[..., None, None]


def proposal_rates(G: Tensor, W: Tensor, P: Tensor, fixed: bool) -> Tensor:
    """Return the sum rates [B, E] of W [B, E, N, K] and P [B, E, K, M] on true gains G [B, D, K, N]."""
    B, D, K, N = G.shape
    E = W.shape[1]
    fixed = fixed and D > 1
    gains = (G.transpose(1, 2).reshape(B, 1, K * D, N) @ W).view(B * E, K, D, K)
    if fixed:
        gains = gains / gains.new_tensor(_noise(to_numpy(gains)))
    levels = torch.linspace(-1, 1, P.shape[-1], dtype=torch.float64).expand(1, K, -1)
    return kernel_rates(gains, np.arange(K), P.flatten(0, 1), levels, fixed=fixed, rough=True).sum(-1).view(B, E)


def best_proposals(G: Array, W: Array, P: Array, alpha: Array, fixed: bool) -> np.ndarray:
    """Return [B], which proposal has the highest rate around the estimates G [B, K, N].

    Under error, two channels along each beam stand in for the ball. Unlike random draws, they follow any reordering.
    """
    B, E, N, K = W.shape
    gains = (G[:, None] @ W)[..., None, :]
    margin = np.arcsinh(np.abs(gains[..., 0, :].diagonal(0, -2, -1))).sum(axis=-1)  # decides between saturated ones
    if alpha.any():
        overlaps = W.mT @ W
        shifts = overlaps / np.sqrt(overlaps.diagonal(0, -2, -1) + 1e-12)[..., None]
        radius = alpha[:, None] * np.linalg.norm(G, axis=-1) * math.sqrt(K / (N + 2))
        gains = gains + radius[:, None, :, None, None] * np.concatenate([shifts, -shifts], axis=-2)[:, :, None]
        gains = gains / _noise(gains) if fixed else gains
    rates = batch_rates(
        gains.reshape(B * E, K, -1, K),
        np.arange(K),
        P.reshape(B * E, K, -1),
        fixed=fixed and bool(alpha.any()),
        rough=True,
    )[0]
    return np.asarray((rates.sum(axis=-1).reshape(B, E) + 1e-4 * margin).argmax(axis=1))
