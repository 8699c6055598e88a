"""Makes the exact rate kernel differentiable for torch."""

from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor
from torch.autograd import forward_ad

from lumishape.rates.batch import batch_rates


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


def require_reverse_mode(tensor: Tensor) -> None:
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
            weighted(weights, d_gains, "bt"),
            weighted(weights, dP, "" if shared_P else "b"),
            weighted(weights, d_amplitudes, "" if shared_amplitudes else "b"),
        )
        shaped = [
            None if gradient is None else gradient.reshape(shape).to(slopes)
            for gradient, shape in zip(gradients, context.shapes, strict=True)
        ]
        return *shaped, None, None


def weighted(weights: Tensor, jacobian: Tensor, kept: str) -> Tensor | None:
    """Return weights [B, T] times a Jacobian [B, T, ., .], summed over those of the axes "bt" that are not kept."""
    if not len(jacobian):
        return None
    if _needs_torch(weights):
        summed = [axis for axis, name in enumerate("bt") if name not in kept]
        products = weights[:, :, None, None] * jacobian
        return products.sum(summed) if summed else products
    # In NumPy and without BLAS, for the reason in Product.
    return torch.from_numpy(np.einsum(f"bt,btij->{kept}ij", to_numpy(weights), to_numpy(jacobian)))


class Product(torch.autograd.Function):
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
