"""Reading a channel from a user's file."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lumishape.files.formats import ARRAY_FORMATS, file_variables, reading
from lumishape.files.impulse_responses import folder_matrix
from lumishape.files.json_arrays import json_variables
from lumishape.files.octave import is_octave, octave_variables
from lumishape.files.printed import is_printed, printed_variables
from lumishape.files.request import Request
from lumishape.files.table import table_matrix
from lumishape.files.text import DELIMITERS, text_lines, text_rows
from lumishape.files.units import UNITS, linear_gains
from lumishape.files.variables import array_matrix
from lumishape.runtime.checks import Array, InputError, check_choice, check_flag, check_integer, check_number

_LARGEST_TEXT = 2**24  # bytes; the largest channel takes half a megabyte
_TABLE_OPTIONS = ("delimiter", "header", "labels")


def read_channel(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    sheet: str | None = None,
    transpose: bool | None = None,
    scale: float = 1.0,
    unit: str | None = None,
    users: Sequence[int] | None = None,
    leds: Sequence[int] | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    skip_rows: int = 0,
) -> Array:
    """Return H, a row per user and a column per LED, from a table, an array file or an 802.11bb folder.

    `users` and `leds` count from 1. Options left at None are detected, and a doubtful file is refused
    with the option that settles it. docs/rooms.md lists the formats and the options.
    """
    check_number("channel.scale", scale, 0, ends="()")
    check_integer("channel.skip_rows", skip_rows, 0)
    for name, flag in (("transpose", transpose), ("header", header), ("labels", labels)):
        if flag is not None:
            check_flag(f"channel.{name}", flag)
    for name, word, words in (("unit", unit, UNITS), ("delimiter", delimiter, tuple(DELIMITERS))):
        if word is not None:
            check_choice(f"channel.{name}", word, words)
    request = Request(
        variable=None if variable is None else str(variable),
        sheet=None if sheet is None else str(sheet),
        transpose=None if transpose is None else bool(transpose),
        scale=scale,
        unit=unit,
        users=_numbers(users, "users"),
        leds=_numbers(leds, "leds"),
        delimiter=delimiter,
        header=None if header is None else bool(header),
        labels=None if labels is None else bool(labels),
        skip_rows=skip_rows,
    )
    path = Path(path).expanduser()
    with reading(path) as kind:
        H = _matrix(path, kind, request)
        H = _select(_select(H.T if transpose else H, request.users, "users").T, request.leds, "leds").T
        H = linear_gains(H, unit, scale, str(path))
    request.log_skipped()
    return np.ascontiguousarray(H)


def _matrix(path: Path, kind: str, request: Request) -> Array:
    what = f"this format ({kind})"
    if kind == "xlsx":
        from lumishape.files.workbook import workbook_rows  # slow to import

        request.refuse(what, "delimiter")
        with path.open("rb") as file:
            return table_matrix(workbook_rows(file, request), request)
    request.refuse(what, "sheet")
    if kind == "text":
        return _text_matrix(path, request)
    request.refuse(what, *_TABLE_OPTIONS, "skip_rows")
    if kind in ARRAY_FORMATS:
        return array_matrix(file_variables(path, kind, request.variable), request)
    return folder_matrix(path, request.variable)


def _text_matrix(path: Path, request: Request) -> Array:
    with path.open("rb") as file:
        data = file.read(_LARGEST_TEXT + 1)
    if len(data) > _LARGEST_TEXT:
        raise InputError("it is larger than 16 MB, far more than a table of gains within the limits")
    lines = text_lines(data, request.skip_rows)
    text = "\n".join(lines.values())
    if is_octave(text):
        variables = octave_variables(text)
    elif (found := json_variables(text, request)) is not None:
        variables = found
    elif is_printed(lines, request.variable):
        variables = printed_variables(lines, request)
    else:
        return table_matrix(text_rows(lines, request.delimiter), request)
    request.refuse("JSON, Octave's text or a printed matrix", *_TABLE_OPTIONS)
    return array_matrix(variables, request)


def _numbers(chosen: Sequence[int] | None, name: str) -> list[int] | None:
    if chosen is None:
        return None
    numbers = list(chosen) if isinstance(chosen, Sequence | np.ndarray) else []
    if not numbers or len(set(map(str, numbers))) < len(numbers):
        raise InputError(f"channel.{name} must list different numbers, such as [1,2] (got {chosen})")
    for number in numbers:
        if not isinstance(number, int | np.integer):  # the range is checked once it is known
            check_integer(f"each of channel.{name}", number, 1)
    return numbers


def _select(H: Array, numbers: list[int] | None, name: str) -> Array:
    if numbers is None:
        return H
    for number in numbers:
        check_integer(f"each of channel.{name}", number, 1, len(H))
    return H[np.array(numbers) - 1]
