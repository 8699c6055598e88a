"""The report: a page with the answer and a page with the details, and their figures and tables as files."""

import base64
import hashlib
import itertools
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lumishape.report.columns import any_has, further_columns, leading_columns, leading_metrics
from lumishape.report.comparison import Comparison, compare
from lumishape.report.frame import frame_of, frames_by_unit, load_runs, named_keys
from lumishape.report.html import html_page, write_file
from lumishape.report.latex import for_a_paper, latex
from lumishape.report.run import Run
from lumishape.report.selection import Drawing, drawings, idle_hints
from lumishape.report.steering import Steering
from lumishape.report.sweep_text import as_text, sweep_cautions
from lumishape.report.tables import (
    csv_bytes,
    differences_table,
    explanation,
    in_words,
    readable,
    scored_alike,
    tidy,
    what_varies,
)
from lumishape.runtime.checks import InputError

_UNSTEERED = Steering()
_TITLE = "lumishape report"
_TAKE_ALL = "--all takes the earlier ones too"
_OPEN_ROWS = 60  # a longer table waits for a click


class Picture(NamedTuple):
    stem: str  # of its files
    caption: str
    encoded: str
    width: int  # pixels


class Section(NamedTuple):
    """One study, or all the runs that belong to none."""

    name: str  # in links and the names of files
    title: str
    comparison: Comparison | None
    table: pd.DataFrame
    explanation: str
    cautions: list[str]
    pictures: list[Picture]
    detail_tables: list[pd.DataFrame]
    detail_pictures: list[Picture]


def _slug(text: str) -> str:
    """Return a name for files and links that no other text has, even where capitals do not count."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:60]
    if plain == text.lower() and text != "results":
        return plain
    return f"{plain}_{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}"


def _picture(drawing: Drawing, frame: pd.DataFrame, section: str, out: Path) -> Picture:
    stem = f"{section}-{_slug(drawing.name.replace('.', '_'))}"
    files, inches = drawing.rendered(frame, "png", "pdf")
    for kind, content in files.items():
        write_file(out / f"{stem}.{kind}", content)
    return Picture(stem, drawing.caption, base64.b64encode(files["png"]).decode(), round(140 * inches))


def _section(name: str, frame: pd.DataFrame, out: Path, asked: Sequence[str]) -> Section:
    runs = frame.index
    asked = [metric for metric in asked if any_has(runs, metric)]
    for hint in idle_hints(frame):
        print(f"warning: {hint}", file=sys.stderr)
    comparison = compare(frame, leading_metrics(runs, asked)[0])
    write_file(out / f"{name}.tex", for_a_paper(frame, asked, comparison))

    of_runs = readable(frame, leading_columns(runs, asked))
    table, sentences = of_runs, explanation(frame)
    cautions = list(sweep_cautions(frame))
    if comparison:
        table = in_words(comparison.table(), len(comparison.settings))
        sentences = [comparison.legend(), *scored_alike(frame)]
        cautions += comparison.cautions()
    pictures = {drawing: _picture(drawing, frame, name, out) for drawing in drawings(frame, asked, comparison)}
    return Section(
        name=name,
        title=str(runs[0].study.get("title") or runs[0].study.get("name") or ""),
        comparison=comparison,
        table=table,
        explanation=" ".join([*sentences, what_varies(frame)]),
        cautions=cautions,
        pictures=[picture for drawing, picture in pictures.items() if drawing.leads],
        detail_tables=[of_runs, readable(frame, further_columns(runs, asked)).iloc[:, :-1]],
        detail_pictures=[picture for drawing, picture in pictures.items() if not drawing.leads],
    )


def compare_two(folders: Sequence[Path], out: Path, steering: Steering = _UNSTEERED) -> str:
    """Return one run less another, with paired errors."""
    runs = [load_runs([folder], steering.every)[0] for folder in folders]
    if list(map(len, runs)) != [1, 1]:
        raise InputError(
            f"--compare takes two folders of one run each (got {', '.join(str(len(each)) for each in runs)} runs)"
        )
    frame = frame_of(steering.renamed([runs[0][0], runs[1][0]]))
    table = differences_table(frame)
    first, second = (f"run {run.name}: {run.phrase(named_keys(frame))}".rstrip(": ") for run in frame.index)
    lines = [f"A is {first}", f"B is {second}", "The differences are A − B"]
    write_file(out / "compared.tex", latex(table, title=". ".join(lines)))
    return "\n".join([*lines, as_text(table)])


def _studies(runs: Sequence[Run]) -> dict[str, pd.DataFrame]:
    names = pd.Series([_slug(str(run.study.get("name") or "runs")) for run in runs])
    studies = pd.Series(runs).groupby(names, sort=False)
    return {
        f"{name}{ending}": frame for name, members in studies for ending, frame in frames_by_unit(list(members)).items()
    }


def write_report(folders: Sequence[Path], out: Path, steering: Steering = _UNSTEERED) -> Path:
    runs, found = load_runs(folders, steering.every)
    if not runs:
        cause = f" ({found.failures[0][1]})" if found.failures else ""
        earlier = f" of the latest command; {_TAKE_ALL}" if found.earlier else ""
        raise InputError(f"found no readable result.json in {', '.join(map(str, folders))}{cause}{earlier}")
    runs = steering.chosen(runs)
    renamed = steering.renamed(runs)
    for warning in found.warnings(_TAKE_ALL):
        print(warning, file=sys.stderr)

    sections = [_section(name, frame, out, steering.metrics) for name, frame in _studies(renamed).items()]
    write_file(out / "results.csv", csv_bytes(tidy(frame_of(runs))))
    if len(sections) > 1:
        sections = [
            section._replace(title=section.title or section.name.replace("_", " on ").capitalize())
            for section in sections
        ]
        for name, frame in _studies(runs).items():
            write_file(out / f"{name}.csv", csv_bytes(tidy(frame)))
    pages = {
        "details.html": html_page("details.html", title=f"{_TITLE}: details", sections=sections),
        "index.html": html_page(
            "index.html",
            title=_TITLE,
            sections=sections,
            found=found,
            failures=pd.DataFrame(found.failures, columns=["Folder", "Cause"]),
            missing=pd.DataFrame(found.missing, columns=["Sweep", "Job"]),
            take_all=_TAKE_ALL,
            open_rows=_OPEN_ROWS,
        ),
    }
    _set_aside(out, pages)
    for name, page in pages.items():
        write_file(out / name, page)
    return out / "index.html"


def _linked(page: str) -> set[str]:
    return set(re.findall(r'href="([\w-]+\.(?:png|pdf|tex|csv))"', page))


def _set_aside(out: Path, pages: dict[str, str]) -> None:
    """Move the files that only an earlier report in this folder links to, or they would pass for current ones."""
    earlier = [(out / name).read_text("utf-8", "replace") for name in pages if (out / name).is_file()]
    ours = "".join(page for page in earlier if f"<title>{_TITLE}" in page)
    for name in _linked(ours) - _linked("".join(pages.values())):
        if (out / name).is_file():
            (out / "superseded").mkdir(exist_ok=True)
            (out / name).replace(_unused(out / "superseded" / name))


def _unused(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())
