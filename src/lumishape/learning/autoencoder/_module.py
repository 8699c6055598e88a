"""The autoencoder's LightningModule: its losses, its optimiser, and validation on the exact rate.

A training step takes fresh channel draws. Training begins with a race between candidate transmitters, the runners,
whose loss is minus their rates with ideal demodulators (_race.py). After it, the winner sends over those channels
(_reception.py), an estimator bounds each demodulator's rate (_estimators.py), and the loss is minus the weighted mean
of those bounds. _schedule.py says when each part learns. nonlinear/ has the same parts for transmitter=nonlinear.

In shapes, B counts a step's conditions (one A/σ each), and T the demodulators (one stream at one user each).
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.evaluation import own_score
from lumishape.learning._balance import Balance
from lumishape.learning._module import DesignModule, diverged, seeded
from lumishape.learning._rates import to_numpy
from lumishape.learning._settings import STEPS_PER_EPOCH, settings_for_module
from lumishape.learning.autoencoder._achieved import achieved_rate
from lumishape.learning.autoencoder._batches import conditions
from lumishape.learning.autoencoder._estimators import exact_bound, sampled_bound
from lumishape.learning.autoencoder._memory import require_memory, require_room_for_weights, step_bytes
from lumishape.learning.autoencoder._method import Autoencoder, batch_shape, check_snr, usual_steps
from lumishape.learning.autoencoder._networks import Demodulator
from lumishape.learning.autoencoder._race import Race
from lumishape.learning.autoencoder._reception import Reception, reception, widest_reach
from lumishape.learning.autoencoder._schedule import Schedule
from lumishape.learning.autoencoder._start import (
    error_sizes,
    needed_reach,
    new_race,
    start_at_leaders,
    start_without_race,
)
from lumishape.learning.autoencoder._transmitter import Transmitter, point_from
from lumishape.learning.autoencoder.nonlinear._race import NetworkRace, TableRace
from lumishape.learning.autoencoder.nonlinear._reception import TableReception, table_reception
from lumishape.learning.autoencoder.nonlinear._start import start_nonlinear
from lumishape.learning.autoencoder.nonlinear._transmitter import SAMPLE, FreeTransmitter
from lumishape.precoding import finished_design
from lumishape.problem import (
    Design,
    Draws,
    Problem,
    Solution,
    allowed_orders,
    combination_count,
    design_channels,
    user_weights,
)
from lumishape.rates import terms_of
from lumishape.runtime import MAX_BYTES, Array, InputError, Stream, generator

# Factors on the learning rate. A table entry moves by that rate per step, and a network's output by many times that.
_SPEEDS = {
    "demodulator": 1.0,
    "precoder": 10.0,
    "sampler": 0.5,
    "amplitudes": 2.0,
    "race": 100.0,
    "race_amplitudes": 25.0,
    "table": 10.0,
    "encoder": 0.05,
    "race_table": 300.0,
    "race_pmfs": 25.0,
    "network": 12.0,
    "network_pmfs": 2.0,
}
_FEWEST_RACE_DRAWS = 8  # the race takes half of a step's draws, since it has many runners to score
_GRID_POINTS_PER_STEP = 320  # over all of its conditions; the demodulators' cost is in proportion
_FEWEST_GRID_POINTS, _MOST_GRID_POINTS = 40, 256  # per condition
_IDLE_SLOPE = 1e-3  # so that a demodulator keeps up even while its rate limits nothing
_JUDGING_DRAWS = 256  # on which runners are ranked
_OUTAGE_FACTOR = 4  # on those and on the validation's draws, as only a tail of them counts
_VALIDATED_KNOTS = 8


class AutoencoderModule(DesignModule):
    """Interfering autoencoders for one channel. The settings are those of `Autoencoder`, less `threads` and `trainer`.

    It logs "train/loss", and "val/objective", of which more is better. It stops itself after `steps`, or if that is
    not set, at the Trainer's limit or after the usual number.
    """

    error_size: Tensor  # [K], the RMS error of a user's gain from one LED
    widest: Tensor  # the largest noiseless |y|, in σ, that a demodulator sees
    started: Tensor  # whether the transmitter has been set to its start
    merges: Tensor  # whether its designs stack levels that nearly coincide

    def __init__(self, problem: Problem | Mapping[str, Any], **settings: Any) -> None:
        if "settings" in settings:  # as format 1 saved them
            settings = {key: value for key, value in settings["settings"].items() if key not in ("threads", "trainer")}
        chosen: Autoencoder = settings_for_module(Autoencoder, settings)
        super().__init__(problem, chosen)
        problem = self.problem
        chosen.check_problem(problem)
        require_room_for_weights(chosen, problem)
        self.informed = not chosen.fixed
        low, high = chosen.snr_range or [problem.snr_db] * 2
        self.transmitter: Transmitter | FreeTransmitter
        with seeded(problem.seed):
            if not problem.chosen.transmitter.free:
                self.transmitter = Transmitter(problem, chosen.hidden, low, high, chosen.sampler)
            else:
                self.transmitter = FreeTransmitter(problem, chosen.hidden, chosen.sampler, chosen.encoder)
            T = len(terms_of(self.transmitter.decoding).users)
            if isinstance(chosen.demodulator, nn.Module):
                self.demodulator = chosen.demodulator
            else:
                self.demodulator = Demodulator(problem, T, chosen.hidden, chosen.demodulator == "guided", self.informed)
        self.race = self._new_race()
        self.balance = Balance(1, problem.K, T, problem.chosen.objective)

        draws = math.prod(batch_shape(chosen, problem))
        self.register_buffer("error_size", torch.zeros(problem.K))
        self.register_buffer("widest", torch.tensor(widest_reach(problem.M, draws)))
        self.register_buffer("started", torch.tensor(False))
        self.register_buffer("merges", torch.tensor(True))
        self.draw_counts = draws, chosen.validation_draws  # for the datamodule
        if (tail := problem.chosen.objective.tail) < 1:  # only the worst of the draws are trained on
            self.draw_counts = round(draws / tail), chosen.validation_draws * _OUTAGE_FACTOR

    def _new_race(self) -> Race | TableRace | NetworkRace | None:
        if isinstance(self.transmitter, Transmitter):
            return new_race(self.settings, self.problem, self.transmitter, self._weights(None))
        return start_nonlinear(self.settings, self.transmitter, self._weights(None))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("demodulator", "sampler", "encoder") and hasattr(self, "race"):  # swapped after the module was made
            swapped = replace(self.settings, **{name: value})
            swapped.check_problem(self.problem)
            self._settings = swapped
            self.hparams[name] = "own"
        if name in ("sampler", "encoder"):
            setattr(self.transmitter, name, value)
        else:
            super().__setattr__(name, value)
        if name == "encoder":
            self.race = self._new_race()

    # The trained model, as a method.

    @torch.no_grad()
    def design(self, snr_db: float | None = None) -> Design:
        """Return the transmitter as it stands, in float64; a range model needs no training for another `snr_db`."""
        if snr_db is None:
            snr_db = self.problem.snr_db
        check_snr(self.settings, snr_db)
        problem = replace(self.problem, snr_db=snr_db) if self.any_snr else self.problem
        transmitter = self.transmitter
        if isinstance(transmitter, FreeTransmitter):
            with self._finite("a weight"):
                return transmitter.design(self._tensor(0.0))
        W, log_P, amplitudes = (part[0] for part in transmitter(self._tensor([snr_db])))
        if not all(bool(part.isfinite().all()) for part in (W, log_P, amplitudes)):
            raise diverged(self.global_step, "a weight")
        point = point_from(W, log_P, amplitudes, transmitter.decoding, transmitter.orders.cpu().numpy(), problem)
        design = finished_design(problem, point, merge=bool(self.merges))
        if not problem.chosen.access.common_streams:
            return design
        _, outcome = own_score(problem, design, self._judging_channels, not self.informed, self._weights(None))
        return replace(design, shares=outcome.shares)

    @property
    def any_snr(self) -> bool:
        return self.settings.snr_range is not None

    def check_problem(self, problem: Problem) -> None:
        check_snr(self.settings, problem.snr_db)

    def solve(self, problem: Problem) -> Solution:
        """Return the design for the channel that it was trained on, with no more training."""
        if problem.H.shape != self.problem.H.shape or not np.allclose(problem.H, self.problem.H, rtol=1e-9, atol=0):
            raise InputError("an autoencoder knows only the channel that it was trained on; method=network knows any")
        return Solution(self.design(problem.snr_db), "completed")

    def extra_metrics(self, problem: Problem, solution: Solution, draws: Draws) -> dict[str, Any]:
        bytes_each = step_bytes(self.settings, problem, 1, 1, True)
        if bytes_each > MAX_BYTES:
            return {"learned_sum_rate": None}
        receive = partial(self._reception, rng=generator(problem.seed, Stream.SYMBOLS))
        sampled = problem.chosen.transmitter.free and combination_count(problem) > SAMPLE
        return achieved_rate(receive, draws, self.informed, bytes_each, sampled)

    # Training.

    def usual_steps(self) -> int:
        return usual_steps(self.settings, self.problem)

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if self.trainer.world_size > 1:
            raise InputError("the autoencoder trains on one device; spread a sweep's jobs over devices instead")
        require_memory(self.settings, self.problem)
        self.schedule = Schedule(self.settings, self.problem, self.budget)
        if not self.started:
            self.error_size.copy_(torch.from_numpy(error_sizes(self.problem)))
            if isinstance(self.transmitter, Transmitter):
                start_without_race(self.settings, self.problem, self.transmitter)
            self._follow_race()
            self.started.fill_(True)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        state = checkpoint["state_dict"]
        if state.pop("priority", None) is not None:  # format 1 had fewer buffers
            added = ("transmitter.orders", "transmitter.sequence", "balance.users", "balance.decoders")
            state |= {name: self.state_dict()[name] for name in added}
            state |= {"started": torch.tensor(True), "merges": torch.tensor(False)}

    def configure_optimizers(self) -> Any:
        trained = {"demodulator": list(self.demodulator.parameters()), **self.transmitter.groups()}
        if self.race is not None:
            trained |= self.race.groups()
        rate = self.settings.learning_rate
        groups = [{"params": part, "lr": rate * _SPEEDS[name], "name": name} for name, part in trained.items()]
        optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-10, fused=self.device.type in ("cpu", "cuda"))
        return self.scheduled(optimizer, [partial(self.schedule.factor, name) for name in trained])

    def training_step(self, batch: dict[str, Any], index: int) -> Tensor:
        weights = self._weights(self.schedule.turn(self.global_step))
        if self.race is not None and self.global_step < self.schedule.race_end:
            channels = to_numpy(batch["channels"])
            with self._finite("the transmitter"):
                loss = self.race.loss(channels[: max(_FEWEST_RACE_DRAWS, len(channels) // 2)], batch["seed"])
            loss = loss / weights.sum()
        else:
            rates = self._rate_bounds(batch).mean(0, keepdim=True)
            # The slopes are ∂objective/∂rate, held constant. The call also moves the multipliers of any minimum.
            slopes, _ = self.balance(rates, [0], [terms_of(self.transmitter.decoding)], weights)
            if self.problem.chosen.access.cancels:
                slopes = slopes + _IDLE_SLOPE
            loss = -(slopes * rates).sum() / self._total(weights)
        most_bits = 2 * math.log2(self.problem.M)  # a user's own stream, and a common one
        return self.logged_loss(loss, lowest=-most_bits)  # shifted by a constant, for the Tuner

    def _rate_bounds(self, batch: dict[str, Any]) -> Tensor:
        """Return what each demodulator achieves in each condition, [B, T]."""
        settings = self.settings
        rng = np.random.default_rng(batch["seed"])
        channels, snr_db = conditions(settings, self.problem, batch["channels"], self.design, rng)
        demodulators_learn = any(weight.requires_grad for weight in self.demodulator.parameters())
        transmitter_rests = self.global_step < self.schedule.frozen_until and demodulators_learn
        with torch.set_grad_enabled(not transmitter_rests):
            received = self._reception(channels, snr_db, rng)
        points = min(max(_FEWEST_GRID_POINTS, _GRID_POINTS_PER_STEP // len(snr_db)), _MOST_GRID_POINTS)
        if isinstance(received, TableReception):
            return received.bound(rng.random(), points)
        if settings.estimator == "exact":
            return exact_bound(received, rng.random(), points)
        temperature = None if settings.unbiased_gradient else settings.temperature
        return sampled_bound(received, settings.batch_size, temperature, torch.Generator().manual_seed(batch["seed"]))

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.in_rate_search:  # it gives every group one rate
            for group in optimizer.param_groups:
                group["lr"] *= _SPEEDS.get(group.get("name", ""), 1.0)
        user = self.schedule.turn(self.global_step)
        if user is None:
            return
        # Sequential training holds the other users still. These parameters all have the user as their first axis.
        for parameter in (*self.transmitter.parameters(), *self.demodulator.parameters()):
            for tensor in (parameter.grad, optimizer.state[parameter].get("exp_avg")):
                if tensor is not None:
                    tensor[:user] = 0
                    tensor[user + 1 :] = 0

    def on_train_batch_start(self, *args: Any) -> None:
        self._step_before = self.global_step

    def on_train_batch_end(self, *args: Any) -> None:
        step = self.global_step
        schedule = self.schedule
        if step == self._step_before:  # gradients are being accumulated
            return
        heat_ends = step % schedule.heat == 0
        if self.race is not None and step <= schedule.race_end and (heat_ends or self.trainer.should_stop):
            self._follow_race()
            heats_left = (schedule.race_end - step) // schedule.heat
            if heat_ends and heats_left:
                self.race.next_heat(
                    step // schedule.heat, heats_left, self._judging_channels, self.trainer.optimizers[0]
                )
        self.stage = schedule.stage(step - 1)
        super().on_train_batch_end(*args)

    def validate(self, batch: dict[str, Any]) -> dict[str, float]:
        """Return the exact objective of the designs, with ideal demodulators. Stop once every stream is saturated."""
        transmitter = self.transmitter
        channels = to_numpy(batch["channels"])
        weights = self._weights(self.schedule.turn(self.global_step - 1))
        values = []
        for snr_db in np.linspace(transmitter.low, transmitter.high, min(transmitter.knots, _VALIDATED_KNOTS)).tolist():
            problem = replace(self.problem, snr_db=snr_db)
            value, outcome = own_score(problem, self.design(snr_db), channels, not self.informed, weights)
            values.append((value, outcome.streams.sum()))
        objective, sum_rate = np.mean(values, axis=0).tolist()
        saturated = sum_rate >= len(transmitter.orders) * math.log2(allowed_orders(self.problem)[-1]) - 1e-5
        if saturated and self.global_step >= self.schedule.race_end + STEPS_PER_EPOCH:
            self.converged = self.trainer.should_stop = True
        value = self.problem.chosen.objective.value_of_rate(objective)
        name = self.problem.chosen.decoder.metric("sum_rate")
        return {"objective": value, name: sum_rate, "score": objective / self._total(weights)}

    def _follow_race(self) -> None:
        """Make the transmitter the race's leader, if there is a race, and fit the demodulators' grid to it."""
        problem = self.problem
        if isinstance(self.transmitter, FreeTransmitter):
            if isinstance(self.race, TableRace | NetworkRace):
                self.race.hand_over(self.transmitter, self._judging_channels)
            self.transmitter.measure_swing(self._tensor(0.0))
            return
        if isinstance(self.race, Race):
            start_at_leaders(problem, self.transmitter, self.race.leaders(self._judging_channels))
        if not problem.uncertain and self.settings.init != "random":
            most = widest_reach(problem.M, batch_shape(self.settings, problem)[0])
            self.widest.fill_(needed_reach(problem, self.transmitter, self.design, most))

    def _reception(
        self, channels: Tensor | Array, snr_db: Array, rng: np.random.Generator
    ) -> Reception | TableReception:
        transmitter = self.transmitter
        per_noise = self._tensor(self.problem.gains(np.ones((self.problem.K, 1)), snr_db=0))
        error_size = None if self.informed else self.error_size * per_noise[:, 0].to(self.error_size)
        channels = self._tensor(channels) * per_noise
        with self._finite("the transmitter"):
            if isinstance(transmitter, FreeTransmitter):
                return table_reception(transmitter, self.demodulator, channels, error_size, self.widest, rng)
            return reception(transmitter, self.demodulator, channels, self._tensor(snr_db), error_size, self.widest)

    @contextmanager
    def _finite(self, what: str) -> Iterator[None]:
        try:
            yield
        except FloatingPointError:
            raise diverged(self.global_step, what) from None

    def _tensor(self, values: Any) -> Tensor:
        dtype = torch.float32 if self.device.type == "mps" else torch.float64
        return torch.as_tensor(values, dtype=dtype, device=self.device)

    @cached_property
    def _judging_channels(self) -> Array:
        problem = self.problem
        if not problem.uncertain:
            return problem.H[None]
        count = _JUDGING_DRAWS * _OUTAGE_FACTOR if problem.chosen.objective.tail < 1 else _JUDGING_DRAWS
        return design_channels(problem, count, Stream.VALIDATION, 1)

    def _weights(self, turn: int | None) -> Array:
        """Return the users' weights in the loss; `turn` is the one user that sequential training is training."""
        if self.settings.loss == "weighted":
            norms = np.linalg.norm(self.problem.gains(self.problem.H, snr_db=0), axis=1)
            return np.asarray(norms / norms.mean())
        return user_weights(self.problem) if turn is None else np.eye(self.problem.K)[turn]

    def _total(self, weights: Array) -> float:
        """Return what makes the objective a rate per user."""
        return self.problem.chosen.objective.total_weight(weights)
