"""The names of a table's columns: a header of words or of numbers, its units, or a comment that serves as one."""

from dataclasses import dataclass, replace

from lumishape.files.cells import DATE, EMPTY, Kind, Row
from lumishape.files.names import is_aside, is_unit, means, numbered_alike, says_db, stem
from lumishape.files.request import Request
from lumishape.files.sizes import counts
from lumishape.runtime.checks import InputError


@dataclass(frozen=True)
class Layout:
    body: list[Row]
    header: Row | None  # with each name above its column
    numbered: bool = False  # whether the header is a row of numbers

    def name(self, column: int) -> str:
        return self.header.at(column).text if self.header else ""


def labelled_alike(row: Row, other: Row) -> bool:
    """Whether two rows have labels of one series, such as A and B, or desk 1 and desk 2."""
    label = stem(row.at(0).text)
    return row.at(0).kind is Kind.TEXT and label == stem(other.at(0).text) and (label == "a" or "0" in label)


def with_header(body: list[Row], above: list[Row], model: Row, request: Request) -> tuple[Layout, list[Row]]:
    """Return the layout, and those rows above the body that it accounts for."""
    columns = [i for i, cell in enumerate(model.cells) if cell.kind is Kind.NUMBER]
    if request.header is not False and len(body) > 1 and (numbering := _numbering_header(body)):
        request.skipped.append(f"header row {numbering.number}")
        return Layout(body[1:], numbering, numbered=True), []
    lines: list[Row] = []
    for row in reversed([row for row in above if not row.comment]):
        if not (aligned := _aligned(row, columns, body[0])):
            if labelled_alike(row, body[0]) and not row.count(Kind.NUMBER):
                body = [row, *body]  # a user without gains, which is refused later
            elif lines or row.width > 1:
                break
            continue
        lines.insert(0, aligned)
    if not lines:
        comments = [row for row in above if any(means(cell.text, "one led", "one user") for cell in row.cells)]
        lines = [aligned for row in comments[-1:] if row.comment and (aligned := _aligned(row, columns, body[0]))]
    if not lines:
        return Layout(body, None), []
    units = [row for row in lines if all(is_unit(row.at(i).text) for i in columns if row.at(i).text)]
    named = [row for row in lines if row not in units] or lines
    distinct = [row for row in named if len({row.at(i).text for i in columns}) == len(columns)]
    header = next((row for row in named if _names_a_series(row, columns)), (distinct or named)[-1])
    for row in named[named.index(header) + 1 :]:
        if (row not in distinct or columns[0]) and not means(row.at(0).text, "index", "note"):
            return Layout([row, *body], header), lines  # a user with words for gains, which is refused later
    for row in (header, *units):
        _check_units(row, columns, request)
    request.skipped.extend(f"units row {row.number}" for row in units if row is not header)
    if not _names_a_series(header, columns):
        request.skipped.append(f"header row {header.number}")
    return Layout(body, header), [header, *units]


def _names_a_series(row: Row, columns: list[int]) -> bool:
    names = [row.at(i).text for i in columns if not means(row.at(i).text, "index", "summary", "quantity")]
    return numbered_alike(names) or any(means(name, "one led", "one user") for name in names)


def _check_units(row: Row, columns: list[int], request: Request) -> None:
    for cell in row.cells:
        if not means(cell.text, "quantity"):
            request.check_factor(row.place, cell.text)
    if request.unit is None and sum(says_db(row.at(i).text) for i in columns) > len(columns) / 2:
        raise InputError(f"{row.place} speaks of dB; set channel.unit=db for gains, loss_db for losses, or linear")


def _numbering_header(body: list[Row]) -> Row | None:
    """Return the first row if it counts the columns after a corner that is empty, absent or named "user"."""
    top, below = body[0], body[1:]
    numbers = top.of(Kind.NUMBER)
    labels = [row.at(0) for row in below]
    if not counts(numbers) or not all(cell.whole for cell in numbers):
        return None
    corner = top.cells.index(numbers[0]) - 1
    if not all(is_aside(c.text) or means(c.text, "note") for c in top.cells[corner + 1 + len(numbers) : top.width]):
        return None
    worded = all(cell.kind is Kind.TEXT for cell in labels)
    if len(numbers) == top.width:
        lost = 1 < top.width == below[0].width - 1 and (worded or counts(labels))
        return replace(top, cells=[EMPTY, *top.cells]) if lost else None
    if corner < 0:
        return None
    labels = [row.at(corner) for row in below]
    distinct = len({cell.value for cell in labels if cell.whole}) == len(labels)
    # A lone 0 is more often a gain, beside a damaged cell.
    if means(top.at(corner).text, "index") and (len(numbers) > 1 or corner == 0):
        return top if distinct or all(cell.kind is Kind.TEXT for cell in labels) else None
    return top if distinct and len(numbers) > 1 and top.at(corner).kind is Kind.TEXT else None


def _aligned(row: Row, columns: list[int], first: Row) -> Row | None:
    """Return a line of names with each above its column, or None if it is a title."""
    end, filled = columns[-1] + 1, sum(cell.kind is not Kind.EMPTY for cell in row.cells)
    lone = filled < min(2, len(columns)) and not row.at(end - 1).text
    if lone or row.count(Kind.NUMBER) or row.text.endswith("=") or any(DATE.match(cell.text) for cell in row.cells):
        return None
    if (
        row.width == first.width - 1
        and columns[0] == 1
        and row.at(1).text
        and means(row.at(row.width - 1).text, "note")
    ):
        return replace(row, cells=[EMPTY, *row.cells])  # spaces cannot show an empty corner
    extra = [row.at(i).text for i in range(max(first.width, end), row.width)]
    if extra and len(first.cells) < row.width and not numbered_alike([row.at(end - 1).text, extra[0]]):
        return row if all(means(name, "note") for name in extra) else None
    if len(row.cells) >= end:
        return row
    if row.width >= len(columns) - 1:  # it has no name for the labels
        return replace(row, cells=[EMPTY] * (end - row.width) + row.cells[: row.width])
    return None
