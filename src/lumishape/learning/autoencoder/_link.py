"""From the transmitter through the channel to the demodulators: the rates that the whole autoencoder achieves."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from lumishape.learning.autoencoder._estimators import Demodulate
from lumishape.learning.autoencoder._networks import Knowledge
from lumishape.learning.autoencoder._transmitter import Transmitter
from lumishape.rates import terms_of
from lumishape.runtime import InputError
from lumishape.transmitter import label_bits


class Link(NamedTuple):
    """What an estimator needs, for T demodulators in each of B conditions."""

    gains: Tensor  # [B, D, T, S] in σ, after cancellation
    own: Tensor  # [T]
    log_P: Tensor  # [B, S, M]
    amplitudes: Tensor
    demodulate: Demodulate


def link(
    sender: Transmitter,
    demodulator: nn.Module,
    channels: Tensor,
    snr_db: Tensor,
    error_size: Tensor | None,
    widest: Tensor,
) -> Link:
    """`channels` is [B, D, K, N]. Fixed receivers doubt their gains by `error_size` [K]; informed ones have None."""
    problem, terms, (W, log_P, amplitudes) = sender.problem, terms_of(sender.decoding), sender(snr_db)
    W, own = W * 10 ** (snr_db / 10)[:, None, None], torch.from_numpy(terms.streams).to(W.device)
    G = channels @ W[:, None]
    believed = G[:, 0] if error_size is None else W.new_tensor(problem.H) @ W
    doubt = torch.zeros_like(believed)
    if problem.uncertain and error_size is not None:
        doubt = error_size[:, None] ** 2 * (W**2).sum(1, keepdim=True)
    if problem.access != "linear":
        believed, doubt, cancelled = believed[:, terms.users], doubt[:, terms.users], W.new_tensor(terms.cancelled)
        G, believed = G[:, :, terms.users] - (believed * cancelled)[:, None], believed * (1 - cancelled)
    # A receiver whose signal is wider than the grid adds noise of its own, which only lowers the bound.
    reach = believed.detach().abs().sum(-1, keepdim=True) + 2 * doubt.detach().sum(-1, keepdim=True).sqrt()
    if not bool(G.isfinite().all()):
        raise FloatingPointError
    if float(reach.max()) > float(widest):
        shrink = (widest / reach).clamp_max(1)
        G, believed, doubt = G * shrink[:, None], believed * shrink, doubt * shrink**2
    real, labels = sender.precoder.dtype, sender.alphabets(snr_db).labels[terms.streams]
    bits = (
        W.new_tensor(label_bits(labels.clip(0), (problem.M - 1).bit_length()), dtype=real)
        if problem.decoder == "bit"
        else None
    )
    parts = sender.position(snr_db), believed, doubt, log_P, amplitudes
    known = Knowledge(*(part.to(real) for part in parts), own, bits)  # type: ignore[call-arg]

    def demodulate(y: Tensor) -> Tensor:
        logits = demodulator(y.to(real), known)
        if logits.shape != (wanted := (*y.shape, problem.M if bits is None else bits.shape[-1])):
            raise InputError(f"the demodulator must return logits of shape {wanted} (got {tuple(logits.shape)})")
        if bits is None:
            return logits.log_softmax(-1)
        used = bits.amax(1, keepdim=True)  # a lower order has fewer bits
        return logits @ bits.mT - (nn.functional.softplus(logits) * used).sum(-1, keepdim=True)

    return Link(G, own, log_P, amplitudes, demodulate)


def widest_reach(M: int, channels: float = math.inf) -> float:
    """Return the largest noiseless |y|, in σ, that a step with this many channels sees; it saturates M-PAM."""
    return max(6.0 * M, 100.0, 1200.0 / channels)
