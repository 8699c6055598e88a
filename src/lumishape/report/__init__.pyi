from ._dashboard import curve_name, swept_point
from ._describe import describe
from ._frame import frame_of, frames_by_unit
from ._leaderboard import is_refused, write_leaderboard
from ._page import write_report
from ._plot import plot
from ._run import Run, flat_numbers
from ._summary import summary_of
from ._sweep_text import many_runs
from ._terminal import headline, one_run
from ._thumbnail import draw_pmfs

__all__ = [
    "Run",
    "curve_name",
    "describe",
    "draw_pmfs",
    "flat_numbers",
    "frame_of",
    "frames_by_unit",
    "headline",
    "is_refused",
    "many_runs",
    "one_run",
    "plot",
    "summary_of",
    "swept_point",
    "write_leaderboard",
    "write_report",
]
