"""The kernel for tables, beside what one would write in torch."""

import math
from collections.abc import Iterator

import numpy as np
import torch

from benchmarks.timing import Row, median_seconds, ratio_row
from lumishape import Problem, Room, torch_table_rates

_STEP, _TAIL = 0.35, 6.0  # σ, as in our kernel


def plain_torch_rates(H: torch.Tensor, X: torch.Tensor, P: torch.Tensor, snr_db: float) -> torch.Tensor:
    K, M = P.shape
    symbols = torch.cartesian_prod(*[torch.arange(M)] * K).T
    masses = P.gather(1, symbols).prod(0)
    means = H * 10 ** (snr_db / 10) @ X.reshape(len(masses), -1).T
    rates = []
    for k in range(K):
        y = torch.arange(means[:, k].min().item() - _TAIL, means[:, k].max().item() + _TAIL, _STEP, dtype=H.dtype)
        cells = torch.exp(-0.5 * (y[:, None] - means[:, k, None]) ** 2) * (_STEP / math.sqrt(2 * math.pi))
        joint = cells @ (torch.nn.functional.one_hot(symbols[k]) * masses[:, None]) + 1e-300
        rates.append((joint * torch.log2(joint / (joint.sum(-1, keepdim=True) * P[k]))).sum((1, 2)))
    return torch.stack(rates, -1)


def differentiable() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    H = torch.tensor(Problem(Room(num_users=4), 4, 65, alpha=0.2).draw_channels(256, rng))
    X = torch.tensor(rng.uniform(-1, 1, (4,) * 5), requires_grad=True)
    P = torch.tensor(rng.dirichlet(np.full(4, 5), 4), requires_grad=True)
    ours = median_seconds(lambda: torch_table_rates(H, X, P, 65).sum().backward(), 31)
    plain = median_seconds(lambda: plain_torch_rates(H, X, P, 65).sum().backward(), 5)
    gap = (torch_table_rates(H, X, P, 65) - plain_torch_rates(H, X, P, 65)).abs().max()
    work = "`torch_table_rates`, forward and backward, four users, 4-PAM, 256 draws"
    yield ratio_row(work, ours, "plain torch", plain, f"they differ by {gap:.0e} bit")
