"""Tables for a paper: each is a tabular that fits one IEEE column, and needs no package."""

import math
from collections.abc import Sequence
from typing import Any

from lumishape.report._names import AXES, METRICS, phrase, value_text
from lumishape.report._runs import Run, is_number, varied_keys
from lumishape.report._tables import LEAST_ERROR, Measured, Table, any_has, measured

_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # or the line break before it would take it for an option
    "*": "{*}",
    ",": r",\allowbreak{}",  # a list of positions has no spaces
    "α": r"$\alpha$",
    "σ": r"$\sigma$",
    "…": r"\ldots{}",
    "\n": " ",
    "\r": " ",
}
_GAINS = {
    "linear_gain": "Gain over linear",
    "dimming_gain": "Gain over usual dimming",
    "objective_gain": "Gain over non-robust",
}
_MOST_GAINS = 2
_EXACT_DECIMALS, _MOST_DECIMALS = 3, 4
_NUMBER_WIDTH = 0.28  # of the column, which holds +10.0000 ± 0.0000 in this type size
_EXACT_WIDTH = 0.2  # likewise, for numbers without errors; it holds "(bit/symbol)"
_WIDEST_TEXT = 0.45  # likewise; a wider one would part a row's name from its numbers


def number(cell: Measured) -> str:
    """Give the error one digit, or two if the first is 1, and the value the same decimals.

    >>> number(Measured(3.16238, 0.0014)), number(Measured(-0.2513, 0.032, signed=True)), number(Measured(-1e-9, 1e-9))
    ('$3.1624 \\\\pm 0.0014$', '$-0.25 \\\\pm 0.03$', '$0.000$')
    """
    decimals = _EXACT_DECIMALS
    error = ""
    if cell.error is not None and cell.error >= LEAST_ERROR:
        decimals = min(max(-math.floor(math.log10(cell.error / 2)), 0), _MOST_DECIMALS)
        error = rf" \pm {cell.error:.{decimals}f}"
    sign = "+" if cell.signed and round(cell.value, decimals) else ""
    return f"${cell.value:{sign}z.{decimals}f}{error}$"


def _cell(cell: Any) -> str:
    if isinstance(cell, Measured):
        return number(cell)
    if is_number(cell):
        return f"${value_text(cell)}$"
    return "".join(_ESCAPES.get(c, c) for c in str(cell))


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
    """Return the comparison's lead: what was varied, the objective and its gains."""
    keys = varied_keys(runs)
    measures = [run.objective_words.replace(" under channel error, for the", ",") for run in runs]
    heading = measures[0].capitalize()
    if len(set(measures)) > 1:
        heading = METRICS["objective_rate"]
        keys.append("measure")
        runs = [run.marked(measure=measure) for run, measure in zip(runs, measures, strict=True)]
    gains = [name for name in _GAINS if any_has(runs, name)][:_MOST_GAINS]
    one_number = len(keys) == 1 and keys[0] in AXES
    table: Table = [[AXES[keys[0]] if one_number else "Design", f"{heading} (bit/symbol)"]]
    table[0] += [_GAINS[name] for name in gains]
    for run in runs:
        values = [run.settings.get(key) for key in keys]
        name = values[0] if one_number else phrase(keys, values) or run.name
        if name is None:
            name = "none"
        table.append([name, *(measured(run.metrics, metric) for metric in ("objective_rate", *gains))])
    return latex(table)
