"""A text table of many channels, with a row per gain or per sample. It may take gigabytes, so it is read in pieces."""

import csv
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from lumishape.files.cells import Kind, Row, cell_of, tidy
from lumishape.files.long_table import are_units, gain_column, in_order, is_label, key_columns
from lumishape.files.names import says_db
from lumishape.files.request import Request
from lumishape.files.sizes import counts
from lumishape.files.text import COMMENT, split_line, wide_encoding
from lumishape.runtime.checks import Array, InputError, check_integer, near_miss

_ROLES = ("sample", "user", "led")
_PIECE = 2**18  # characters
_MOST_TITLES = 100
_LONGEST_LINE = 2**19  # characters: a row of the largest channel
_MARKS = "\t;|, "


@dataclass(frozen=True)
class _Header:
    line: int
    mark: str
    width: int
    keys: list[int]  # the columns of labels, for each of _ROLES; none with a row per sample
    gains: list[int]


class _Labels:
    """One column of labels, kept as small integers and each piece's distinct texts."""

    def __init__(self) -> None:
        self._texts: list[np.ndarray] = []
        self._codes: list[np.ndarray] = []

    def add(self, labels: list[str]) -> None:
        codes = {label: code for code, label in enumerate(dict.fromkeys(labels))}
        self._texts.append(np.array([label.strip().encode() for label in codes]))
        self._codes.append(np.fromiter(map(codes.__getitem__, labels), np.min_scalar_type(len(codes)), len(labels)))

    def resolve(self, sort: bool) -> tuple[np.ndarray, Iterator[np.ndarray]]:
        """Return the distinct labels, and each piece's indices into them."""
        names, first, inverse = np.unique(np.concatenate(self._texts), return_index=True, return_inverse=True)
        order = np.argsort(first)
        if sort:
            places = {names[i].decode(): i for i in order}
            order = np.array([places[name] for name in in_order(list(places))])
        ranks = np.split(np.argsort(order)[inverse], np.cumsum([len(texts) for texts in self._texts])[:-1])
        return names[order], (rank[codes] for rank, codes in zip(ranks, self._codes, strict=True))


def long_samples(path: Path, request: Request) -> Array:
    """Return D×K×N from a table with a row per gain."""
    columns, gains = [_Labels() for _ in _ROLES], []
    for labels, values in _pieces(path, partial(_long_header, request), request):
        gains.append(values[:, 0])
        for column, texts in zip(columns, labels, strict=True):
            column.add(texts)
    return _assembled(columns, gains)


def wide_samples(path: Path, columns: Sequence[int | str], request: Request) -> Array:
    """Return [D, columns] from a table with a row per sample."""
    return np.concatenate([values for _, values in _pieces(path, partial(_wide_header, columns, request), request)])


def _pieces(
    path: Path, find_header: Callable[[IO[str]], _Header], request: Request
) -> Iterator[tuple[list[list[str]], Array]]:
    """Yield each key's labels, and the gains [rows, columns], of one piece of the table after another."""
    with path.open("rb") as raw:
        encoding = wide_encoding(raw.read(1024)) or "utf-8-sig"
    # Escapes keep labels apart in any code page.
    with path.open(encoding=encoding, errors="backslashreplace") as file:
        header = find_header(file)
        file.seek(0)
        for _ in range(header.line):
            file.readline()
        done, rows = header.line, 0
        while lines := file.readlines(_PIECE):
            labels, values = _parse_fast(lines, header) or _parse_with_care(lines, done, header, request)
            done += len(lines)
            rows += len(values)
            if len(values):
                yield labels, values
    if not rows:
        raise InputError("it holds no rows below its header")


