"""The suite's leaderboard, from a folder that holds METHOD/SETTINGS,problem=NAME for each job."""

import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from lumishape.report._html import html_page, html_table, write_file
from lumishape.report._runs import Run, load_runs
from lumishape.report._tables import Measured, Table, csv_bytes, plain_text
from lumishape.results import FAILURE_NAME, RESULT_NAME
from lumishape.runtime import InputError
from lumishape.suites import Verdict, judged, suite

_SHARES = "of best known", "of textbook", "of bound"
_NOTE = (
    "Rates are each problem's objective in bit/symbol, on the suite's own draws. A bound is known for sum rates "
    "without channel error. A method's means cover only the problems that it solved."
)


@dataclass(frozen=True)
class Attempt:
    """One entrant on one problem."""

    entrant: str
    problem: str
    folder: Path
    status: str  # solved, new record, refused or failed
    verdict: Verdict | None = None
    seconds: float | None = None
    cause: str = ""

    @property
    def shares(self) -> list[float | None]:
        entry = suite()[self.problem]
        wholes = entry.rate, entry.textbook_rate, entry.bound
        return [self.verdict.rate / whole if self.verdict and whole else None for whole in wholes]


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


def _solved(run: Run, entrant: str, problem: str) -> Attempt:
    verdict = judged(suite()[problem], run.result.design)
    status = "new record" if verdict.is_record else "solved"
    return Attempt(entrant, problem, run.folder, status, verdict, run.metrics.get("solve_seconds"))


def is_refused(job: Path) -> bool:
    """A refusal is one line, and a crash has its traceback too."""
    failure = job / FAILURE_NAME
    return failure.exists() and len(failure.read_bytes().splitlines()) == 1


def _attempts(folder: Path) -> Iterator[Attempt]:
    runs, found = load_runs([folder], every=True)  # entrants gather there
    for run in runs:
        entrant, problem = _names(run.folder, folder)
        if problem in suite():
            yield _solved(run, entrant, problem)
    for job, cause in found.failures:
        entrant, problem = _names(job, folder)
        if problem in suite():
            yield Attempt(entrant, problem, job, "refused" if is_refused(job) else "failed", cause=cause)


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.2%}"


def _problems_table(attempts: Sequence[Attempt]) -> Table:
    table: Table = [["problem", "rate", *_SHARES, "seconds", "status"]]
    for each in attempts:
        rate = Measured(each.verdict.rate, each.verdict.error) if each.verdict else ""
        seconds = "" if each.seconds is None else f"{each.seconds:.2f}"
        table.append([each.problem, rate, *map(_percent, each.shares), seconds, each.status])
    return table


def _known_shares(attempts: Sequence[Attempt], which: int) -> list[float]:
    return [share for each in attempts if (share := each.shares[which]) is not None]


def _standing(entrant: str, attempts: Sequence[Attempt]) -> list[Any]:
    shares = [_known_shares(attempts, which) for which in range(len(_SHARES))]
    means = [_percent(statistics.fmean(each) if each else None) for each in shares]
    refused = sum(each.status == "refused" for each in attempts)
    seconds = sum(each.seconds or 0 for each in attempts)
    worst = _percent(min(shares[0], default=None))
    return [entrant, f"{len(shares[0])} of {len(suite())}", refused, means[0], worst, *means[1:], f"{seconds:.1f}"]


def _standings(entrants: dict[str, list[Attempt]]) -> Table:
    """An entrant gets its share of the best known for each problem, and nothing for one that it did not solve."""
    ranked = sorted(entrants, key=lambda name: -sum(_known_shares(entrants[name], 0)))
    header = ["method", "solved", "refused", _SHARES[0], "at worst", *_SHARES[1:], "seconds"]
    return [header, *(_standing(name, entrants[name]) for name in ranked)]


def _tidy(attempts: Sequence[Attempt]) -> Table:
    shares = [f"share_{name.replace(' ', '_')}" for name in _SHARES]
    table: Table = [["method", "problem", "status", "rate", "rate_se", *shares, "seconds", "cause"]]
    for each in attempts:
        rate = each.verdict[:2] if each.verdict else (None, None)
        table.append([each.entrant, each.problem, each.status, *rate, *each.shares, each.seconds, each.cause])
    return table


def _announced_records(attempts: Sequence[Attempt], out: Path) -> Iterator[str]:
    """Save the best new record of each problem, as a result that evaluate.py and `load` open."""
    rates = {each: each.verdict.rate for each in attempts if each.verdict and each.verdict.is_record}
    best = {each.problem: each for each in sorted(rates, key=rates.__getitem__)}
    for problem, each in best.items():
        path = out / "records" / f"{problem}.json"
        write_file(path, (each.folder / RESULT_NAME).read_bytes())
        yield (
            f"new record for {problem}: {rates[each]:.4f} by {each.entrant}, where the best known is "
            f"{suite()[problem].rate:.4f}; its design is in {path}"
        )


def _entrant_section(entrant: str, attempts: Sequence[Attempt]) -> str:
    causes: dict[str, list[str]] = {}
    for each in attempts:
        if each.cause:
            causes.setdefault(each.cause, []).append(each.problem)
    notes = (f'<p class="note">{escape(", ".join(names))}: {escape(cause)}</p>' for cause, names in causes.items())
    return f"<h2>{escape(entrant)}</h2>{html_table(_problems_table(attempts))}{''.join(notes)}"


def write_leaderboard(folder: Path, out: Path, latest: Sequence[Path]) -> str:
    """Write the page and its CSV. Return the text for the terminal, with each problem of the `latest` jobs."""
    order = list(suite())
    attempts = sorted(_attempts(folder), key=lambda each: order.index(each.problem))
    entrants: dict[str, list[Attempt]] = {}
    for each in attempts:
        entrants.setdefault(each.entrant, []).append(each)
    if not entrants:
        raise InputError(f"{folder} holds no run of the suite")
    standings = _standings(entrants)
    records = list(_announced_records(attempts, out))

    body = [
        f'<h1>lumishape leaderboard</h1><p>{_NOTE} All numbers are in <a href="results.csv">results.csv</a>.</p>',
        html_table(standings),
        *(f"<p><b>{escape(record)}</b></p>" for record in records),
        *(_entrant_section(name, entrants[name]) for name, *_ in standings[1:]),
    ]
    write_file(out / "results.csv", csv_bytes(_tidy(attempts)))
    write_file(out / "leaderboard.csv", csv_bytes(standings))
    write_file(out / "index.html", html_page("lumishape leaderboard", body).encode(errors="replace"))

    jobs = {job.resolve() for job in latest}
    shown = dict.fromkeys(each.entrant for each in attempts if each.folder.resolve() in jobs)
    tables = [f"{name}\n{plain_text(_problems_table(entrants[name]))}" for name in shown]
    return "\n\n".join([*tables, plain_text(standings), "\n".join([*records, f"report: {out / 'index.html'}"])])
