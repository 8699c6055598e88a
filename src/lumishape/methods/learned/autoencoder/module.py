"""Trains the autoencoder. model.py has its start and its designs, and transmitter.py its transmitter's interface."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.methods.learned.autoencoder.batches import conditions, draw_counts
from lumishape.methods.learned.autoencoder.demodulator import Channel, Demodulator
from lumishape.methods.learned.autoencoder.leaks import leak_rates
from lumishape.methods.learned.autoencoder.loss import Loss, achieved
from lumishape.methods.learned.autoencoder.memory import require_memory, require_room_for_weights
from lumishape.methods.learned.autoencoder.model import AutoencoderBase
from lumishape.methods.learned.autoencoder.nonlinear.transmitter import FreeTransmitter
from lumishape.methods.learned.autoencoder.precoder import Precoder
from lumishape.methods.learned.autoencoder.schedule import DEMODULATOR, Schedule
from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings
from lumishape.methods.learned.autoencoder.transmitter import Transmitter
from lumishape.methods.learned.module import seeded
from lumishape.methods.learned.multi_start import MultiStart
from lumishape.methods.learned.optimizer import Group
from lumishape.methods.learned.settings import settings_for_module
from lumishape.model.problem import Problem, allowed_orders, stream_count, table_size, terms_for
from lumishape.rates.terms import terms_of
from lumishape.runtime.checks import Array, InputError

_SATURATED = 1e-3  # bit below the highest rate


def transmitter_for(problem: Problem, settings: AutoencoderSettings, given: object) -> Transmitter:
    if isinstance(given, Transmitter):
        return given
    if given is not None:
        raise InputError("transmitter must be one like another module's `transmitter`; for a network, give `encoder`")
    sampler, encoder = cast(Any, (settings.sampler, settings.encoder))
    if table_size(problem):
        return FreeTransmitter(problem, settings.hidden, sampler, encoder)
    low, high = settings.snr_range or [problem.snr_db] * 2
    knots_db = np.linspace(low, high, math.ceil(high - low) + 1).tolist()
    return Precoder(problem, knots_db, settings.hidden, sampler)


def demodulator_for(problem: Problem, settings: AutoencoderSettings, T: int) -> nn.Module:
    if isinstance(settings.demodulator, nn.Module):
        return settings.demodulator
    if callable(settings.demodulator):
        raise InputError("method.demodulator must be a torch module, and not a class or a function")
    return Demodulator(problem, T, settings)


class AutoencoderModule(AutoencoderBase):
    """The LightningModule behind `Autoencoder`, for your own Trainer.

    It takes the same settings, except for `threads` and `trainer`, and learns from `ChannelUncertaintyData`.
    Give it your own `demodulator`, `loss`, `optimizer` or `scheduler`; and a `sampler` or an `encoder` for its
    `transmitter`, or a whole one. It logs "train/loss", and "val/objective", of which more is better. It stops itself
    after `steps`, or if that is not set, at the Trainer's limit or after the usual number.

    >>> module = AutoencoderModule(Problem([[1.0, 0.5]], M=4, snr_db=10), hidden=8)
    >>> module.design().W.shape
    (2, 1)
    """

    adam_eps = 1e-10

    def __init__(self, problem: Problem | Mapping[str, Any], transmitter: Any = None, **settings: Any) -> None:
        checked = settings_for_module(AutoencoderSettings, settings)
        super().__init__(problem, checked)
        problem = self.problem
        checked.check_problem(problem)
        require_room_for_weights(checked, problem)
        with seeded(problem.seed):
            self.transmitter = transmitter_for(problem, checked, transmitter)
            T = len(terms_of(self.transmitter.decoding).users)  # one demodulator for each stream that a user decodes
            self.demodulator = demodulator_for(problem, checked, T)
        self.channel = Channel(problem, checked)
        self.loss = Loss(problem, checked.loss, terms_for(problem, self.transmitter.decoding))
        self.draw_counts = draw_counts(checked, problem)  # for the datamodule
        self.register_buffer("started", torch.tensor(False))
        if transmitter is not None:
            self.hparams["transmitter"] = "own"

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if self.trainer.world_size > 1:
            raise InputError("the autoencoder trains on one device; spread a sweep's jobs over devices instead")
        require_memory(self.settings, self.problem)
        self.schedule = Schedule(self.settings, self.problem, self.budget)

    def on_fit_start(self) -> None:
        # For a user's own Trainer. Under ours, the callback `StartFirst` has already checked the start.
        self.choose_start(MultiStart())

    def on_train_start(self) -> None:
        self.choose_start(MultiStart())  # a Tuner trains before on_fit_start
        super().on_train_start()

    def groups(self) -> list[Group]:
        return [Group(DEMODULATOR, list(self.demodulator.parameters())), *self.transmitter.groups()]

    def rate_factor(self, group: str, step: int) -> float:
        return self.schedule.factor(group, step)

    def training_step(self, batch: dict[str, Any], index: int) -> Tensor:
        step = self.global_step
        rng = np.random.default_rng(batch["seed"])
        channels, snr_db = conditions(self.settings, self.problem, batch["channels"], self.design, rng)
        demodulators_learn = any(weight.requires_grad for weight in self.demodulator.parameters())
        terms = terms_for(self.problem, self.transmitter.decoding)

        rates_with = partial(self._rates, channels, snr_db, rng)
        turn = self.schedule.turn(step)  # under loss=sequential, the user who is being trained
        if turn is None:
            rates = rates_with(transmitter_learns=step >= self.schedule.frozen_until or not demodulators_learn)
            loss = self.loss(rates, terms, None, self.schedule.fairness(step))
        else:
            # Every demodulator follows the transmitter, though only one user's loss moves that.
            loss = self.loss(rates_with(transmitter_learns=False), terms, None, 0.0)
            if self._can_gain(turn, channels, snr_db, rng):
                loss = loss + self.loss(rates_with(transmitter_learns=True), terms, turn, self.schedule.fairness(step))
        most_bits = 2 * math.log2(self.problem.M)  # a user's own stream and a common one, or those two losses
        return self.logged_loss(loss, lowest=-most_bits)

    def _rates(self, channels: Tensor, snr_db: Array, rng: np.random.Generator, transmitter_learns: bool) -> Tensor:
        """Return the rate of each term: the demodulators' ones, and then any leaks."""
        rates = self._learned_rates(channels, snr_db, rng, transmitter_learns)
        if not self.problem.J:
            return rates
        with torch.set_grad_enabled(transmitter_learns):
            signal = self.transmitter(snr_db, rng)
            sent = signal.mixing, signal.log_P, signal.amplitudes
            leaked = leak_rates(self.problem, sent, snr_db, channels.shape[1], int(rng.integers(2**62)))
        return torch.cat([rates, leaked.mean(0).to(rates)])

    def _learned_rates(
        self, channels: Tensor, snr_db: Array, rng: np.random.Generator, transmitter_learns: bool
    ) -> Tensor:
        """Return the rates [T] that the demodulators achieve on a step's channels.

        Demodulators that are nearly ideal see only the first channel. The transmitter needs more, and the ideal rate
        is cheap, so it learns from the unbiased estimate mean(R_ideal) + R[0] - R_ideal[0].
        """
        seen = 1 if self.settings.starts_nearly_ideal(self.problem) else len(channels)
        with torch.set_grad_enabled(transmitter_learns):
            received = self.receive(channels[:seen], snr_db[:seen], rng)
        if not transmitter_learns or seen == len(channels):
            return achieved(received, seen, self.settings, rng)
        ideal = self.receive(channels, snr_db, rng).ideal_rates()
        return ideal.mean(0) + achieved(received, seen, self.settings, rng) - ideal[0]

    @torch.no_grad()
    def _can_gain(self, user: int, channels: Tensor, snr_db: Array, rng: np.random.Generator) -> bool:
        """At its highest rate a user's loss is flat. Adam would then wander, and spoil the other users for nothing."""
        rate = self.receive(channels, snr_db, rng).ideal_rates()[:, user].mean()
        return float(rate) < math.log2(int(self.transmitter.orders[user])) - _SATURATED

    def optimizer_step(self, *args: Any, **kwargs: Any) -> None:
        with self.schedule.others_held(self.transmitter, self.global_step):
            super().optimizer_step(*args, **kwargs)

    def validate(self, batch: dict[str, Any]) -> dict[str, float]:
        turn = self.schedule.turn(self.global_step - 1)
        # Sequential training ends on its last weights: one user's best score says nothing of the others' demodulators.
        self.phase = 1 if turn is None else self.global_step
        scores = self.ideal_scores(batch["channels"], turn)
        most_bits = stream_count(self.problem) * math.log2(allowed_orders(self.problem)[-1])
        if self.global_step and scores[self.sum_name] >= most_bits - 1e-5:
            self.converged = self.trainer.should_stop = True
        return scores
