"""What a run may add to its finished design: export, the link simulation, a coverage map and a walk."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lumishape.evaluation import coverage_map, follow_walk
from lumishape.experiment._settings import Settings
from lumishape.gradient import Gradient
from lumishape.problem import completed
from lumishape.results import Result, export_design, saved_run
from lumishape.runtime import compile_seconds


def _clock() -> float:
    return time.perf_counter() - compile_seconds()


def with_extras(settings: Settings, result: Result, folder: Path) -> Iterator[Result]:
    """Yield the result after each addition, so that a later failure costs none of them."""
    problem, design = result.flat, result.design
    if settings.scoring.export:
        export_design(problem, design, settings.link, folder)
    if settings.coverage.enabled:
        source = (lambda moved: Gradient().solve(moved).design) if settings.coverage.redesign else design
        yield (result := replace(result, coverage=coverage_map(problem, settings.coverage, source)))
    if settings.walk.enabled:
        method = settings.method
        if method.any_channel:
            method = completed(result.model or saved_run(folder).method)
        yield (
            result := replace(result, walk=follow_walk(settings.problems[0], problem, settings.walk, method, _clock))
        )
    if settings.link.wanted:
        from lumishape.link import simulate_link

        link = simulate_link(problem, design, settings.link)
        if "delivered_sum_rate" in link and "symbol_rate" in result.metrics:
            link["delivered_throughput"] = link["delivered_sum_rate"] * result.metrics["symbol_rate"]
        yield replace(result, link=link)
