"""Rows of cells -> a matrix, by these rules.

A number dwarfs the gains if it is about 0.1 or more and over 100 times each of them.

1. Titles and notes above and below the table are skipped if they hold no number that could be a gain: only numbers
   that dwarf the gains, whole numbers above 1 beside fractions, dates, or a sentence around a number. Empty rows and
   comments (`#`, `%`, `//`) are skipped anywhere, but comments that cut the rows into equal tables need `users`.
2. The header is the line of names above the numbers, with or without a row of units. A comment is the header if it
   names LEDs or users, as in `# LED1 LED2`. Columns keep the file's order, with a warning if their names differ from
   it.
3. Labels and notes are the columns without numbers before and after the gains, and columns headed `user`, `id`,
   `note` or the like. Where spaces delimit, words in a run are one label.
4. Every other cell must be a finite, real number. Ragged rows, empty cells, NaN, words among the numbers, and mixed
   decimal marks or delimiters are refused with their place.
5. A first row or column of numbers is dropped if it plainly numbers the others: three or more whole numbers that
   count up beside fractions, or that differ and dwarf the gains; or a count under an empty corner. A count of only
   two (`1, 2`) must also dwarf the gains. Any other that counts up, or dwarfs gains below 0.001, needs `header` or
   `labels`.
6. A row or column named as a summary or another quantity (`Total`, `Mean`, `x (m)`, `Time`, `SNR`) is skipped if
   something confirms the name: it dwarfs the gains, it is their sum, mean or extreme, or the others are a series such
   as `LED1`, `LED2`. Otherwise it needs `users` or `leds`. So does one that dwarfs gains below 0.001, and one whose
   name does not count along with the others (as `T` after `A`, `B`) if it is their sum. So does such a column if it
   dwarfs the others, stands beside `LED1`, `LED2`, or stands before any numbered series.
7. `users` and `leds` count the rows and columns of gains. A skipped one of rule 6 may be counted too: in `x, LED1,
   LED2`, `leds=[2,3]` names both LEDs. Where both ways of counting name only gains, as `leds=[2]` does there,
   `header` or `labels` must say whether the first is left out.
8. A factor in words, such as `Gains (×1e-6)` or `µW/W`, needs `scale`. A header or values that suggest dB need
   `unit`. Rows named after LEDs, or columns after users, need `transpose`.
"""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lumishape.files.body import numeric_block
from lumishape.files.cells import Kind, Row, as_darkness
from lumishape.files.header import Layout
from lumishape.files.layout import find_layout
from lumishape.files.lines import Axis, Line, gain_lines, numbers_the_rest, refuse_to_drop
from lumishape.files.long_table import in_order, long_matrix, refuse_unnamed_long_table
from lumishape.files.names import is_aside, means, numbered_alike
from lumishape.files.request import Request
from lumishape.files.units import DARKNESS
from lumishape.runtime.checks import Array, InputError


def table_matrix(rows: list[Row], request: Request) -> Array:
    if request.unit in DARKNESS:
        rows = [replace(row, cells=[as_darkness(cell, DARKNESS[request.unit]) for cell in row.cells]) for row in rows]
    if (H := long_matrix(rows, request)) is not None:
        return H
    request.refuse("a table with a column per LED", "variable")
    picks = [("users", request.users), ("leds", request.leds)][:: -1 if request.transpose else 1]
    down = Axis(True, "header", request.header, *picks[0])
    across = Axis(False, "labels", request.labels, *picks[1])
    layout = find_layout(rows, request)
    body, columns = numeric_block(layout, request)
    if request.labels is None and across.picked is None:
        refuse_unnamed_long_table(body)
    if down.picked is None:
        _refuse_stacked_tables(body, [row.number for row in rows if row.comment and row.width])

    def row_lines() -> list[Line]:
        return [Line(f"row {row.number}", _label(row), [row.at(i) for i in columns]) for row in body]

    def column_lines() -> list[Line]:
        return [Line(f"column {i + 1}", layout.name(i), [row.at(i) for row in body]) for i in columns]

    # Numbers that only label the others come off first, so that they are not compared with gains.
    if not layout.numbered and _first_labels(row_lines(), down, layout.header is not None, request):
        body = body[1:]
    indices = _index_columns(column_lines(), layout, request) if body else 0
    if body and not indices:
        indices = int(_first_labels(column_lines(), across, bool(_label(body[0])), request))
    columns = columns[indices:]
    if len(columns) == 1 and means(layout.name(columns[0]), "led") and all(row.at(columns[0]).whole for row in body):
        raise InputError(f"column {columns[0] + 1} only numbers the LEDs; add a column headed gain")
    if not body or not columns:
        raise InputError("no gains are left after the header and the labels")
    # A Total row has a Total column's cell, and a row of powers spoils a column's size, so rows are judged alone.
    every_column, columns = columns, [i for i in columns if not is_aside(layout.name(i))] or columns
    body = [body[i] for i in _kept(row_lines(), down, request)]
    columns, chosen, body = every_column, body, [row for row in body if not is_aside(_label(row))] or body
    columns = [columns[i] for i in _kept(column_lines(), across, request)]
    _check_orientation([_label(row) for row in body], [layout.name(i) for i in columns], layout, request)
    _warn_of_order([layout.name(i) for i in columns])
    return np.array([[row.at(i).value for i in columns] for row in chosen])


