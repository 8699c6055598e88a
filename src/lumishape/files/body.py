"""The cells of a table's body that must be numbers, and what is said when one is not."""

from collections import Counter

from lumishape.files.cells import Kind, Row
from lumishape.files.header import Layout
from lumishape.files.names import is_also_a_user, is_aside, means, numbered_alike, stem
from lumishape.files.request import Request
from lumishape.runtime.checks import InputError


def numeric_block(layout: Layout, request: Request) -> tuple[list[Row], list[int]]:
    """Return the rows and the columns whose crossings all hold numbers."""
    columns = _numeric_columns(layout, request)
    body = [row for row in layout.body if not _is_incomplete_aside(row, columns, request)]
    _check_cells(body, columns, layout)
    if all(len(row.cells) > row.width == columns[-1] + 1 for row in body) and not layout.header:
        request.skipped.append(f"empty column {columns[-1] + 2}")
    return body, columns


def _numeric_columns(layout: Layout, request: Request) -> list[int]:
    """Return the columns in which every cell must be a number; the others are labels and notes."""
    width = max(row.width for row in (*layout.body, *([layout.header] if layout.header else [])))
    kinds = [{row.at(i).kind for row in layout.body} for i in range(width)]
    notes = {i for i in range(width) if means(layout.name(i), "note")}
    # A label or a note may happen to be a number, if the header says what the column is.
    worded = {i for i in range(width) if layout.name(i) and kinds[i] != {Kind.NUMBER}}
    worded = {i for i in worded if i in notes or means(layout.name(i), "index", "quantity", "summary")}
    numeric = [i for i in range(width) if Kind.NUMBER in kinds[i] and i not in worded]
    if not numeric:
        return [i for i in range(width) if Kind.NUMBER in kinds[i]]
    series = {stem(layout.name(i)) for i in numeric} - {""}
    first_gain = next((i for i in numeric if not layout.name(i) or not means(layout.name(i), "index")), numeric[0])
    columns = []
    for i in range(width):
        name = layout.name(i)
        outsider = bool(name) and stem(name) not in series and numbered_alike(layout.name(j) for j in numeric)
        expected = stem(name) in series or means(name, "one led") or (bool(name) and kinds[i] == {Kind.EMPTY})
        suspect = first_gain < i < numeric[-1] or (Kind.DAMAGED in kinds[i] and not (outsider and i < first_gain))
        if i in numeric or (i not in worded and (suspect or (expected and (i > first_gain or "0" in stem(name))))):
            columns.append(i)
        elif kinds[i] != {Kind.EMPTY} and (i or not name):
            request.skipped.append(f"column {i + 1} {name!r}" if name else f"text column {i + 1}")
    return columns


def _is_incomplete_aside(row: Row, columns: list[int], request: Request) -> bool:
    label = row.at(columns[0] - 1).text or row.at(0).text
    if is_aside(label) and not is_also_a_user(label) and any(row.at(i).kind is Kind.EMPTY for i in columns):
        request.skipped.append(f"row {row.number} {label!r}")
        return True
    return False


def _check_cells(body: list[Row], columns: list[int], layout: Layout) -> None:
    if not body:
        raise InputError("it holds no table of numbers")
    width = Counter(row.width for row in reversed(body)).most_common(1)[0][0]
    marks: dict[str, str] = {}
    for row in sorted(body, key=lambda row: row.width == width):
        for i in columns:
            cell = row.at(i)
            if cell.kind is Kind.NUMBER:
                marks |= {m: f"{cell.text} ({row.place})" for m in ".," if m in cell.text and m not in marks}
                continue
            if layout.header and layout.name(i) and all(other.at(i).kind is Kind.EMPTY for other in body):
                raise InputError(
                    f"{layout.header.place} names a column ({layout.name(i)}) that holds no values; write 0 where "
                    f"an LED is not seen, or set channel.skip_rows={layout.header.number} if that line is a title"
                )
            if row.width != width and not row.count(Kind.DAMAGED):
                title = (
                    f"; if it is a title, set channel.skip_rows={row.number}"
                    if row is body[0] and not layout.header
                    else ""
                )
                raise InputError(
                    f"{row.place} has {row.width} cells where {width} are expected: the rows are ragged, or a last "
                    f"cell is empty; give every user a gain for every LED{title}"
                )
            if row.width == width or cell.kind is not Kind.EMPTY:
                raise InputError(f"{row.place}, column {i + 1}: {cell.fault}")
    for row in body:
        for i in columns:
            if row.at(i).kind is not Kind.NUMBER:
                raise InputError(f"{row.place}, column {i + 1}: {row.at(i).fault}")
    if len(marks) > 1:
        raise InputError(
            f"it mixes decimal marks, as in {marks['.']} and {marks[',']}; use one, and no thousands marks"
        )
