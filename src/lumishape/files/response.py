"""Reads an LED's measured response, as network analysers, oscilloscopes and simulators save it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lumishape.files.formats import ARRAY_READERS, reading, text_lines
from lumishape.files.request import Request
from lumishape.files.rows import delimiter_of, open_text, sheet_rows, split_lines
from lumishape.files.table import Table, column_indices, counts_up, find_table, numbers_in
from lumishape.files.variables import array_columns
from lumishape.runtime.checks import Array, InputError

Columns = Sequence[int | str] | None

_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNIT = re.compile(r"(?<![a-z])([kmg]?)hz\b", re.I)
_FREQUENCY = re.compile(r"freq|hz\b|^f$", re.I)
_GAIN = re.compile(r"db|gain|mag|resp|s21", re.I)
_ANGULAR = re.compile(r"rad\W*s|omega|ω", re.I)
_NOT_A_GAIN = re.compile(r"phase|\bang(le)?\b|deg|°|loss|atten|\b(re|im)(al|ag)?\b", re.I)
_NOT_DECIBELS = re.compile(r"%|percent|linear|volt|(?<![a-z])[mµu]?(v(pp|rms)?|w)(?![a-z])", re.I)
_SPICE_VALUE = re.compile(r"\((\S+?)dB,\S+?\)")  # a gain with its phase


def read_response(path: str | os.PathLike[str], columns: Columns = None) -> Array:
    """Return rows of a frequency in Hz and an electrical gain in dB. `columns` picks them, by name or from 1."""
    path = Path(path).expanduser()
    request = Request(group="hardware")
    with reading(path, "response") as kind:
        if re.fullmatch(r"\.(s\d+p|ts)", path.suffix, re.I):
            if columns:
                raise InputError("hardware.columns does not apply to a Touchstone file, whose S21 is read")
            return _touchstone(path)
        if kind in ARRAY_READERS:
            names, values_of = array_columns(ARRAY_READERS[kind](path, None), request)
            headings = dict(enumerate(names))
            chosen = _chosen(headings, names, columns)
            return np.column_stack(list(map(values_of, chosen))) * _factors(chosen, headings, [])
        table = _table(path, kind, request)
        headings = {column: _heading(table, column) for column in table.columns}
        if len(headings) > 2 and counts_up([row.numbers.get(table.columns[0], np.nan) for row in table.rows]):
            del headings[table.columns[0]]  # it numbers the rows
        chosen = _chosen(headings, table.names, columns)
        titles = [row.text for row in table.others if row.line < table.rows[0].line]
        return np.asarray(numbers_in(table.rows, chosen) * _factors(chosen, headings, titles))


def _touchstone(path: Path) -> Array:
    from skrf.io.touchstone import Touchstone  # slow to import. Its Network would try to unpickle the file

    with open_text(path) as file:
        frequencies, S = Touchstone(file).get_sparameter_arrays()
    if S.shape[1] != 2:
        raise InputError(f"it has {S.shape[1]} ports; save the two-port measurement, whose S21 is the response")
    return np.column_stack([frequencies, 20 * np.log10(np.maximum(np.abs(S[:, 1, 0]), 1e-30))])


def _table(path: Path, kind: str, request: Request) -> Table:
    if kind == "xlsx":
        return find_table(sheet_rows(path, request), request)
    lines = {line: _SPICE_VALUE.sub(r"\1\tdB", text) for line, text in text_lines(path, request).items()}
    return find_table(split_lines(lines, delimiter_of(lines, request)), request)


def _heading(table: Table, column: int) -> str:
    """Some instruments write the unit into a cell after each value."""
    unit = "" if column + 1 in table.columns else table.rows[0].at(column + 1)
    return f"{table.heading(column)} {unit}".strip()


def _chosen(headings: dict[int, str], names: list[str], columns: Columns) -> list[int]:
    """Return the columns of the frequencies and of the gains."""
    if columns:
        return column_indices(columns, names, "hardware.columns")
    plain = {column: heading.replace("_", " ") for column, heading in headings.items()}
    frequencies = [column for column in plain if _FREQUENCY.search(plain[column])]
    gains = [column for column in plain if _GAIN.search(plain[column]) and not _NOT_A_GAIN.search(plain[column])]
    gains = [column for column in gains if column not in frequencies]
    if len(frequencies) == len(gains) == 1:
        return frequencies + gains
    if len(headings) == 2:
        return sorted(headings, key=lambda column: column not in frequencies)
    if len(headings) < 2:
        raise InputError("only one of its columns holds plain numbers; it needs one of frequencies and one of gains")
    listed = ", ".join(f"{column + 1} {heading!r}".removesuffix(" ''") for column, heading in headings.items())
    raise InputError(
        f"it has {len(headings)} columns of numbers ({listed}); "
        "name those of the frequency and of the gain, as in hardware.columns=[1,3]"
    )


def _factors(chosen: list[int], headings: dict[int, str], titles: list[str]) -> list[float]:
    """Return the factors that turn the two columns into Hz and electrical dB."""
    frequency, gain = (headings.get(column, "").replace("_", " ") for column in chosen)
    if _NOT_A_GAIN.search(gain) or (_NOT_DECIBELS.search(gain) and "db" not in gain.lower()):
        raise InputError(f"its column {gain!r} is no gain in dB; give 20·log10 of the signal's amplitude")
    if _ANGULAR.search(frequency):
        raise InputError(f"its column {frequency!r} is an angular frequency; divide it by 2π, for Hz")
    # Optical dB are 10·log10 of the light's amplitude, to which the photocurrent is proportional.
    is_optical = re.search(r"optical|dBo", gain, re.I) and not re.search("dBe", gain, re.I)
    if is_optical and re.search("electr", gain, re.I) and not re.search("dBo", gain, re.I):
        raise InputError(f"its column {gain!r} may hold electrical or optical dB; head it dBe or dBo")
    return [_hertz([*titles, frequency]), 2 if is_optical else 1]


def _hertz(lines: list[str]) -> float:
    """The last unit that is named counts. One after a number, as in "span 50 MHz", is not the column's."""
    for line in reversed(lines):
        if units := _UNIT.findall(re.sub(r"\d\s*[kmg]?hz", "", line.replace("_", " "), flags=re.I)):
            return _HERTZ[units[-1].lower()]
    return 1.0
