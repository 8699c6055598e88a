"""The exact kernel under autograd."""

import math
from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor
from torch.autograd import forward_ad

from lumishape.rates import batch_rates, check_symbols, checked_decoding, terms_of
from lumishape.runtime import MAX_SNR_DB, MIN_SNR_DB, InputError


def to_numpy(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()


def refuse_second_derivatives() -> NoReturn:
    raise NotImplementedError(
        "exact rates have first derivatives only; for a Hessian or a gradient penalty, take differences of gradients"
    )


def _needs_torch(slopes: Tensor) -> bool:
    """Whether a backward pass is itself differentiated or vectorised, which NumPy would break."""
    return torch.is_grad_enabled() or _is_transformed(slopes)


def _is_transformed(tensor: Tensor) -> bool:
    """Whether vmap or torch.func has wrapped the tensor, which then has no memory of its own."""
    try:
        tensor.detach().untyped_storage().data_ptr()
    except (RuntimeError, NotImplementedError):
        return True
    return False


def _require_reverse_mode(tensor: Tensor) -> None:
    if _is_transformed(tensor) or forward_ad.unpack_dual(tensor).tangent is not None:
        raise NotImplementedError(
            "torch_rates does not work under torch.func or in forward mode; use backward, torch.autograd.grad or "
            "torch.autograd.functional, and leading dimensions in place of vmap"
        )


class _Kernel(torch.autograd.Function):
    """A rate and its gradient share most of their work, so the forward pass returns the Jacobian too.

    As an output, the Jacobian is part of the graph, and whatever differentiates it arrives in `backward`.
    """

    @staticmethod
    def forward(
        context: Any, gains: Tensor, P: Tensor, amplitudes: Tensor, own: np.ndarray, options: dict[str, Any]
    ) -> tuple[Tensor, ...]:
        rates, parts = batch_rates(to_numpy(gains), own, to_numpy(P), to_numpy(amplitudes), **options)
        jacobian = [torch.from_numpy(part) for part in parts]
        context.set_materialize_grads(False)
        context.save_for_backward(*jacobian)
        context.shapes = gains.shape, P.shape, amplitudes.shape
        return torch.from_numpy(rates).to(gains), *jacobian

    @staticmethod
    def backward(context: Any, slopes: Tensor | None, *second_order: Tensor | None) -> tuple[Tensor | None, ...]:
        if any(part is not None for part in second_order):
            refuse_second_derivatives()
        if slopes is None:
            return (None,) * 5
        d_gains, dP, d_amplitudes = context.saved_tensors
        shared_P, shared_amplitudes = (shape[0] == 1 for shape in context.shapes[1:])
        weights = slopes.cpu().double()
        gradients = (
            _weighted(weights, d_gains, "bt"),
            _weighted(weights, dP, "" if shared_P else "b"),
            _weighted(weights, d_amplitudes, "" if shared_amplitudes else "b"),
        )
        shaped = [
            None if gradient is None else gradient.reshape(shape).to(slopes)
            for gradient, shape in zip(gradients, context.shapes, strict=True)
        ]
        return *shaped, None, None


def _weighted(weights: Tensor, jacobian: Tensor, kept: str) -> Tensor | None:
    """Return weights [B, T] times a Jacobian [B, T, ., .], summed over those of the axes "bt" that are not kept."""
    if not len(jacobian):
        return None
    if _needs_torch(weights):
        summed = [axis for axis, name in enumerate("bt") if name not in kept]
        products = weights[:, :, None, None] * jacobian
        return products.sum(summed) if summed else products
    # In NumPy and without BLAS, for the reason in _Product.
    return torch.from_numpy(np.einsum(f"bt,btij->{kept}ij", to_numpy(weights), to_numpy(jacobian)))


class _Product(torch.autograd.Function):
    """A matrix product in NumPy. After one of torch's, its idle threads would spin on the kernel's cores."""

    @staticmethod
    def forward(context: Any, left: Tensor, right: Tensor) -> Tensor:
        context.save_for_backward(left, right)
        rows = to_numpy(left.flatten(0, -2) if right.ndim == 2 else left)  # one product, not one per channel
        product = torch.from_numpy(rows @ to_numpy(right))
        return product.reshape(*left.shape[:-1], right.shape[-1]) if right.ndim == 2 else product

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        left, right = context.saved_tensors
        if _needs_torch(slopes):
            return (slopes @ right.mT).sum_to_size(left.shape), (left.mT @ slopes).sum_to_size(right.shape)
        rows, weights = (part.flatten(0, -2) if right.ndim == 2 else part for part in (left, slopes))
        factors = (slopes, right.mT), (rows.mT, weights)
        return tuple(
            torch.from_numpy(to_numpy(first) @ to_numpy(second)).sum_to_size(part.shape) if needed else None
            for (first, second), part, needed in zip(factors, (left, right), context.needs_input_grad, strict=True)
        )


def kernel_rates(gains: Tensor, own: np.ndarray, P: Tensor, amplitudes: Tensor, **options: Any) -> Tensor:
    """Return [B, T] from gains [B, T, D, S], and P and amplitudes [B or 1, S, M]; see `batch_rates`."""
    wanted = tuple(torch.is_grad_enabled() and part.requires_grad for part in (gains, P, amplitudes))
    return _Kernel.apply(gains, P, amplitudes, own, {"wanted": wanted, **options})[0]


def torch_rates(
    H: Any, W: Any, P: Any, snr_db: Any, amplitudes: Any = None, *, decoding: Any = None, shares: Any = None
) -> Tensor:
    """Return `user_rates` as a tensor [..., K] with gradients in every argument.

    `H` is [..., K, N], `W` [..., N, K], `P` and `amplitudes` [..., K, M], and `snr_db` [...]; the leading
    dimensions broadcast. The kernel runs in float64 on the CPU, and the result has the tensors' type and device.

    >>> W = torch.ones(1, 1, requires_grad=True)
    >>> rates = torch_rates([[1.0]], W, [[0.5, 0.5]], 0.0)
    >>> rates.sum().backward()
    >>> round(rates.item(), 4), round(W.grad.item(), 4)
    (0.4859, 0.6486)
    """
    given = {"H": H, "W": W, "P": P, "snr_db": snr_db, "amplitudes": amplitudes, "shares": shares}
    tensors = [part for part in given.values() if isinstance(part, Tensor) and part.is_floating_point()]
    shaped = [part for part in tensors if part.ndim] or tensors or [torch.zeros((), dtype=torch.float64)]
    like = max(shaped, key=lambda part: (part.device.type != "cpu", part.element_size()))
    H, W, P, snr_db, amplitudes, shares = (_checked(name, part) for name, part in given.items())
    if min(H.ndim, W.ndim, P.ndim) < 2 or not P.shape[-2:].numel():
        raise InputError(
            f"H, W and P need two dimensions or more (got {tuple(H.shape)}, {tuple(W.shape)}, {tuple(P.shape)})"
        )
    (S, M), amplitudes = (
        P.shape[-2:],
        torch.linspace(-1, 1, P.shape[-1], dtype=P.dtype) if amplitudes is None else amplitudes,
    )
    decoding, equal = checked_decoding(decoding, None, S)
    if shares is not None and equal is not None:
        parts = to_numpy(shares)
        if parts.shape[-1:] != equal.shape or parts.min() < -1e-5 or np.abs(parts.sum(axis=-1) - 1).max() > 1e-5:
            raise InputError(f"shares must end in {S - 1} numbers ≥ 0 with a sum of 1")
    amplitudes = amplitudes.expand(S, -1) if amplitudes.ndim == 1 else amplitudes
    if (*H.shape[-2:], S) != (len(decoding), *W.shape[-2:]) or amplitudes.shape[-2:] != (S, M):
        shapes = ", ".join(str(tuple(part.shape)) for part in (H, W, P, amplitudes))
        raise InputError(f"H, W, P and amplitudes must end in K×N, N×K, K×M and K×M (got {shapes})")
    try:
        batch = np.broadcast_shapes(snr_db.shape, *(part.shape[:-2] for part in (H, W, P, amplitudes)))
    except ValueError:
        raise InputError("the leading dimensions of H, W, P, snr_db and amplitudes do not broadcast") from None
    if ((snr_db < MIN_SNR_DB) | (snr_db > MAX_SNR_DB)).any():
        raise InputError(f"snr_db must lie in [{MIN_SNR_DB:g}, {MAX_SNR_DB:g}]")
    check_symbols(to_numpy(P), to_numpy(amplitudes))

    def flat(part: Tensor, shared: bool) -> Tensor:
        return (
            part[None]
            if shared and part.ndim == 2
            else part.expand(*batch, -1, -1).reshape(math.prod(batch), *part.shape[-2:])
        )

    terms, gains = terms_of(decoding), flat(_Product.apply(H, W * 10 ** (snr_db[..., None, None] / 10)), False)
    if len(terms.users) > len(decoding):
        gains = gains[:, terms.users] * torch.from_numpy(1 - terms.cancelled)
    rates = kernel_rates(
        gains[:, :, None], terms.streams, flat(P / P.sum(-1, keepdim=True), True), flat(amplitudes, True)
    )
    rates = rates.reshape(*batch, len(terms.users))
    if len(terms.users) > len(decoding):
        rates = torch.stack([rates[..., terms.streams == s].amin(-1) for s in range(S)], -1)
    if equal is not None:
        rates = rates[..., :-1] + rates[..., -1:] * (torch.tensor(equal) if shares is None else shares)
    elif shares is not None:
        raise InputError("shares split a common stream, which only the decoding of rate splitting has")
    return rates.to(like)


def _checked(name: str, value: Any) -> Any:
    if value is None and name in ("amplitudes", "shares"):
        return None
    try:
        tensor = value if isinstance(value, Tensor) else torch.tensor(np.asarray(value))
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be a tensor, or a rectangular array of real numbers") from None
    _require_reverse_mode(tensor)
    if tensor.is_complex() or not np.isfinite(to_numpy(tensor)).all():
        raise InputError(f"{name} holds complex, NaN or infinite values")
    return tensor.cpu().double()
