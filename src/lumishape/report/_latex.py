"""Tables for a paper: each is a tabular that fits one IEEE column, and needs no package."""

import math
from collections.abc import Sequence
from typing import Any

from lumishape.report._latex_text import as_text
from lumishape.report._names import AXES, phrase, value_text
from lumishape.report._runs import Run, is_number, measures, named_keys
from lumishape.report._seeds import SEEDS, by_settings, seed_count
from lumishape.report._tables import Column, Measured, Table, any_has, measure_words, unit_of
from lumishape.rivals import RIVALS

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


def latex(table: Table, names: int = 1) -> str:
    """Return a table whose first columns are `names`, which wrap, and whose others are numbers."""
    number_widths = [_number_width(column) for column in zip(*table, strict=True)][names:]
    text_width = min((1 - sum(number_widths)) / names, _WIDEST_TEXT)
    columns = "".join(map(_column, [text_width] * names + number_widths))
    rows = []
    for row in table:
        cells = [rf"\raggedright {_cell(cell)}" for cell in row[:names]]
        cells += [rf"\centering {_cell(cell)}" for cell in row[names:]]
        rows.append(" & ".join(cells) + r" \tabularnewline")
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{2pt}\renewcommand{\arraystretch}{1.2}\noindent",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        rows[0],
        r"\hline",
        *rows[1:],
        r"\hline",
        r"\end{tabular}}",
    ]
    return "\n".join(lines) + "\n"


def for_a_paper(runs: Sequence[Run]) -> str:
    """Return the comparison's lead: what was varied, and the objective with its gains, or else every objective.

    Columns that do not fit go into a further tabular.
    """
    groups = by_settings(runs)
    keys = [key for key in named_keys(runs) if len(groups) == len(runs) or key not in SEEDS]
    one_number = len(keys) == 1 and keys[0] in AXES
    heading = AXES[keys[0]] if one_number else "Design"
    counts = {seed_count(group) for group in groups}
    if len(counts) == 1 and counts != {1}:
        heading += f" (mean of {min(counts)} seeds)"
    names = []
    for group in groups:
        values = [group[0].settings.get(key) for key in keys]
        name = values[0] if one_number else phrase(keys, values) or group[0].name
        if name is None:
            name = "none"
        names.append(name if len(counts) == 1 else f"{value_text(name)} (seeds: {seed_count(group)})")

    columns = _leading_columns(runs)
    tabulars = []
    for first in range(0, len(columns), _MOST_NUMBERS):
        part = columns[first : first + _MOST_NUMBERS]
        rows = [[name, *(column.cell(group) for column in part)] for name, group in zip(names, groups, strict=True)]
        tabulars.append(latex([[heading, *(column.heading for column in part)], *rows]))
    return "\n".join(tabulars)


def _leading_columns(runs: Sequence[Run]) -> list[Column]:
    columns = []
    for metric in measures(runs):
        words = measure_words(runs, metric).replace(" under channel error, for the", ",")
        columns.append(Column(f"{words.capitalize()} ({unit_of(runs, metric)})", metric))
    if len(columns) > 1:
        return columns
    gains = [Column(rival.heading, rival.gain) for rival in RIVALS if any_has(runs, rival.gain)]
    if runs[0].megabauds and any_has(runs, "ofdm_throughput"):
        gains.append(Column("DCO-OFDM (Mbit/s)", "ofdm_throughput"))
    return [columns[0]._replace(metric="objective_rate"), *gains]
