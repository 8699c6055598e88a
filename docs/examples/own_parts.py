"""An autoencoder of your own parts, under a plain Trainer: python own_parts.py."""

from functools import partial
from typing import Any

import torch
from lightning import Trainer
from torch import Tensor, nn

import lumishape as ls


class Encoder(nn.Module):
    """The users' symbols [C, K] -> the LEDs' drives [C, N]. The module clips them to ±1."""

    def __init__(self, problem: ls.Problem) -> None:
        super().__init__()
        self.M = problem.M
        self.layers = nn.Sequential(nn.Linear(problem.K, 32), nn.Tanh(), nn.Linear(32, problem.N))

    def forward(self, symbols: Tensor) -> Tensor:
        return self.layers(2 * symbols / (self.M - 1) - 1)


class Gaussians(nn.Module):
    """y [B, K, L] in σ -> a logit per symbol [B, K, L, M], as if each symbol arrived as a Gaussian."""

    def __init__(self, problem: ls.Problem) -> None:
        super().__init__()
        self.means = nn.Parameter(torch.linspace(-1, 1, problem.M).repeat(problem.K, 1, 1))
        self.log_widths = nn.Parameter(torch.zeros(problem.K, 1, problem.M))

    def forward(self, y: Tensor, known: Any) -> Tensor:
        distances = (y[..., None] - self.means) / self.log_widths.exp()
        return known.log_P[:, :, None] - self.log_widths - distances**2 / 2


torch.set_num_threads(1)  # the tensors are small, and more threads only wait for each other
torch.manual_seed(0)
problem = ls.Problem(ls.Room(), M=4, snr_db=60, alpha=0.1, transmitter="nonlinear")
module = ls.AutoencoderModule(
    problem,
    encoder=Encoder(problem),
    demodulator=Gaussians(problem),
    optimizer=partial(torch.optim.AdamW, lr=0.05),
    scheduler=torch.optim.lr_scheduler.CosineAnnealingLR,
    steps=300,
    race_steps=300,
)
Trainer(logger=False, enable_checkpointing=False).fit(module, datamodule=ls.ChannelUncertaintyData(problem))
print("rate:", ls.evaluate(problem, module.design())["fixed_sum_rate"])
