"""The report: one self-contained page, with its figures and tables as files beside it."""

import base64
import hashlib
import io
import itertools
import re
import sys
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from lumishape.report._html import html_page, html_table, write_file
from lumishape.report._latex import for_a_paper
from lumishape.report._names import metric_words, value_text
from lumishape.report._pairs import paired, pairs_for_a_paper, shared_draws
from lumishape.report._runs import Run, grouped, in_megabits, load_runs, told_apart
from lumishape.report._selection import drawings, idle_hints
from lumishape.report._steering import Steering
from lumishape.report._style import styled
from lumishape.report._tables import (
    Table,
    any_has,
    csv_bytes,
    explanation,
    further_columns,
    leading_columns,
    plain_text,
    readable,
    tidy,
)
from lumishape.results import Found
from lumishape.runtime import InputError

_UNSTEERED = Steering()
_TAKE_ALL = "--all takes the earlier ones too"
_OPEN_ROWS = 41  # a longer table waits for a click
_ALWAYS_NAMED = (
    "method.name",
    "shaping",
    "objective",
    "access",
    "M",
    "snr_db",
    "num_leds",
    "num_users",
    "alpha",
    "eval_alpha",
)


def _slug(text: str) -> str:
    """Return a name for files and links that no other text has, even where capitals do not count."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:60]
    return (
        plain
        if plain == text.lower() and text != "results"
        else f"{plain}_{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}"
    )


def _tabled(stem: str, title: str, table: Table, latex: str, out: Path) -> str:
    write_file(out / f"{stem}.tex", latex.encode(errors="replace"))
    summary = f'<summary>{escape(title)} <a href="{stem}.tex">LaTeX</a></summary>'
    tag = "details open" if len(table) <= _OPEN_ROWS else "details"
    return f"<{tag}>{summary}{html_table(table)}</details>"


def compare_two(folders: Sequence[Path], out: Path, steering: Steering = _UNSTEERED) -> str:
    runs = [load_runs([folder], steering.every)[0] for folder in folders]
    if list(map(len, runs)) != [1, 1]:
        raise InputError(
            f"--compare takes two folders of one run each (got {', '.join(str(len(each)) for each in runs)} runs)"
        )
    run, other = steering.renamed(told_apart([runs[0][0], runs[1][0]]))
    table = paired(run, other)
    write_file(out / "compared.tex", pairs_for_a_paper(table, run.unit).encode(errors="replace"))
    return plain_text(table)


def _section(name: str, title: str, runs: Sequence[Run], out: Path, metrics: Sequence[str]) -> str:
    metrics = [metric for metric in metrics if any_has(runs, metric)]
    for hint in idle_hints(runs):
        print(f"warning: {hint}", file=sys.stderr)
    settings = runs[0].settings
    same = [key for key in _ALWAYS_NAMED if settings.get(key) is not None and len(grouped(runs, [key])) == 1]
    shared = ", ".join(f"{key}={value_text(settings[key])}" for key in same)
    further = readable(runs, further_columns(runs, metrics))
    parts = [
        f'<h2 id="{name}">{escape(title)}</h2><p>{escape(" ".join(explanation(runs)))}</p>',
        _tabled(name, "The runs.", readable(runs, leading_columns(runs, metrics)), for_a_paper(runs, metrics), out),
        f"<details><summary>More metrics.</summary>{html_table([row[:-1] for row in further])}</details>",
        f'<p class="note">All have {escape(shared)}.</p>',
    ]
    for kind, caption, draw in drawings(runs, metrics):
        stem = f"{name}-{_slug(kind.replace('.', '_'))}"
        png = io.BytesIO()
        pdf = io.BytesIO()
        with styled(title + "".join(str(value) for run in runs for value in run.settings.values())):
            figure = draw()
            figure.savefig(png, format="png", dpi=200)
            figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
        write_file(out / f"{stem}.png", png.getvalue())
        write_file(out / f"{stem}.pdf", pdf.getvalue())
        parts.append(
            f'<figure style="width:{figure.get_figwidth() * 140:.0f}px"><img alt="{escape(caption)}" '
            f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
            f"<figcaption>{escape(caption)} "
            f'<a href="{stem}.pdf">PDF</a> <a href="{stem}.png">PNG</a></figcaption></figure>'
        )
    if differences := shared_draws(runs):
        caption = "Differences on shared draws, ± their paired error."
        in_words = [list(map(metric_words, differences[0])), *differences[1:]]
        parts.append(_tabled(f"{name}-paired", caption, in_words, pairs_for_a_paper(differences, runs[0].unit), out))
    return "\n".join(parts)


def _linked(page: str) -> set[str]:
    return set(re.findall(r'href="([\w-]+\.(?:png|pdf|tex|csv))"', page))


def _set_aside(out: Path, page: str) -> None:
    """Move the files that only an earlier report in this folder links to, or they would pass for current ones."""
    earlier = (out / "index.html").read_text("utf-8", "replace") if (out / "index.html").is_file() else ""
    if "<title>lumishape report</title>" in earlier:
        for name in _linked(earlier) - _linked(page):
            if (out / name).is_file():
                (out / "superseded").mkdir(exist_ok=True)
                (out / name).replace(_unused(out / "superseded" / name))


def _unused(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


def _left_out(found: Found) -> Iterator[str]:
    if found.failures:
        yield "<h2>Failed or unreadable, and left out</h2>"
        yield html_table([["Folder", "Cause"], *map(list, found.failures)])
    if found.missing:
        yield "<h2>Missing: these jobs have not finished</h2>"
        yield html_table([["Sweep", "Job"], *map(list, found.missing)])
    if found.earlier:
        yield f'<p class="note">Left out: {len(found.earlier)} of an earlier command\'s runs. {_TAKE_ALL}.</p>'


def write_report(folders: Sequence[Path], out: Path, steering: Steering = _UNSTEERED) -> Path:
    runs, found = load_runs(folders, steering.every)
    if not runs:
        cause = f" ({found.failures[0][1]})" if found.failures else ""
        earlier = f" of the latest command; {_TAKE_ALL}" if found.earlier else ""
        raise InputError(f"found no readable result.json in {', '.join(map(str, folders))}{cause}{earlier}")
    runs = steering.chosen(runs)
    for warning in found.warnings(_TAKE_ALL):
        print(warning, file=sys.stderr)
    studies: dict[str, list[Run]] = {}
    as_saved = {(run.folder, run.result): run for run in runs}
    for run in steering.renamed(runs):
        studies.setdefault(_slug(str(run.study.get("name") or "runs")), []).append(run)
    titles = {
        name: str(members[0].study.get("title") or members[0].study.get("name") or "Runs")
        for name, members in studies.items()
    }
    body = [
        '<h1>lumishape report</h1><p>Every number is in <a href="results.csv">results.csv</a>, a row for each run.</p>'
    ]
    if len(studies) > 1:
        body.append(
            "<ul>"
            + "".join(f'<li><a href="#{name}">{escape(title)}</a></li>' for name, title in titles.items())
            + "</ul>"
        )
    body += _left_out(found)
    for name, members in studies.items():
        body.append(_section(name, titles[name], in_megabits(members), out, steering.metrics))
        if len(studies) > 1:
            write_file(out / f"{name}.csv", csv_bytes(tidy([as_saved[run.folder, run.result] for run in members])))
            body.append(f'<p class="note"><a href="{name}.csv">These runs as CSV</a></p>')
    write_file(out / "results.csv", csv_bytes(tidy(runs)))
    page = html_page("lumishape report", body)
    _set_aside(out, page)
    write_file(out / "index.html", page.encode(errors="replace"))
    return out / "index.html"
