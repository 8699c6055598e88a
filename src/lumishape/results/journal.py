"""The finished designs of a run over placements, a line each, so that a stopped run continues from them."""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path

from lumishape.evaluation.evaluator import Score
from lumishape.model.design import Solution
from lumishape.model.migration import journalled_metrics
from lumishape.model.problem import Problem
from lumishape.model.records import FORMAT, design_of, design_record, plain
from lumishape.results.rivals.comparisons import Compared
from lumishape.results.scorer import ScoredDesign


class Journal:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "checkpoints" / "placements.jsonl"

    def scored_designs(self, problems: Sequence[Problem]) -> list[ScoredDesign]:
        """Return the scored designs up to the first line that is not whole, and cut the file there."""
        if not self.path.exists():
            return []
        scored_designs = []
        with self.path.open("r+b") as file:
            length = 0
            for problem, line in zip(problems, file, strict=False):
                if (scored_design := _scored_design_of(problem, line)) is None:
                    break
                scored_designs.append(scored_design)
                length += len(line)
            file.truncate(length)
        return scored_designs

    def add(self, scored_design: ScoredDesign) -> None:
        solution = scored_design.solution
        entry = {name: getattr(solution, name) for name in ("details", "seconds", "finished")}
        entry |= {"status": str(solution.status)}
        record = {"format": FORMAT, "design": design_record(solution.design), "solution": entry}
        record["metrics"] = scored_design.compared.score.metrics
        self.path.parent.mkdir(exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(plain(record)) + "\n")

    def close(self) -> None:
        self.path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # it stays if it holds a model
            self.path.parent.rmdir()


def _scored_design_of(problem: Problem, line: bytes) -> ScoredDesign | None:
    try:
        record = json.loads(line)
        solution = Solution(design_of(record["design"]), **record["solution"])
        metrics = journalled_metrics(record, problem.weights)
        return ScoredDesign(problem, solution, Compared(Score(metrics, {}))) if line.endswith(b"\n") else None
    except (ValueError, KeyError, TypeError):
        return None
