from ._labels import labelled
from ._moves import neighbouring_table
from ._starts import Classic, TableStarts, drive_sigma
from ._table import Table, dimmed_table, masses_in, table_design, table_of

__all__ = [
    "Classic",
    "Table",
    "TableStarts",
    "dimmed_table",
    "drive_sigma",
    "labelled",
    "masses_in",
    "neighbouring_table",
    "table_design",
    "table_of",
]
