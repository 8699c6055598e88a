"""Tables for a paper: each is a tabular that fits one IEEE column, and needs no package."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from lumishape.report._latex_text import as_text
from lumishape.report._names import AXES, key_words, phrase, value_text
from lumishape.report._runs import Run, grouped, is_number, measures, named_keys, needed_keys
from lumishape.report._seeds import SEEDS, by_settings, seed_count
from lumishape.report._tables import Column, Measured, Table, columns_of, leading_columns, rate_and_gains

_GAP = "\n\\medskip\n"  # between two tabulars
_MOST_NUMBERS = 3  # columns, beside the names
_NUMBER_WIDTH = 0.28  # of the column, which holds +10.0000 ± 0.0000 in this type size
_EXACT_WIDTH = 0.2  # likewise, for numbers without errors; it holds "(bit/symbol)"
_WIDEST_TEXT = 0.45  # likewise; a wider one would part a row's name from its numbers


def number(cell: Measured) -> str:
    """Give the error one digit, or two if the first is 1, and the value the same decimals.

    >>> number(Measured(3.16238, 0.0014)), number(Measured(-0.2513, 0.032, signed=True)), number(Measured(-1e-9, 1e-9))
    ('$3.1624 \\\\pm 0.0014$', '$-0.25 \\\\pm 0.03$', '$0.000$')
    """
    decimals = cell.decimals - 1
    error = ""
    if cell.error and cell.shows_error:
        decimals = min(max(-math.floor(math.log10(cell.error / 2)), 0), cell.decimals)
        error = rf" \pm {cell.error:.{decimals}f}"
    sign = "+" if cell.signed and round(cell.value, decimals) else ""
    return f"${cell.value:{sign}z.{decimals}f}{error}$"


def _cell(cell: Any) -> str:
    if isinstance(cell, Measured):
        return number(cell)
    if is_number(cell):
        return f"${value_text(cell)}$"
    return as_text(str(cell))


def _column(width: float) -> str:
    return rf"p{{\dimexpr{width:.3f}\columnwidth-2\tabcolsep\relax}}"


def _number_width(column: Sequence[Any]) -> float:
    return _NUMBER_WIDTH if any(r"\pm" in _cell(cell) for cell in column) else _EXACT_WIDTH


def latex(table: Table, names: int = 1, title: str = "") -> str:
    """Return a table whose first columns are `names`, which wrap, and whose others are numbers."""
    number_widths = [_number_width(column) for column in zip(*table, strict=True)][names:]
    text_width = min((1 - sum(number_widths)) / names, _WIDEST_TEXT)
    columns = "".join(map(_column, [text_width] * names + number_widths))
    whole = _column(names * text_width + sum(number_widths))
    rows = []
    for row in table:
        cells = [rf"\raggedright {_cell(cell)}" for cell in row[:names]]
        cells += [rf"\centering {_cell(cell)}" for cell in row[names:]]
        rows.append(" & ".join(cells) + r" \tabularnewline")
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{2pt}\renewcommand{\arraystretch}{1.2}\noindent",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        *(
            [rf"\multicolumn{{{len(table[0])}}}{{{whole}}}{{\centering {as_text(title)}}} \tabularnewline"]
            if title
            else []
        ),
        rows[0],
        r"\hline",
        *rows[1:],
        r"\hline",
        r"\end{tabular}}",
    ]
    return "\n".join(lines) + "\n"


def for_a_paper(runs: Sequence[Run], metrics: Sequence[str] = ()) -> str:
    """Return the `metrics`; or the objective with its gains, or else every objective. Two swept keys make grids.

    Columns that do not fit go into a further tabular.
    """
    groups = by_settings(runs)
    keys = [key for key in named_keys(runs) if len(groups) == len(runs) or key not in SEEDS]
    columns = leading_columns(runs, metrics) if metrics else _leading_columns(runs)
    swept = needed_keys(runs, [key for key in keys if len(grouped(runs, [key])) > 1])
    if len(swept) == 2 and len(grouped(runs, swept)) == len(groups) > max(len(grouped(runs, [key])) for key in swept):
        shared = runs[0].phrase([key for key in keys if len(grouped(runs, [key])) == 1])
        return _GAP.join(grid for column in columns for grid in _grids(runs, swept, column, shared))
    return _GAP.join(_lists(groups, keys, columns))


def _in_parts(columns: Sequence[Any]) -> list[Sequence[Any]]:
    return [columns[first : first + _MOST_NUMBERS] for first in range(0, len(columns), _MOST_NUMBERS)]


def _name(key: str, value: Any) -> Any:
    return value if is_number(value) else phrase([key], [value]) or "none"


def _grids(runs: Sequence[Run], keys: Sequence[str], column: Column, shared: str) -> Iterator[str]:
    """The key with fewer values runs across, and a number rather than a name."""
    values = {key: [value for (value,) in grouped(runs, [key])] for key in keys}
    values |= {key: sorted(each) for key, each in values.items() if all(map(is_number, each))}
    across, down = sorted(keys, key=lambda key: (len(values[key]), not is_number(values[key][0])))
    cells = grouped(runs, [down, across])
    counts = sorted({seed_count(cell) for cell in cells.values()})
    span = " to ".join(map(str, sorted({counts[0], counts[-1]})))
    seeds = "" if counts == [1] else f"mean of {span} seeds"
    title = "; ".join(filter(None, [column.title, shared, seeds]))
    for part in _in_parts(values[across]):
        header = [key_words(down), *(phrase([across], [value]) or "none" for value in part)]
        rows = [
            [_name(down, row), *(column.cell(cells.get((row, value), [])) for value in part)] for row in values[down]
        ]
        yield latex([header, *rows], title=title)


def _lists(groups: Sequence[Sequence[Run]], keys: Sequence[str], columns: Sequence[Column]) -> Iterator[str]:
    one_number = len(keys) == 1 and keys[0] in AXES
    heading = AXES[keys[0]] if one_number else "Design"
    counts = {seed_count(group) for group in groups}
    if len(counts) == 1 and counts != {1}:
        heading += f" (mean of {min(counts)} seeds)"
    names = []
    for group in groups:
        name = _name(keys[0], group[0].settings.get(keys[0])) if one_number else group[0].phrase(keys) or group[0].name
        names.append(name if len(counts) == 1 else f"{value_text(name)} (seeds: {seed_count(group)})")
    for part in _in_parts(columns):
        rows = [[name, *(column.cell(group) for column in part)] for name, group in zip(names, groups, strict=True)]
        yield latex([[heading, *(column.title for column in part)], *rows])


def _leading_columns(runs: Sequence[Run]) -> list[Column]:
    if len(measures(runs)) > 1:
        return columns_of(runs, "objective_rate")
    return rate_and_gains(runs) + (leading_columns(runs, ["ofdm_throughput"]) if runs[0].megabauds else [])
