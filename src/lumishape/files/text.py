"""A text table -> rows of cells: the encoding, comments and the delimiter."""

import codecs
import csv
import re
from dataclasses import replace
from itertools import groupby

from lumishape.files.cells import Cell, Kind, Row, cell_of, tidy
from lumishape.files.names import means
from lumishape.runtime.checks import InputError

Lines = dict[int, str]  # by their numbers in the file

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "space": " ", "comma": ","}
# Neither a spreadsheet's error values nor a label such as #1 starts a comment.
COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]{3,}[!?]|\d+"?[,;\t])|%|//)+')
SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.I)  # Excel's
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(#|//|%)\s[^,;\t]*$")
_PASTED = re.compile(r"\x1b\[[\d;]*m|^```\w*", re.M)  # a terminal's colours, and Markdown's fences
_RULER = re.compile(r"(?=.*[-=_]{3})[-=_|+:\s]+$")


def wide_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 codec that a file's first bytes call for, if any."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return encoding


def text_lines(data: bytes, skip_rows: int) -> Lines:
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is cut short or is not valid {encoding.upper()} text") from None
        # Code pages agree on digits and delimiters, so the choice affects only labels.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is not a text table or any other format that lumishape reads")
    lines = enumerate(re.split(r"\r\r\n|\r\n|\r|\n", _PASTED.sub("", tidy(text))), start=1)
    return {number: line for number, line in lines if number > skip_rows or SEPARATOR_HINT.fullmatch(line)}


def text_rows(lines: Lines, delimiter: str | None) -> list[Row]:
    mark = DELIMITERS[delimiter] if delimiter else None
    comments, table = [], {}
    for number, line in lines.items():
        if number == 1 and (declared := SEPARATOR_HINT.fullmatch(line)):
            mark = mark or declared[1]
        elif start := COMMENT.match(line) or _RULER.match(line):
            comments.append(_comment(number, line[start.end() :]))
        elif line.strip():
            table[number] = _TRAILING_COMMENT.sub("", line)
    rows = _split(table, mark) if mark else _split_by_likeliest(table)
    return sorted(rows + comments, key=lambda row: row.number)


def split_line(line: str, mark: str) -> list[str]:
    if mark == " ":
        line = " ".join(line.split())
    return next(csv.reader([line], delimiter=mark, skipinitialspace=mark != " "))


def _comment(number: int, text: str) -> Row:
    """A comment may be the header, as NumPy writes it, and need not share the table's delimiter."""
    mark = next((mark for mark in "\t;|," if mark in text), " ")
    cells = [cell_of(part.strip('" ')) for part in (text.split() if mark == " " else text.split(mark))]
    return Row(number, _whole_names(cells) if mark == " " else cells, comment=True)


def _split(lines: Lines, mark: str) -> list[Row]:
    rows = []
    for number, line in lines.items():
        try:
            texts = split_line(line, mark)
        except (csv.Error, ValueError) as error:
            raise InputError(f"line {number}: {error}") from None
        cells = [cell_of(text) for text in texts]
        if line.count('"') % 2 and not any('"' in text for text in texts):
            cells[-1] = Cell(Kind.DAMAGED, f'"{texts[-1]}')  # an open quote swallowed the rest of the line
        rows.append(Row(number, cells))
    return _with_whole_labels(rows) if mark == " " else rows


def _whole_names(cells: list[Cell]) -> list[Cell]:
    """Mend the names that spaces cut in two: "x (m)", and "LED 1 LED 2"."""
    words = [cell.text for cell in cells if cell.kind is Kind.TEXT]
    mended = cells[:1]
    for cell in cells[1:]:
        last = mended[-1]
        only = cell is cells[-1] and means(last.text, "led") and len(words) == len(cells) - 1
        numbered = cell.whole and (words.count(last.text) > 1 or only)
        if last.kind is Kind.TEXT and (numbered or re.fullmatch(r"[(\[]\D+[)\]]", cell.text)):
            mended[-1] = Cell(Kind.TEXT, f"{last.text} {cell.text}")
        elif cell.kind is Kind.TEXT and re.search(r",[+-]?\.?\d", cell.text):
            mended.append(replace(cell, kind=Kind.DAMAGED))  # the rest of a line that commas divide
        else:
            mended.append(cell)
    return mended


def _with_whole_labels(rows: list[Row]) -> list[Row]:
    """Beside numbers, words in a run are one label or note, unless a header names a column for each."""
    rows = [replace(row, cells=_whole_names(row.cells)) for row in rows]
    first = next((i for i, row in enumerate(rows) if row.count(Kind.NUMBER)), 0)
    patterns = {tuple(cell.kind is Kind.TEXT for cell in row.cells) for row in rows[first:]}
    if first and len(patterns) == 1 and len(rows[first - 1].cells) == len(rows[first].cells):
        return rows
    return [replace(row, cells=_joined_words(row.cells)) if row.count(Kind.NUMBER) else row for row in rows]


def _joined_words(cells: list[Cell]) -> list[Cell]:
    joined: list[Cell] = []
    for kind, run in groupby(cells, key=lambda cell: cell.kind):
        alike = list(run)
        joined += [Cell(kind, " ".join(cell.text for cell in alike))] if kind is Kind.TEXT else alike
    return joined


def _evidence(rows: list[Row]) -> tuple[int, int]:
    """Count the numbers in rows that split cleanly, then those in any row that splits at all."""
    split = [row for row in rows if len(row.cells) > 1]
    clean = [row for row in split if not row.count(Kind.DAMAGED) and row.words <= row.count(Kind.NUMBER) + 2]
    measured = [row for row in clean if not row.words or not all(cell.whole for cell in row.of(Kind.NUMBER))]
    return sum(row.count(Kind.NUMBER) for row in measured), sum(row.count(Kind.NUMBER) for row in split)


def _refuse_other_delimiters(unsplit: Lines, mark: str) -> None:
    """One stray tab must not turn the other rows of a CSV into titles."""
    for row in (row for other in DELIMITERS.values() for row in _split(unsplit, other)):
        numbers = row.of(Kind.NUMBER)
        if len(numbers) >= max(2, len(row.cells) - 1) and not all(cell.whole for cell in numbers):
            raise InputError(f"it mixes delimiters: {row.place} lacks the {mark!r} of other lines; use one throughout")


def _split_by_likeliest(lines: Lines) -> list[Row]:
    for mark in "\t;|":  # these never stand inside a number
        if any(mark in line for line in lines.values()) and any(_evidence(rows := _split(lines, mark))):
            _refuse_other_delimiters({number: line for number, line in lines.items() if mark not in line}, mark)
            return rows
    by_space = _split(lines, " ")
    by_comma = _split(lines, ",")
    if _evidence(by_space) >= _evidence(by_comma) and any(_evidence(by_space)):
        return by_space
    numeric = [line.strip() for line, row in zip(lines.values(), by_comma, strict=True) if row.count(Kind.NUMBER)]
    if all(re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in numeric):
        for line in numeric:
            if re.search(r",(0\d|\d+[eE])", line):
                raise InputError(
                    f"{line!r} may be one number with a decimal comma, or two numbers; "
                    "set channel.delimiter=semicolon for one, or channel.delimiter=comma for two"
                )
    return by_comma
