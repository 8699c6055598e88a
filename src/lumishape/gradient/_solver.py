"""One problem, and the simpler ones that it contains and starts from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lumishape.gradient._landscape import Landscape, Peak
from lumishape.gradient._search import Effort, Search, climb_all, distinct, searched
from lumishape.precoding import NullSpaces, Point, Starts, exchanged, joined, obstacle
from lumishape.problem import Problem, allowed_orders, design_channels, signal_reach, stream_count, without_error
from lumishape.rates import decoding_for, extra_noise, require_bounded, squared_spread
from lumishape.runtime import Stream, generator, threaded_map

_CONTAINS = {"uniform": (), "pcs": ("uniform",), "geometric": ("uniform",), "joint": ("pcs", "geometric")}
TIED = 1e-4  # bit
_NUDGE = 1e-3  # the weight of the rates under error, while ties are broken


class Answer(NamedTuple):
    leaders: list[Peak]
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
    yield from (replace(problem, shaping=shaping) for shaping in _CONTAINS[problem.shaping])
    if problem.order == "best" and allowed_orders(problem)[-1] == problem.M and problem.decoder == "symbol":
        yield replace(problem, order="fixed")
    if problem.access == "rsma":
        yield from (replace(problem, access=access) for access in ("linear", "noma")[: 1 + (problem.K == 2)])


def _embedded(point: Point, problem: Problem) -> Point:
    """Return a point of linear precoding, or of two-user NOMA, as one of this problem."""
    if len(point.orders) == stream_count(problem):
        return point
    W, P, amplitudes = point.parts
    rows = [*range(problem.K), 0]
    decoding = decoding_for("rsma", range(problem.K))
    wider = joined(np.column_stack([W, 0 * W[:, 0]]), P[rows], amplitudes[rows], decoding, np.array(point.orders)[rows])
    longest = max(point.decoding, key=len)
    return exchanged(wider, longest[0], problem.K) if len(longest) > 1 else wider


class Solver:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.plan, self.nulls = plan, NullSpaces(problem.H) if plan.zero_forcing else None
        self.shaping = problem.shaping
        self.answers: dict[tuple[str, str, str, bool], Answer] = {}

    def solve(self, problem: Problem) -> Answer:
        key = problem.shaping, problem.access, problem.order, problem.uncertain
        if key not in self.answers:
            known = [_embedded(self.solve(simpler).leaders[0].point, problem) for simpler in _simpler(problem)]
            starts = Starts(problem, self.plan.zero_forcing, generator(problem.seed, Stream.SEARCH))
            self.answers[key] = (self._robust if problem.uncertain else self._nominal)(problem, starts, known)
        return self.answers[key]

    def _only_a_start(self, problem: Problem) -> bool:
        return problem.shaping in ("uniform", "geometric") and problem.shaping != self.shaping

    def _nominal(self, problem: Problem, starts: Starts, known: list[Point]) -> Answer:
        channels, effort = problem.H[None] * problem.snr, self.plan.effort
        if self._only_a_start(problem):
            effort = effort._replace(doubtful_rounds=effort.rounds, attempts=1)
        landscape, first = Landscape(problem, channels, self.nulls), starts.plain()
        if self.nulls is None and problem.access == "linear" and not landscape.small and obstacle(problem.H) is None:
            # With strong, similar channels the general ascent is ill-conditioned and this one is not.
            first = Landscape(problem, channels, NullSpaces(problem.H)).climb(first, 100, 1e-5).point
        peak = landscape.score(first)
        if peak.value >= landscape.ceiling * (1 - 1e-8):
            return Answer([peak], [peak.value], "converged", {"search_starts": 1, "search_starts_at_best": 1})
        if self.nulls is None:
            require_bounded(signal_reach(problem), stream_count(problem), problem.M)
        search = searched(
            Landscape(problem, channels, self.nulls, rough=True),
            starts,
            effort._replace(iterations=min(effort.iterations, 200)),
            [first, *known],
        )
        polished = climb_all(landscape, _contenders(search.leaders), effort.iterations, 1e-9)
        leaders = distinct(
            [
                *polished,
                *map(landscape.score, [*(leader.point for leader in search.leaders[len(polished) : 4]), *known]),
            ],
            4,
        )
        status = "converged" if leaders[0].converged else "iteration limit"
        return Answer(leaders, [peak.value, *search.progress, leaders[0].value], status, _details(search))

    def _robust(self, problem: Problem, starts: Starts, known: list[Point]) -> Answer:
        nominal = [peak.point for peak in self.solve(without_error(problem)).leaders]
        draws, effort = self.plan.draws, self.plan.effort
        coarse = self._landscape(problem, max(draws // 16, 16), Stream.TRAINING, 0, nominal[0])
        iterations, rounds = min(effort.iterations, 150), min(effort.rounds, 2)
        search = Search(coarse, starts, Effort(min(effort.starts, 16), rounds, 2 * rounds, iterations // 2)).run(
            [*nominal, *known]
        )
        if self._only_a_start(problem):
            return Answer(search.leaders, search.progress, "converged", _details(search))
        fine = self._landscape(problem, draws, Stream.TRAINING, 1, nominal[0])
        unseen = self._landscape(problem, 4 * draws, Stream.VALIDATION, 0, nominal[0])
        close = [peak for peak in search.leaders[:6] if peak.value >= 0.97 * search.leaders[0].value]
        rescored = threaded_map(lambda peak: fine.score(peak.point)._replace(model=peak.model), close, long=True)
        finalists = climb_all(fine, _contenders(distinct(rescored, 2)), iterations, 1e-5)
        # Unseen draws decide, and the non-robust design is a candidate: overfitting cannot do harm.
        rivals = [
            self.solve(simpler).leaders[0].point for simpler in _simpler(problem) if not self._only_a_start(simpler)
        ]
        points = [nominal[0], *(_embedded(point, problem) for point in rivals), *(peak.point for peak in finalists)]
        scores = threaded_map(unseen.score, points, long=True)
        winner = int(np.argmax([peak.value for peak in scores]))
        status = "converged" if finalists[0].converged else "iteration limit"
        if winner == 0:
            status = "kept the non-robust design: no other did better on unseen draws"
        return Answer([scores[winner]], [scores[0].value, scores[winner].value], status, _details(search))

    def best_tie(self, problem: Problem, fixed: bool) -> Peak:
        """Return the optimum without error that does best under the problem's error, for one receiver."""
        plain = without_error(problem)
        exact, leaders = Landscape(plain, plain.H[None] * plain.snr, self.nulls), self.solve(plain).leaders
        tied = [peak.point.copy() for peak in leaders if peak.value >= leaders[0].value - TIED]
        for point in tied:
            point.parts[0][~problem.H.any(axis=0)] = 0.0  # an LED that nobody sees can only add error
        on_average = replace(problem, objective=plain.objective)
        nudged = self._landscape(on_average, 128, Stream.TRAINING, 2, tied[0], fixed, 1 - _NUDGE)
        moved = map(exact.score, [*tied, *(peak.point for peak in climb_all(nudged, tied, 60, 1e-10))])
        candidates = [peak for peak in moved if peak.value >= leaders[0].value - TIED] or leaders[:1]
        judged, draws = (problem, 2048) if problem.objective == "outage" and not fixed else (on_average, 256)
        under_error = self._landscape(judged, draws, Stream.VALIDATION, 1, tied[0], fixed)
        return max(candidates, key=lambda peak: under_error.score(peak.point).value)

    def _landscape(
        self,
        problem: Problem,
        draws: int,
        stream: Stream,
        index: int,
        typical: Point,
        fixed: bool | None = None,
        anchor: float = 0.0,
    ) -> Landscape:
        noise_for = self.plan.draws if (self.plan.fixed if fixed is None else fixed) else None
        return drawn_landscape(problem, draws, stream, index, typical, noise_for, self.nulls, anchor)


def drawn_landscape(
    problem: Problem,
    draws: int,
    stream: Stream,
    index: int,
    typical: Point,
    noise_for: int | None,
    nulls: NullSpaces | None = None,
    anchor: float = 0.0,
) -> Landscape:
    """For a fixed receiver, `noise_for` is the number of draws that its added noise must keep from being told apart."""
    channels, noise = design_channels(problem, draws, stream, index) * problem.snr, None
    if noise_for:
        W, P, amplitudes = typical.parts
        power = squared_spread((channels - problem.H * problem.snr) @ W, P, amplitudes).mean(axis=0)
        noise = extra_noise(np.abs(channels).sum(axis=2).max(axis=0), np.sqrt(power), noise_for)
    return Landscape(problem, channels, nulls, noise, anchor, rough=not anchor)


def _contenders(leaders: list[Peak]) -> list[Peak]:
    """Return the best peak, and the next if a longer climb could take it past that."""
    return [peak for peak in leaders[:2] if peak.value >= leaders[0].value - 0.01 * abs(leaders[0].value)]


def _details(search: Search) -> dict[str, float]:
    return {"search_starts": len(search.reached), "search_starts_at_best": search.starts_at_best()}
