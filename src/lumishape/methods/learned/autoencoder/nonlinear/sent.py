"""Lists the combinations of symbols that an encoder sends in one step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lumishape.methods.learned.autoencoder.nonlinear.encoders import within_limits
from lumishape.methods.learned.rates import to_numpy
from lumishape.methods.starts.tables.table import Table
from lumishape.model.problem import Problem, blocked_drives
from lumishape.model.transmitter.atoms import sampled_atoms
from lumishape.model.transmitter.nonlinear import combinations
from lumishape.rates.constellations import within
from lumishape.runtime.checks import InputError

SAMPLE = 1024  # combinations in a step, if there are more
Encoder = Callable[[Tensor], Tensor]  # symbols [C, K] -> drives [C, N]


class Sent(NamedTuple):
    """What is sent in one step: every combination of symbols, or a sample."""

    drives: Tensor  # [C, N], less the steady light that receivers block
    symbols: np.ndarray  # [K, C]
    masses: Tensor  # [C], with a sum of 1
    log_P: Tensor  # [K, M]


def sent_by(problem: Problem, encoder: Encoder, log_P: Tensor, orders: np.ndarray, rng: np.random.Generator) -> Sent:
    """A sample's masses are all equal, but have the gradient of its probability: the score function."""
    sampled = math.prod(orders.tolist()) > SAMPLE
    if sampled:
        symbols = sampled_atoms(np.exp(to_numpy(log_P)) * within(orders, log_P.shape[1]), SAMPLE, rng).symbols
    else:
        symbols = combinations(orders)
    indices = torch.from_numpy(symbols.astype(np.int64)).to(log_P.device)
    log_masses = log_P.gather(1, indices.T).sum(0)
    if sampled:
        log_masses = log_masses - log_masses.detach()
    masses = log_masses.softmax(0)
    drives = within_limits(problem, encoded(encoder, indices, problem.N).to(log_P), masses)
    return Sent(drives - drives.new_tensor(blocked_drives(problem)), symbols.T, masses, log_P)


def encoded(encoder: Encoder, symbols: Tensor, N: int) -> Tensor:
    drives = encoder(symbols)
    if getattr(drives, "shape", None) != (len(symbols), N):
        got = tuple(drives.shape) if torch.is_tensor(drives) else type(drives).__name__
        raise InputError(f"the encoder must return drives of shape {(len(symbols), N)} (got {got})")
    if not bool(drives.detach().sum().isfinite()):
        raise FloatingPointError
    return drives


def padded(table: Table, size: int, M: int) -> tuple[Tensor, Tensor]:
    """Return the drives [size, …, size, N] and the PMFs' logits [K, M]."""
    X = np.pad(table.X, [*((0, size - each) for each in table.sizes), (0, 0)], mode="edge")
    logits = [np.pad(np.log(np.maximum(p, 1e-9)), (0, M - len(p))) for p in table.pmfs]
    return torch.from_numpy(X), torch.from_numpy(np.array(logits))
