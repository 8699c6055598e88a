"""The autoencoder's training. _model.py has its start and its designs, and _transmitter.py the parts' protocol."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lumishape.learning._module import seeded
from lumishape.learning._optimizer import Group
from lumishape.learning._settings import settings_for_module
from lumishape.learning._start import Stage
from lumishape.learning.autoencoder._batches import conditions, draw_counts
from lumishape.learning.autoencoder._loss import Loss, achieved
from lumishape.learning.autoencoder._memory import require_memory, require_room_for_weights
from lumishape.learning.autoencoder._model import AutoencoderModel
from lumishape.learning.autoencoder._parts import demodulator_for, transmitter_for
from lumishape.learning.autoencoder._reception import Channel
from lumishape.learning.autoencoder._schedule import DEMODULATOR, Schedule
from lumishape.learning.autoencoder._settings import AutoencoderSettings
from lumishape.problem import Problem, allowed_orders, stream_count
from lumishape.rates import terms_of
from lumishape.runtime import InputError


class AutoencoderModule(AutoencoderModel):
    """Interfering autoencoders for one channel. The settings are those of `Autoencoder`, less `threads` and `trainer`.

    Give it your own `demodulator`, `loss`, `optimizer` or `scheduler`; and a `sampler` or an `encoder` for its
    `transmitter`, or a whole one. It logs "train/loss", and "val/objective", of which more is better. It stops itself
    after `steps`, or if that is not set, at the Trainer's limit or after the usual number.
    """

    adam_eps = 1e-10

    def __init__(self, problem: Problem | Mapping[str, Any], transmitter: Any = None, **settings: Any) -> None:
        chosen = settings_for_module(AutoencoderSettings, settings)
        super().__init__(problem, chosen)
        problem = self.problem
        chosen.check_problem(problem)
        require_room_for_weights(chosen, problem)
        with seeded(problem.seed):
            self.transmitter = transmitter_for(problem, chosen, transmitter)
            T = len(terms_of(self.transmitter.decoding).users)
            self.demodulator = demodulator_for(problem, chosen, T)
        self.channel = Channel(problem, chosen)
        self.loss = Loss(problem, chosen.loss, T)
        self.draw_counts = draw_counts(chosen, problem)  # for the datamodule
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
        self.choose_start(Stage())

    def on_train_start(self) -> None:
        self.choose_start(Stage())  # a Tuner trains before on_fit_start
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
        with torch.set_grad_enabled(step >= self.schedule.frozen_until or not demodulators_learn):
            received = self.receive(channels, snr_db, rng)
        rates = achieved(received, len(snr_db), self.settings, rng)
        loss = self.loss(
            rates, terms_of(self.transmitter.decoding), self.schedule.turn(step), self.schedule.fairness(step)
        )
        most_bits = 2 * math.log2(self.problem.M)  # a user's own stream, and a common one
        return self.logged_loss(loss, lowest=-most_bits)

    def optimizer_step(self, *args: Any, **kwargs: Any) -> None:
        with self.schedule.others_held(self, self.global_step):
            super().optimizer_step(*args, **kwargs)

    def validate(self, batch: dict[str, Any]) -> dict[str, float]:
        turn = self.schedule.turn(self.global_step - 1)
        self.stage = 1 + (turn or 0)
        scores = self.ideal_scores(batch["channels"], turn)
        most_bits = stream_count(self.problem) * math.log2(allowed_orders(self.problem)[-1])
        if self.global_step and scores[self.problem.chosen.decoder.metric("sum_rate")] >= most_bits - 1e-5:
            self.converged = self.trainer.should_stop = True
        return scores
