"""The report's first page as plain numbers and images, for a dashboard."""

import pandas as pd

from lumishape.report.columns import MISSED, Measured, leading_columns, leading_metrics
from lumishape.report.comparison import compare
from lumishape.report.run import is_number
from lumishape.report.selection import leading_drawings
from lumishape.report.tables import runs_table


def summary_of(frame: pd.DataFrame) -> dict[str, pd.DataFrame | tuple[bytes, str] | str]:
    """Return tables, figures as a PNG with its caption, and the verdict if methods were swept, each by its name."""
    runs = _in_numbers(runs_table(frame, leading_columns(frame.index)))
    comparison = compare(frame, leading_metrics(frame.index)[0])
    parts: dict[str, pd.DataFrame | tuple[bytes, str] | str] = {"table": runs}
    if comparison:
        table = _in_numbers(pd.concat([comparison.table(), comparison.best_names().rename("Best")], axis=1))
        parts = {
            "verdict": comparison.verdict(),
            "standings": _in_numbers(comparison.standings()),
            "table": table,
            "runs": runs,
        }
    for drawing in leading_drawings(frame, (), comparison):
        files, _ = drawing.rendered(frame, "png")
        parts[drawing.name.replace(".", "_")] = files["png"], drawing.caption
    return parts


def _in_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Give each error a column of its own. A dashboard's column holds numbers or text, but never both."""
    columns: dict[str, list[object]] = {}
    for heading, cells in table.items():
        name = str(heading).removesuffix(".name")
        while name in columns:  # a label may be any text
            name += "'"
        if any(isinstance(cell, Measured) for cell in cells):
            columns[name] = [float(cell.value) if cell else None for cell in cells]
            if any(cell and cell.error is not None for cell in cells):
                columns[f"{name}_se"] = [float(cell.error) if cell else None for cell in cells]
            if any(cell and cell.mark == MISSED for cell in cells):
                columns[f"{name}_floor_met"] = [cell.mark != MISSED if cell else None for cell in cells]
        elif all(is_number(cell) or cell is None for cell in cells):
            columns[name] = list(cells)
        else:
            columns[name] = ["" if cell is None else str(cell) for cell in cells]
    return pd.DataFrame(columns, dtype=object)
