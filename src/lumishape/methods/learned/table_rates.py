"""Makes the rate kernel for lookup tables differentiable for torch."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lumishape.methods.learned.rates import Product, refuse_second_derivatives, to_numpy, weighted
from lumishape.methods.learned.torch_rates import TensorLike, check_snr_db, checked_tensor, result_like
from lumishape.model.transmitter.atoms import LEAST_MASS
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.model.user_rates import check_symbols
from lumishape.rates.tables import table_rates
from lumishape.runtime.checks import InputError
from lumishape.runtime.limits import MAX_BYTES, MAX_M

_LEAST_P = 1e-30  # in place of 0, so that an unused symbol has a gradient too


class _TableKernel(torch.autograd.Function):
    """As in rates.py, the Jacobian is an output, so that whatever differentiates it arrives in `backward`."""

    @staticmethod
    def forward(context: Any, means: Tensor, masses: Tensor, symbols: np.ndarray, options: dict[str, Any]) -> Any:
        rates, parts = table_rates(to_numpy(means), symbols, np.maximum(to_numpy(masses), LEAST_MASS), **options)
        jacobian = [torch.from_numpy(part) for part in parts]
        context.set_materialize_grads(False)
        context.save_for_backward(*jacobian)
        context.masses_shape = masses.shape
        return torch.from_numpy(rates).to(means), *jacobian

    @staticmethod
    def backward(context: Any, slopes: Tensor | None, *second_order: Tensor | None) -> tuple[Tensor | None, ...]:
        if any(part is not None for part in second_order):
            refuse_second_derivatives()
        if slopes is None:
            return (None,) * 4
        d_means, d_masses = context.saved_tensors
        weights = slopes.cpu().double()
        in_means = weighted(weights, d_means, "bt")
        in_masses = weighted(weights, d_masses[:, :, None], "" if context.masses_shape[0] == 1 else "b")
        if in_means is None or in_masses is None:  # an empty batch
            return (None,) * 4
        return in_means.to(slopes), in_masses.reshape(context.masses_shape).to(slopes), None, None


def kernel_table_rates(means: Tensor, symbols: np.ndarray, masses: Tensor, **options: Any) -> Tensor:
    """Return [B, K] from means [B, K, D, C], symbols [K, C] and masses [B or 1, C]; see `table_rates`."""
    differentiated = torch.is_grad_enabled() and (means.requires_grad or masses.requires_grad)
    return _TableKernel.apply(means, masses, symbols, {"differentiated": differentiated, **options})[0]


def torch_table_rates(H: TensorLike, X: TensorLike, P: TensorLike, snr_db: TensorLike) -> Tensor:
    """Return each user's rate [..., K] under a lookup table, in bit/symbol, with gradients in every argument.

    `H` is [..., K, N], the drives `X` [..., M, …, M, N] with one axis per user, `P` [..., K, M] and `snr_db` [...].
    The leading dimensions broadcast. Keeping X within ±1 is up to the caller. The kernel runs in float64 on the CPU,
    and the result has the tensors' type and device.

    >>> round(torch_table_rates([[1.0]], [[-1.0], [1.0]], [[0.5, 0.5]], 0.0).item(), 4)
    0.4859
    """
    like = result_like(H, X, P, snr_db)
    H = checked_tensor("H", H)
    X = checked_tensor("X", X)
    P = checked_tensor("P", P)
    snr_db = checked_tensor("snr_db", snr_db)
    shapes = ", ".join(str(tuple(part.shape)) for part in (H, X, P))
    if min(H.ndim, P.ndim) < 2 or not H.shape[-2:].numel() or not 0 < P.shape[-1] <= MAX_M:
        raise InputError(f"H and P need two dimensions or more, and M at most {MAX_M} (got {shapes})")
    K, N = H.shape[-2:]
    M = P.shape[-1]
    if P.shape[-2] != K or X.shape[-K - 1 :] != (*[M] * K, N):
        raise InputError(f"H, X and P must end in K×N, M×…×M×N with an M for each user, and K×M (got {shapes})")
    try:
        batch = np.broadcast_shapes(snr_db.shape, H.shape[:-2], X.shape[: -K - 1], P.shape[:-2])
    except ValueError:
        raise InputError("the leading dimensions of H, X, P and snr_db do not broadcast") from None
    check_snr_db(snr_db)
    check_symbols(to_numpy(P), None)
    B, C = math.prod(batch), M**K
    if 32 * B * K * C > MAX_BYTES:
        raise InputError(f"{B} entries with {C} combinations of symbols do not fit in memory; take fewer at once")

    drives = X.reshape(*X.shape[: -K - 1], C, N).mT
    means = Product.apply(H * 10 ** (snr_db[..., None, None] / 10), drives).expand(*batch, K, C)
    symbols = combinations([M] * K).T
    P = P + (P.clamp_min(_LEAST_P) - P).detach()
    P = P / P.sum(-1, keepdim=True)
    masses = P[..., 0, :]
    for k in range(1, K):
        masses = (masses[..., None] * P[..., k, None, :]).flatten(-2)
    masses = masses[None] if masses.ndim == 1 else masses.expand(*batch, C).reshape(B, C)
    return kernel_table_rates(means.reshape(B, K, 1, C), symbols, masses).reshape(*batch, K).to(like)
