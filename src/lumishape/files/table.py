"""Finds the block of numbers in a table, by one rule for channels, recordings and responses.

The block's columns are those in which the most rows hold numbers together, and it runs from the first such row to the
last. The line of words above it is its header, which a row of units may follow. Every other line is a title or a note,
unless it could be a damaged row of the block. It then joins the block, so that it is refused and never lost.
"""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from lumishape.files.request import Request
from lumishape.files.rows import COMMENT, Row, delimiter_of, is_missing, number, open_text, split_lines, tidied
from lumishape.runtime.checks import Array, InputError, near_miss
from lumishape.runtime.settings import checked

USER = r"user|rx|receiver|pd|ue|photodiode|detector"
LED = r"led|tx|transmitter|luminaire|lamp|source|ap"
_UNIT = re.compile(r"[(\[].*[)\]]|.*\w/\w.*|\W|[kmgcnu]?([mwavs]|hz)|db\w?|deg|a\.?u\.?|ppm|linear|gain|units?", re.I)
_HEAD = 300  # lines of a long file in which its block must begin
_LONGEST_LINE = 2**19  # characters: a row of the largest channel
_PIECE = 2**18  # characters of a long file that are read at once

Piece = tuple[Array, list[list[str]]]  # the numbers [rows, columns], and each column of labels


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    columns: list[int]  # that hold numbers
    headings: list[Row]  # the header and any rows of units, with each name above its column
    others: list[Row]  # titles, comments and notes

    def name(self, column: int) -> str:
        return self.headings[0].at(column) if self.headings else ""

    def heading(self, column: int) -> str:
        """The column's name with its unit."""
        return " ".join(row.at(column) for row in self.headings).strip()

    @property
    def names(self) -> list[str]:
        return [self.name(column) for column in range(max(row.width for row in (*self.headings, *self.rows)))]


def is_named(name: str, pattern: str) -> bool:
    """Whether a name matches, whatever its case, its punctuation and its unit in brackets."""
    plain = re.sub(r"[\W_]+", " ", re.sub(r"(?<=.)[(\[].*[)\]]", "", name)).strip()
    return re.fullmatch(pattern, plain, re.I) is not None


def series_of(name: str) -> str:
    """Return what "LED1" and "led 2" share, or "A" and "B"."""
    return "#" if len(name) == 1 and name.isalpha() else re.sub(r"[ _-]*\d+", "#", name.lower())


def counts_up(values: Sequence[float]) -> bool:
    return len(values) > 0 and values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))


def find_table(rows: list[Row], request: Request) -> Table:
    lines = [row for row in rows if not row.comment]
    table = _block(lines)
    top, *below = table.rows
    if below and request.header is not False and _numbers_the_columns(top, below):
        header = replace(top, cells=[""] * (below[0].width - top.width) + top.cells)
        table = replace(_block(lines[lines.index(top) + 1 :]), rows=below, headings=[header])
    comments = [row for row in rows if row.comment and row.line < top.line]
    if not table.headings and comments and (named := _as_header(comments[-1], table)):
        table = replace(table, headings=[named])
    used = {row.line for row in (*table.rows, *table.headings)}
    return replace(table, others=[row for row in rows if row.line not in used])


def _block(lines: list[Row]) -> Table:
    patterns = Counter(frozenset(row.numbers) for row in reversed(lines) if row.numbers)
    if not patterns:
        if damaged := next((row for row in lines if row.damaged), None):
            raise cell_error(damaged, damaged.cells.index(damaged.damaged[0]))
        raise InputError("it holds no table of numbers")
    # Width counts twice, so that a list of settings above a small table does not outvote it.
    columns = max(patterns, key=lambda one: len(one) ** 2 * sum(n for other, n in patterns.items() if other >= one))
    full = [i for i, row in enumerate(lines) if columns <= row.numbers.keys()]
    start, end = full[0], full[-1] + 1
    table = Table(lines[start:end], sorted(columns), [], [])

    if end < len(lines) and lines[end].width == lines[end - 1].width > 1 and not lines[end].numbers:
        end += 1
    end = max([end, *(i + 1 for i in range(end, len(lines)) if _may_be_a_row(lines[i], table))])
    headings: list[Row] = []
    for i in reversed(range(start)):
        heading = _as_header(lines[i], table)
        if heading is None and not headings and _may_be_a_row(lines[i], table):
            start = i
        elif heading is None and headings:
            break
        elif heading is not None:
            headings.insert(0, heading)
            if not all(_UNIT.fullmatch(heading.at(column) or "-") for column in range(min(columns), heading.width)):
                break
    if headings:  # between them and the numbers, a line with a label or a number has lost its values
        between = [i for i in range(start) if lines[i].line > headings[-1].line and (min(columns) or lines[i].numbers)]
        start = min([start, *between])
    return replace(table, rows=lines[start:end], headings=headings)


