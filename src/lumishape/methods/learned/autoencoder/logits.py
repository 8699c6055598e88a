"""Maps free parameters to feasible precoders and constellations, and back.

Under dimming, the transmitter meets its level whatever the weights are.
"""

import numpy as np
import torch
from torch import Tensor

from lumishape.methods.learned.rates import to_numpy
from lumishape.methods.starts.point import Point, joined
from lumishape.model.problem import Problem, keeps_symmetry, moves_levels, steady_of
from lumishape.model.transmitter.dimming import range_used
from lumishape.model.transmitter.limits import rows_shrunk_to_fit
from lumishape.rates.constellations import even_levels, gray_labels, within
from lumishape.rates.decoding import Decoding

_TINY = 1e-30
_NEVER = -40.0  # the log-probability of a level beyond a stream's order


def _mean_levels(log_P: Tensor, amplitudes: Tensor) -> Tensor:
    return (log_P.exp() * amplitudes).sum(-1)


def dimmed_precoder(problem: Problem, V: Tensor, log_P: Tensor, amplitudes: Tensor) -> Tensor:
    """Scale each row of V [..., N, S], so that it uses the share ‖v‖₁ of what its dimmed LED has room for."""
    steady = steady_of(problem)
    if steady is None:
        return V
    used = range_used(V, _mean_levels(log_P, amplitudes), V.new_tensor(steady))
    return torch.as_tensor(V * (V.abs().sum(-1) / used.clamp_min(_TINY))[..., None])


def as_received(problem: Problem, W: Tensor, log_P: Tensor, amplitudes: Tensor) -> tuple[Tensor, Tensor]:
    """Return W and the amplitudes without a dimmed lamp's steady light, which receivers block; still within ±1."""
    if problem.dimming is None:
        return W, amplitudes
    means = _mean_levels(log_P, amplitudes)
    scale = 1 + means.abs()
    return W * scale[..., None, :], (amplitudes - means[..., None]) / scale[..., None]


def precoder_of(logits: Tensor) -> Tensor:
    """[..., N, S, 2] -> W. An LED shares its peak by a softmax, among a positive and a negative part per stream.

    Parts that cancel are power that idles, so every W within the peak limit can be reached.
    """
    shares = logits.flatten(-2).softmax(-1).view_as(logits)
    return shares[..., 0] - shares[..., 1]


def logits_of(problem: Problem, point: Point, floor: float, blur: float) -> tuple[Tensor, Tensor, Tensor]:
    """Return the precoder's logits, the PMFs' logits and the amplitudes' angles that give nearly this point."""
    W, P, amplitudes = (torch.tensor(part) for part in point.parts)
    if (steady := steady_of(problem)) is not None:  # the inverse of `dimmed_precoder`
        used = range_used(W, (P * amplitudes).sum(-1), torch.tensor(steady)).clamp_max(1)
        W = W * (used / W.abs().sum(-1).clamp_min(1e-300))[:, None]
    S = W.shape[1]
    idle = (1 - W.abs().sum(1, keepdim=True)).clamp_min(0) / (2 * S)
    shares = torch.stack([W.clamp_min(0), (-W).clamp_min(0)], -1) + idle[..., None] + floor / S
    blurred = (1 - blur) * P + blur / point.M
    return shares.log(), blurred.log(), amplitudes.clamp(-1 + 1e-5, 1 - 1e-5).asin()


class Alphabets:
    """The fixed parts of constellations of some orders [..., S], as tensors `like` the given one."""

    def __init__(self, problem: Problem, orders: np.ndarray, like: Tensor) -> None:
        M = problem.M
        inside = within(orders, M)
        self.symmetric = keeps_symmetry(problem)
        self.labels = gray_labels(orders, M)
        self.padding = None if inside.all() else like.new_tensor(np.where(inside, 0.0, _NEVER))
        self.levels = like.new_tensor(even_levels(orders, M))
        self.uniform = like.new_tensor(np.where(inside, -np.log(orders[..., None]), _NEVER))
        mirror_images = np.where(inside, orders[..., None] - 1 - np.arange(M), np.arange(M))
        self.mirror = torch.tensor(mirror_images, device=like.device)

    def _mirrored(self, values: Tensor) -> Tensor:
        return values.gather(-1, self.mirror.expand_as(values))

    def log_pmfs(self, logits: Tensor) -> Tensor:
        if self.symmetric:
            logits = (logits + self._mirrored(logits)) / 2
        if self.padding is not None:
            logits = logits + self.padding
        return logits.log_softmax(-1)

    def amplitudes(self, angles: Tensor) -> Tensor:
        """Each amplitude is the sine of an angle, which keeps it within ±1."""
        sines = angles.sin()
        return (sines - self._mirrored(sines)) / 2 if self.symmetric else sines


def point_from(
    W: Tensor, log_P: Tensor, amplitudes: Tensor, decoding: Decoding, orders: np.ndarray, problem: Problem
) -> Point:
    """Return one transmitter in float64, with its rounding errors taken out."""
    inside = within(orders, problem.M)
    P = np.exp(to_numpy(log_P)) * inside
    levels = even_levels(orders, problem.M)
    if moves_levels(problem):
        levels = np.where(inside, to_numpy(amplitudes), levels)
    return joined(rows_shrunk_to_fit(to_numpy(W)), P / P.sum(axis=1, keepdims=True), levels, decoding, orders)
