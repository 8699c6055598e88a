"""Splits a text file or a workbook's sheet into rows of cells, and reads the numbers in them."""

import csv
import io
import json
import math
import re
import warnings
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from lumishape.files.request import DELIMITERS, Request
from lumishape.runtime.checks import InputError, near_miss

Lines = dict[int, str]  # by their numbers in the file

COMMENT = re.compile(
    r'\s*"?(#(?!N/A|[A-Z/0]{3,}[!?]|\d+"?[,;\t])|%|//)+'  # but not a spreadsheet's error value, or a label such as #1
    r"|(?=.*[-=_]{3})[-=_|+:\s]+$|```\w*"  # Markdown's rules and fences
    r"|(?=\s*[^\W\d][\w ()]*= *[^\s,;|]+( [^\d,;\t]*)?[,;\s]*$)"  # a setting, such as "area = 1e-4"
)
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(#|//|%)\s[^,;\t]*$")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\d*[.,]\d+)([ed][+-]?\d+)?|inf(inity)?)", re.I | re.ASCII)
_ZERO_IMAGINARY = re.compile(r"\(?(\S+?) ?[+-] ?-?0[.,]?0*(e[+-]?\d+)?[ij]\)?", re.I)
_NO_VALUE = re.compile(r"[+-]?(nan|∞)|n/?a|null|none|true|false|missing|blocked|off|#[A-Z/0_]{3,}[!?]?|[-?.]+", re.I)
_LIKE_A_NUMBER = re.compile(r"[\[({<>~='\" ]*[+-]?(\d*[.,]\d|\d+e[+-]?\d|[\d.,][\W\d_]*[ij]?\)?$)|=\w", re.I)
_PLACE_OR_DATE = re.compile(r"[+-]?[\d.,]+ ?([cm]?m|[^\0-\x7f]|deg)|(\d{1,4}([-/.])\d\d?\3\d+|\d\d?:\d\d)([ T:].*)?")
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None}
)
_LINES_TO_JUDGE = 200  # the delimiter by
_MOST_CELLS = 1_000_000  # of a sheet