def _as_header(row: Row, table: Table) -> Row | None:
    """Return the line with each name above its column, or None if it does not name the block's columns."""
    end = table.columns[-1] + 1
    dashes_as_units = table.columns[0] > 0 and not row.at(0) and set(row.damaged) == {"-"}
    names = [cell for cell in row.cells if cell]
    if row.numbers or (row.damaged and not dashes_as_units) or row.text.endswith("=") or _has_next_label(row, table):
        return None
    is_dated = any(re.match(r"\d+[-/.:]\d", name) for name in names)
    if is_dated or (not dashes_as_units and len(names) < min(2, len(table.columns)) and not row.at(end - 1)):
        return None
    if row.width > max(len(each.cells) for each in table.rows):  # a sentence, unless it counts along
        return row if row.at(end - 1)[-1:].isdigit() and not row.comment else None
    if len(row.cells) >= end:
        return row
    has_all_but_labels = len(names) >= max(len(table.columns) - 1, 1 + (len(table.columns) > 1))
    return replace(row, cells=[""] * (end - row.width) + row.cells) if has_all_but_labels else None


def _has_next_label(row: Row, table: Table) -> bool:
    """Whether a line starts with a label like the block's, such as "C" beside "A" and "B"."""
    labels = {series_of(each.at(0)) for each in table.rows if each.at(0) and 0 not in each.numbers}
    return series_of(row.at(0)) in labels and not (len(row.at(0)) == 1 and row.at(0).islower() and row.width > 1)


def _may_be_a_row(row: Row, table: Table) -> bool:
    first = table.rows[0]
    if is_named(row.at(0), "scale|factor|multiplier"):
        return False
    if _has_next_label(row, table) or len(re.findall(r"(?<![=\w.])(?<!= )[\d.]+e-\d", row.text, re.I)) > 1:
        return True
    starts_with_a_word = row.at(0) and 0 not in row.numbers and row.at(0) not in row.damaged
    if starts_with_a_word and 0 in first.numbers and row.width != first.width and not first.at(0).isdecimal():
        return False
    if row.at(0).isdecimal() and first.at(0).isdecimal():
        return True
    more_words = len(re.findall(r"\b[^\W\d]+\b", row.text)) - len(re.findall(r"\b[^\W\d]+\b", first.text))
    if starts_with_a_word and len(row.numbers) == 1 and row.width - 1 not in row.numbers and more_words > 2:
        return False  # a sentence around a number
    # A whole number well above the block's values is a room's number or a year. Another delimiter may hide numbers.
    fractions = [value for each in table.rows for value in each.numbers.values() if value % 1 > 0]
    highest = max(1, 2 * max(fractions)) if fractions else math.inf
    if starts_with_a_word and len(row.numbers) == 1 < len(table.columns) - 1:
        highest = 1
    values = [
        *row.numbers.values(),
        *(number(part.strip()) for cell in row.cells for part in re.split("[,;|\t]", cell)),
    ]
    return bool(row.damaged) or any(value % 1 > 0 or value <= highest for value in values)


def _numbers_the_columns(top: Row, below: list[Row]) -> bool:
    """Whether the first row is a header of numbers, as pandas writes one."""
    counted = list(top.numbers.values())
    if not counts_up(counted) or top.damaged or not all(top.at(column).isdecimal() for column in top.numbers):
        return False
    fractions = [abs(value) for row in below for value in row.numbers.values() if value % 1 > 0]
    is_labelled = all(row.at(0) and not number(row.at(0)) % 1 > 0 for row in below)
    names_an_index = len(counted) > 1 and 0 in below[0].numbers
    has_corner = 0 not in top.numbers and (names_an_index or is_named(top.at(0), rf"(({USER}|{LED}|id)s?( \w+)?)?"))
    if is_labelled and (has_corner or 1 < len(counted) == top.width == below[0].width - 1):
        return True
    return bool(fractions) and (len(counted) > 2 or (len(counted) == 2 and max(fractions) < 0.01))


def cell_error(row: Row, column: int) -> InputError:
    cell = row.at(column)
    if not cell:
        cause = "the cell is empty, or the rows are ragged"
    elif re.fullmatch(r"\(?[+-]?[\d.,][\d.,eE+\- ]*[ij]\)?", cell):
        cause = f"{cell!r} is complex, and must be real"
    else:
        cause = f"{cell[:40]!r} is not a finite number"
    return InputError(f"{row.place}, column {column + 1}: {cause}")


