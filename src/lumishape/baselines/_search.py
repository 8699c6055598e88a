"""Many short climbs, of which the best go on: a race, then rounds of local moves."""

from collections.abc import Sequence
from functools import partial

from lumishape._checks import Array
from lumishape.baselines._landscape import Landscape, Peak
from lumishape.baselines._starts import Starts
from lumishape.rates._threads import threaded_map

_SPRINT = 30  # iterations that tell a promising start from a poor one
_LEADERS = 4


def distinct(peaks: Sequence[Peak], count: int) -> list[Peak]:
    """Return the best few peaks, passing over those with the user rates of a better one."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.value):
        if len(kept) < count and all(abs(peak.rates - k.rates).max() > 0.01 * k.rates.max() for k in kept):
            kept.append(peak)
    return kept


def climb_all(landscape: Landscape, points: Sequence[Array], iterations: int, tolerance: float) -> list[Peak]:
    return threaded_map(partial(landscape.climb, iterations=iterations, tolerance=tolerance), points)


def _race(landscape: Landscape, points: Sequence[Array], iterations: int) -> list[Peak]:
    ahead = distinct(climb_all(landscape, points, _SPRINT, 1e-4), max(2, len(points) // 4))
    return climb_all(landscape, [peak.x for peak in ahead], iterations, 1e-5)


def search(
    landscape: Landscape, starts: Starts, known: Sequence[Array], count: int, rounds: int, iterations: int
) -> tuple[list[Peak], list[float]]:
    """Return the leading peaks, best first, and the best value after each round."""
    leaders = distinct(_race(landscape, [*known, *starts.spread(count)], iterations), _LEADERS)
    progress = [leaders[0].value]
    for _ in range(rounds):
        if leaders[0].value >= landscape.ceiling * (1 - 1e-8):
            break
        parents = [leaders[0 if i % 2 else i // 2 % len(leaders)] for i in range(count)]
        neighbours = [starts.near(parent.x, parent.rates) for parent in parents]
        leaders = distinct([*leaders, *_race(landscape, neighbours, iterations)], _LEADERS)
        progress.append(leaders[0].value)
    return leaders, progress