def _first_lines(file: IO[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines that may be a header, by number, without any mark of a comment."""
    for number, line in enumerate(islice(iter(lambda: file.readline(_LONGEST_LINE), ""), _MOST_TITLES), start=1):
        line = tidy(line).rstrip("\n")
        text = line[start.end() :] if (start := COMMENT.match(line)) else line
        if text.strip():
            yield number, text


def _long_header(request: Request, file: IO[str]) -> _Header:
    for number, text in _first_lines(file):
        for mark in _MARKS:
            names = [name.strip() for name in split_line(text, mark)]
            if keys := key_columns(names, _ROLES):
                gain = gain_column(names, keys, request)
                _refuse_decibels(names[gain])
                return _Header(number, mark, len(names), keys, [gain])
        _pass_over(number, text, request)
    raise InputError(
        "a table of many channels needs a header with the columns sample, user, led and gain; "
        f"if it has a row per sample, list its columns of gains in {request.setting}.columns"
    )


def _wide_header(columns: Sequence[int | str], request: Request, file: IO[str]) -> _Header:
    """The table is as wide as most of the first lines. Lines of that width without a number are its header."""
    lines = dict(_first_lines(file))
    mark = _likeliest_mark(list(lines.values()))
    rows = {number: Row(number, [cell_of(part) for part in split_line(text, mark)]) for number, text in lines.items()}
    numeric = [row for row in rows.values() if row.count(Kind.NUMBER)]
    if not numeric:
        raise InputError("it holds no table of numbers")
    width = Counter(row.width for row in reversed(numeric)).most_common(1)[0][0]
    # A first row with a gap is still a row, and is refused later.
    first = next(row for row in numeric if row.width == width or not row.words)
    numbers = first.of(Kind.NUMBER)
    if len(numbers) > 2 and counts(numbers) and all(cell.whole for cell in numbers):
        request.skipped.append(f"header row {first.number}")  # as pandas numbers its columns
        return _Header(first.number, mark, width, [], column_indices(columns, [""] * width, request))
    above = [row for row in rows.values() if row.number < first.number]
    header = next((row for row in above if row.width >= width and row.count(Kind.TEXT) >= width - 1), None)
    names = [header.at(i).text for i in range(header.width)] if header else [""] * width
    gains = column_indices(columns, names, request)
    for row in above:
        if header and row.number >= header.number and row.width >= width:
            for i in gains:
                _refuse_decibels(row.at(i).text)
                request.check_factor(row.place, row.at(i).text)
        else:
            _pass_over(row.number, lines[row.number], request)
    return _Header(first.number - 1, mark, len(names), [], gains)


def _likeliest_mark(lines: list[str]) -> str:
    """Return the delimiter that gives the most numbers. A comma may be a decimal mark, so the others go first."""

    def numbers(mark: str) -> int:
        return sum(
            cell_of(part).kind is Kind.NUMBER for line in lines if mark in line for part in split_line(line, mark)
        )

    return next((mark for mark in "\t;|" if numbers(mark) > len(lines) / 2), max(" ,", key=numbers))


def column_indices(columns: Sequence[int | str], names: list[str], request: Request) -> list[int]:
    """Return where each column, given by name or by number from 1, is among `names`."""
    option, indices = f"{request.setting}.columns", []
    for column in columns:
        if isinstance(column, int):
            check_integer(f"each of {option}", column, 1, len(names))
            indices.append(column - 1)
            continue
        if not any(names):
            raise InputError(f"its columns have no names; give {option} as numbers from 1 to {len(names)}")
        exact = [i for i, name in enumerate(names) if name == column]
        matches = exact or [i for i, name in enumerate(names) if name.lower() == column.lower()]
        if len(matches) > 1:
            raise InputError(f"it has several columns {column!r}; give that one in {option} by its number")
        if not matches:
            raise InputError(
                f"it has no column {column!r} for {option}, only {', '.join(names)}{near_miss(column, names)}"
            )
        indices.append(matches[0])
    if len(set(indices)) < len(indices):
        raise InputError(f"{option} names one column twice")
    return indices


def _pass_over(number: int, text: str, request: Request) -> None:
    request.check_factor(f"line {number}", text)
    request.skipped.append(f"title row {number}")


def _refuse_decibels(name: str) -> None:
    if says_db(name) or "loss" in name.lower():
        raise InputError(f"its gains are headed {name!r}; save linear gains, headed gain")


def _parse_fast(lines: list[str], header: _Header) -> tuple[list[list[str]], Array] | None:
    """Return None if any line is unusual."""
    kinds = dict.fromkeys(header.keys, "O") | dict.fromkeys(header.gains, "f8")
    fields = [(f"f{i}", kinds.get(i, "U1")) for i in range(header.width)]
    if header.mark != ",":
        lines = [line.replace(",", ".") for line in lines]
    delimiter = None if header.mark == " " else header.mark
    try:
        with warnings.catch_warnings(action="ignore"):  # about a piece of empty lines
            table = np.loadtxt(lines, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    labels = [table[f"f{i}"].tolist() for i in header.keys]
    values = np.column_stack([table[f"f{i}"] for i in header.gains])
    text = "".join(lines)
    commented = any(mark in text for mark in ("#", "%", "//")) and any(map(COMMENT.match, lines))
    unnamed = any(not label.isdecimal() and not is_label(label) for column in labels for label in set(column))
    return None if commented or unnamed or not np.isfinite(values).all() else (labels, values)


def _parse_with_care(lines: list[str], done: int, header: _Header, request: Request) -> tuple[list[list[str]], Array]:
    labels: list[list[str]] = [[] for _ in header.keys]
    values = []
    for number, line in enumerate(lines, start=done + 1):
        if not line.strip(header.mark + ' \t\n"\x1a') or line.startswith("```"):
            continue
        if COMMENT.match(line):
            request.skipped.append(f"comment row {number}")
            continue
        try:
            texts = split_line(
                line.rstrip("\n") if header.mark == "," else line.rstrip("\n").replace(",", "."), header.mark
            )
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
        if number == header.line + 1 and are_units(texts):
            request.check_factor(f"line {number}", line.strip())
            request.skipped.append(f"units row {number}")
            continue
        too_few = len(texts) < header.width and not header.keys  # a lost cell would shift the gains
        if (
            too_few
            or len(texts) <= max(header.gains + header.keys)
            or any(text.strip() for text in texts[header.width :])
        ):
            raise InputError(f"line {number} has {len(texts)} cells, but the header names {header.width}")
        cells = [cell_of(texts[i]) for i in header.gains]
        for i, cell in zip(header.gains, cells, strict=True):
            if cell.kind is not Kind.NUMBER:
                raise InputError(f"line {number}, column {i + 1}: {cell.fault}")
        values.append([cell.value for cell in cells])
        for column, i, role in zip(labels, header.keys, _ROLES, strict=False):
            if not is_label(texts[i]):
                raise InputError(f"line {number} does not name its {role}; name the sample, user and LED in every row")
            column.append(texts[i])
    return labels, np.array(values)


def _assembled(columns: list[_Labels], gains: list[Array]) -> Array:
    names, indices = zip(*(column.resolve(sort=axis > 0) for axis, column in enumerate(columns)), strict=True)
    shape = [len(labels) for labels in names]
    rows = sum(map(len, gains))

    def place(at: tuple[np.intp, ...]) -> str:
        return "sample {}, user {}, LED {}".format(*(labels[i].decode() for labels, i in zip(names, at, strict=True)))

    if shape[0] * shape[1] * shape[2] > 2 * rows + 10**6:
        raise InputError(
            "its {} samples, {} users and {} LEDs need far more rows; complete every sample".format(*shape)
        )
    samples = np.full(shape, np.nan)
    flat = samples.reshape(-1)
    for values, *at in zip(gains, *indices, strict=True):
        places = np.ravel_multi_index(at, shape)
        ordered = np.sort(places)
        twice = np.concatenate([places[~np.isnan(flat[places])], ordered[1:][ordered[1:] == ordered[:-1]]])
        if twice.size:
            raise InputError(f"{place(np.unravel_index(twice[0], shape))} has two gains; keep one row for each")
        flat[places] = values
    if rows < flat.size:
        gap = np.unravel_index(np.argmax(np.isnan(flat)), shape)
        raise InputError(f"{place(gap)} has no gain; every sample must be complete, with 0 where an LED is not seen")
    return samples
