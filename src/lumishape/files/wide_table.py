"""Wide tables, which have a row for each user and a column for each LED.

People keep other numbers beside the gains: an index, positions, totals. Such a row or column is skipped only if its
name and its values both say so. If only one of them does, the file is refused with the option that settles it.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lumishape.files.long_table import ID, in_order
from lumishape.files.request import DARKNESS, Request
from lumishape.files.rows import Row, is_damaged
from lumishape.files.table import LED, USER, Table, counts_up, is_named, numbers_in, series_of
from lumishape.runtime.checks import Array, InputError
from lumishape.runtime.settings import checked

TINY = 1e-3  # optical DC gains lie below this
_LARGE = 0.09  # positions, powers and indices lie above this
_APART = 100  # times the largest gain, beyond which a value is something else
_INDEX = rf"({USER}|{LED}|row){ID}|index|idx|id|no|nr|k|unnamed.*|name|label"
_NOTE = r"(note|comment|remark)s?"
_TOTAL = r"(\w+ )?(total|sum|mean|average|avg|median|std)s?( .*)?"
_QUANTITY = r"(\w+ )?(power|noise|snr|area|distance|height|angle|time|timestamp|scale|factor)( .*)?"


@dataclass(frozen=True)
class _Line:
    """A row or a column; both follow the same rules."""

    place: str
    name: str
    values: Array  # NaN where a cell holds no number

    def __str__(self) -> str:
        return f"{self.place} ({repr(self.name) if self.name else ', '.join(f'{v:g}' for v in self.values[:4])})"

    @property
    def is_whole(self) -> bool:
        return bool((self.values == self.values.round()).all())

    @property
    def smallest(self) -> float:
        """The size of its smallest value other than 0, or 0 if it has none."""
        sizes = np.abs(self.values[np.isfinite(self.values) & (self.values != 0)])
        return float(sizes.min()) if sizes.size else 0.0

    @property
    def is_numbered(self) -> bool:
        return any(map(str.isdigit, self.name))


@dataclass(frozen=True)
class _Axis:
    noun: str  # rows or columns
    first_option: str  # header or labels
    drops_first: bool | None
    pick_option: str  # users or leds
    picked: Sequence[int] | None


def wide_matrix(table: Table, request: Request) -> Array:
    """Return the gains in the file's own orientation, before `users` and `leds` pick from them."""
    picks = [("users", request.users), ("leds", request.leds)][:: -1 if request.transpose else 1]
    down = _Axis("rows", "header", request.header, *picks[0])
    across = _Axis("columns", "labels", request.labels, *picks[1])
    _refuse_other_layouts(table, down, across)
    if request.header and not any(row.numbers for row in table.headings):
        top, *rows = table.rows
        if table.headings:
            _refuse_to_drop_gains(_row_lines(table, table.columns)[0], down)
        table = replace(table, rows=rows, headings=[*table.headings, top])
    columns = _value_columns(table, across, request)
    if not table.rows or not columns:
        raise InputError("no gains are left after the header and the labels")

    row_lines = _row_lines(table, columns)
    largest = _largest_gain([_column_line(table, column) for column in columns], row_lines)
    # A row of positions or powers must not make a column look like one too.
    usual = [row for row, line in zip(table.rows, row_lines, strict=True) if line.smallest < _LARGE or largest >= TINY]
    column_lines = [_column_line(replace(table, rows=usual or table.rows), column) for column in columns]
    columns = [columns[i] for i in _gain_lines(column_lines, largest, across, request)]
    row_lines = _row_lines(table, columns)
    kept = _gain_lines(row_lines, largest, down, request)
    _check_orientation([row_lines[i].name for i in kept], [table.name(column) for column in columns], table, request)

    # What the user leaves out need not be numbers.
    rows = [table.rows[i] for i in kept]
    wanted_rows, wanted_columns = _picked(len(rows), down), _picked(len(columns), across)
    H = np.zeros((len(rows), len(columns)))
    try:
        wanted = [rows[i] for i in wanted_rows], [columns[i] for i in wanted_columns]
        H[np.ix_(wanted_rows, wanted_columns)] = numbers_in(*wanted, DARKNESS.get(request.unit or ""))
    except InputError as error:
        is_first = str(error).startswith(f"{rows[0].place},") and not table.headings
        title = f", or set channel.skip_rows={rows[0].line} if that line is a title" if is_first else ""
        raise InputError(f"{error}; write a gain in every cell, with 0 for an LED that is not seen{title}") from None
    return H