def number(text: str) -> float:
    """Return a cell's value, or NaN if it is no real number. A comma in it is a decimal mark.

    >>> number("1,5E-06"), number("2+0i"), number("LED 1")
    (1.5e-06, 2.0, nan)
    """
    if real := _ZERO_IMAGINARY.fullmatch(text):
        text = real[1]
    return float(text.lower().replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan


def is_number(text: str) -> bool:
    return not math.isnan(number(text))


def is_missing(text: str) -> bool:
    return not text.strip() or _NO_VALUE.fullmatch(text.strip()) is not None


def is_damaged(text: str) -> bool:
    """Whether a cell stands for a value without being one, as "NaN" and "1.5 mW" do. "0.5 m" and dates are labels."""
    stands_for_one = _NO_VALUE.fullmatch(text) or (_LIKE_A_NUMBER.match(text) and not _PLACE_OR_DATE.fullmatch(text))
    return bool(stands_for_one) and not is_number(text)


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    noun: str = "line"  # or "sheet 'A', row"
    comment: bool = False

    @property
    def place(self) -> str:
        return f"{self.noun} {self.line}"

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    @cached_property
    def width(self) -> int:
        """The number of cells, without empty ones at the end."""
        return max((column + 1 for column, cell in enumerate(self.cells) if cell), default=0)

    @cached_property
    def numbers(self) -> dict[int, float]:
        """The values of the cells that hold a number, by their column."""
        values = enumerate(map(number, self.cells))
        return {column: value for column, value in values if not math.isnan(value)}

    @cached_property
    def damaged(self) -> list[str]:
        return [cell for column, cell in enumerate(self.cells) if column not in self.numbers and is_damaged(cell)]

    def at(self, column: int) -> str:
        return self.cells[column] if 0 <= column < len(self.cells) else ""


def open_text(path: Path) -> io.TextIOWrapper:
    """Open UTF-8, -16 or -32. Code pages share their digits with UTF-8, and their other bytes only label things."""
    file = path.open("rb")
    return io.TextIOWrapper(file, json.detect_encoding(file.peek(4)), errors="surrogateescape")


def tidied(lines: list[str], first: int = 1) -> Lines:
    if any("\0" in line.rstrip("\0") for line in lines):
        raise InputError("it is not a text table or any other format that lumishape reads")
    return {line: text.translate(_LOOKALIKES).rstrip("\n\0") for line, text in enumerate(lines, first)}


def split_lines(lines: Lines, mark: str) -> list[Row]:
    """Return the rows that are not empty. A comment may be a header, and need not share the table's delimiter."""
    rows = []
    for line, text in lines.items():
        if comment := COMMENT.match(text):
            rest = text[comment.end() :].replace('"', "")
            rows.append(Row(line, _cells(rest, next((m for m in "\t;|," if m in rest), " "), line), comment=True))
        else:
            rows.append(Row(line, _cells(_TRAILING_COMMENT.sub("", text), mark, line)))
    if mark == " " and len({row.width for row in rows if row.numbers and not row.comment}) > 1:
        rows = [replace(row, cells=_with_whole_labels(row.cells)) if row.numbers else row for row in rows]
    return [row for row in rows if row.width]


def _cells(text: str, mark: str, line: int) -> list[str]:
    if mark == " ":
        text = " ".join(text.split())
        text = re.sub(r"(?<=\w) (?=[(\[]\D+[)\]])", "", text)  # "x (m)" is one name
        if repeated := re.search(r"\b([^\W\d]+) \d+ \1 \d", text) or re.search(
            r"\b(LED) 1$", text
        ):  # and so is each of "LED 1 LED 2"
            text = text.replace(f"{repeated[1]} ", repeated[1])
    try:
        cells = next(csv.reader([text], delimiter=mark, skipinitialspace=mark != " "), [])
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from None
    if text.count('"') % 2 and '"' not in "".join(cells):  # an open quote swallowed the rest of the line
        cells[-1] = f'"{cells[-1]}'
    return [cell.strip() for cell in cells]


def _with_whole_labels(cells: list[str]) -> list[str]:
    joined: list[str] = []
    for is_value, group in groupby(cells, key=lambda cell: is_number(cell) or is_damaged(cell)):
        run = list(group)
        joined += run if is_value else [" ".join(run)]
    return joined


def delimiter_of(lines: Lines, request: Request) -> str:
    """Return the first delimiter that gives numbers."""
    if request.delimiter:
        return DELIMITERS[request.delimiter]
    head = dict([(line, text) for line, text in lines.items() if text and not COMMENT.match(text)][:_LINES_TO_JUDGE])

    def numbers_found(mark: str) -> int:
        return sum(len(row.numbers) for row in split_lines(head, mark) if len(row.cells) > 1)

    mark = next((mark for mark in "\t;|" if numbers_found(mark)), None)
    if mark is None:  # between spaces, a comma may be a decimal mark or follow a word
        words = [word for text in head.values() for word in text.split() if "," in word.rstrip(",")]
        has_commas = not all(map(is_number, words)) or numbers_found(",") > numbers_found(" ")
        mark = "," if has_commas and numbers_found(",") else " "
    numeric = [text.strip() for text in head.values() if re.search(r"(^|,) ?-?\d", text)]
    if mark == "," and all(map(is_number, numeric)):
        for text in numeric:
            if re.search(r",(0\d|\d+[eE])", text):
                remedy = "set channel.delimiter=semicolon for one, or comma for two"
                remedy = remedy if request.group == "channel" else "write decimal points"
                raise InputError(f"{text!r} may be one number with a decimal comma, or two numbers; {remedy}")
    return mark


def sheet_rows(path: Path, request: Request) -> list[Row]:
    """Return the rows of the sheet that was asked for, or of the only one that holds numbers."""
    import openpyxl  # slow to import

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles, which hold no values
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            title = _chosen_sheet(book, request)
            values = _used_cells(book[title], request)
        # Only this second view tells an empty cell from a formula that was never computed.
        with closing(openpyxl.load_workbook(file, read_only=True)) as book:
            written = _used_cells(book[title], request)
    rows = []
    for line, cells in written.items():
        shown = {column: f"{text} (never computed)" for column, text in cells.items()} | values.get(line, {})
        rows.append(Row(line, [shown.get(column, "") for column in range(max(cells) + 1)], f"sheet {title!r}, row"))
    return [row for row in rows if row.width]


def _chosen_sheet(book: Any, request: Request) -> str:
    titles = [page.title for page in book.worksheets]
    if request.sheet is not None:
        if request.sheet not in titles:
            listed = ", ".join(map(repr, titles))
            raise InputError(f"it has no sheet {request.sheet!r}, only {listed}{near_miss(request.sheet, titles)}")
        return str(request.sheet)

    def holds_numbers(title: str) -> bool:
        return any(is_number(cell) for row in _used_cells(book[title], request).values() for cell in row.values())

    filled = list(filter(holds_numbers, titles)) or titles[:1]
    if len(filled) > 1:
        remedy = "choose one with channel.sheet" if request.group == "channel" else "keep one"
        raise InputError(f"several sheets hold numbers ({', '.join(map(repr, filled))}); {remedy}")
    request.skipped.extend(f"sheet {title!r}" for title in titles if title not in filled)
    return str(filled[0])


def _used_cells(page: Any, request: Request) -> dict[int, dict[int, str]]:
    page.reset_dimensions()  # the declared size counts cells that are only formatted, or is wrong
    rows, total = {}, 0
    for line, values in enumerate(page.iter_rows(values_only=True), start=1):
        if line > request.skip_rows and values.count(None) < len(values):
            used = {column: str(value) for column, value in enumerate(values) if value is not None}
            rows[line] = {column: text.translate(_LOOKALIKES).strip() for column, text in used.items()}
            total += max(used) + 1
            if total > _MOST_CELLS:
                raise InputError(f"sheet {page.title!r} spans over a million cells; give the table its own sheet")
    return rows
