"""Tables for a paper: each is a tabular that fits one IEEE column, and needs no package."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import jinja2
import pandas as pd
from pylatexenc import latexencode

from lumishape.report.columns import MISSED, Column, Measured, columns_of, rate_and_gains, title_of
from lumishape.report.comparison import BEST, Comparison
from lumishape.report.frame import count, groups, is_numeric, named_keys, needed_keys, row_numbers
from lumishape.report.names import key_words
from lumishape.report.run import SEEDS, Run, is_number
from lumishape.report.tables import cells_of

# pylatexenc knows more characters, but their commands need packages. Accented letters are composed below.
_WITHOUT_PACKAGE = re.compile("[ -~Α-ωϑϕϵßæÆœŒøØłŁı§¶†°²³µ·×÷±∓–—‘’“”…−≤≥≠≈∼≡∝≪≫∞∈→←↔⇒↑↓∂∇∑√‖⊥ℓ]")
_RULES = {
    code: latex for code, latex in latexencode.get_builtin_uni2latex_dict().items() if _WITHOUT_PACKAGE.match(chr(code))
}
_GAP = "\n\\medskip\n"  # between two tabulars
_MOST_NUMBERS = 3  # columns, beside the names
_NUMBER_WIDTH = 0.28  # of the column, which holds +10.0000 ± 0.0000 in this type size
_EXACT_WIDTH = 0.2  # likewise, for numbers without errors; it holds "(bit/symbol)"
_WIDEST_TEXT = 0.45  # likewise; a wider one would part a row's name from its numbers
_TEMPLATES = jinja2.Environment(  # LaTeX needs the braces for itself
    "<%",
    "%>",
    "<<",
    ">>",
    "<#",
    "#>",
    trim_blocks=True,
    keep_trailing_newline=True,
    loader=jinja2.PackageLoader(__package__),
)


_RULES |= {
    ord(","): r",\allowbreak{}",  # a list of positions has no spaces
    ord("["): "{[}",  # or the line break before it would take it for an option
    ord("*"): "{*}",
    ord("|"): r"\textbar{}",
    ord("`"): r"\`{}",
}
_ACCENTED = "à` á' â^ ã~ ā= ău ȧ. ä\" år őH ǎv ạd çc"  # each word is a letter, and then its accent's command
_ACCENTS = {unicodedata.normalize("NFD", word[0])[1]: word[1] for word in _ACCENTED.split()}


def _other_character(character: str) -> str:
    if character.isspace() or unicodedata.category(character) == "Cc":
        return " "
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if not (letter.isascii() and letter.isalpha() and accents and set(accents) <= set(_ACCENTS)):
        return f"{{[}}U+{ord(character):04X}]"
    for accent in accents:
        letter = f"\\{_ACCENTS[accent]}{{{letter}}}"
    return letter


_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[latexencode.UnicodeToLatexConversionRule(latexencode.RULE_DICT, _RULES)],
    unknown_char_policy=_other_character,
    unknown_char_warning=False,
)


def as_text(text: str) -> str:
    r"""A character that plain LaTeX lacks is written as its code point.

    >>> print(as_text("λ≥μ 5% Hà 光"))
    \ensuremath{\lambda}\ensuremath{\geq}\ensuremath{\mu} 5\% H\`{a} {[}U+5149]
    """
    one_line = re.sub(r"[\s\x7f]", " ", text)
    return re.sub("-(?=-)", "-{}", _ENCODER.unicode_to_latex(one_line))  # or hyphens would join into a dash


def number(cell: Measured) -> str:
    """Give the error one digit, or two if the first is 1, and the value the same decimals. The best is bold.

    >>> number(Measured(3.16238, 0.0014)), number(Measured(-0.2513, 0.032, signed=True)), number(Measured(-1e-9, 1e-9))
    ('$3.1624 \\\\pm 0.0014$', '$-0.25 \\\\pm 0.03$', '$0.000$')
    """
    decimals = cell.decimals if cell.error is None else cell.decimals - 1
    error = ""
    if cell.error and cell.shows_error:
        decimals = min(max(-math.floor(math.log10(cell.error / 2)), 0), cell.decimals)
        error = rf" \pm {cell.error:.{decimals}f}"
    sign = "+" if cell.signed and round(cell.value, decimals) else ""
    value = f"{cell.value:{sign}z.{decimals}f}"
    if cell.mark == MISSED:
        error += r"\,\textrm{(below floor)}"
    elif cell.mark:
        value = rf"\mathbf{{{value}}}" if cell.mark == BEST else rf"\underline{{{value}}}"
    return f"${value}{error}$"


def _cell(cell: Any) -> str:
    if isinstance(cell, Measured):
        return number(cell)
    return f"${cell:g}$" if is_number(cell) else as_text(str(cell))


def latex(table: pd.DataFrame, names: int = 1, title: str = "") -> str:
    """The first columns are `names`, which wrap, and the others numbers. What does not fit makes a further tabular."""
    tabulars = []
    for first in range(names, len(table.columns), _MOST_NUMBERS):
        part = table.iloc[:, [*range(names), *range(first, min(first + _MOST_NUMBERS, len(table.columns)))]]
        rows = [list(map(_cell, row)) for row in (part.columns, *part.to_numpy())]
        with_errors = [any(r"\pm" in cell for cell in column) for column in zip(*rows, strict=True)][names:]
        widths = [_NUMBER_WIDTH if has_error else _EXACT_WIDTH for has_error in with_errors]
        widths = [min((1 - sum(widths)) / names, _WIDEST_TEXT)] * names + widths
        tabulars.append(
            _TEMPLATES.get_template("table.tex").render(rows=rows, widths=widths, names=names, title=as_text(title))
        )
    return _GAP.join(tabulars)


def for_a_paper(frame: pd.DataFrame, asked: Sequence[str] = (), comparison: Comparison | None = None) -> str:
    """Return the metrics that were asked for, or the objective with its gains.

    Each metric is a grid if methods were swept over settings, or if two keys were swept. Otherwise they are one list.
    """
    columns = columns_of(frame.index, asked or rate_and_gains(frame.index), asked=bool(asked))
    keys = named_keys(frame)
    if comparison and comparison.settings:
        others = [column for column in columns if asked and column.metric != comparison.metric]
        sides = comparison.settings, comparison.methods
        return _GAP.join([_compared(comparison), *(_grid(comparison.frame, *sides, column) for column in others)])
    swept = needed_keys(frame, keys)
    if len(swept) == 2 and count(frame, swept) > max(count(frame, [key]) for key in swept):
        across, down = sorted(swept, key=lambda key: (count(frame, [key]), not is_numeric(frame, key)))
        return _GAP.join(_grid(frame, [down], [across], column) for column in columns)
    table = pd.DataFrame({column.title: cells_of(frame, keys, column) for column in columns})
    return latex(_with_names(table, frame, keys), title=_seed_words(frame, keys))


def _compared(comparison: Comparison) -> str:
    """Beside the names of several keys, there is no room for errors."""
    frame, settings = comparison.frame, comparison.settings
    table = comparison.rates(errors=len(settings) == 1).unstack(fill_value="").rename(columns=comparison.names)
    legend = "the best is bold, or underlined where it is tied within the paired error"
    title = "; ".join(filter(None, [_title(frame, title_of(frame.index, comparison.metric)), legend]))
    return latex(_with_names(table, frame, settings), title=title)


def _grid(frame: pd.DataFrame, down: Sequence[str], across: Sequence[str], column: Column) -> str:
    keys = [*down, *across]
    firsts = [cell.index[0] for cell in groups(frame, keys)]
    places = [row_numbers(frame, side)[firsts].to_numpy() for side in (down, across)]
    table = cells_of(frame, keys, column).set_axis(pd.MultiIndex.from_arrays(places)).unstack(fill_value="")
    table.columns = [same.index[0].phrase(across) or "none" for same in groups(frame, across)]
    return latex(_with_names(table, frame, down), title=_title(frame, column.title))


def _title(frame: pd.DataFrame, metric: str) -> str:
    keys = named_keys(frame)
    shared = frame.index[0].phrase([key for key in keys if count(frame, [key]) == 1])
    return "; ".join(filter(None, [metric, shared, _seed_words(frame, keys)]))


def _seed_words(frame: pd.DataFrame, keys: Sequence[str]) -> str:
    counts = [count(same, SEEDS) for same in groups(frame, keys)]
    span = " to ".join(map(str, sorted({min(counts), max(counts)})))
    return f"mean of {span} seeds" if max(counts) > 1 else ""


def _with_names(table: pd.DataFrame, frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Return the table with a first column that names its rows, which are those of the keys."""
    firsts: list[Run] = [same.index[0] for same in groups(frame, keys)]
    if len(keys) == 1 and is_numeric(frame, keys[0]):
        names = [run.settings[keys[0]] for run in firsts]
    else:
        names = [run.phrase(keys) or run.name for run in firsts]
    table = table.copy()
    table.insert(
        0, key_words(keys[0]) if len(keys) == 1 else "Setting", pd.Series(names, dtype=object), allow_duplicates=True
    )
    return table
