"""The network's LightningModule, which once trained is a method that needs no training.

Its proposals are scored on true channels for training, and on the reported one for choosing among them.
"""

import logging
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lumishape.evaluation.evaluator import score
from lumishape.evaluation.settle import settling
from lumishape.methods.learned.module import DesignModule, diverged, seeded
from lumishape.methods.learned.network.layers import Designer, for_one_channel
from lumishape.methods.learned.network.settings import (
    NetworkSettings,
    beyond_ranges,
    beyond_room,
    check_user_count,
    require_fit,
)
from lumishape.methods.learned.optimizer import Group
from lumishape.methods.learned.rates import kernel_rates, to_numpy
from lumishape.methods.learned.settings import settings_for_module
from lumishape.model.channel.uncertainty import leaves_the_ball
from lumishape.model.design import Design, Solution
from lumishape.model.draws import Draws
from lumishape.model.problem import Problem, unconstrained
from lumishape.model.receivers import RECEIVERS, Receiver, receiver_named
from lumishape.model.transmitter.limits import rows_shrunk_to_fit
from lumishape.rates.batch import batch_rates
from lumishape.runtime.checks import Array, InputError, check_instance, frozen_array
from lumishape.runtime.compile import compile_seconds

_AT_ONCE = 2**14  # triples of users in one forward pass, which then stays in the processor's cache
_FIRST_TEMPERATURE = 0.3  # bit, of the soft maximum over proposals; less in proportion below the typical rate
_TYPICAL_RATE = 3
_COOLING_DECADES = 1.5
_LEAST_SHARE = 0.01
_WARM_UP, _DECAY = 0.02, 0.7  # of the steps


def _noise(receiver: Receiver, gains: Array) -> Array:
    """Return the factor on a fixed receiver's noise that keeps so few draws [..., D, K] from being told apart."""
    moments = np.eye(gains.shape[-1]) / 2  # of typical symbols
    return receiver.noise_factor(gains, gains.mean(axis=-2, keepdims=True), moments)


def proposal_rates(G: Tensor, W: Tensor, P: Tensor, receiver: Receiver) -> Tensor:
    """Return the sum rates [B, E] of W [B, E, N, K] and P [B, E, K, M] on true gains G [B, D, K, N]."""
    B, D, K, N = G.shape
    E = W.shape[1]
    receiver = receiver.under(uncertain=D > 1)
    gains = (G.transpose(1, 2).reshape(B, 1, K * D, N) @ W).view(B * E, K, D, K)
    gains = gains / gains.new_tensor(_noise(receiver, to_numpy(gains)))
    levels = torch.linspace(-1, 1, P.shape[-1], dtype=torch.float64).expand(1, K, -1)
    return (
        kernel_rates(gains, np.arange(K), P.flatten(0, 1), levels, fixed=receiver.pools_draws, rough=True)
        .sum(-1)
        .view(B, E)
    )


def best_proposals(G: Array, W: Array, P: Array, alpha: Array, receiver: Receiver) -> np.ndarray:
    """Return [B], which proposal has the highest rate around the estimates G [B, K, N].

    Under error, two channels along each beam stand in for the ball. Unlike random draws, they follow any reordering.
    """
    B, E, N, K = W.shape
    gains = (G[:, None] @ W)[..., None, :]
    margin = np.arcsinh(np.abs(gains[..., 0, :].diagonal(0, -2, -1))).sum(axis=-1)  # decides between saturated ones
    if alpha.any():
        overlaps = W.mT @ W
        shifts = overlaps / np.sqrt(overlaps.diagonal(0, -2, -1) + 1e-12)[..., None]
        radius = alpha[:, None] * np.linalg.norm(G, axis=-1) * math.sqrt(K / (N + 2))
        gains = gains + radius[:, None, :, None, None] * np.concatenate([shifts, -shifts], axis=-2)[:, :, None]
        gains = gains / _noise(receiver, gains)
    rates = batch_rates(
        gains.reshape(B * E, K, -1, K),
        np.arange(K),
        P.reshape(B * E, K, -1),
        fixed=receiver.under(bool(alpha.any())).pools_draws,
        rough=True,
    )[0]
    return np.asarray((rates.sum(axis=-1).reshape(B, E) + 1e-4 * margin).argmax(axis=1))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Polished(Solution):
    one_pass: Design


