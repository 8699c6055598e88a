"""One problem, and the simpler ones that it contains and starts from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lumishape.gradient._landscape import Landscape, Peak, Sampling, drawn_landscape
from lumishape.gradient._search import Effort, Search, climb_all, distinct, searched
from lumishape.precoding import NullSpaces, Point, Starts, exchanged, joined, obstacle
from lumishape.problem import Problem, allowed_orders, shapes_probabilities, signal_reach, stream_count, without_error
from lumishape.rates import decoding_for, require_bounded
from lumishape.runtime import Stream, generator, threaded_map

_CONTAINS = {"uniform": (), "pcs": ("uniform",), "geometric": ("uniform",), "joint": ("pcs", "geometric")}
_SEARCH_ITERATIONS = 200  # at most, on the rough grid; only the winners climb on
_FINAL_TOLERANCE = 1e-9
_CONTENDING = 0.01  # relative; a longer climb could close a gap this wide
_KEPT = 4  # leaders of a solved problem, for harder ones to start from

# Under error a climb costs as much as its draws, so the search is short and on few of them.
_ROBUST_STARTS, _ROBUST_ROUNDS, _ROBUST_ITERATIONS = 16, 2, 150
_COARSE_SHARE = 16  # the search sees one draw in this many, and at least this many
_RESCORED, _CLOSE = 6, 0.97  # leaders that all the draws judge, if they reach this share of the best value
_UNSEEN_FACTOR = 4  # times as many draws pick the winner

TIED = 1e-4  # bit
_NUDGE = 1e-3  # the weight of the rates under error, while ties are broken


class Answer(NamedTuple):
    leaders: list[Peak]  # best first
    progress: list[float]
    status: str
    details: dict[str, float]


@dataclass(frozen=True)
class Plan:
    effort: Effort
    zero_forcing: bool
    fixed: bool  # the receiver
    draws: int


def _simpler(problem: Problem) -> Iterator[Problem]:
    """Yield the problems whose every design is one of this problem's too, so that it never loses to them."""
    for shaping in _CONTAINS[problem.shaping]:
        yield replace(problem, shaping=shaping)
    if problem.order == "best" and allowed_orders(problem)[-1] == problem.M and problem.decoder == "symbol":
        yield replace(problem, order="fixed")
    if problem.access == "rsma":
        yield replace(problem, access="linear")
        if problem.K == 2:
            yield replace(problem, access="noma")


def _embedded(point: Point, problem: Problem) -> Point:
    """Return a simpler problem's point as one of this problem.

    Under rate splitting, linear precoding gets a silent common stream, and NOMA's first layer becomes the common one.
    """
    if len(point.orders) == stream_count(problem):
        return point
    W, P, amplitudes = point.parts
    rows = [*range(problem.K), 0]
    W = np.column_stack([W, 0 * W[:, 0]])
    wider = joined(W, P[rows], amplitudes[rows], decoding_for("rsma", range(problem.K)), np.array(point.orders)[rows])
    longest = max(point.decoding, key=len)
    if len(longest) == 1:
        return wider
    return exchanged(wider, longest[0], problem.K)