def _label(row: Row) -> str:
    """Return the last text before a row's numbers."""
    label = ""
    for cell in row.cells:
        if cell.kind is Kind.NUMBER:
            break
        label = cell.text or label
    return label


def _refuse_stacked_tables(body: list[Row], comments: list[int]) -> None:
    cuts = sorted({sum(row.number < comment for row in body) for comment in comments} | {0, len(body)})
    sizes = {end - start for start, end in pairwise(cuts)}
    if len(cuts) > 2 and len(sizes) == 1 and cuts[1] > 1:
        raise InputError(
            f"comments divide it into {len(cuts) - 1} tables of {cuts[1]} rows; keep one, or list the rows to "
            "read in channel.users (channel.leds if transposed)"
        )


def _index_columns(lines: list[Line], layout: Layout, request: Request) -> int:
    """Count the first columns that the header calls an index, and that hold whole numbers."""
    if request.labels is False or layout.header is None:
        return 0
    count = 0
    for line in lines[:-1]:
        written = all(cell.whole for cell in line.cells)
        distinct = bool(line.name) and not (line.values % 1).any() and len(set(line.values)) == len(line.cells)
        if not (
            means(line.name, "index", "note") and (written or distinct) and (line.name or line.place == "column 1")
        ):
            break
        if not line.name and len(set(line.values)) < len(line.cells):
            break
        request.skipped.append(line.label)
        count += 1
    return count


def _first_labels(lines: list[Line], axis: Axis, has_names: bool, request: Request) -> bool:
    """Whether the first line of numbers only labels the others."""
    first, others = lines[0], [line for line in lines[1:] if not is_aside(line.name)]
    if axis.first_is_names and has_names:
        refuse_to_drop(first, others, axis)
    told = is_aside(first.name) or (not axis.rows and means(first.name, "one led", "one user"))
    labels = axis.first_is_names
    if labels is None:
        labels = not told and numbers_the_rest(first, others, axis.first_option)
    if labels:
        request.skipped.append(f"{'header' if axis.rows else 'label'} {first.label}")
    return labels


def _kept(lines: list[Line], axis: Axis, request: Request) -> list[int]:
    kept = gain_lines(lines, axis)
    request.skipped.extend(lines[i].label for i in sorted(set(range(len(lines))) - set(kept)))
    return kept


def _warn_of_order(names: list[str]) -> None:
    if numbered_alike(names) and in_order(names) != names:
        shown = ", ".join(names[:6])
        logging.getLogger("lumishape").warning(f"warning: the columns ({shown}) are counted in the file's order")


def _check_orientation(rows: list[str], columns: list[str], layout: Layout, request: Request) -> None:
    if request.transpose is not None:
        return
    for what, names, role, found, wanted in (
        ("rows", rows, "one led", "LEDs", "users"),
        ("columns", columns, "one user", "users", "LEDs"),
    ):
        if all(means(name, role) for name in names):
            raise InputError(
                f"its {what} are named after {found} ({names[0]}), not {wanted}; set channel.transpose=true, or false"
            )
    corner = layout.name(0)
    # Above rows with names, "LED, 1, 2" numbers the columns.
    if means(corner, "led") and len(corner) > 1 and corner not in columns and not (layout.numbered and all(rows)):
        raise InputError(f"its rows are headed {corner!r}, not users; set channel.transpose=true, or false")
