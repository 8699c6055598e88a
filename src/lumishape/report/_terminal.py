"""The answer in one screen: a table, what its rate means, and whatever must not be missed."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from lumishape.report._describe import cautions, conditions, extras, users_line
from lumishape.report._runs import Run, told_apart
from lumishape.report._seeds import names_of
from lumishape.report._tables import Table, leading_columns, meaning, readable, scored_alike, unit_of
from lumishape.results import Result

WIDTH = 100
_GAP = "  "
_NARROWEST = 12  # letters to which a heading wraps
_PLAIN_END = re.compile(r"(\d+ )?(converged|completed)")  # placements are counted


def _alone(result: Result) -> list[Run]:
    return told_apart([Run(Path(), result)])


def headline(result: Result) -> str:
    runs = _alone(result)
    return f"the rate {leading_columns(runs)[0].cell(runs)} {unit_of(runs, 'objective_rate')}".strip()


def one_run(result: Result) -> str:
    runs = _alone(result)
    columns = leading_columns(runs)
    table: Table = [[column.title for column in columns], [column.cell(runs) for column in columns]]
    remarks = [" ".join(meaning(runs)), conditions(result), users_line(result), *extras(result), *cautions(result)]
    return f"{_fitted(table, 0)}\n\n{_wrapped(remarks)}"


def many_runs(runs: Sequence[Run]) -> str:
    columns = leading_columns(runs)
    table = [row[:-1] for row in readable(runs, columns, as_typed=True)]  # an unusual status comes below
    names = len(table[0]) - len(columns)
    remarks = [" ".join([*meaning(runs), *scored_alike(runs)]), *_cautions(runs)]
    return f"{_fitted(table, names)}\n\n{_wrapped(remarks)}"


def _cautions(runs: Sequence[Run]) -> Iterator[str]:
    concerned: dict[str, list[Run]] = {}
    for run in runs:
        status = [] if _PLAIN_END.fullmatch(run.result.status) else [run.result.status]
        for caution in (*status, *cautions(run.result)):
            concerned.setdefault(caution, []).append(run)
    for caution, some in concerned.items():
        who = "every run" if len(some) == len(runs) else f"run {names_of(some, len(some))}"
        yield f"{who}: {caution}"


def _wrapped(lines: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False) for line in lines)


def _fitted(table: Table, names: int) -> str:
    """Wrap the headings as far as needed. Columns that still do not fit go below, beside the first `names` again."""
    headings, *rows = ([str(cell) for cell in row] for row in table)
    least = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for letters in range(WIDTH // 2, _NARROWEST - 1, -1):
        wrapped = [
            textwrap.wrap(heading, max(letters, width), break_long_words=False, break_on_hyphens=False)
            for heading, width in zip(headings, least, strict=True)
        ]
        widths = [max(width, *map(len, lines)) for width, lines in zip(least, wrapped, strict=True)]
        if _width(widths) <= WIDTH:
            break

    parts = [list(range(names))]
    for column in range(names, len(widths)):
        if len(parts[-1]) > names and _width([widths[each] for each in (*parts[-1], column)]) > WIDTH:
            parts.append(list(range(names)))
        parts[-1].append(column)

    def block(part: Sequence[int]) -> str:
        height = max(len(wrapped[column]) for column in part)
        padded = {column: [""] * (height - len(wrapped[column])) + wrapped[column] for column in part}
        lines = [*zip(*padded.values(), strict=True), *([row[column] for column in part] for row in rows)]
        return "\n".join(
            _GAP.join(cell.ljust(widths[column]) for cell, column in zip(line, part, strict=True)).rstrip()
            for line in lines
        )

    return "\n\n".join(map(block, parts))


def _width(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)
