"""An LED's measured response: a table of frequencies and gains in dB."""

import math
import os
import re
from pathlib import Path

import numpy as np

from lumishape.files.cells import Kind, Row
from lumishape.files.formats import ARRAY_FORMATS, file_variables, reading
from lumishape.files.request import Request
from lumishape.files.text import text_lines, text_rows
from lumishape.files.variables import array_matrix
from lumishape.runtime.checks import Array, InputError

_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNIT = re.compile(r"(?<![a-z])([kmg]?)hz\b", re.I)
_FREQUENCY = re.compile(r"freq|hz\b|^f$", re.I)
_GAIN = re.compile(r"db|gain|mag|resp|s21", re.I)
_ANGULAR = re.compile(r"rad\W*s|omega|ω", re.I)
_NOT_A_GAIN = re.compile(r"phase|angle|deg|°|loss|atten", re.I)
_NOT_DECIBELS = re.compile(r"%|percent|linear|volt|(?<![a-z])[mµu]?(v(pp|rms)?|w)(?![a-z])", re.I)


def read_response(path: str | os.PathLike[str]) -> Array:
    """Return rows of a frequency in Hz and a gain. A header may name another unit, and pick among more columns."""
    path = Path(path).expanduser()
    request = Request(setting="hardware")
    with reading(path, "response") as kind:
        if kind in ARRAY_FORMATS:
            table = array_matrix(file_variables(path, kind, None), request)
            return table.T if len(table) == 2 and table.shape[1] > 2 else table
        if kind == "xlsx":
            from lumishape.files.workbook import workbook_rows  # slow to import

            with path.open("rb") as file:
                return _table(workbook_rows(file, request))
        return _table(text_rows(text_lines(path.read_bytes(), 0), None))


def _table(rows: list[Row]) -> Array:
    filled = [row for row in rows if row.width]
    numeric = [row for row in filled if not row.comment and row.count(Kind.NUMBER) >= 2]
    if not numeric:
        raise InputError("it has no row with a frequency and a gain as plain numbers; a unit belongs in the header")
    above = [row for row in filled if row.number < numeric[0].number]
    body = [row for row in filled if numeric[0].number <= row.number <= numeric[-1].number and not row.comment]
    for row in filled:
        if row not in body and not row.comment and row.count(Kind.NUMBER) and _begins_as_a_number(row):
            raise InputError(f"row {row.number} needs a frequency and a gain, each as a finite number")
    frequency, gain, names = _columns(numeric, above)
    headed = next((row.number for row in above if _FREQUENCY.search(row.at(frequency).text)), math.inf)
    for row in above[-1:]:  # gains count from the first row, so a damaged one must not pass for a title
        unnamed = row.number > headed or row.at(frequency).kind is not Kind.TEXT
        if unnamed and not row.comment and row.at(gain).kind is Kind.NUMBER:
            body.insert(0, row)
    for row in body:
        if {row.at(frequency).kind, row.at(gain).kind} != {Kind.NUMBER}:
            raise InputError(f"row {row.number} needs a frequency and a gain, each as a finite number")
    hertz = _hertz([*(row.text for row in above), names[frequency]])
    return np.array([[row.at(frequency).value * hertz, row.at(gain).value] for row in body])


def _begins_as_a_number(row: Row) -> bool:
    """Such a row is damaged data, as "1,000,000" is, and no title or footer."""
    return row.at(0).kind is Kind.NUMBER or row.at(0).text[:1].isdigit()


def _columns(numeric: list[Row], above: list[Row]) -> tuple[int, int, dict[int, str]]:
    """Return the columns of the frequencies and of the gains, and the heading of each column of numbers."""
    columns = sorted({i for row in numeric for i, cell in enumerate(row.cells) if cell.kind is Kind.NUMBER})
    width = max(row.width for row in numeric)
    headers = [row for row in above if row.width == width]  # a line of another width does not head these columns
    names = {i: " ".join(row.at(i).text for row in headers) for i in columns}
    frequencies = [i for i in columns if _FREQUENCY.search(names[i])]
    gains = [i for i in columns if _GAIN.search(names[i]) and not _NOT_A_GAIN.search(names[i]) and i not in frequencies]
    if len(frequencies) == len(gains) == 1:
        frequency, gain = frequencies[0], gains[0]
    elif len(columns) > 2:
        raise InputError(f"it has {len(columns)} columns of numbers; keep two, or head them frequency and gain")
    else:
        frequency, gain = columns
    heading = names[gain].replace("_", " ").strip()
    if _NOT_A_GAIN.search(heading) or (_NOT_DECIBELS.search(heading) and "db" not in heading.lower()):
        raise InputError(f"its column '{heading}' is no gain in dB; give 20·log10 of the signal's amplitude")
    if _ANGULAR.search(names[frequency]):
        raise InputError(f"its column '{names[frequency].strip()}' is an angular frequency; divide it by 2π, for Hz")
    return frequency, gain, names


def _hertz(lines: list[str]) -> float:
    """The last unit that is named counts. One after a number, as in "span 50 MHz", is not the column's."""
    for line in reversed(lines):
        if units := _UNIT.findall(re.sub(r"\d\s*[kmg]?hz", "", line.replace("_", " "), flags=re.I)):
            return _HERTZ[units[-1].lower()]
    return 1.0
