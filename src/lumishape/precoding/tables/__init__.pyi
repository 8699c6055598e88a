from ._moves import neighbouring_table
from ._starts import Classic, TableStarts, drive_sigma
from ._table import Table, table_design, table_of

__all__ = ["Classic", "Table", "TableStarts", "drive_sigma", "neighbouring_table", "table_design", "table_of"]
