"""The network. It passes messages between pairs of users, so reordering users or LEDs only reorders its designs.

The best design jumps where a user is dropped, or is layered on the others as an on-off signal, and training does not
cross such jumps. So it makes three proposals per user, each leaning one of those ways. A proposal is a table of
wanted gains and of how much each one matters; a few unrolled steps of least squares under the peak limit make its W.
"""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn
from torch.nn import functional

KINDS = 3  # a user is dropped, layered on most others, or layered on its close neighbours
_NARROW = 16  # features for each triple of users, of which there are many
_FITS = 5  # rounds of least squares


class _Messages(nn.Module):
    """Updates each pair [B, K, K, C] from itself, its mirror image, and the pairs that share a user with it."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.pair = nn.Linear(width, width)
        self.mirror = nn.Linear(width, width, bias=False)
        self.users = nn.Linear(3 * width, 2 * width, bias=False)
        self.out = nn.Linear(width, width)

    def forward(self, pairs: Tensor, likeness: Tensor) -> Tensor:
        near = pairs * likeness
        rows, columns = self.users(torch.cat([near.sum(2), near.sum(1), pairs.diagonal(0, 1, 2).mT], -1)).chunk(2, -1)
        mixed = self.pair(pairs) + self.mirror(pairs).transpose(1, 2) + rows.unsqueeze(2) + columns.unsqueeze(1)
        return pairs + self.out(mixed.relu())


class _Leanings(NamedTuple):
    """What makes the proposals differ. Most are over [user who hears, stream, kind, user of the proposal]."""

    eye: Tensor  # [K, K]
    own_gain: Tensor  # that each user wants of its own stream
    layer_gain: Tensor  # that other users want of a layered stream, if their channels are alike
    likeness_power: Tensor  # [kind, 1], on the cosine between channels: a high one keeps to close neighbours
    kept: Tensor  # the factor on the wanted gains, which is small for a dropped stream
    weight_logit: Tensor  # of how much a gain matters, which is little at a dropped user
    on_off: Tensor  # logits that put a layered stream's PMF on its outer levels
    others: Tensor  # [K, K, 1], 1 off the diagonal


@lru_cache(maxsize=64)
def _leanings(K: int, M: int, dtype: torch.dtype, device: torch.device) -> _Leanings:
    with torch.inference_mode(False):
        eye = torch.eye(K, dtype=dtype, device=device)
        layered = torch.tensor([[0.0], [1], [1]], dtype=dtype, device=device)  # by kind
        dropped = 1 - layered
        own = eye[:, :, None, None]
        its_stream = eye[None, :, None]  # the stream is that of the proposal's user
        its_row = eye[:, None, None]  # the user who hears is the proposal's
        return _Leanings(
            eye=eye,
            own_gain=0.5 * own,
            layer_gain=0.55 * layered * its_stream * (1 - own),
            likeness_power=layered.new_tensor([[1], [1], [6]]),
            kept=1 - 0.9 * dropped * its_stream,
            weight_logit=1 - 4 * dropped * its_row,
            on_off=functional.pad(8 * (layered * eye[:, None]).reshape(K, -1, 1), (0, (M + 1) // 2 - 1)),
            others=(1 - eye)[..., None],
        )


class Designer(nn.Module):
    """Gains in σ [B, K, N] and alpha [B] -> W [B, E, N, K] and log P [B, E, K, M], for E = 3 K proposals.

    The plain numbers below centre and scale the inputs and outputs, so that an untrained network is near a good
    design. Saved weights depend on them.
    """

    def __init__(self, M: int, shaped: bool, width: int, layers: int) -> None:
        super().__init__()
        self.M = M
        self.embed = nn.Sequential(nn.Linear(10, width), nn.ReLU(), nn.Linear(width, width))
        self.layers = nn.ModuleList(_Messages(width) for _ in range(layers))
        self.views = nn.Linear(width, 3 * KINDS * _NARROW)
        self.ridge = nn.Linear(width, 1)
        self.wishes = nn.Parameter(0.1 * torch.randn(KINDS, _NARROW, 4))
        self.paces = nn.Parameter(torch.zeros(3, _FITS))
        self.shape = nn.Sequential(nn.Linear(5, 24), nn.ReLU(), nn.Linear(24, (M + 1) // 2)) if shaped else None

    def forward(self, G: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor]:
        B, K, N = G.shape
        leanings = _leanings(int(K), self.M, G.dtype, G.device)
        norms = G.norm(dim=-1, keepdim=True)
        unit = G / norms
        cosines = unit @ unit.mT
        reach = G.abs().sum(-1, keepdim=True) / norms  # the largest gain of a unit channel
        pairs = self.embed(_pair_features(G, alpha.view(-1, 1, 1), cosines, leanings.eye))
        likeness = (0.5 * cosines * cosines).unsqueeze(-1)
        for layer in self.layers:
            pairs = layer(pairs, likeness)

        wishes = self._wishes(pairs)
        near = (cosines.view(B, K, K, 1, 1) ** leanings.likeness_power * (8 / 3)).clamp(-1, 1)
        wanted = torch.addcmul(leanings.own_gain, wishes[0], cosines.view(B, K, K, 1, 1))
        wanted = torch.addcmul(wanted, leanings.layer_gain, near)
        wanted = (wanted * leanings.kept).reshape(B, K, -1) * reach
        weights = leanings.weight_logit.add(wishes[1], alpha=2).sigmoid().reshape(B, K, -1)
        ridge = (self.ridge(pairs.diagonal(0, 1, 2).mT) - 1.9).clamp(-8, 3).exp()
        inverse = unit.mT @ torch.linalg.inv(torch.addcmul(cosines, leanings.eye, ridge))
        W = self._fitted(unit, inverse, wanted, weights)
        return W.view(B, N, K, -1).permute(0, 3, 1, 2), self._log_pmfs(G, W, wishes[2:], leanings)

    def _wishes(self, pairs: Tensor) -> Tensor:
        """Return four numbers for the gain of stream i at user k, in user j's proposal: [4, B, k, i, kind, j].

        They are its size, how much it matters, and two hints for the PMFs. They read the pairs (k, i), (k, j), (i, j).
        """
        B, K = pairs.shape[:2]
        pair, hearer, sender = self.views(pairs).view(B, K, K, 3, KINDS, _NARROW).permute(3, 4, 0, 1, 2, 5)
        hidden = (pair.unsqueeze(4) + hearer.unsqueeze(3) + sender.unsqueeze(2)).relu()
        return (hidden.reshape(KINDS, -1, _NARROW) @ self.wishes).view(KINDS, B, K, K, K, 4).permute(5, 1, 2, 3, 0, 4)

    def _log_pmfs(self, G: Tensor, W: Tensor, hints: Tensor, leanings: _Leanings) -> Tensor:
        """Return symmetric PMFs, from each stream's own gain, the worst leak at its user and its own worst leak."""
        B, K, _ = G.shape
        if self.shape is None:
            return G.new_full((B, KINDS * K, K, self.M), -math.log(self.M))
        gains = (G @ W).view(B, K, K, -1).abs()
        leaks = gains * leanings.others
        hints = 3 * hints.diagonal(0, 2, 3).permute(1, 4, 2, 3, 0).reshape(B, K, -1, 2)
        seen = torch.stack([gains.diagonal(0, 1, 2).mT, leaks.amax(2), leaks.amax(1)], -1).asinh()
        half = leanings.on_off.add(self.shape(torch.cat([2 * seen - 3, hints], -1)), alpha=2).transpose(1, 2)
        return torch.cat([half, half.flip(-1)[..., self.M % 2 :]], -1).log_softmax(-1)

    def _fitted(self, unit: Tensor, inverse: Tensor, wanted: Tensor, weights: Tensor) -> Tensor:
        """Return W [B, N, K·E] within the peak limit, whose gains come close to the wanted ones.

        Each round shrinks a free precoder into the limit, and corrects it by the inverse times the gains that are
        missing. The step, the shrinkage and the momentum of each round are learned.
        """
        B, K, N = unit.shape
        steps = (1.2 + 3 * self.paces[0]).unbind()
        shrinkages = (0.35 + self.paces[1]).unbind()
        momenta = (0.5 + 3 * self.paces[2]).unbind()
        free = inverse @ (wanted * weights) * (0.6 * steps[0])
        for fit in range(_FITS):
            sizes = free.view(B, N, K, -1).abs()
            excess = (sizes.sum(2, keepdim=True) - 1).relu() * shrinkages[fit]
            kept = (sizes - torch.minimum(excess, 0.9 * sizes.amax(2, keepdim=True))).relu()
            W = (kept / kept.sum(2, keepdim=True).clamp_min(1)).view(B, N, -1) * free.sign()
            if fit + 1 < _FITS:
                missing = torch.baddbmm(wanted, unit, W, alpha=-1) * weights
                free = torch.baddbmm(torch.lerp(W, free, momenta[fit]), inverse * steps[fit + 1], missing)
        return W