class NetworkModule(DesignModule):
    """The LightningModule behind `Network`. Once trained, its `solve` designs for any channel in one forward pass.

    It takes the settings of `Network`, except for `threads` and `trainer`, and learns from `PlacementData`.

    >>> from lumishape import Room
    >>> W, P = NetworkModule(Problem(Room(), M=4)).solve_batch([Room().gains()] * 3)
    >>> W.shape, P.shape
    ((3, 4, 2), (3, 2, 4))
    """

    any_channel = settles_noise = True
    norms: Tensor  # the range of the users' channel norms in training
    spread: Tensor  # the radius of a ball as wide as the error beyond alpha

    def __init__(self, problem: Problem | Mapping[str, Any], **settings: Any) -> None:
        chosen: NetworkSettings = settings_for_module(NetworkSettings, settings)
        super().__init__(problem, chosen)
        self.settings.check_problem(self.problem)
        self.receiver = self.settings.receiver
        self.designs_for = receiver_named(self.receiver)
        self.warned: set[str] = set()
        with seeded(self.problem.seed):
            self.designer = Designer(
                self.problem.M, self.problem.shaping == "pcs", self.settings.hidden, self.settings.layers
            )
        self.register_buffer("norms", torch.tensor([torch.inf, 0.0]))
        self.register_buffer("spread", torch.zeros(()))

    def usual_steps(self) -> int:
        return self.settings.step_count(self.problem)

    def adjust(self, **settings: Any) -> None:
        """Change what needs no training: `polish`."""
        if others := set(settings) - {"polish"}:
            raise InputError(f"only polish can change after training, not {min(others)}")
        self._settings = replace(self.settings, **settings)

    def _inputs(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """Return the reported channels and the true ones, both times A/σ, and alpha between them."""
        snr = 10 ** (batch["snr_db"][:, None, None] / 10)
        real = self.norms.dtype
        return (batch["H"] * snr).to(real), batch["alpha"].to(real), (batch["channels"] * snr[:, None]).to(real)

    def training_step(self, batch: dict[str, Tensor], index: int) -> Tensor:
        """The loss is minus a soft maximum of the proposals' exact sum rates."""
        G, alpha, true = self._inputs(batch)
        W, log_P = self.designer(G, alpha)
        if not (W.isfinite().all() and log_P.isfinite().all()):
            raise diverged(self.global_step, "a design")
        rates = proposal_rates(true, W, log_P.exp(), self.designs_for)
        norms = batch["H"].norm(dim=-1).to(self.norms)
        self.norms.copy_(torch.stack([self.norms[0].minimum(norms.min()), self.norms[1].maximum(norms.max())]))
        # More and more, only the best proposal learns; the others get just enough to stay in reach.
        cooled = _FIRST_TEMPERATURE * 10 ** (-_COOLING_DECADES * self.global_step / self.budget)
        temperature = cooled * rates.detach().mean().clamp(1e-6, _TYPICAL_RATE) / _TYPICAL_RATE
        shares = (rates.detach() / temperature).softmax(-1) + _LEAST_SHARE
        loss = -((shares * rates).sum(-1) / shares.sum(-1)).mean()
        return self.logged_loss(loss, lowest=-G.shape[1] * math.log2(self.problem.M))

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self.parameters(), 1.0, foreach=True)

    def groups(self) -> list[Group]:
        return [Group("designer", list(self.parameters()))]

    def rate_factor(self, group: str, step: int) -> float:
        done = step / self.budget
        return min(1, done / _WARM_UP + 0.01, (1 - done) / _DECAY)

    def validate(self, batch: dict[str, Any]) -> dict[str, float]:
        rates = []
        for part in batch["parts"]:
            G, alpha, true = self._inputs(part)
            if leaves_the_ball(self.problem.error):
                # A ball of radius r in N dimensions has a mean squared error of r²·N/(N + 2).
                relative = ((true - G[:, None]) ** 2).sum(-1).mean(1) / (G**2).sum(-1) * (1 + 2 / G.shape[-1])
                self.spread.fill_(float((relative - alpha[:, None] ** 2).median().clamp(0, 0.5).sqrt()))
            W, P = (G.new_tensor(array)[:, None] for array in self._designs(to_numpy(G), to_numpy(alpha)))
            rates.append(float(proposal_rates(true, W, P, self.designs_for).mean()))
        return dict.fromkeys(("objective", "sum_rate"), float(np.mean(rates)))

    @torch.inference_mode()
    def _designs(self, G: Array, alpha: Array) -> tuple[Array, Array]:
        like = self.norms
        forward = (
            for_one_channel(self.designer, G.shape[1], G.shape[2], like)
            if len(G) == 1 and not self.training and self.device.type == "cpu"
            else self.designer
        )
        W, log_P = map(to_numpy, forward(like.new_tensor(G), like.new_tensor(alpha)))
        P = np.exp(log_P)
        P /= P.sum(axis=-1, keepdims=True)
        best = best_proposals(G, W, P, np.hypot(alpha, float(self.spread)), self.designs_for)
        rows = np.arange(len(G))
        return rows_shrunk_to_fit(W[rows, best]), P[rows, best]

    def solve_batch(self, H: Any, snr_db: Any = None, alpha: Any = None) -> tuple[Array, Array]:
        """Return W [..., N, K] and P [..., K, M] for channels H [..., K, N], in one pass and never polished.

        `snr_db` and `alpha` are one number or one per channel; by default, those that it was made with.
        """
        H = frozen_array("H", H)
        if H.ndim < 2 or not H.size or not H.any(axis=-1).all():
            raise InputError(f"H must be [..., K, N], and every user must see an LED (got shape {H.shape})")
        *lead, K, N = H.shape
        conditions = []
        check_user_count(K)
        for name, value, low, high in (("snr_db", snr_db, -60, 120), ("alpha", alpha, 0, 1)):
            values = frozen_array(name, getattr(self.problem, name) if value is None else value)
            if values.shape not in ((), tuple(lead)) or values.min() < low or values.max() > high:
                raise InputError(f"{name} must be one number from {low} to {high}, or one for each channel")
            conditions.append(np.broadcast_to(values, lead).ravel())
        if self.problem.noise is not None and K != self.problem.K:
            raise InputError(f"this network was made with the noise of {self.problem.K} users (got {K})")
        W, P = self._batched(self.problem.gains(H, snr_db=0).reshape(-1, K, N), *conditions)
        return W.reshape(*lead, N, K), P.reshape(*lead, K, -1)

    def _batched(self, H: Array, snr_db: Array, alpha: Array) -> tuple[Array, Array]:
        self._warn(beyond_ranges(self.settings, self.problem, H, snr_db, alpha, self.norms.tolist()))
        G = H * 10 ** (snr_db[:, None, None] / 10)
        size = max(1, _AT_ONCE // H.shape[1] ** 3)
        W, P = zip(
            *(self._designs(G[at : at + size], alpha[at : at + size]) for at in range(0, len(G), size)), strict=True
        )
        return np.concatenate(W), np.concatenate(P)

    def _warn(self, trained_for: Iterable[str]) -> None:
        for scope in trained_for:
            if scope not in self.warned and self.norms[1] > 0:
                self.warned.add(scope)
                logging.getLogger("lumishape").warning(
                    f"warning: this network was trained for {scope}; here its designs may be poor"
                )

    def design(self) -> Design:
        """Return the design for the problem that it was made with."""
        W, P = self._designs(self.problem.G[None], np.array([self.problem.alpha], float))
        return Design(W[0], P[0])

    def check_problem(self, problem: Problem) -> None:
        check_instance("problem", problem, Problem)
        require_fit(self.settings, self.problem, problem)
        check_user_count(problem.K)

    @settling
    def solve(self, problem: Problem) -> Solution:
        """Design for any channel in one forward pass, and then polish if that is set."""
        self.check_problem(problem)
        if not self.training:
            for_one_channel(self.designer, problem.K, problem.N, self.norms)  # like compiling, this is not counted
        started = time.perf_counter() - compile_seconds()
        self._warn(beyond_room(self.settings, self.problem, problem))
        H = problem.gains(problem.H[None], snr_db=0)
        W, P = self._batched(H, np.array([problem.snr_db], float), np.array([problem.alpha], float))
        design = first = Design(W[0], P[0])
        if self.settings.polish:
            from lumishape.methods.gradient.polish import polished

            design = polished(unconstrained(problem), design, self.settings.polish, self.designs_for)
        status = "polished" if self.settings.polish else "one pass"
        seconds = time.perf_counter() - compile_seconds() - started
        return _Polished(design, status, seconds=seconds, one_pass=first, receiver=self.receiver)

    def extra_metrics(self, problem: Problem, solution: Solution, draws: Draws) -> dict[str, Any]:
        if not self.settings.polish or not isinstance(solution, _Polished):
            return {}
        metrics = score(solution.one_pass, draws, RECEIVERS.values()).metrics
        names = "sum_rate", "mean_sum_rate", "mean_sum_rate_se", "fixed_sum_rate", "fixed_sum_rate_se"
        return {f"one_pass_{name}": metrics[name] for name in names}
