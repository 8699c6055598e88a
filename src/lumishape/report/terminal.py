"""Text that fits a terminal, and the answer of a single run. A single run does not wait for pandas to be imported."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from lumishape.report.columns import decimals_for, leading_columns, meaning, measured, unit_of
from lumishape.report.describe import cautions, conditions, extras, users_line
from lumishape.report.run import alone
from lumishape.results.result import Result

WIDTH = 100
_GAP = "  "
_NARROWEST = 8  # letters to which a heading wraps


def headline(result: Result) -> str:
    run = alone(result)
    rate = measured(run.metrics, "objective_rate", decimals_for([run]))
    return f"the rate {rate} {unit_of([run], 'objective_rate')}".strip()


def one_run(result: Result) -> str:
    run = alone(result)
    columns = leading_columns([run])
    cells = [column.cell(*column.estimate(run), decimals_for([run]), [run]) for column in columns]
    sentences = meaning([run])
    if run.metric("objective_rate_se"):
        sentences.append("± is one standard error.")
    remarks = [" ".join(sentences), conditions(result), users_line(result), *extras(result), *cautions(result)]
    return f"{fitted([column.title for column in columns], [cells], 0)}\n\n{wrapped(remarks)}"


def wrapped(lines: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False) for line in lines)


def fitted(headings: Sequence[str], cells: Iterable[Sequence[Any]], names: int) -> str:
    """Wrap the headings as far as needed. Columns that still do not fit go below, beside the first `names` again."""
    rows = [[str(cell) for cell in row] for row in cells]
    least = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for letters in range(WIDTH // 2, _NARROWEST - 1, -1):
        broken = [
            textwrap.wrap(heading, max(letters, width), break_long_words=False, break_on_hyphens=False)
            for heading, width in zip(headings, least, strict=True)
        ]
        widths = [max(width, *map(len, lines)) for width, lines in zip(least, broken, strict=True)]
        if _width(widths) <= WIDTH:
            break

    parts = [list(range(names))]
    for column in range(names, len(widths)):
        if len(parts[-1]) > names and _width([widths[each] for each in (*parts[-1], column)]) > WIDTH:
            parts.append(list(range(names)))
        parts[-1].append(column)

    def block(part: Sequence[int]) -> str:
        height = max(len(broken[column]) for column in part)
        padded = {column: [""] * (height - len(broken[column])) + broken[column] for column in part}
        lines = [*zip(*padded.values(), strict=True), *([row[column] for column in part] for row in rows)]
        return "\n".join(
            _GAP.join(cell.ljust(widths[column]) for cell, column in zip(line, part, strict=True)).rstrip()
            for line in lines
        )

    return "\n\n".join(map(block, parts))


def _width(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)
