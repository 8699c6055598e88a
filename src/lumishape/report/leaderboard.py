"""The suite's leaderboard, from a folder that holds METHOD/SETTINGS,problem=NAME for each job."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lumishape.report.columns import Measured
from lumishape.report.frame import load_runs
from lumishape.report.html import html_page, write_file
from lumishape.report.sweep_text import as_text
from lumishape.report.tables import csv_bytes
from lumishape.results.result_file import FAILURE_NAME, RESULT_NAME
from lumishape.results.suite.entries import against_record, suite
from lumishape.runtime.checks import InputError

_SHARES = {"share_of_best_known": "of best known", "share_of_textbook": "of textbook", "share_of_bound": "of bound"}
_COLUMNS = ["method", "problem", "status", "rate", "rate_se", *_SHARES, "seconds", "cause"]


def _names(job: Path, folder: Path) -> tuple[str, str]:
    """Return the entrant and the problem.

    >>> _names(Path("suite/ae/method.steps=50,problem=paper,seed=1"), Path("suite"))
    ('ae method.steps=50 seed=1', 'paper')
    """
    method, _, settings = job.relative_to(folder).as_posix().partition("/")
    problem, others = "", []
    for setting in re.split(r",(?=[+~]*[\w.]+=)", settings):
        if setting.startswith("problem="):
            problem = setting.removeprefix("problem=")
        else:
            others.append(setting.lstrip("+"))
    return " ".join([method, *others]), problem


def is_refused(job: Path) -> bool:
    """A refusal is one line, and a crash has its traceback too."""
    failure = job / FAILURE_NAME
    return failure.exists() and len(failure.read_bytes().splitlines()) == 1


def _attempts(folder: Path) -> Iterator[dict[str, Any]]:
    """Yield each method's attempt at each problem. Its status is solved, new record, below floor, refused or failed."""
    runs, found = load_runs([folder], every=True)  # entrants gather there
    for run in runs:
        method, problem = _names(run.folder, folder)
        if entry := suite().get(problem):
            verdict = against_record(entry, run.result.design)
            wholes = zip(_SHARES, (entry.rate, entry.textbook_rate, entry.bound), strict=True)
            if not verdict.meets_floors:
                missed = {"status": "below floor", "cause": "it misses min_rate", "folder": run.folder.resolve()}
                yield {"method": method, "problem": problem, **missed}
                continue
            yield {
                "method": method,
                "problem": problem,
                "status": "new record" if verdict.is_record else "solved",
                "rate": verdict.rate,
                "rate_se": verdict.error,
                **{share: verdict.rate / whole for share, whole in wholes if whole},
                "seconds": run.metrics.get("solve_seconds"),
                "folder": run.folder.resolve(),
            }
    for job, cause in found.failures:
        method, problem = _names(job, folder)
        if problem in suite():
            status = "refused" if is_refused(job) else "failed"
            yield {"method": method, "problem": problem, "status": status, "cause": cause, "folder": job.resolve()}


def _written(numbers: pd.Series, form: str) -> pd.Series:
    return numbers.map(lambda number: "" if pd.isna(number) else f"{number:{form}}")


def _problems_table(attempts: pd.DataFrame) -> pd.DataFrame:
    rates = ["" if pd.isna(each.rate) else Measured(each.rate, each.rate_se) for each in attempts.itertuples()]
    shares = {heading: _written(attempts[share], ".2%") for share, heading in _SHARES.items()}
    seconds = _written(attempts["seconds"], ".2f")
    return attempts[["problem"]].assign(rate=rates, **shares, seconds=seconds, status=attempts["status"])


def _standings(attempts: pd.DataFrame) -> pd.DataFrame:
    """An entrant gets its share of the best known for each problem, and nothing for one that it did not solve."""
    methods = attempts.groupby("method", sort=False)
    of_best = methods["share_of_best_known"]
    standings = pd.DataFrame(
        {
            "solved": of_best.count().map(lambda solved: f"{solved} of {len(suite())}"),
            "refused": methods["status"].agg(lambda statuses: (statuses == "refused").sum()),
            "of best known": _written(of_best.mean(), ".2%"),
            "at worst": _written(of_best.min(), ".2%"),
            "of textbook": _written(methods["share_of_textbook"].mean(), ".2%"),
            "of bound": _written(methods["share_of_bound"].mean(), ".2%"),
            "seconds": _written(methods["seconds"].sum(), ".1f"),
        }
    )
    return standings.loc[of_best.sum().sort_values(ascending=False, kind="stable").index].reset_index()


def _announced_records(attempts: pd.DataFrame, out: Path) -> Iterator[str]:
    """Save the best new record of each problem, as a result that evaluate.py and `load` open."""
    records = attempts[attempts["status"] == "new record"].sort_values("rate").drop_duplicates("problem", keep="last")
    for each in records.itertuples():
        path = out / "records" / f"{each.problem}.json"
        write_file(path, (each.folder / RESULT_NAME).read_bytes())
        yield (
            f"new record for {each.problem}: {each.rate:.4f} by {each.method}, where the best known is "
            f"{suite()[each.problem].rate:.4f}; its design is in {path}"
        )


def write_leaderboard(folder: Path, out: Path, latest: Sequence[Path]) -> str:
    """Write the page and its CSV. Return the text for the terminal, with each problem of the `latest` jobs."""
    order = list(suite())
    rows = sorted(_attempts(folder), key=lambda attempt: order.index(attempt["problem"]))
    if not rows:
        raise InputError(f"{folder} holds no run of the suite")
    attempts = pd.DataFrame(rows, columns=[*_COLUMNS, "folder"]).astype({"seconds": float, "cause": object})
    standings = _standings(attempts)
    records = list(_announced_records(attempts, out))
    by_method = dict(list(attempts.groupby("method")))

    entrants = [
        (name, _problems_table(by_method[name]), by_method[name].groupby("cause", sort=False)["problem"].agg(", ".join))
        for name in standings["method"]
    ]
    page = html_page(
        "leaderboard.html", title="lumishape leaderboard", standings=standings, records=records, entrants=entrants
    )
    write_file(out / "index.html", page)
    write_file(out / "results.csv", csv_bytes(attempts[_COLUMNS]))
    write_file(out / "leaderboard.csv", csv_bytes(standings))

    shown = attempts["method"][attempts["folder"].isin([job.resolve() for job in latest])].unique()
    tables = [f"{name}\n{as_text(_problems_table(by_method[name]))}" for name in shown]
    return "\n\n".join([*tables, as_text(standings), "\n".join([*records, f"report: {out / 'index.html'}"])])