class Solver:
    """Solves a problem, and each of its simpler ones once."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.plan = plan
        self.nulls = NullSpaces(problem.H) if plan.zero_forcing else None
        self.wanted_shaping = problem.shaping
        self.answers: dict[tuple[str, str, str, bool], Answer] = {}

    def solve(self, problem: Problem) -> Answer:
        key = problem.shaping, problem.access, problem.order, problem.uncertain
        if key not in self.answers:
            known = [self._best_point(simpler, problem) for simpler in _simpler(problem)]
            starts = Starts(problem, self.plan.zero_forcing, generator(problem.seed, Stream.SEARCH))
            search = self._under_error if problem.uncertain else self._without_error
            self.answers[key] = search(problem, starts, known)
        return self.answers[key]

    def _best_point(self, simpler: Problem, problem: Problem) -> Point:
        return _embedded(self.solve(simpler).leaders[0].point, problem)

    def _only_a_start(self, problem: Problem) -> bool:
        """Whether the problem is solved only for a more shaped one to start from, so that a short search will do."""
        return not shapes_probabilities(problem) and problem.shaping != self.wanted_shaping

    def _without_error(self, problem: Problem, starts: Starts, known: list[Point]) -> Answer:
        channels = problem.H[None] * problem.snr
        exact = Landscape(problem, channels, self.nulls)
        first = starts.plain()
        plain = self.nulls is None and problem.access == "linear" and not exact.dimmed
        if plain and not exact.small and obstacle(problem.H) is None:
            # With strong, similar channels the general ascent is ill-conditioned, and that under zero forcing is not.
            first = Landscape(problem, channels, NullSpaces(problem.H)).climb(first, 100, 1e-5).point
        first_peak = exact.score(first)
        if first_peak.value >= exact.ceiling * (1 - 1e-8):
            return Answer(
                [first_peak], [first_peak.value], "converged", {"search_starts": 1, "search_starts_at_best": 1}
            )
        if self.nulls is None:
            require_bounded(signal_reach(problem), stream_count(problem), problem.M)

        effort = self.plan.effort._replace(iterations=min(self.plan.effort.iterations, _SEARCH_ITERATIONS))
        if self._only_a_start(problem):
            effort = effort._replace(doubtful_rounds=effort.rounds, attempts=1)
        search = searched(Landscape(problem, channels, self.nulls, rough=True), starts, effort, [first, *known])

        polished = climb_all(exact, _contenders(search.leaders), self.plan.effort.iterations, _FINAL_TOLERANCE)
        others = [leader.point for leader in search.leaders[len(polished) : _KEPT]] + known
        leaders = distinct([*polished, *map(exact.score, others)], _KEPT)
        status = "converged" if leaders[0].converged else "iteration limit"
        return Answer(leaders, [first_peak.value, *search.progress, leaders[0].value], status, _details(search))

    def _under_error(self, problem: Problem, starts: Starts, known: list[Point]) -> Answer:
        """Search on few draws, climb on all, and let unseen ones pick the winner."""
        nonrobust = [peak.point for peak in self.solve(without_error(problem)).leaders]
        draws = self.plan.draws
        effort = self.plan.effort

        def landscape(sampling: Sampling) -> Landscape:
            return self._drawn(problem, sampling, nonrobust[0], self.plan.fixed)

        iterations = min(effort.iterations, _ROBUST_ITERATIONS)
        rounds = min(effort.rounds, _ROBUST_ROUNDS)
        short = Effort(min(effort.starts, _ROBUST_STARTS), rounds, 2 * rounds, iterations // 2)
        coarse = landscape(Sampling(max(draws // _COARSE_SHARE, _COARSE_SHARE), Stream.TRAINING, 0))
        search = Search(coarse, starts, short).run([*nonrobust, *known])
        if self._only_a_start(problem):
            return Answer(search.leaders, search.progress, "converged", _details(search))

        fine = landscape(Sampling(draws, Stream.TRAINING, 1))
        close = [peak for peak in search.leaders[:_RESCORED] if peak.value >= _CLOSE * search.leaders[0].value]
        rescored = threaded_map(
            lambda peak: fine.score(peak.point)._replace(curvature=peak.curvature), close, long=True
        )
        finalists = climb_all(fine, _contenders(distinct(rescored, 2)), iterations, 1e-5)

        # The non-robust design is a candidate, so overfitting cannot do harm.
        unseen = landscape(Sampling(_UNSEEN_FACTOR * draws, Stream.VALIDATION))
        rivals = [self._best_point(other, problem) for other in _simpler(problem) if not self._only_a_start(other)]
        candidates = [nonrobust[0], *rivals, *(peak.point for peak in finalists)]
        scores = threaded_map(unseen.score, candidates, long=True)
        winner = int(np.argmax([peak.value for peak in scores]))
        status = "converged" if finalists[0].converged else "iteration limit"
        if winner == 0:
            status = "kept the non-robust design: no other did better on unseen draws"
        return Answer([scores[winner]], [scores[0].value, scores[winner].value], status, _details(search))

    def best_tie(self, problem: Problem, fixed: bool) -> Peak:
        """Return the optimum without error that does best under the problem's error, for one receiver."""
        plain = without_error(problem)
        leaders = self.solve(plain).leaders
        least = leaders[0].value - TIED
        tied = [peak.point.copy() for peak in leaders if peak.value >= least]
        for point in tied:
            point.W[~problem.H.any(axis=0)] = 0.0  # an LED that nobody sees can only add error

        # Each tie slides along its optimum, to where the error hurts least.
        on_average = replace(problem, objective=plain.objective)
        nudged = self._drawn(on_average, Sampling(128, Stream.TRAINING, 2), tied[0], fixed, 1 - _NUDGE)
        slid = [peak.point for peak in climb_all(nudged, tied, 60, 1e-10)]
        exact = Landscape(plain, plain.H[None] * plain.snr, self.nulls)
        candidates = [peak for peak in map(exact.score, tied + slid) if peak.value >= least] or leaders[:1]

        if problem.objective == "outage" and not fixed:  # a tail needs more draws
            judge = self._drawn(problem, Sampling(2048, Stream.VALIDATION, 1), tied[0], fixed)
        else:
            judge = self._drawn(on_average, Sampling(256, Stream.VALIDATION, 1), tied[0], fixed)
        return max(candidates, key=lambda peak: judge.score(peak.point).value)

    def _drawn(
        self, problem: Problem, sampling: Sampling, typical: Point, fixed: bool, estimate_share: float = 0.0
    ) -> Landscape:
        noise_draws = self.plan.draws if fixed else None
        return drawn_landscape(
            problem, sampling, typical, noise_draws=noise_draws, nulls=self.nulls, estimate_share=estimate_share
        )


def _contenders(leaders: list[Peak]) -> list[Peak]:
    """Return the best peak, and the next if a longer climb could take it past that."""
    best = leaders[0].value
    return [peak for peak in leaders[:2] if peak.value >= best - _CONTENDING * abs(best)]


def _details(search: Search) -> dict[str, float]:
    return {"search_starts": len(search.reached), "search_starts_at_best": search.starts_at_best()}
