"""The autoencoder's LightningModule: its losses, its optimiser, and validation on the exact rate."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.evaluation import own_score, term_rates
from lumishape.learning._balance import Balance
from lumishape.learning._module import DesignModule, diverged, seeded
from lumishape.learning._rates import to_numpy
from lumishape.learning._settings import STEPS_PER_EPOCH, settings_for_module
from lumishape.learning.autoencoder._achieved import achieved_rate
from lumishape.learning.autoencoder._estimators import exact_bound, sampled_bound
from lumishape.learning.autoencoder._link import Link, link, widest_reach
from lumishape.learning.autoencoder._memory import require_memory, require_room_for_weights, step_bytes
from lumishape.learning.autoencoder._method import Autoencoder, batch_shape, check_snr, usual_steps
from lumishape.learning.autoencoder._networks import Demodulator
from lumishape.learning.autoencoder._race import Race
from lumishape.learning.autoencoder._schedule import Schedule
from lumishape.learning.autoencoder._start import error_sizes, needed_reach, new_race, start
from lumishape.learning.autoencoder._transmitter import Transmitter, point_from
from lumishape.precoding import finished_design
from lumishape.problem import Design, Draws, Problem, Solution, allowed_orders, design_channels, user_weights
from lumishape.rates import terms_of
from lumishape.runtime import MAX_BYTES, Array, InputError, Stream

# Factors on the learning rate. A table entry moves by that rate per step, and a network's output by many times that.
_SPEEDS = {
    "demodulator": 1.0,
    "precoder": 10.0,
    "sampler": 0.5,
    "amplitudes": 2.0,
    "race": 100.0,
    "race_amplitudes": 25.0,
}


class AutoencoderModule(DesignModule):
    """Interfering autoencoders for one channel. The settings are those of `Autoencoder`, less `threads` and `trainer`.

    It logs "train/loss", and "val/objective", of which more is better. It stops itself after `steps`, or if that is
    not set, at the Trainer's limit or after the usual number.
    """

    error_size: Tensor
    widest: Tensor
    started: Tensor
    merges: Tensor

    def __init__(self, problem: Problem | Mapping[str, Any], **settings: Any) -> None:
        if "settings" in settings:  # as format 1 saved them
            settings = {key: value for key, value in settings["settings"].items() if key not in ("threads", "trainer")}
        chosen: Autoencoder = settings_for_module(Autoencoder, settings)
        super().__init__(problem, chosen)
        chosen.check_problem(posed := self.problem)
        self.informed = chosen.receiver == "informed"
        require_room_for_weights(chosen, posed)
        low, high = chosen.snr_range or [posed.snr_db] * 2
        with seeded(posed.seed):
            self.transmitter = Transmitter(posed, chosen.hidden, low, high, chosen.sampler)
            T = len(terms_of(self.transmitter.decoding).users)
            own = isinstance(chosen.demodulator, nn.Module)
            self.demodulator = (
                chosen.demodulator
                if own
                else Demodulator(posed, T, chosen.hidden, chosen.demodulator == "guided", self.informed)
            )
        self.race: Race | None = new_race(chosen, posed, self.transmitter, self._weights(None))
        self.balance = Balance(1, posed.K, T, posed.objective == "max_min")
        conditions, draws = batch_shape(chosen, posed)
        self.register_buffer("error_size", torch.zeros(posed.K))  # RMS error of a user's gain from one LED
        self.register_buffer("widest", torch.tensor(widest_reach(posed.M, conditions * draws)))
        self.register_buffer("started", torch.tensor(False))
        self.register_buffer("merges", torch.tensor(True))  # whether its designs stack levels that nearly coincide
        outage = posed.objective == "outage"  # then only the worst of the draws are trained on
        self.draw_counts = (
            round(conditions * draws / (posed.outage_level if outage else 1)),
            chosen.validation_draws * (4 if outage else 1),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("demodulator", "sampler") and hasattr(self, "race"):  # swapped after the module was made
            replace(self.settings, **{name: value}).check_problem(self.problem)
            self.hparams[name] = "own"
        if name == "sampler":
            self.transmitter.sampler = value
        else:
            super().__setattr__(name, value)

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
            start(self.settings, self.problem, self.transmitter)
            self._follow_race()
            self.started.fill_(True)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        state = checkpoint["state_dict"]
        if state.pop("priority", None) is not None:  # format 1 had fewer buffers
            added = ("transmitter.orders", "transmitter.sequence", "balance.users", "balance.decoders")
            state |= {name: self.state_dict()[name] for name in added} | {
                "started": torch.tensor(True),
                "merges": torch.tensor(False),
            }

    @torch.no_grad()
    def design(self, snr_db: float | None = None) -> Design:
        """Return the transmitter as it stands, in float64; a range model needs no training for another `snr_db`."""
        snr_db = self.problem.snr_db if snr_db is None else snr_db
        check_snr(self.settings, snr_db)
        problem = replace(self.problem, snr_db=snr_db) if self.settings.snr_range else self.problem
        W, log_P, amplitudes = (part[0] for part in self.transmitter(self._tensor([snr_db])))
        if not all(bool(part.isfinite().all()) for part in (W, log_P, amplitudes)):
            raise diverged(self.global_step, "a weight")
        point = point_from(
            W, log_P, amplitudes, self.transmitter.decoding, self.transmitter.orders.cpu().numpy(), problem
        )
        design = finished_design(problem, point, merge=bool(self.merges))
        if problem.access != "rsma":
            return design
        shares = own_score(problem, design, self._judging_channels, not self.informed, self._weights(None))[1].shares
        return replace(design, shares=shares)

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
        each = step_bytes(self.settings, problem, 1, 1, True)
        return {"learned_sum_rate": None} if each > MAX_BYTES else achieved_rate(self._link, draws, self.informed, each)

    def _tensor(self, values: Any) -> Tensor:
        return torch.as_tensor(
            values, dtype=torch.float32 if self.device.type == "mps" else torch.float64, device=self.device
        )

    def _link(self, channels: Tensor | Array, snr_db: Array) -> Link:
        doubt = None if self.informed else self.error_size
        try:
            return link(
                self.transmitter, self.demodulator, self._tensor(channels), self._tensor(snr_db), doubt, self.widest
            )
        except FloatingPointError:
            raise diverged(self.global_step, "the precoder") from None

    @cached_property
    def _judging_channels(self) -> Array:
        problem = self.problem
        count = 1024 if problem.objective == "outage" else 256
        return design_channels(problem, count, Stream.VALIDATION, 1) if problem.uncertain else problem.H[None]

    def _weights(self, turn: int | None) -> Array:
        if self.settings.loss == "weighted":
            norms = np.linalg.norm(self.problem.H, axis=1)
            return np.asarray(norms / norms.mean())
        return user_weights(self.problem) if turn is None else np.eye(self.problem.K)[turn]

    def _follow_race(self) -> None:
        """Make the transmitter the race's leader."""
        if self.race is not None:
            leaders = self.race.leaders(self._judging_channels)
            start(self.settings, self.problem, self.transmitter, leaders)
        if not self.problem.uncertain and self.settings.init != "random":
            self.widest.fill_(
                needed_reach(
                    self.problem,
                    self.transmitter,
                    self.design,
                    widest_reach(self.problem.M, batch_shape(self.settings, self.problem)[0]),
                )
            )

    def on_train_batch_start(self, *args: Any) -> None:
        self._step_before = self.global_step

    def on_train_batch_end(self, *args: Any) -> None:
        step, schedule = self.global_step, self.schedule
        if step == self._step_before:  # gradients are being accumulated
            return
        if self.race is not None and step <= schedule.race and (step % schedule.heat == 0 or self.trainer.should_stop):
            self._follow_race()
            if step < schedule.race and step % schedule.heat == 0:
                left = (schedule.race - step) // schedule.heat
                self.race.next_heat(step // schedule.heat, left, self._judging_channels, self.trainer.optimizers[0])
        self.stage = schedule.stage(step - 1)
        super().on_train_batch_end(*args)

    def training_step(self, batch: dict[str, Any], index: int) -> Tensor:
        problem, settings, rng = self.problem, self.settings, np.random.default_rng(batch["seed"])
        weights = self._weights(self.schedule.turn(self.global_step))
        lowest = -2 * math.log2(problem.M)  # a user's own stream, and a common one
        if self.race is not None and self.global_step < self.schedule.race:
            drawn = to_numpy(batch["channels"])
            return self.logged_loss(self.race.loss(drawn[: max(8, len(drawn) // 2)]) / weights.sum(), lowest)
        channels, snr_db = self._conditions(batch["channels"], rng)
        still = self.global_step < self.schedule.still and any(p.requires_grad for p in self.demodulator.parameters())
        with torch.set_grad_enabled(not still):
            parts = self._link(channels, snr_db)
        if settings.estimator == "exact":
            rates = exact_bound(*parts, rng.random(), min(max(40, 320 // len(snr_db)), 256))
        else:
            temperature = None if settings.unbiased_gradient else settings.temperature
            rates = sampled_bound(
                *parts, settings.batch_size, temperature, torch.Generator().manual_seed(batch["seed"])
            )
        rates = rates.mean(0, keepdim=True)
        slopes = self.balance(rates, [0], [terms_of(self.transmitter.decoding)], weights)[0]
        if problem.access != "linear":  # a demodulator must keep up even while its rate limits nothing
            slopes = slopes + 1e-3
        return self.logged_loss(
            -(slopes * rates).sum() / (1 if problem.objective == "max_min" else weights.sum()), lowest
        )

    def _conditions(self, channels: Tensor, rng: np.random.Generator) -> tuple[Tensor, Array]:
        """Return a batch's channels as [B, D, K, N], and A/σ in dB for each of the B conditions."""
        problem, count = self.problem, 4 if self.settings.snr_range else 1
        each = self.informed and problem.uncertain
        count = len(channels) if each else min(count, len(channels)) if problem.uncertain else count
        snr_db = np.full(count, float(problem.snr_db))
        if self.settings.snr_range:
            low, high = self.settings.snr_range
            # Stratified, and a little past each end, so that the end entries train as often as the others.
            snr_db = np.clip(low - 0.5 + (high - low + 1) * (np.arange(count) + rng.random()) / count, low, high)
        if problem.objective == "outage" and each:
            level = float(rng.choice(snr_db))
            sums = term_rates(
                self.design(level), to_numpy(channels) * 10 ** (level / 10), problem.decoder == "bit"
            ).sum(axis=1)
            worst = np.argsort(sums, kind="stable")[: max(1, round(count * problem.outage_level))]
            return channels[worst][:, None], np.full(len(worst), level)
        if not problem.uncertain:
            return channels[:1].expand(count, 1, -1, -1), snr_db
        return channels[: len(channels) // count * count].unflatten(0, (count, -1)), snr_db

    def configure_optimizers(self) -> Any:
        sender, race = self.transmitter, self.race
        trained = {"demodulator": list(self.demodulator.parameters()), "precoder": [sender.precoder]}
        if sender.sampler is not None:
            trained["sampler"] = list(sender.sampler.parameters())
        if sender.angles is not None:
            trained["amplitudes"] = [sender.angles]
        if race is not None:
            trained |= {"race": [race.precoder, race.pmfs], "race_amplitudes": [race.angles]}
        rate = self.settings.learning_rate
        groups = [{"params": part, "lr": rate * _SPEEDS[name], "name": name} for name, part in trained.items()]
        optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-10, fused=self.device.type in ("cpu", "cuda"))
        return self.scheduled(optimizer, [partial(self.schedule.factor, name) for name in trained])

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.in_rate_search:  # it gives every group one rate
            for group in optimizer.param_groups:
                group["lr"] *= _SPEEDS.get(group.get("name", ""), 1.0)
        if (user := self.schedule.turn(self.global_step)) is not None:
            for parameter in (*self.transmitter.parameters(), *self.demodulator.parameters()):
                for tensor in (parameter.grad, optimizer.state[parameter].get("exp_avg")):
                    if tensor is not None:
                        tensor[:user], tensor[user + 1 :] = 0, 0

    def validate(self, batch: dict[str, Any]) -> dict[str, float]:
        sender, values = self.transmitter, []
        weights = self._weights(self.schedule.turn(self.global_step - 1))
        for snr_db in np.linspace(sender.low, sender.high, min(sender.knots, 8)).tolist():
            problem = replace(self.problem, snr_db=snr_db)
            value, outcome = own_score(
                problem, self.design(snr_db), to_numpy(batch["channels"]), not self.informed, weights
            )
            values.append((value, outcome.streams.sum()))
        objective, total = np.mean(values, axis=0).tolist()
        full = total >= len(sender.orders) * math.log2(allowed_orders(self.problem)[-1]) - 1e-5
        if full and self.global_step >= self.schedule.race + STEPS_PER_EPOCH:
            self.converged = self.trainer.should_stop = True
        name = "sum_rate" if self.problem.decoder == "symbol" else "bitwise_sum_rate"
        return {
            "objective": objective,
            name: total,
            "score": objective / (1 if self.problem.objective == "max_min" else weights.sum()),
        }
