"""Chooses the start by multi-start optimisation: many transmitters learn side by side, with ideal demodulators.

Training is local, and which users a design serves is settled by its start. After each round the better candidates go
on, and mutations of them fill the places that fall free. Nothing comes from the gradient solver.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from lumishape.methods.learned.autoencoder.candidates import Candidate, Candidates, Ranked, Round, one_of, stacked_up
from lumishape.methods.learned.balance import Balance
from lumishape.methods.learned.multi_start import STAGE_NAME, MultiStart
from lumishape.methods.learned.optimizer import adam
from lumishape.methods.learned.rates import to_numpy
from lumishape.rates.terms import stream_rates
from lumishape.runtime.checks import Array
from lumishape.runtime.progress_bar import ProgressBar

_FEWEST_ROUNDS = 3
_FEWEST_DRAWS, _FEWEST_COUNTED = 8, 4
_MOMENTS = ("exp_avg", "exp_avg_sq")
_MULTIPLIERS = ("users", "decoders")  # of any minimum, which each candidate keeps


class Race:
    """`batch_at` gives each step's channels and seed. Candidates are ranked on the `ranking` channels."""

    def __init__(
        self, candidates: Candidates, steps: int, batch_at: Callable[[int], dict[str, Any]], ranking: Array
    ) -> None:
        self.candidates = candidates
        self.length = max(1, min(candidates.round_steps, steps // _FEWEST_ROUNDS))
        self.rounds = steps // self.length
        self.batch_at = batch_at
        self.ranking = ranking

    def run(self, stage: MultiStart) -> list[Candidate]:
        """Return the best candidate for each knot, which is one A/σ of `snr_range`. Without a range there is one.

        A race that is continued goes on after its last round.
        """
        steps = self.rounds * self.length
        first, populations = stage.kept() or (0, self._first(stage))
        with ProgressBar(STAGE_NAME, steps, stage.job.show_progress, first * self.length, delay=0.5) as bar:
            for number in range(first, self.rounds):
                if stage.out_of_time:
                    stage.stopped_at = f"in the race, at step {number * self.length} of {steps}"
                    break
                trained = self._trained(populations, Round(number, self.rounds), bar)
                standings = self._ranked(trained, (number + 1) * self.length, stage)
                bar.note(f"objective {stage.history[-1]['objective']:.4f}")
                populations = [self._next(ranked, knot, number + 1) for knot, ranked in enumerate(standings)]
                stage.keep((number + 1, populations))
        return [population[0] for population in populations]

    def _first(self, stage: MultiStart) -> list[list[Candidate]]:
        populations = [self.candidates.first(knot) for knot in range(self.candidates.knots)]
        self._ranked([population[:1] for population in populations], 0, stage)  # the plainest begins the curve
        return populations

    def _next(self, ranked: list[Ranked], knot: int, number: int) -> list[Candidate]:
        if number == self.rounds:
            return [ranked[0].candidate]
        return self.candidates.thinned_and_refilled(ranked, knot, Round(number, self.rounds))

    def _together(self, populations: list[list[Candidate]]) -> tuple[Candidate, list[Any], Balance]:
        """Return all candidates in one batch, their terms, and their multipliers."""
        everyone = [candidate for population in populations for candidate in population]
        terms = [self.candidates.terms(candidate) for candidate in everyone]
        problem = self.candidates.problem
        balance = Balance(len(everyone), terms[0], problem.chosen.objective)
        for name in _MULTIPLIERS:
            for row, candidate in enumerate(everyone):
                if name in candidate:
                    balance.get_buffer(name)[row] = candidate[name]
        bare = [{name: part for name, part in each.items() if name not in _MULTIPLIERS} for each in everyone]
        return stacked_up(bare), terms, balance

    @torch.enable_grad()
    def _trained(self, populations: list[list[Candidate]], now: Round, bar: ProgressBar) -> list[list[Candidate]]:
        """The loss is minus the candidates' objectives. They share no weights, so each learns as if alone."""
        candidates = self.candidates
        stacked, terms, balance = self._together(populations)
        rates_at = candidates.learning_rates
        groups = [{"params": [stacked[name].requires_grad_()], "name": name} for name in rates_at]
        optimizer = adam(torch.device("cpu"), eps=1e-12)(groups)
        for name in rates_at if candidates.keeps_moments and now.number else ():
            moments = {kind: stacked[f"{kind}.{name}"] for kind in _MOMENTS}
            optimizer.state[stacked[name]] = moments | {"step": torch.tensor(float(now.number * self.length))}
        rate_function = candidates.rate_function(stacked)
        for step in range(self.length):
            batch = self.batch_at(now.number * self.length + step)
            channels = to_numpy(batch["channels"])
            rates = rate_function(channels if now.is_last else self._few(channels), batch["seed"])
            if not rates.isfinite().all():
                raise FloatingPointError
            slopes, _ = balance(rates, terms, candidates.settings.weights)
            for group in optimizer.param_groups:
                group["lr"] = rates_at[group["name"]] * candidates.pace(now, step / self.length)
                group["params"][0].grad = None
            rates.backward(-slopes)
            optimizer.step()
            bar.advance()
        rows = iter(range(len(terms)))
        learned = stacked | {name: balance.get_buffer(name) for name in _MULTIPLIERS}
        for name, kind in itertools.product(rates_at, _MOMENTS) if candidates.keeps_moments else ():
            learned[f"{kind}.{name}"] = optimizer.state[stacked[name]].get(kind, torch.zeros_like(stacked[name]))
        return [[one_of(learned, next(rows)) for _ in population] for population in populations]

    def _few(self, channels: Array) -> Array:
        """Early rounds have many candidates to score, and only tell good starts from bad."""
        tail = self.candidates.problem.chosen.objective.tail
        return channels[: max(_FEWEST_DRAWS, round(_FEWEST_COUNTED / tail), len(channels) // 4)]

    @torch.no_grad()
    def _ranked(self, populations: list[list[Candidate]], step: int, stage: MultiStart) -> list[list[Ranked]]:
        """Return each population, best first, and note the leaders' objective."""
        candidates = self.candidates
        stacked, terms, balance = self._together(populations)
        rates = candidates.ranking_rates(stacked, self.ranking)
        _, objectives = balance(rates, terms, candidates.settings.weights, learn=False)
        scores = zip(objectives.tolist(), map(stream_rates, to_numpy(rates), terms), strict=True)
        standings = [[Ranked(candidate, *next(scores)) for candidate in population] for population in populations]
        for ranked in standings:
            ranked.sort(key=lambda each: -each.objective)
        leading = float(np.mean([ranked[0].objective for ranked in standings]))
        value = candidates.problem.chosen.objective.value_of_rate(leading)
        stage.note({"step": step, "objective": value, "candidates": len(terms)})
        return standings
