"""The table that ends a multirun."""

from pathlib import Path

from lumishape._result import FAILURE_NAME
from lumishape.report._runs import load_runs
from lumishape.report._tables import comparison, plain_text


def summarise_sweep(folder: Path) -> str | None:
    """Print the comparison table, and return a line about the failed jobs, if any."""
    runs, failures = load_runs([folder]) if folder.is_dir() else ([], [])
    if runs:
        print(f"\n{plain_text(comparison(runs))}\n\nReport: lumishape-report {folder} --out {folder / 'report'}")
    if not failures:
        return None
    first, cause = failures[0]
    return f"{len(failures)} of {len(runs) + len(failures)} jobs failed; {first / FAILURE_NAME} says: {cause}"
