"""The eavesdroppers' terms of the autoencoder's loss. They have ideal demodulators, so the exact kernel gives them."""

import numpy as np
import torch
from torch import Tensor

from lumishape.evaluation.secrecy import leak_gains
from lumishape.methods.learned.rates import kernel_rates
from lumishape.model.draws import overheard_channels
from lumishape.model.problem import Problem
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream


def leak_rates(problem: Problem, sent: tuple[Tensor, Tensor, Tensor], snr_db: Array, draws: int, seed: int) -> Tensor:
    """Return the mean leaks [B, K·J] of B transmitters, which have `sent` W, log P and amplitudes at these A/σ."""
    W, log_P, amplitudes = sent
    overheard = overheard_channels(problem, draws, RandomStream.TRAINING, seed).swapaxes(0, 1)  # [J, D, N]
    louder = 10 ** ((snr_db - problem.snr_db) / 10)
    mask, own = leak_gains(np.ones((problem.J, 1, W.shape[-1])), problem.K)
    gains = W.new_tensor(louder[:, None, None, None] * overheard) @ W[:, None]
    shape = len(W), -1, -1
    P, amplitudes = log_P.exp().expand(shape), amplitudes.expand(shape)
    return kernel_rates(torch.tile(gains, (1, problem.K, 1, 1)) * W.new_tensor(mask), own, P, amplitudes, rough=True)
