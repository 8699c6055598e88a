from ._describe import describe
from ._leaderboard import is_refused, write_leaderboard
from ._page import write_report
from ._plot import plot
from ._runs import Run, told_apart
from ._tables import comparison, explanation, flat_numbers, plain_text
from ._thumbnail import draw_pmfs

__all__ = [
    "Run",
    "comparison",
    "describe",
    "draw_pmfs",
    "explanation",
    "flat_numbers",
    "is_refused",
    "plain_text",
    "plot",
    "told_apart",
    "write_leaderboard",
    "write_report",
]
