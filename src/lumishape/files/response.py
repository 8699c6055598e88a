"""An LED's measured response: a table of frequencies and gains in dB."""

import os
import re
from pathlib import Path

from lumishape.files.formats import ARRAY_READERS, reading, table_rows
from lumishape.files.request import Request
from lumishape.files.table import Table, find_table, numbers_in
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
    request = Request(group="hardware")
    with reading(path, "response") as kind:
        if kind in ARRAY_READERS:
            matrix = array_matrix(ARRAY_READERS[kind](path, None), request)
            return matrix.T if len(matrix) == 2 and matrix.shape[1] > 2 else matrix
        table = find_table(table_rows(path, kind, request), request)
        frequency, gain = _columns(table)
        titles = [row.text for row in table.others if row.line < table.rows[0].line]
        return numbers_in(table.rows, [frequency, gain]) * [_hertz([*titles, table.heading(frequency)]), 1]


def _columns(table: Table) -> tuple[int, int]:
    """Return the columns of the frequencies and of the gains."""
    names = {column: table.heading(column).replace("_", " ") for column in table.columns}
    frequencies = [i for i in names if _FREQUENCY.search(names[i])]
    gains = [i for i in names if _GAIN.search(names[i]) and not _NOT_A_GAIN.search(names[i]) and i not in frequencies]
    if len(frequencies) == len(gains) == 1:
        frequency, gain = frequencies[0], gains[0]
    elif len(names) != 2:
        raise InputError(f"it has {len(names)} columns of numbers; keep two, or head them frequency and gain")
    else:
        frequency, gain = names
    if _NOT_A_GAIN.search(names[gain]) or (_NOT_DECIBELS.search(names[gain]) and "db" not in names[gain].lower()):
        raise InputError(f"its column {names[gain]!r} is no gain in dB; give 20·log10 of the signal's amplitude")
    if _ANGULAR.search(names[frequency]):
        raise InputError(f"its column {names[frequency]!r} is an angular frequency; divide it by 2π, for Hz")
    return frequency, gain


def _hertz(lines: list[str]) -> float:
    """The last unit that is named counts. One after a number, as in "span 50 MHz", is not the column's."""
    for line in reversed(lines):
        if units := _UNIT.findall(re.sub(r"\d\s*[kmg]?hz", "", line.replace("_", " "), flags=re.I)):
            return _HERTZ[units[-1].lower()]
    return 1.0
