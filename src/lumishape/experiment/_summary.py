"""The table that ends a multirun."""

import os
import shlex
import sys
from pathlib import Path

from lumishape.experiment import _ledger
from lumishape.report import Run, comparison, explanation, plain_text, told_apart
from lumishape.results import RESULT_NAME, read_result


def summarise_sweep(sweep: Path) -> str | None:
    """Print the comparison table, and return a line about the failed jobs, if any."""
    jobs = list(_ledger.entries())
    runs = told_apart([Run(folder, read_result(copy)) for folder, copy, failure in jobs if failure is None])
    folders = {folder.resolve() for folder, _, _ in jobs}
    if older := sorted(
        path.parent.name for path in sweep.glob(f"*/{RESULT_NAME}") if path.parent.resolve() not in folders
    ):
        print(f"warning: {sweep} also holds runs of an earlier launch: {', '.join(older)}", file=sys.stderr)
    if runs:
        if not all(folder.is_relative_to(sweep.resolve()) for folder in folders):
            sweep = Path(os.path.commonpath(list(folders)))
        command = shlex.join(["lumishape-report", str(sweep), "--out", str(sweep / "report")])
        print("", *explanation(runs), "", plain_text(comparison(runs)), "", f"Report: {command}", sep="\n")
    if failures := [(folder, failure) for folder, _, failure in jobs if failure is not None]:
        return f"{len(failures)} of {len(jobs)} jobs failed; the first, in {failures[0][0]}: {failures[0][1]}"
    return None
