"""Reads one channel matrix from a user's file."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lumishape.files.formats import ARRAY_READERS, reading, text_lines
from lumishape.files.impulse_responses import folder_matrix
from lumishape.files.long_table import assembled, gain_column, key_columns
from lumishape.files.printed import is_printed, printed_variables
from lumishape.files.request import DARKNESS, FileOptions, Request
from lumishape.files.rows import Row, delimiter_of, sheet_rows, split_lines
from lumishape.files.structured_text import OCTAVE_ENTRY, json_variables, octave_variables
from lumishape.files.table import Table, find_table, numbers_in, piece_of
from lumishape.files.variables import array_matrix
from lumishape.files.wide_table import TINY, wide_matrix
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.settings import checked

_LEAST_LOSS = 20  # dB; a gain of 100 or more is not an optical channel's


def read_channel(path: str | os.PathLike[str], **options: Any) -> Array:
    """Return H, with a row per user and a column per LED, from a table, an array file or an IEEE 802.11bb folder.

    The options are those of `channel=file`: `variable`, `sheet`, `transpose`, `scale`, `unit`, `users`, `leds`,
    `delimiter`, `header`, `labels` and `skip_rows`. A file that can be read in two ways is refused with the option
    that settles it. docs/reference/files.md lists the formats.
    """
    request = Request(**vars(FileOptions.from_config(options)))
    path = Path(path).expanduser()
    with reading(path) as kind:
        H = _matrix(path, kind, request)
        H = H.T if request.transpose else H
        H = H[np.ix_(_kept(request.users, len(H), "users"), _kept(request.leds, H.shape[1], "leds"))]
        H = _linear_gains(H, request)
    if request.unit is None and H.min() < 0:
        logging.getLogger("lumishape").warning(f"warning: {path} has negative gains, which are used as they stand")
    request.log_skipped()
    return np.ascontiguousarray(H)


def _matrix(path: Path, kind: str, request: Request) -> Array:
    what = f"this format ({kind})"
    if kind == "xlsx":
        request.refuse(what, "delimiter")
        return _table_matrix(sheet_rows(path, request), request)
    request.refuse(what, "sheet")
    if kind != "text":
        request.refuse(what, "delimiter", "header", "labels", "skip_rows")
        variable = None if request.variable is None else str(request.variable)
        if kind == "folder":
            return folder_matrix(path, variable)
        return array_matrix(ARRAY_READERS[kind](path, variable), request)

    lines = text_lines(path, request)
    text = "\n".join(lines.values())
    if OCTAVE_ENTRY.search(text):
        variables = octave_variables(text)
    elif found := json_variables(text, request, lambda rows: _table_matrix(rows, replace(request, variable=None))):
        variables = found
    elif is_printed(lines, request.variable):
        variables = printed_variables(lines, request)
    else:
        return _table_matrix(split_lines(lines, delimiter_of(lines, request)), request)
    request.refuse("JSON, Octave's text or a printed matrix", "delimiter", "header", "labels")
    return array_matrix(variables, request)


def _table_matrix(rows: list[Row], request: Request) -> Array:
    table = find_table(rows, request)
    if keys := key_columns(table.names, "user", "LED"):
        request.refuse("a long table, whose header names its columns", "header", "labels", "transpose")
        column = gain_column(table, keys, request)
        check_headings(table, [column], request)
        _, labels = piece_of(table.rows, table, [], list(keys.values()))
        gains = numbers_in(table.rows, [column], DARKNESS.get(request.unit or ""))
        return assembled([(gains, labels)], list(keys))
    request.refuse("a table with a column per LED", "variable")
    check_headings(table, table.columns, request)
    return wide_matrix(table, request)


def check_headings(table: Table, columns: Sequence[int], request: Request) -> None:
    """Refuse gains whose headings or titles give them a unit or a factor that the options do not state."""
    are_tiny = all(abs(row.numbers.get(columns[-1], 0)) < TINY for row in table.rows)
    for row in table.others:
        request.skipped.append(f"{'comment' if row.comment else 'title'} row {row.line}")
        if not are_tiny or re.search("scal|factor|multipl", row.text, re.I):  # other powers of ten are parameters
            request.check_factor(row.place, row.text)
    headings = [table.heading(column) for column in columns]
    for heading in headings:
        request.check_factor("the header", heading)
    in_db = [heading for heading in headings if re.search(r"(?<![a-z\d])(?<!\d )db(?![a-z])|loss", heading, re.I)]
    if request.unit is None and len(in_db) > len(headings) / 2:
        remedy = "set channel.unit to db, loss_db or linear" if request.group == "channel" else "save linear gains"
        raise InputError(f"its header speaks of dB ({in_db[0]!r}); {remedy}")


def _kept(numbers: Sequence[int] | None, count: int, name: str) -> list[int]:
    if numbers is None:
        return list(range(count))
    return [checked(f"each of channel.{name}", number, int, ge=1, le=count) - 1 for number in numbers]


def _linear_gains(H: Array, request: Request) -> Array:
    """Apply `unit` and `scale`, and refuse values that do not look like that unit."""
    span = f"its values ({H.min():g} to {H.max():g})"
    if request.unit is None:
        if np.median(H) <= -1 or (H.max() <= 0 and H.min() <= -1):
            raise InputError(f"{span} look like dB; set channel.unit=db if they are 10·log10(gain), or linear")
        if request.scale == 1 and H.min() >= _LEAST_LOSS and H.max() <= min(250, 5 * H.min()):
            raise InputError(f"{span} look like dB; set channel.unit=loss_db if they are path losses, or linear")
    with np.errstate(over="ignore"):
        if request.unit in DARKNESS:
            sign = -np.sign(DARKNESS[request.unit])
            _check_decibels(sign * H, span, request.unit)
            H = 10 ** (sign * H / 10)
        H = H * request.scale
    if not np.isfinite(H).all():
        raise InputError("its gains overflow after channel.unit and channel.scale")
    return H


def _check_decibels(levels: Array, span: str, unit: str) -> None:
    lit = levels[np.isfinite(levels)]
    if 0 < np.abs(levels).max() < 0.1:
        raise InputError(f"{span} look like linear gains; leave out channel.unit={unit}")
    if lit.size and lit.min() >= 0 and np.median(lit) >= _LEAST_LOSS:
        raise InputError(f"{span} have the wrong sign; set channel.unit={'loss_db' if unit == 'db' else 'db'}")
    if levels.max() >= 0 and -1000 < levels[levels < 0].max(initial=-np.inf) <= -30:
        user, led = np.argwhere(levels >= 0)[0]
        raise InputError(
            f"user {user + 1}, LED {led + 1}: {abs(levels[user, led]):g} dB is far above the other gains; write "
            f"{DARKNESS[unit]} for no light, or set channel.labels=true if the column names the users"
        )
