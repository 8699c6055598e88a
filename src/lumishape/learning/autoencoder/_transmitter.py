"""The trainable transmitter, which is feasible by construction."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._rates import to_numpy
from lumishape.learning.autoencoder._dimming import dimmed_precoder
from lumishape.learning.autoencoder._networks import Sampler
from lumishape.precoding import Point, joined
from lumishape.problem import (
    Problem,
    allowed_orders,
    keeps_symmetry,
    moves_levels,
    shapes_probabilities,
    steady_of,
    stream_count,
)
from lumishape.rates import Decoding
from lumishape.transmitter import even_levels, gray_labels, range_used, rows_shrunk_to_fit, within

_FLOOR = 3e-4  # keeps an unused entry of W trainable
_BLUR = 0.1  # the share of a uniform PMF in a start, which lets unused symbols come back
_NEVER = -40.0  # the log-probability of a level beyond a stream's order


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


class Transmitter(nn.Module):
    """A/σ in dB [B] -> W [B, N, S], log P [B, S, M] and amplitudes [B, S, M].

    The PMFs come from the paper's sampler network. The precoder and the amplitudes are tables with one entry, a knot,
    per dB from `low` to `high`: the best precoder jumps where it starts to serve another user, and a network would
    blur the jump. Usually there is one knot.
    """

    pace: Tensor  # [knots], how far a unit of `precoder` moves W's logits
    pmf_start: Tensor  # [knots, S, M], the logits that the sampler adds to
    orders: Tensor  # [S]
    sequence: Tensor  # [K], NOMA's order of users

    def __init__(self, problem: Problem, hidden: int, low: float, high: float, sampler: nn.Module | None) -> None:
        super().__init__()
        S = stream_count(problem)
        M = problem.M
        self.problem = problem
        self.low = low
        self.high = high
        self.knots = math.ceil(high - low) + 1
        self.sampler: nn.Module | None = None
        if shapes_probabilities(problem):
            self.sampler = Sampler(S, M, hidden) if sampler is None else sampler
        self.precoder = nn.Parameter(torch.randn(S, 1, problem.N, 2).repeat(1, self.knots, 1, 1))
        angles = torch.linspace(-1, 1, M, dtype=torch.float64).asin().float().expand(S, self.knots, M)
        self.angles = nn.Parameter(angles.clone()) if moves_levels(problem) else None
        self.register_buffer("pace", torch.ones(self.knots))
        self.register_buffer("pmf_start", torch.zeros(self.knots, S, M))
        self.register_buffer("orders", torch.full((S,), allowed_orders(problem)[-1]))
        self.register_buffer("sequence", torch.arange(problem.K))
        self._cached: tuple[object, Alphabets] | None = None

    @property
    def decoding(self) -> Decoding:
        return self.problem.chosen.access.decoding(self.sequence.tolist())

    def groups(self) -> dict[str, list[nn.Parameter]]:
        """Return the parameters by the name of their learning rate."""
        groups = {"precoder": [self.precoder]}
        if self.sampler is not None:
            groups["sampler"] = list(self.sampler.parameters())
        if self.angles is not None:
            groups["amplitudes"] = [self.angles]
        return groups

    def knots_db(self) -> list[float]:
        return list(np.linspace(self.low, self.high, self.knots).tolist())

    def alphabets(self, like: Tensor) -> Alphabets:
        orders = self.orders.tolist()
        key = orders, like.dtype, like.device, torch.is_inference_mode_enabled()
        if self._cached is None or self._cached[0] != key:
            self._cached = key, Alphabets(self.problem, np.array(orders), like)
        return self._cached[1]

    def position(self, snr_db: Tensor) -> Tensor:
        """Return where A/σ lies in the range, from -1 to 1."""
        if self.knots == 1:
            return torch.zeros_like(snr_db)
        return (2 * snr_db - self.low - self.high) / (self.high - self.low)

    def forward(self, snr_db: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        dtype = snr_db.dtype
        alphabets = self.alphabets(snr_db)
        position = self.position(snr_db)
        knot: Tensor | slice = slice(None)
        if self.knots > 1:  # the nearest
            knot = ((position + 1) / 2 * (self.knots - 1)).round().long()
        W = precoder_of(self.precoder[:, knot].permute(1, 2, 0, 3).to(dtype) * self.pace[knot, None, None, None])
        log_P = alphabets.uniform
        amplitudes = alphabets.levels
        if self.sampler is not None:
            logits = self.sampler(position.to(self.precoder.dtype)) + self.pmf_start[knot]
            log_P = alphabets.log_pmfs(logits.to(dtype))
        if self.angles is not None:
            amplitudes = alphabets.amplitudes(self.angles[:, knot].transpose(0, 1).to(dtype))
        W = dimmed_precoder(self.problem, W, log_P, amplitudes)
        B = len(snr_db)
        return W.expand(B, -1, -1), log_P.expand(B, -1, -1), amplitudes.expand(B, -1, -1)

    @torch.no_grad()
    def start_at(self, knot: int, point: Point, pace: float, floor: float = _FLOOR, blur: float = _BLUR) -> None:
        precoder, pmfs, angles = logits_of(self.problem, point, floor, blur)
        self.pace[knot] = pace
        self.precoder[:, knot] = precoder.transpose(0, 1) / pace
        self.pmf_start[knot] = pmfs
        if self.angles is not None:
            self.angles[:, knot] = angles
        self.orders.copy_(torch.tensor(point.orders))
        if self.problem.chosen.access.ordered:
            self.sequence.copy_(torch.tensor(max(point.decoding, key=len)))
