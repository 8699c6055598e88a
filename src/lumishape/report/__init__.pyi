from ._charts import charts, curve_name, numeric_table, swept_point
from ._describe import describe
from ._leaderboard import is_refused, write_leaderboard
from ._page import write_report
from ._plot import plot
from ._runs import Run, told_apart
from ._tables import comparison, explanation, flat_numbers
from ._terminal import headline, many_runs, one_run
from ._thumbnail import draw_pmfs

__all__ = [
    "Run",
    "charts",
    "comparison",
    "curve_name",
    "describe",
    "draw_pmfs",
    "explanation",
    "flat_numbers",
    "headline",
    "is_refused",
    "many_runs",
    "numeric_table",
    "one_run",
    "plot",
    "swept_point",
    "told_apart",
    "write_leaderboard",
    "write_report",
]