def _pair_features(G: Tensor, alpha: Tensor, cosines: Tensor, eye: Tensor) -> Tensor:
    """Return ten numbers for each pair of users, [B, K, K, 10], that no order of the LEDs changes."""
    sizes = G.abs()
    sums = sizes.sum(-1, keepdim=True)
    norms = G.norm(dim=-1, keepdim=True)
    loading = norms**-2 + (alpha**2 / G.shape[2] + 1e-4)  # the error acts like more noise
    inverse = torch.linalg.inv(torch.addcmul(cosines, eye, loading))
    nulling_cost = inverse.diagonal(0, 1, 2).unsqueeze(-1)
    log_cost = nulling_cost.log().clamp_min(-6)
    partial_correlation = 2 * inverse * (nulling_cost * nulling_cost.mT).rsqrt()
    strength = (sums.log() - 2.5).clamp(-6, 6) * 2
    overlap = torch.minimum(sizes.unsqueeze(2), sizes.unsqueeze(1)).sum(-1) / sums
    of_pairs = 2 * cosines - 1, eye, partial_correlation, 3 * overlap - 1.5
    of_users = 2 * (sums / norms) - 4, strength, strength.mT, log_cost, log_cost.mT
    return torch.stack(torch.broadcast_tensors(*of_pairs, *of_users, 4 * alpha), -1)


_TRACED: WeakKeyDictionary[Designer, dict[Any, Any]] = WeakKeyDictionary()


def for_one_channel(
    designer: Designer, K: int, N: int, like: Tensor
) -> Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]:
    """Return the forward pass as a trace that shares its weights. For one channel, that halves the time."""
    traces, key = _TRACED.setdefault(designer, {}), (K, N, like.dtype, like.device)
    if key not in traces:
        with warnings.catch_warnings(), torch.inference_mode(False), torch.no_grad():
            warnings.simplefilter("ignore")  # that shapes become constants, and that tracing is no longer developed
            example = like.new_ones(1, K, N), like.new_zeros(1)
            designer(*example)  # makes the cached constants, which must not be traced
            traces[key] = torch.jit.trace(designer, example, check_trace=False)

    def forward(G: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor]:
        with torch.jit.optimized_execution(False):
            return tuple(traces[key](G, alpha))

    return forward
