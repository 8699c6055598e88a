"""An .xlsx workbook -> the used cells of one sheet."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from typing import IO, Any

import openpyxl

from lumishape.files.cells import EMPTY, Cell, Kind, Row, cell_of
from lumishape.files.request import Request
from lumishape.runtime.checks import InputError, near_miss

_MOST_CELLS = 1_000_000


def workbook_rows(file: IO[bytes], request: Request) -> list[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            title = _choose_sheet(book, request)
            values = dict(_used_rows(book[title], request.skip_rows))
        # Only this second view tells an empty cell from a formula that was never computed.
        with closing(openpyxl.load_workbook(file, read_only=True)) as book:
            written = dict(_used_rows(book[title], request.skip_rows))
    return [
        Row(
            number,
            [_cell(values.get(number, {}).get(i), row[i]) if i in row else EMPTY for i in range(max(row) + 1)],
            f"sheet {title!r}, row",
        )
        for number, row in written.items()
    ]


def _choose_sheet(book: Any, request: Request) -> str:
    titles = [page.title for page in book.worksheets]
    if request.sheet is not None:
        if request.sheet not in titles:
            listed = ", ".join(map(repr, titles))
            raise InputError(f"it has no sheet {request.sheet!r}, only {listed}{near_miss(request.sheet, titles)}")
        return request.sheet
    if len(titles) == 1:
        return titles[0]
    filled = [title for title in titles if _holds_numbers(book[title], request.skip_rows)]
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers ({', '.join(map(repr, filled))}); choose one with channel.sheet")
    chosen = (filled or titles)[0]
    request.skipped.extend(f"sheet {title!r}" for title in titles if title != chosen)
    return chosen


def _holds_numbers(page: Any, skip_rows: int) -> bool:
    cells = (_cell(value, value) for _, row in _used_rows(page, skip_rows) for value in row.values())
    return any(cell.kind is Kind.NUMBER for cell in cells)


def _used_rows(page: Any, skip_rows: int) -> Iterator[tuple[int, dict[int, Any]]]:
    page.reset_dimensions()  # the declared size counts cells that are only formatted, or is wrong
    total = 0
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        if number > skip_rows and row and row.count(None) < len(row):
            used = {i: value for i, value in enumerate(row) if value is not None}
            total += max(used) + 1
            if total > _MOST_CELLS:
                raise InputError(f"sheet {page.title!r} spans over a million cells; give the channel its own sheet")
            yield number, used


def _cell(value: Any, written: Any) -> Cell:
    if value is None:
        return Cell(Kind.DAMAGED, f"{written} (never computed)")
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return Cell(Kind.DAMAGED, str(value))
    return cell_of(value if isinstance(value, str) else repr(value).removesuffix(".0"))
