"""The solver for linear precoders, with or without zero forcing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lumishape.methods.gradient.effort import Plan, has_few_optima, parts_leds
from lumishape.methods.gradient.landscape import PrecoderLandscape, drawn_landscape, is_small
from lumishape.methods.gradient.optimum import Optimum, Sampling
from lumishape.methods.gradient.race import Sources, climb_all
from lumishape.methods.gradient.solver import Solver, smaller_orders
from lumishape.methods.starts.moves import crossed, exchanged, handovers, neighbour
from lumishape.methods.starts.point import Point, finished_design, joined
from lumishape.methods.starts.precoders import Starts
from lumishape.model.design import Design
from lumishape.model.problem import Problem, has_shared_streams, signal_reach, stream_count
from lumishape.model.zero_forcing import NullSpaces, obstacle
from lumishape.rates.batch import require_bounded
from lumishape.runtime.random_streams import RandomStream, generator

_CONTAINS = {"uniform": (), "pcs": ("uniform",), "geometric": ("uniform",), "joint": ("pcs", "geometric")}
_CROSSING = 0.3  # the share of children that have two parents
# Weights of the rates under error, while ties are broken. Small ones can stall, and large ones leave the optimum.
_TIE_WEIGHTS = (3e-2, 3e-3), (0.3, 3e-2, 3e-3)


class LinearSolver(Solver[Point]):
    def __init__(self, problem: Problem, plan: Plan) -> None:
        super().__init__(plan)
        self.nulls = NullSpaces(problem.H) if plan.zero_forcing else None

    def simpler(self, problem: Problem) -> Iterator[Problem]:
        yield from smaller_orders(problem)
        # Under error, the optimum without it is the cheaper start. Among few optima, any start will do.
        wants_unshaped = not problem.uncertain and not has_few_optima(problem)
        for shaping in _CONTAINS[problem.shaping]:
            if shaping == "pcs" or wants_unshaped:
                yield replace(problem, shaping=shaping)
        for access in problem.chosen.access.contained(problem.K):
            yield replace(problem, access=access.name)

    def embedded(self, point: Point, problem: Problem) -> Point:
        """Linear precoding gets a silent common or jamming stream, and NOMA's first layer becomes the common one."""
        W, P, amplitudes = point.parts
        unused = (0, 0), (0, problem.M - point.M)
        P = np.pad(P, unused)
        amplitudes = np.pad(amplitudes, unused, constant_values=1.0)
        if len(point.orders) == stream_count(problem):
            return joined(W, P, amplitudes, point.decoding, point.orders)
        rows = [*range(problem.K), 0]
        W = np.column_stack([W, 0 * W[:, 0]])
        orders = np.array(point.orders)[rows]
        wider = joined(W, P[rows], amplitudes[rows], problem.chosen.access.decoding(range(problem.K)), orders)
        longest = max(point.decoding, key=len)
        if len(longest) == 1:
            return wider
        return exchanged(wider, longest[0], problem.K)

    def first_point(self, problem: Problem) -> Point:
        point = Starts(problem, self.plan.zero_forcing, generator(problem.seed, RandomStream.SEARCH)).plain()
        channels = problem.G[None]
        plain = self.nulls is None and not (has_shared_streams(problem) or problem.J) and problem.dimming is None
        if plain and not is_small(channels) and obstacle(problem.H) is None:
            # With strong, similar channels the general ascent is ill-conditioned, and that under zero forcing is not.
            return PrecoderLandscape(problem, channels, NullSpaces(problem.H)).climb(point, 100, 1e-5).point
        return point

    def sources(self, problem: Problem, rng: np.random.Generator) -> Sources[Point]:
        if self.nulls is None:
            require_bounded(signal_reach(problem), stream_count(problem), problem.M)
        starts = Starts(problem, self.plan.zero_forcing, rng)

        def child(parent: Optimum[Point], mate: Optimum[Point]) -> Point:
            if problem.K > 2 and mate is not parent and rng.random() < _CROSSING:
                return crossed(starts, parent.point, mate.point)
            return neighbour(starts, parent.point, parent.outcome.streams)

        return Sources(
            first=starts.parted if parts_leds(problem, self.plan.zero_forcing) else starts.spread,
            random=starts.random,
            child=child,
            around=lambda point: handovers(starts, point),
            rng=rng,
        )

    def reported(self, problem: Problem, rough: bool) -> PrecoderLandscape:
        return PrecoderLandscape(problem, problem.G[None], self.nulls, rough=rough)

    def drawn(
        self, problem: Problem, sampling: Sampling, typical: Point, estimate_share: float = 0.0
    ) -> PrecoderLandscape:
        most_draws = max(self.plan.draws, sampling.draws)
        return drawn_landscape(
            problem, sampling, typical, self.plan.receiver, most_draws, nulls=self.nulls, estimate_share=estimate_share
        )

    def design(self, problem: Problem, optimum: Optimum[Point]) -> Design:
        return finished_design(problem, optimum.point, optimum.outcome.shares)

    def moved_along_ties(self, problem: Problem, ties: list[Point]) -> list[Point]:
        starts = [point.copy() for point in ties]
        for point in starts:
            point.W[~problem.H.any(axis=0)] = 0.0  # an LED that nobody sees can only add error
        points = list(starts)
        for nudges in _TIE_WEIGHTS:
            moved = starts
            for nudge in nudges:
                nudged = self.drawn(
                    problem, Sampling(128, RandomStream.TRAINING, 2), starts[0], estimate_share=1 - nudge
                )
                moved = [optimum.point for optimum in climb_all(nudged, moved, 60, 1e-10)]
                points += moved
        return points
