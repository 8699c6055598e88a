"""Holds all of the autoencoder but its training: its start, its designs, and the rate that its demodulators achieve."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lumishape.evaluation.design_rates import own_score
from lumishape.evaluation.errors import jackknife, standard_error, without_each
from lumishape.methods.learned.autoencoder.batches import ranking_channels
from lumishape.methods.learned.autoencoder.candidates import RaceSettings
from lumishape.methods.learned.autoencoder.demodulator import Channel
from lumishape.methods.learned.autoencoder.loss import Loss
from lumishape.methods.learned.autoencoder.memory import step_bytes
from lumishape.methods.learned.autoencoder.nonlinear.sent import SAMPLE
from lumishape.methods.learned.autoencoder.race import Race
from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings, check_snr
from lumishape.methods.learned.autoencoder.transmitter import Received, Transmitter
from lumishape.methods.learned.data import FreshData
from lumishape.methods.learned.module import DesignModule, diverged
from lumishape.methods.learned.multi_start import MultiStart
from lumishape.methods.learned.rates import to_numpy
from lumishape.methods.learned.training import torch_runtime
from lumishape.model.design import Design, Solution
from lumishape.model.draws import Draws
from lumishape.model.migration import autoencoder_weights
from lumishape.model.problem import Problem, channels_of, table_size
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.limits import MAX_BYTES, MAX_STEPS
from lumishape.runtime.random_streams import RandomStream, generator

_SAMPLES = 64
_LOOKED_AT = 16  # draws of a chunk that informed demodulators see, or one in this many if that is more
_FEWER = 4  # times, for demodulators that are nearly ideal
_MOST_AT_ONCE, _BYTES_AT_ONCE = 256, 2**27  # conditions in one pass through the demodulators
_VALIDATED_KNOTS = 8
_OWN_PARTS = ("demodulator", "sampler", "encoder")


def _totals(receive: Callable[[Array], Received], draw_sets: Array, at_once: int, count: int) -> Tensor:
    """Return each demodulator's rate, summed over the sets of channel draws [sets, D, K, N].

    An informed receiver has one draw in each set, and a fixed one a single set of all draws.

    An ideal demodulator's rate is cheap, and holds nearly all the spread between draws. So that is taken on every
    draw, and what the learned one loses against it only on the first `count`.
    """
    seen = draw_sets[:count]
    learned = torch.cat([receive(part).fine_bound() for part in np.array_split(seen, math.ceil(len(seen) / at_once))])
    if len(seen) == len(draw_sets):
        return learned.sum(0)
    ideal = receive(draw_sets).ideal_rates()
    return ideal.sum(0) - len(draw_sets) * (ideal[:count] - learned).mean(0)


@torch.no_grad()
def achieved_rate(
    reception: Callable[[Array, Array], Received],
    draws: Draws,
    settings: AutoencoderSettings,
    bytes_each: float,
    sampled: bool,
) -> dict[str, Any]:
    """`reception` takes channels [B, D, K, N] and A/σ in dB [B], and each of the B costs `bytes_each`.

    If it has `sampled` the symbols, the reported channel is taken many times, for a standard error.
    """
    problem = draws.problem
    at_once = max(1, min(_MOST_AT_ONCE, int(_BYTES_AT_ONCE / bytes_each)))

    def receive(channels: Array) -> Received:
        return reception(channels_of(problem, channels), np.full(len(channels), float(problem.snr_db)))

    fewer = _FEWER if settings.starts_nearly_ideal(problem) else 1
    groups: Iterable[tuple[int, Array]] = draws
    sizes = draws.sizes
    if sampled and not problem.uncertain:
        groups = enumerate([problem.G[None]] * _SAMPLES)
        sizes = np.ones(_SAMPLES)
    with torch_runtime(1):
        own = receive(problem.G[None, None]).own.cpu().numpy()
        totals = np.zeros((len(sizes), len(own)))
        for group, chunk in groups:
            draw_sets = settings.designs_for.draw_sets(chunk)
            count = (
                max(_LOOKED_AT, len(draw_sets) // _LOOKED_AT) // fewer if draws.sampler == "sobol" else len(draw_sets)
            )
            totals[group] += (draw_sets.shape[1] * _totals(receive, draw_sets, at_once, count)).cpu().numpy()
    means = without_each(totals, sizes).clip(0)
    sums = np.sum([means[:, own == stream].min(axis=1) for stream in np.unique(own)], axis=0)
    return {"learned_sum_rate": float(sums[0]), "learned_sum_rate_se": standard_error(jackknife(sums))}


class AutoencoderBase(DesignModule):
    transmitter: Transmitter
    channel: Channel
    demodulator: nn.Module
    loss: Loss
    started: Tensor  # whether the transmitter has been set to its start

    def __setattr__(self, name: str, value: Any) -> None:
        """A part may also be swapped after the module was made."""
        if name in _OWN_PARTS and hasattr(self, "started"):
            swapped = replace(self.settings, **{name: value})
            swapped.check_problem(self.problem)
            self._settings = swapped
            self.hparams[name] = "own"
        if name in ("sampler", "encoder"):
            setattr(self.transmitter, name, value)
        else:
            super().__setattr__(name, value)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        checkpoint["state_dict"] = autoencoder_weights(checkpoint["state_dict"], self.state_dict())

    def usual_steps(self) -> int:
        return int(self.settings.step_count(self.problem))

    def choose_start(self, multi_start: MultiStart) -> None:
        """Set the transmitter as `init` says, unless it has been."""
        if self.started:
            return
        settings, transmitter = self.settings, self.transmitter
        if settings.races:
            candidates = transmitter.candidates(
                RaceSettings(settings.starts, settings.designs_for, self.loss.weights())
            )
            steps = settings.race_step_count(self.problem, min(self._step_limits(), default=None))
            with self._finite("a candidate of the race"):
                winners = Race(candidates, steps, self._race_batches(), self._ranking_channels).run(multi_start)
            transmitter.start_at_winners(candidates, winners)
        else:
            transmitter.start_without_race(settings.init)
        self.channel.fit_to(transmitter, near_its_end=settings.init != "random")
        self.started.fill_(True)
        self.restart_averages()

    def _race_batches(self) -> Callable[[int], dict[str, Any]]:
        """The race takes its channels from the training's data too, but other ones."""
        trainer: Any = self.trainer
        if isinstance(trainer.datamodule, FreshData):
            return lambda step: trainer.datamodule.batch(MAX_STEPS + step, 0)
        trainer.fit_loop.setup_data()
        batches = itertools.chain.from_iterable(itertools.repeat(trainer.train_dataloader))
        return lambda step: next(batches)

    def receive(self, channels: Tensor | Array, snr_db: Array, rng: np.random.Generator) -> Received:
        """Send over channels [B, D, K, N], at the A/σ of each of the B conditions."""
        with self._finite("the transmitter"):
            signal = self.transmitter(snr_db, rng)
            return self.channel(self.transmitter, signal, self.demodulator, torch.as_tensor(channels), snr_db)  # type: ignore[no-any-return]

    @torch.no_grad()
    def design(self, snr_db: float | None = None) -> Design:
        """Return the transmitter as it stands, in float64; a range model needs no training for another `snr_db`."""
        if snr_db is None:
            snr_db = self.problem.snr_db
        check_snr(self.settings, snr_db)
        with self._finite("a weight"):
            design = self.transmitter.design(snr_db)
        if design.shares is None:
            return design
        problem = replace(self.problem, snr_db=snr_db) if self.any_snr else self.problem
        _, outcome = own_score(problem, design, self._ranking_channels, self.settings.designs_for, self.loss.weights())
        return replace(design, shares=outcome.shares)

    def ideal_scores(self, channels: Tensor, turn: int | None) -> dict[str, float]:
        """Return the exact objective and sum rate of the designs with ideal demodulators, over the range of A/σ."""
        objective = self.problem.chosen.objective
        knots, weights = self.transmitter.knots_db, self.loss.weights(turn)
        found = []
        for snr_db in np.linspace(knots[0], knots[-1], min(len(knots), _VALIDATED_KNOTS)).tolist():
            problem = replace(self.problem, snr_db=snr_db) if self.any_snr else self.problem
            rate, outcome = own_score(
                problem, self.design(snr_db), to_numpy(channels), self.settings.designs_for, weights
            )
            found.append((rate, outcome.streams.sum()))
        rate, sum_rate = np.mean(found, axis=0).tolist()
        per_user = rate / objective.total_weight(weights)
        return {"objective": objective.value_of_rate(rate), self.sum_name: sum_rate, "score": per_user}

    @property
    def sum_name(self) -> str:
        return self.problem.chosen.decoder.metric("secrecy_sum_rate" if self.problem.J else "sum_rate")

    @property
    def any_snr(self) -> bool:
        return self.settings.snr_range is not None

    def check_problem(self, problem: Problem) -> None:
        check_snr(self.settings, problem.snr_db)

    def solve(self, problem: Problem) -> Solution:
        """Return the design for the channel that it was trained on, with no more training."""
        if problem.H.shape != self.problem.H.shape or not np.allclose(problem.H, self.problem.H, rtol=1e-9, atol=0):
            raise InputError("an autoencoder knows only the channel that it was trained on; method=network knows any")
        return Solution(self.design(problem.snr_db), "completed", receiver=self.settings.receiver)

    def extra_metrics(self, problem: Problem, solution: Solution, draws: Draws) -> dict[str, Any]:
        bytes_each = step_bytes(self.settings, problem, 1, 1, True)
        if bytes_each > MAX_BYTES:
            return {"learned_sum_rate": None}
        rng = generator(problem.seed, RandomStream.SYMBOLS)
        # An equaliser may leave the users other noise than they were trained with.
        unit = np.ones((problem.K, 1))
        relative = problem.gains(unit, snr_db=0) / self.problem.gains(unit, snr_db=0)

        def receive(channels: Array, snr_db: Array) -> Received:
            return self.receive(channels * relative, snr_db, rng)

        sampled = table_size(problem) > SAMPLE
        return achieved_rate(receive, draws, self.settings, bytes_each, sampled)

    @cached_property
    def _ranking_channels(self) -> Array:
        return ranking_channels(self.problem)

    @contextmanager
    def _finite(self, what: str) -> Iterator[None]:
        try:
            yield
        except FloatingPointError:
            raise diverged(self.global_step, what) from None
