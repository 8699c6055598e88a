"""`user_rates` for torch's users: broadcasting and checks around the kernel."""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from lumishape.methods.learned.rates import Product, kernel_rates, require_reverse_mode, to_numpy
from lumishape.model.user_rates import check_symbols
from lumishape.rates.decoding import checked_decoding
from lumishape.rates.terms import terms_of
from lumishape.runtime.checks import InputError
from lumishape.runtime.limits import MAX_SNR_DB, MIN_SNR_DB

TensorLike = Tensor | ArrayLike


def torch_rates(
    H: TensorLike,
    W: TensorLike,
    P: TensorLike,
    snr_db: TensorLike,
    amplitudes: TensorLike | None = None,
    *,
    decoding: Any = None,
    shares: TensorLike | None = None,
) -> Tensor:
    """Return `user_rates` as a tensor [..., K] with gradients in every argument.

    `H` is [..., K, N], `W` [..., N, K], `P` and `amplitudes` [..., K, M], and `snr_db` [...]; the leading
    dimensions broadcast. The kernel runs in float64 on the CPU, and the result has the tensors' type and device.
    It has first derivatives, through `backward`, `torch.autograd.grad` and `torch.autograd.functional`. Second ones,
    forward mode and `torch.func` raise `NotImplementedError`.

    >>> W = torch.ones(1, 1, requires_grad=True)
    >>> rates = torch_rates([[1.0]], W, [[0.5, 0.5]], 0.0)
    >>> rates.sum().backward()
    >>> round(rates.item(), 4), round(W.grad.item(), 4)
    (0.4859, 0.6486)
    """
    like = result_like(H, W, P, snr_db, amplitudes, shares)
    H = checked_tensor("H", H)
    W = checked_tensor("W", W)
    P = checked_tensor("P", P)
    snr_db = checked_tensor("snr_db", snr_db)
    if min(H.ndim, W.ndim, P.ndim) < 2 or not P.shape[-2:].numel():
        raise InputError(
            f"H, W and P need two dimensions or more (got {tuple(H.shape)}, {tuple(W.shape)}, {tuple(P.shape)})"
        )
    S, M = P.shape[-2:]
    if amplitudes is None:
        amplitudes = torch.linspace(-1, 1, M, dtype=torch.float64)
    amplitudes = checked_tensor("amplitudes", amplitudes)
    if amplitudes.ndim == 1:
        amplitudes = amplitudes.expand(S, -1)
    decoding, equal_shares = checked_decoding(decoding, None, S)
    shares = _checked_shares(shares, equal_shares)
    if (*H.shape[-2:], S) != (len(decoding), *W.shape[-2:]) or amplitudes.shape[-2:] != (S, M):
        shapes = ", ".join(str(tuple(part.shape)) for part in (H, W, P, amplitudes))
        raise InputError(f"H, W, P and amplitudes must end in K×N, N×K, K×M and K×M (got {shapes})")
    try:
        batch = np.broadcast_shapes(snr_db.shape, *(part.shape[:-2] for part in (H, W, P, amplitudes)))
    except ValueError:
        raise InputError("the leading dimensions of H, W, P, snr_db and amplitudes do not broadcast") from None
    check_snr_db(snr_db)
    check_symbols(to_numpy(P), to_numpy(amplitudes))

    def flat(matrices: Tensor) -> Tensor:
        return matrices.expand(*batch, -1, -1).reshape(math.prod(batch), *matrices.shape[-2:])

    def flat_or_shared(matrices: Tensor) -> Tensor:
        return matrices[None] if matrices.ndim == 2 else flat(matrices)

    terms = terms_of(decoding)
    layered = len(terms.users) > len(decoding)
    gains = flat(Product.apply(H, W * 10 ** (snr_db[..., None, None] / 10)))
    if layered:
        gains = gains[:, terms.users] * torch.from_numpy(1 - terms.cancelled)
    P = flat_or_shared(P / P.sum(-1, keepdim=True))
    rates = kernel_rates(gains[:, :, None], terms.streams, P, flat_or_shared(amplitudes))
    rates = rates.reshape(*batch, len(terms.users))
    if layered:  # a stream gets the least of its decoders' rates
        rates = torch.stack([rates[..., terms.streams == s].amin(-1) for s in range(S)], -1)
    if shares is not None:
        rates = rates[..., :-1] + rates[..., -1:] * shares
    return rates.to(like)


def result_like(*arguments: Any) -> Tensor:
    """Return the tensor whose type and device a result takes: arrays before scalars, then a GPU's, then the finest."""
    tensors = [part for part in arguments if isinstance(part, Tensor) and part.is_floating_point()]
    candidates = [part for part in tensors if part.ndim] or tensors or [torch.zeros((), dtype=torch.float64)]
    return max(candidates, key=lambda part: (part.device.type != "cpu", part.element_size()))


def checked_tensor(name: str, value: Any) -> Tensor:
    """Return finite real numbers, in float64 on the CPU."""
    try:
        tensor = value if isinstance(value, Tensor) else torch.tensor(np.asarray(value))
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be a tensor, or a rectangular array of real numbers") from None
    require_reverse_mode(tensor)
    if tensor.is_complex() or not np.isfinite(to_numpy(tensor)).all():
        raise InputError(f"{name} holds complex, NaN or infinite values")
    return tensor.cpu().double()


def check_snr_db(snr_db: Tensor) -> None:
    if ((snr_db < MIN_SNR_DB) | (snr_db > MAX_SNR_DB)).any():
        raise InputError(f"snr_db must lie in [{MIN_SNR_DB:g}, {MAX_SNR_DB:g}]")


def _checked_shares(shares: Any, equal_shares: np.ndarray | None) -> Tensor | None:
    """Return the split of a common stream, if there is one."""
    if shares is None:
        return None if equal_shares is None else torch.tensor(equal_shares)
    if equal_shares is None:
        raise InputError("shares split a common stream, which only the decoding of rate splitting has")
    checked = checked_tensor("shares", shares)
    parts = to_numpy(checked)
    if parts.shape[-1:] != equal_shares.shape or parts.min() < -1e-5 or np.abs(parts.sum(axis=-1) - 1).max() > 1e-5:
        raise InputError(f"shares must end in {len(equal_shares)} numbers ≥ 0 with a sum of 1")
    return checked