def _picked(count: int, axis: _Axis) -> list[int]:
    numbers = axis.picked or range(1, count + 1)
    return [checked(f"each of channel.{axis.pick_option}", number, int, ge=1, le=count) - 1 for number in numbers]


def _column_line(table: Table, column: int) -> _Line:
    values = np.array([row.numbers.get(column, np.nan) for row in table.rows])
    is_counted = bool(table.headings) and column in table.headings[0].numbers
    return _Line(f"column {column + 1}", "" if is_counted else table.name(column), values)


def _row_lines(table: Table, columns: list[int]) -> list[_Line]:
    def label(row: Row) -> str:
        return next((row.at(i) for i in reversed(range(columns[0])) if row.at(i) and i not in row.numbers), "")

    values = np.array([[row.numbers.get(column, np.nan) for column in columns] for row in table.rows])
    return [_Line(row.place, label(row), each) for row, each in zip(table.rows, values, strict=True)]


def _largest_gain(columns: list[_Line], rows: list[_Line]) -> float:
    """Return the largest size of a value, leaving out the rows and columns that hold only large ones."""
    values = np.array([column.values for column in columns])
    small = np.ix_([column.smallest < _LARGE for column in columns], [row.smallest < _LARGE for row in rows])
    is_a_corner = np.less(values[small].shape, values.shape).all() and 3 * values[small].size < values.size
    gains = values if is_a_corner else values[small]  # a few faint gains do not make the others something else
    return float(np.abs(gains[np.isfinite(gains)]).max(initial=0))


def _value_columns(table: Table, axis: _Axis, request: Request) -> list[int]:
    """Return the columns that may hold gains, without those that only label the rows or hold notes."""
    lines = {column: _column_line(table, column) for column in range(len(table.names))}
    numeric = [column for column, line in lines.items() if not np.isnan(line.values).all()]
    numeric = [
        c for c in numeric if not np.isnan(lines[c].values).any() or not is_named(lines[c].name, f"{_INDEX}|{_NOTE}")
    ]
    labels = 0
    if axis.drops_first and numeric:
        labels = 1
        if any(row.at(0) for row in table.rows if numeric[0] > 0):
            _refuse_to_drop_gains(lines[numeric[0]], axis)
    while axis.drops_first is not False and labels + 1 < len(numeric):
        if not _is_index([lines[column] for column in numeric[labels:]], table, is_first=not labels):
            break
        labels += 1
    request.skipped.extend(f"label {lines[column]}" for column in numeric[:labels])
    numeric = numeric[labels:]
    series = {series_of(lines[column].name) for column in numeric if lines[column].is_numbered}

    def should_hold_numbers(column: int) -> bool:
        name, cells = table.name(column), [row.at(column) for row in table.rows]
        if column in numeric or numeric[0] < column < numeric[-1] or series_of(name) in series:
            return not is_named(name, _NOTE)
        if table.headings and column in table.headings[0].numbers:
            return column > max(numeric) or not any(row.numbers.keys() & {column} for row in table.rows)
        if name and (series or is_named(name, f"{_INDEX}|{_NOTE}|date|time")):
            return False
        return any(map(is_damaged, cells)) or (bool(name) and not any(cells))

    return list(filter(should_hold_numbers, lines)) if numeric else []


