"""Which rows of a table are its body, and which are titles and notes."""

import re

from lumishape.files.cells import DATE, UNSIGNED, Cell, Kind, Row, cell_of
from lumishape.files.header import Layout, labelled_alike, with_header
from lumishape.files.names import is_unit, means, stated_factor
from lumishape.files.request import Request
from lumishape.files.sizes import dwarfs
from lumishape.runtime.checks import InputError


def find_layout(rows: list[Row], request: Request) -> Layout:
    rows = [row for row in rows if row.width]
    table = [row for row in rows if not row.comment]
    model = max(reversed(table), key=lambda row: (len(_fractions(row)), row.count(Kind.NUMBER)), default=None)
    if model is None or not model.count(Kind.NUMBER):
        if damaged := next((row for row in table if row.cells[-1].kind is Kind.DAMAGED), None):
            raise InputError(f"{damaged.place}, column {damaged.width}: {damaged.cells[-1].fault}")
        raise InputError("it holds no table of numbers")
    peers = [row for row in table if row.count(Kind.NUMBER) == model.count(Kind.NUMBER)]
    gains = [cell.value for row in peers for cell in _fractions(row)]
    extremes = [min(gains), max(gains)] if gains else []
    data = [i for i, row in enumerate(table) if row is model or _may_hold_gains(row, model, extremes)]
    start, end = data[0], data[-1] + 1
    # Above a header, only a full row of numbers can be part of the table.
    for i in sorted(set(range(start + 1, table.index(model))) - set(data)):
        full = any(row.count(Kind.NUMBER) == model.count(Kind.NUMBER) or row.width == model.width for row in table[:i])
        if table[i].width >= model.width > 1 and not full:
            start = next(j for j in data if j > i)
    # Words right below are a damaged row, if they are as wide as the table or carry its next label.
    if end < len(table) and not table[end].count(Kind.NUMBER):
        below, last = table[end], table[end - 1]
        end += below.width == last.width > 1 or labelled_alike(below, last)
    body = [row for row in table[start:end] if not (row.width == 1 == row.words and means(row.text, "index"))]
    above = [row for row in rows if row.number < body[0].number]
    layout, used = with_header(body, above, model, request)
    kept = {row.number for row in (*body, *used)}
    for row in rows:
        if row.number not in kept:
            request.check_factor(row.place, row.text)
            if row.comment:
                role = "comment"
            elif row.number < body[0].number:
                role = "title"
            else:
                role = "note"
            request.skipped.append(f"{role} row {row.number}")
    return layout


def _fractions(row: Row) -> list[Cell]:
    return [cell for cell in row.of(Kind.NUMBER) if not cell.whole]


def _may_hold_gains(row: Row, model: Row, gains: list[float]) -> bool:
    """`model` is the row with the most measured numbers, and `gains` is the range of the rows like it."""
    numbers = row.of(Kind.NUMBER)
    damaged = row.of(Kind.DAMAGED)
    wanted = model.count(Kind.NUMBER)
    if row.words and stated_factor(row.text) and means(row.of(Kind.TEXT)[0].text, "factor"):
        return False
    if not numbers and not damaged:  # unless another delimiter hides them
        return len(re.findall(r"(?<![\w.=])(?<!= )\d+(?:\.\d+)?[eE]-\d+", row.text)) >= max(2, wanted)
    unlabelled = row.at(0).kind is Kind.EMPTY and model.at(0).kind is not Kind.EMPTY
    units = unlabelled or any(is_unit(cell.text) for cell in row.of(Kind.TEXT))
    if not numbers and units and all(is_unit(cell.text) for cell in damaged):
        return False  # a dash is the unit of a gain
    wordy = row.words > model.words + 1
    if len(numbers) >= wanted and not wordy and (wanted > 1 or row.width == model.width):
        return True
    if not numbers and len(damaged) < row.count(Kind.TEXT) - model.count(Kind.TEXT) and len(damaged) < wanted:
        return False  # a header with an odd name
    fits = model.width in (row.width, row.words + len(numbers) + len(damaged))
    if not fits and not model.words and row.words > len(numbers) + len(damaged):
        return False  # a sentence above bare numbers
    between = row.at(0).kind is Kind.TEXT is row.at(2).kind and row.width == 3
    if between and len(numbers) == 1 < wanted and row.words > model.words + 2:
        return False  # a sentence around one number
    if any(cell.missing for cell in damaged) or (row.cells[0].kind is Kind.NUMBER and not row.words):
        return True
    if len(damaged) == 1 and row.words and DATE.match(damaged[0].text):
        damaged = []
    numbers += [cell_of(text) for cell in damaged for text in re.findall(rf"(?<!\d)-?{UNSIGNED}", cell.text)]
    if fits and not (wordy and row.count(Kind.TEXT) <= 2):
        return not all(cell.whole and dwarfs([cell.value], gains) for cell in numbers)
    # A whole number is no gain among fractions, unless it is the 0 or 1 of a normalised table.
    least = 1 if gains and gains[1] < 0 else 2
    return not all(dwarfs([cell.value], gains) or (gains and cell.whole and cell.value >= least) for cell in numbers)
