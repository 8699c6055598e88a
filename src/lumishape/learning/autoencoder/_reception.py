"""From the transmitter, through the channel, to what the demodulators get and what they know."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

from lumishape.learning.autoencoder._dimming import as_received
from lumishape.learning.autoencoder._networks import Knowledge
from lumishape.learning.autoencoder._transmitter import Transmitter
from lumishape.rates import terms_of
from lumishape.runtime import InputError
from lumishape.transmitter import label_bits

_REACH_PER_LEVEL = 6.0  # σ; levels are then 12σ apart, and never confused
_LEAST_REACH = 100.0  # σ; room for interference too
_REACH_PER_STEP = 1200.0  # σ over all of a step's channels: a step with few of them can afford wide grids


class Reception(NamedTuple):
    """What an estimator needs, for T demodulators in each of B conditions.

    A condition is one A/σ and, for informed receivers, one channel. Within it, the law of y is averaged over D draws.
    """

    gains: Tensor  # [B, D, T, S] in σ, after cancellation
    own: Tensor  # [T], the stream that each demodulator is for
    log_P: Tensor  # [B, S, M]
    amplitudes: Tensor  # [B, S, M]
    demodulate: Callable[[Tensor], Tensor]  # y [B, T, L] -> log q(s | y), [B, T, L, M]


def reception(
    transmitter: Transmitter,
    demodulator: nn.Module,
    channels: Tensor,
    snr_db: Tensor,
    error_size: Tensor | None,
    widest: Tensor,
) -> Reception:
    """`channels` is [B, D, K, N] and `snr_db` [B]. No receiver's signal is wider than `widest`, in σ.

    A fixed receiver believes the reported channel, and knows the RMS error of its entries, `error_size` [K]. An
    informed one has None there, and knows the true channel.
    """
    problem = transmitter.problem
    terms = terms_of(transmitter.decoding)
    W, log_P, amplitudes = transmitter(snr_db)
    W, amplitudes = as_received(problem, W, log_P, amplitudes)
    W = W * 10 ** (snr_db / 10)[:, None, None]
    gains = channels @ W[:, None]
    believed = gains[:, 0] if error_size is None else W.new_tensor(problem.gains(problem.H, snr_db=0)) @ W
    gain_variance = torch.zeros_like(believed)
    if problem.uncertain and error_size is not None:
        gain_variance = error_size[:, None] ** 2 * (W**2).sum(1, keepdim=True)

    if problem.chosen.access.cancels:  # from users to terms; decoded streams are subtracted at the believed gains
        cancelled = W.new_tensor(terms.cancelled)
        believed = believed[:, terms.users]
        gain_variance = gain_variance[:, terms.users]
        gains = gains[:, :, terms.users] - (believed * cancelled)[:, None]
        believed = believed * (1 - cancelled)
    if not bool(gains.isfinite().all()):
        raise FloatingPointError

    # A receiver whose signal is wider than the grid adds noise of its own, which only lowers the bound.
    reach = believed.detach().abs().sum(-1, keepdim=True) + 2 * gain_variance.detach().sum(-1, keepdim=True).sqrt()
    if float(reach.max()) > float(widest):
        shrink = (widest / reach).clamp_max(1)
        gains = gains * shrink[:, None]
        believed = believed * shrink
        gain_variance = gain_variance * shrink**2

    dtype = transmitter.precoder.dtype  # the networks'; the gains stay in float64
    own = torch.from_numpy(terms.streams).to(W.device)
    bits = None
    if problem.chosen.decoder.bitwise:
        labels = transmitter.alphabets(snr_db).labels[terms.streams]
        bits = W.new_tensor(label_bits(labels.clip(0), (problem.M - 1).bit_length()), dtype=dtype)
    known = Knowledge(
        position=transmitter.position(snr_db).to(dtype),
        gains=believed.to(dtype),
        gain_variance=gain_variance.to(dtype),
        log_P=log_P.to(dtype),
        amplitudes=amplitudes.to(dtype),
        own=own,
        bits=bits,
    )
    return Reception(gains, own, log_P, amplitudes, lambda y: log_posteriors(demodulator, y.to(dtype), known))


def log_posteriors(demodulator: nn.Module, y: Tensor, known: Knowledge) -> Tensor:
    """Return log q(s | y). From a logit l_j per bit, that is Σ_j b_j·l_j - softplus(l_j), over the label's bits."""
    bits = known.bits
    logits = demodulator(y, known)
    wanted = (*y.shape, known.log_P.shape[-1] if bits is None else bits.shape[-1])
    if logits.shape != wanted:
        raise InputError(f"the demodulator must return logits of shape {wanted} (got {tuple(logits.shape)})")
    if bits is None:
        return logits.log_softmax(-1)
    used = bits.amax(1, keepdim=True)  # a lower order has fewer bits
    return logits @ bits.mT - (nn.functional.softplus(logits) * used).sum(-1, keepdim=True)


def widest_reach(M: int, channels: float = math.inf) -> float:
    """Return the largest noiseless |y|, in σ, that a step with this many channels sees; it saturates M-PAM."""
    return max(_REACH_PER_LEVEL * M, _LEAST_REACH, _REACH_PER_STEP / channels)