def _is_index(lines: list[_Line], table: Table, is_first: bool) -> bool:
    """Whether the first of these columns numbers the rows."""
    first, *rest = lines
    if not first.is_whole:
        return False
    is_distinct = len(set(first.values)) == len(first.values)
    has_fractions = not all(line.is_whole for line in rest)
    if table.headings and (has_fractions or not table.headings[0].comment):
        header = table.headings[0]
        is_corner = first.place == "column 1" and (not header.at(0) or (header.numbers and 0 not in header.numbers))
        is_corner = is_corner and is_distinct
        if is_corner or (is_named(first.name, _INDEX) and (is_distinct or has_fractions)):
            return True
    if not is_first or first.is_numbered or not is_distinct or not has_fractions:
        return False
    largest = np.abs(np.nan_to_num([line.values for line in rest if line.smallest < _LARGE], posinf=0)).max(initial=0)
    is_apart = first.smallest > _APART * largest > 0
    if len(first.values) > 2:
        return is_apart or counts_up(first.values.tolist())
    return is_apart and counts_up(first.values.tolist()) and (len(first.values) > 1 or largest < TINY)


def _refuse_to_drop_gains(line: _Line, axis: _Axis) -> None:
    """Catch header=true or labels=true where it means text that is skipped anyway."""
    if line.smallest < _LARGE and not counts_up(line.values.tolist()):
        raise InputError(
            f"channel.{axis.first_option}=true would drop {line.place}, which looks like gains; text is skipped "
            f"without it, so leave it out, or use channel.{axis.pick_option}"
        )


def _verdicts(lines: list[_Line], largest: float, axis: _Axis) -> Iterator[tuple[int, bool, str]]:
    """Yield each line that may not hold gains, whether that is certain, and why."""
    plain = [line for line in lines if not is_named(line.name, _TOTAL)]
    numbered = sum(line.is_numbered for line in lines)
    has_fractions = not all(line.is_whole for line in lines)
    is_column = axis.noun == "columns"
    for i, line in enumerate(lines):
        is_apart = line.smallest > max(_LARGE, _APART * largest) and largest > 0 and not np.isnan(line.values).any()
        is_beside_series = numbered > (len(lines) > 2) and not line.is_numbered and bool(line.name)
        others = [other for other in plain if other is not line and (other.is_numbered or not is_beside_series)]
        if is_named(line.name, _TOTAL):
            yield i, _summarises(line, others, 0.02), "is named like a summary of the others, but is none"
        elif is_named(line.name, _QUANTITY) or (is_column and is_named(line.name, r"(pos\w* )?[xyzt]( \w+)?")):
            yield i, is_apart or (is_column and is_beside_series), "is named like another quantity"
        elif is_apart and (largest < TINY or (is_column and line.name and not line.is_numbered)):
            yield i, is_column and is_beside_series, "does not look like gains beside the others"
        elif is_column and is_beside_series:
            yield i, False, "is not numbered as the others are"
        elif (
            len(line.values) > 1
            and len(others) > 1
            and not _counts_along(line, others)
            and _summarises(line, others, 0.002)
        ):
            yield i, False, "is the sum, mean or extreme of the others"
        elif (
            i == 0
            and len(line.values) > 1
            and has_fractions
            and not line.is_numbered
            and counts_up(line.values.tolist())
        ):
            yield i, False, "may only number the others"


def _counts_along(line: _Line, others: list[_Line]) -> bool:
    """Whether a line has no name, or one like "LED3" beside "LED2", or "C" beside "B"."""
    if len(line.name) == 1 and line.name.isalpha():
        return any(len(other.name) == 1 and abs(ord(other.name) - ord(line.name)) == 1 for other in others)
    return not line.name or series_of(line.name) in (series_of(other.name) for other in others)


def _summarises(line: _Line, others: list[_Line], tolerance: float) -> bool:
    values = np.nan_to_num([other.values for other in others])
    summaries = (np.sum, np.mean, np.max, np.min) if values.any() and line.values.any() else ()
    return any(np.allclose(line.values, f(values, axis=0), rtol=tolerance, atol=0) for f in summaries)


