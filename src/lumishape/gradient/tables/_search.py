"""Races between tables: first from random starts, and then also from the leaders' neighbours."""

from collections.abc import Sequence

from lumishape.gradient._search import Effort
from lumishape.gradient.tables._landscape import TableLandscape, TablePeak
from lumishape.precoding.tables import Table, TableStarts, neighbouring_table
from lumishape.runtime import threaded_map

_LEADERS = 8
_SPRINT, _DIMMED_SPRINT = 20, 36  # iterations that tell a promising start from a poor one
_TOLERANCE = 1e-5
_SAME = 1e-4  # relative; peaks whose values are closer count as one
_MET = 1e-3  # the relative distance from the best value that counts as meeting it
_SATURATED = 2e-5  # relative; this close to the ceiling, nothing is left to find
_MOST_ROUNDS = 5  # times the patience


def climb_tables(
    landscape: TableLandscape, tables: Sequence[Table], iterations: int, tolerance: float
) -> list[TablePeak]:
    return threaded_map(lambda table: landscape.climb(table, iterations, tolerance), tables, long=True)


def _distinct(peaks: Sequence[TablePeak], count: int) -> list[TablePeak]:
    kept: list[TablePeak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.value):
        if not kept or kept[-1].value - peak.value > _SAME * abs(peak.value):
            kept.append(peak)
    return kept[:count]


class TableSearch:
    """Holds the leading peaks, best first, and the best value after each round."""

    def __init__(self, landscape: TableLandscape, starts: TableStarts, effort: Effort) -> None:
        self.landscape = landscape
        self.starts = starts
        self.effort = effort
        self.leaders: list[TablePeak] = []
        self.progress: list[float] = []
        self.reached: list[float] = []  # by each independent start

    def run(self, known: Sequence[Table]) -> "TableSearch":
        count = self.effort.starts
        self._race(known, count)
        fresh = count // 3
        while not self._settled():
            parents = [self._random_leader().table for _ in range(count - fresh)]
            self._race([neighbouring_table(self.starts, parent) for parent in parents], fresh)
        return self

    def details(self) -> dict[str, float]:
        best = self.progress[-1]
        met = sum(value >= best - _MET * abs(best) for value in self.reached)
        return {"search_starts": len(self.reached), "search_starts_at_best": met}

    def _random_leader(self) -> TablePeak:
        """The better ones are likelier."""
        return self.leaders[int(len(self.leaders) * self.starts.rng.random() ** 2)]

    def _settled(self) -> bool:
        progress = self.progress
        patience = self.effort.rounds
        saturated = progress[-1] >= self.landscape.ceiling * (1 - _SATURATED)
        stalled = len(progress) > patience and progress[-1] <= progress[-1 - patience] * (1 + _MET)
        return saturated or stalled or len(progress) > _MOST_ROUNDS * patience

    def _race(self, helped: Sequence[Table], fresh: int) -> None:
        """Let all tables sprint, and the most promising ones climb to the top and join the leaders."""
        tables = [*helped, *(self.starts.random() for _ in range(fresh))]
        sprint = _SPRINT if self.landscape.problem.dimming is None else _DIMMED_SPRINT
        peaks = climb_tables(self.landscape, tables, min(sprint, self.effort.iterations), _TOLERANCE)
        ahead = _distinct(peaks, max(2, len(peaks) // 6))
        finishers = climb_tables(self.landscape, [peak.table for peak in ahead], self.effort.iterations, _TOLERANCE)
        for peak in peaks[len(helped) :]:
            ends = [end.value for start, end in zip(ahead, finishers, strict=True) if start is peak]
            self.reached.append(max([peak.value, *ends]))
        self.leaders = _distinct([*self.leaders, *finishers], _LEADERS)
        self.progress.append(self.leaders[0].value)