def numbers_in(rows: list[Row], columns: Sequence[int], infinity: float | None = None) -> Array:
    """Return [rows, columns], or refuse the first cell that is neither a finite number nor this `infinity`."""
    values = np.array([[row.numbers.get(column, np.nan) for column in columns] for row in rows])
    for i, j in np.argwhere(~np.isfinite(values) & (values != infinity)):
        raise cell_error(rows[i], columns[j])
    examples = {mark: row.at(column) for row in rows for column in columns for mark in ".," if mark in row.at(column)}
    if len(examples) > 1:
        raise InputError(f"it mixes decimal marks, as in {examples['.']} and {examples[',']}; use one, and no others")
    return values


def piece_of(rows: list[Row], table: Table, numbers: Sequence[int], labels: Sequence[int]) -> Piece:
    """Return some columns of the rows. A row of another width is refused, since its cells may have shifted."""
    width = max(len(row.cells) for row in (table.rows[0], *table.headings))
    for row in rows:
        if row.width > width or (len(row.cells) < width and row.width <= table.columns[-1]):
            raise InputError(f"{row.place} has {row.width} cells, but the table has {width} columns")
        for column in labels:
            if is_missing(row.at(column)):
                raise InputError(f"{row.place} does not name its {table.name(column)!r}; name it in every row")
    return numbers_in(rows, numbers), [[row.at(column) for row in rows] for column in labels]


class LongText:
    """A text table that may take gigabytes. Its block is found in the first lines, and then read in pieces."""

    def __init__(self, path: Path, request: Request) -> None:
        with open_text(path) as file:
            head = tidied(list(islice(iter(lambda: file.readline(_LONGEST_LINE), ""), _HEAD)))
        self.path = path
        self.line_length = np.mean([len(text) + 1 for text in list(head.values())[len(head) // 2 :]])
        self.mark = delimiter_of(head, request)
        self.table = find_table(split_lines(head, self.mark), request)

    def estimated_rows(self) -> float:
        with open_text(self.path) as file:
            bytes_per_letter = len("aa".encode(file.encoding)) - len("a".encode(file.encoding))
        return float(self.path.stat().st_size / bytes_per_letter / self.line_length)

    def pieces(self, numbers: Sequence[int], labels: Sequence[int] = ()) -> Iterator[Piece]:
        line = self.table.rows[0].line
        with open_text(self.path) as file:
            for _ in range(line - 1):
                file.readline()
            while lines := file.readlines(_PIECE):
                if piece := self._regular_piece(lines, numbers, labels):
                    yield piece
                elif rows := [row for row in split_lines(tidied(lines, line), self.mark) if not row.comment]:
                    yield piece_of(rows, self.table, numbers, labels)
                line += len(lines)

    def _regular_piece(self, lines: list[str], numbers: Sequence[int], labels: Sequence[int]) -> Piece | None:
        """NumPy is a hundred times faster, but cannot say what is wrong. Return None if any line is unusual."""
        kinds = dict.fromkeys(labels, "O") | dict.fromkeys(numbers, "f8")
        fields = [(str(column), kinds.get(column, "U1")) for column in range(len(self.table.rows[0].cells))]
        text = "".join(lines)
        if any(mark in text for mark in ("#", "%", "//")) and any(map(COMMENT.match, lines)):
            return None
        if self.mark != "," and "," in text:
            lines = [line.replace(",", ".") for line in lines]
        try:
            with warnings.catch_warnings(action="ignore"):  # about a piece of empty lines
                cells = np.loadtxt(
                    lines, fields, comments=None, delimiter=self.mark.strip(" ") or None, quotechar='"', ndmin=1
                )
            values = np.column_stack([cells[str(column)] for column in numbers])
            texts = [cells[str(column)].tolist() for column in labels]
        except ValueError:
            return None
        is_whole = len(values) and np.isfinite(values).all() and not any(any(map(is_missing, set(t))) for t in texts)
        return (values, texts) if is_whole else None


def column_indices(columns: Sequence[int | str], names: list[str], option: str) -> list[int]:
    """Return where each column, given by name or by number from 1, is among `names`."""
    indices = []
    for column in columns:
        if not isinstance(column, str):
            indices.append(checked(f"each of {option}", column, int, ge=1, le=len(names)) - 1)
            continue
        if not any(names):
            raise InputError(f"its columns have no names; give {option} as numbers from 1 to {len(names)}")
        exact = [i for i, name in enumerate(names) if name == column]
        matches = exact or [i for i, name in enumerate(names) if name.lower() == column.lower()]
        if len(matches) > 1:
            raise InputError(f"it has several columns {column!r}; give that one in {option} by its number")
        if not matches:
            raise InputError(f"it has no column {column!r} for {option}, only {names}{near_miss(column, names)}")
        indices.append(matches[0])
    if len(set(indices)) < len(indices):
        raise InputError(f"{option} names one column twice")
    return indices
