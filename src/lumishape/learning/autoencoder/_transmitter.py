"""The trainable transmitter, which is feasible by construction."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.learning._rates import to_numpy
from lumishape.learning.autoencoder._networks import Sampler
from lumishape.precoding import Point, joined
from lumishape.problem import Problem, allowed_orders, stream_count
from lumishape.rates import Decoding, decoding_for
from lumishape.transmitter import even_levels, gray_labels

_FLOOR = 3e-4  # keeps an unused entry of W trainable


def precoder_of(logits: Tensor) -> Tensor:
    """[..., N, S, 2] -> W. An LED shares its peak among two parts per stream, + and -; parts that cancel idle."""
    shares = logits.flatten(-2).softmax(-1).view_as(logits)
    return shares[..., 0] - shares[..., 1]


def logits_of(point: Point, floor: float = _FLOOR, blur: float = 0.1) -> tuple[Tensor, Tensor, Tensor]:
    """Return what gives nearly this W, P and amplitudes; `blur` lets unused symbols come back."""
    W, P, amplitudes = (torch.tensor(part) for part in point.parts)
    idle = (1 - W.abs().sum(1, keepdim=True)).clamp_min(0) / (2 * W.shape[1])
    parts = torch.stack([W.clamp_min(0), (-W).clamp_min(0)], -1) + idle[..., None] + floor / W.shape[1]
    return parts.log(), ((1 - blur) * P + blur / point.M).log(), amplitudes.clamp(-1 + 1e-5, 1 - 1e-5).asin()


class Alphabets:
    """The fixed parts of constellations of some orders [..., S]."""

    def __init__(self, problem: Problem, orders: np.ndarray, like: Tensor) -> None:
        self.symmetric, self.labels = problem.decoder == "bit", gray_labels(orders, problem.M)
        inside, index = self.labels >= 0, np.arange(problem.M)
        self.padding = None if inside.all() else like.new_tensor(np.where(inside, 0.0, -40.0))
        self.levels = like.new_tensor(even_levels(orders, problem.M))
        self.uniform = like.new_tensor(np.where(inside, -np.log(orders[..., None]), -40.0))
        self.mirror = torch.tensor(np.where(inside, orders[..., None] - 1 - index, index), device=like.device)

    def log_pmfs(self, logits: Tensor) -> Tensor:
        if self.symmetric:
            logits = (logits + logits.gather(-1, self.mirror.expand_as(logits))) / 2
        return (logits if self.padding is None else logits + self.padding).log_softmax(-1)

    def amplitudes(self, angles: Tensor) -> Tensor:
        sines = angles.sin()
        return (sines - sines.gather(-1, self.mirror.expand_as(sines))) / 2 if self.symmetric else sines


def point_from(
    W: Tensor, log_P: Tensor, amplitudes: Tensor, decoding: Decoding, orders: np.ndarray, problem: Problem
) -> Point:
    """Return one transmitter in float64, with its rounding errors taken out."""
    M, weights = problem.M, to_numpy(W)
    inside = gray_labels(orders, M) >= 0
    P = np.exp(to_numpy(log_P)) * inside
    moved = problem.shaping in ("geometric", "joint")
    levels = np.where(inside & moved, to_numpy(amplitudes), even_levels(orders, M))
    weights = weights / np.maximum(np.abs(weights).sum(axis=1, keepdims=True), 1)
    return joined(weights, P / P.sum(axis=1, keepdims=True), levels, decoding, orders)


class Transmitter(nn.Module):
    """A/σ in dB [B] -> W [B, N, S], log P [B, S, M] and amplitudes [B, S, M].

    The PMFs come from the paper's sampler network. The precoder and the amplitudes have one entry per dB,
    because the best precoder jumps where it starts to serve another user, and a network would blur the jump.
    """

    pace: Tensor
    pmf_start: Tensor
    orders: Tensor
    sequence: Tensor

    def __init__(self, problem: Problem, hidden: int, low: float, high: float, sampler: nn.Module | None) -> None:
        super().__init__()
        S, M = stream_count(problem), problem.M
        self.problem, self.low, self.high, self.knots = problem, low, high, math.ceil(high - low) + 1
        self.sampler = (
            (Sampler(S, M, hidden) if sampler is None else sampler) if problem.shaping in ("pcs", "joint") else None
        )
        self.precoder = nn.Parameter(torch.randn(S, 1, problem.N, 2).repeat(1, self.knots, 1, 1))
        # Each amplitude is the sine of an angle.
        angles = torch.linspace(-1, 1, M, dtype=torch.float64).asin().float().expand(S, self.knots, M)
        self.angles = nn.Parameter(angles.clone()) if problem.shaping in ("geometric", "joint") else None
        self.register_buffer("pace", torch.ones(self.knots))  # how far a unit of `precoder` moves W
        self.register_buffer("pmf_start", torch.zeros(self.knots, S, M))
        self.register_buffer("orders", torch.full((S,), allowed_orders(problem)[-1]))
        self.register_buffer("sequence", torch.arange(problem.K))  # NOMA's order of users
        self._alphabets: tuple[Any, Any] = None, None

    @property
    def decoding(self) -> Decoding:
        return decoding_for(self.problem.access, self.sequence.tolist())

    def alphabets(self, like: Tensor) -> Alphabets:
        key = self.orders.tolist(), like.dtype, like.device, torch.is_inference_mode_enabled()
        if self._alphabets[0] != key:
            self._alphabets = key, Alphabets(self.problem, np.array(key[0]), like)
        alphabets: Alphabets = self._alphabets[1]
        return alphabets

    def position(self, snr_db: Tensor) -> Tensor:
        """Return where A/σ lies in the range, from -1 to 1."""
        return (
            (2 * snr_db - self.low - self.high) / (self.high - self.low) if self.knots > 1 else torch.zeros_like(snr_db)
        )

    def forward(self, snr_db: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        position, real, alphabets = self.position(snr_db), snr_db.dtype, self.alphabets(snr_db)
        knot = ((position + 1) / 2 * (self.knots - 1)).round().long() if self.knots > 1 else slice(None)
        W = precoder_of(self.precoder[:, knot].permute(1, 2, 0, 3).to(real) * self.pace[knot, None, None, None])
        log_P, amplitudes = alphabets.uniform, alphabets.levels
        if self.sampler is not None:
            logits = self.sampler(position.to(self.precoder.dtype)) + self.pmf_start[knot]
            log_P = alphabets.log_pmfs(logits.to(real))
        if self.angles is not None:
            amplitudes = alphabets.amplitudes(self.angles[:, knot].transpose(0, 1).to(real))
        return W.expand(len(snr_db), -1, -1), log_P.expand(len(snr_db), -1, -1), amplitudes.expand(len(snr_db), -1, -1)

    @torch.no_grad()
    def start_at(self, knot: int, point: Point, pace: float, **softening: float) -> None:
        precoder, pmfs, angles = logits_of(point, **softening)
        self.pace[knot], self.precoder[:, knot], self.pmf_start[knot] = pace, precoder.transpose(0, 1) / pace, pmfs
        if self.angles is not None:
            self.angles[:, knot] = angles
        self.orders.copy_(torch.tensor(point.orders))
        if self.problem.access == "noma":
            self.sequence.copy_(torch.tensor(max(point.decoding, key=len)))