def _gain_lines(lines: list[_Line], largest: float, axis: _Axis, request: Request) -> list[int]:
    """Return the lines that `users` or `leds` count over."""
    everything = list(range(len(lines)))
    counts_all = axis.drops_first is False
    verdicts = {i: (certain, why) for i, certain, why in _verdicts(lines, largest, axis) if i or not counts_all}
    sure = [i for i in everything if i not in verdicts]
    if axis.picked is not None:
        before_gains = [i for i in verdicts if i < max(axis.picked) and i < max(sure, default=0)]
        if before_gains and not counts_all:
            raise InputError(
                f"channel.{axis.pick_option} may or may not count {lines[before_gains[0]]}; set "
                f"channel.{axis.first_option}=false to count all {axis.noun} of numbers"
            )
        return everything
    for i, (certain, why) in verdicts.items():
        if not certain:
            raise InputError(f"{lines[i]} {why}; {_remedy(lines, sure, axis)}")
        request.skipped.append(str(lines[i]))
    return sure


def _remedy(lines: list[_Line], sure: list[int], axis: _Axis) -> str:
    first, pick = f"channel.{axis.first_option}", f"channel.{axis.pick_option}"
    if sure == list(range(1, len(lines))) and axis.drops_first is None and (sure and lines[0].smallest >= _LARGE):
        return f"set {first}=true to drop it, or {first}=false to keep it"
    if sure != list(range(len(sure))):
        return f"delete it, or set {first}=false and list the {axis.noun} to keep in {pick}, counting all with numbers"
    example = f", such as [{','.join(str(i + 1) for i in sure)}]" if sure else ""
    return f"delete it, or list the {axis.noun} to keep in {pick}{example}"


def _refuse_other_layouts(table: Table, down: _Axis, across: _Axis) -> None:
    """Refuse what would be misread as one wide table."""
    rows = table.rows
    pairs = {(row.at(0), row.at(1)) for row in rows}
    users, leds = ({pair[axis] for pair in pairs} for axis in (0, 1))
    runs_through_pairs = min(len(users), len(leds)) > 1 and len(rows) == len(pairs) == len(users) * len(leds)
    has_two_labels = all(row.width == 3 and not any(row.numbers.get(i, 0) % 1 > 0 for i in (0, 1)) for row in rows)
    if runs_through_pairs and has_two_labels and across.drops_first is None and across.picked is None:
        raise InputError("it looks like a long table; head its columns user, led and gain, or set channel.labels=false")

    cuts = sorted({sum(row.line < other.line for row in rows) for other in table.others} | {0, len(rows)})
    if down.picked is None and len(cuts) > 2 and cuts[1] > 1 and len(set(np.diff(cuts))) == 1:
        raise InputError(
            f"comments divide it into {len(cuts) - 1} tables of {cuts[1]} rows; keep one, or list the rows to read in "
            f"channel.{down.pick_option}"
        )

    # Below another header, a line of words that do not count along is more likely a user whose gains are words.
    header = table.headings[0] if table.headings else None
    above = [row for row in table.others if header and row.line < header.line and not row.comment]
    if header and above and above[-1].width == header.width > 1 and not (header.numbers or above[-1].numbers):
        names = [header.at(column) for column in table.columns]
        is_series = [
            all(name[-1:].isdigit() for name in row.cells[table.columns[-1] :][:1]) for row in (above[-1], header)
        ]
        if len(set(names)) < len(names) or is_series == [True, False]:
            numbers_in([header], table.columns)


def _check_orientation(rows: list[str], columns: list[str], table: Table, request: Request) -> None:
    if len(set(map(series_of, columns))) == 1 and in_order(columns) != columns:
        shown = ", ".join(map(repr, columns[:6]))
        logging.getLogger("lumishape").warning(f"warning: the columns ({shown}) are counted in the file's order")
    if request.transpose is not None:
        return
    corner_names_leds = is_named(table.name(0), f"({LED}){ID}") and not (table.headings[0].numbers and all(rows))
    if all(is_named(name, rf"({USER}) ?\d+( .*)?") for name in columns):
        raise InputError(f"its columns are named after users ({columns[0]!r}); set channel.transpose=true, or false")
    if all(is_named(name, rf"({LED}) ?\d+( .*)?") for name in rows) or (
        corner_names_leds and table.name(0) not in columns
    ):
        raise InputError("its rows are named after LEDs, not users; set channel.transpose=true, or false")
