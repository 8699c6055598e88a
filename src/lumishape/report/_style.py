"""The look of every figure: sized for a two-column paper, and legible in greyscale."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLUMN, PAGE = 3.5, 7.16  # inches
RATE = "bit/symbol"
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a label is text, even with a $ in it
    "axes.formatter.useoffset": False,
}
# After Paul Tol's high-contrast and muted schemes; markers and dashes repeat the distinction.
COLOURS = ["#004488", "#DDAA33", "#BB5566", "#000000", "#44AA99", "#882255", "#6699CC", "#999933"]
_MARKERS = "os^Dv<>PX*h"
_DASHES: list[Any] = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]


def look(index: int) -> dict[str, Any]:
    colour = COLOURS[index % len(COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "none" if index % 2 else colour,
    }


def canvas(panels: int = 1, columns: int = 2, height: float = 2.6, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(COLUMN if columns == 1 else PAGE, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[panels:]:
        spare.remove()
    return figure, axes[:panels]


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """Put the legend below the axes, where it hides no data, and grow the figure to hold it."""
    entries = {name: handle for name, handle in entries.items() if name}
    if not entries:
        return
    width, height = figure.get_size_inches()
    columns = max(1, min(len(entries), int(width / (0.6 + 0.055 * max(map(len, entries))))))
    figure.set_size_inches(width, height + 0.15 * math.ceil(len(entries) / columns))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
