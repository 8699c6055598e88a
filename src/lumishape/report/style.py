"""The look of every figure: sized for a two-column paper, and legible in greyscale."""

import logging
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager, ft2font
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLUMN, PAGE = 3.5, 7.16  # inches
_HANDLE, _LETTER = 0.6, 0.055  # inches, in a legend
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


@cache
def _families(characters: frozenset[str]) -> list[str]:
    """Return the usual font, and installed ones for the characters that it lacks; warn of those that none has."""
    families: list[str] = []
    missing = set(characters)
    usual = font_manager.FontEntry(fname=font_manager.findfont("DejaVu Sans"), name="DejaVu Sans")
    for font in [
        usual,
        *sorted(font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)),
    ]:
        if (missing or not families) and "Last Resort" not in font.name and font.style == "normal":
            held = ft2font.FT2Font(font.fname).get_charmap()
            if (found := {c for c in missing if ord(c) in held}) or not families:
                families, missing = [*families, font.name], missing - found
    if missing:
        logging.getLogger("lumishape").warning(
            f"warning: no font that Matplotlib knows has {''.join(sorted(missing))[:20]}, so figures show boxes "
            f"there; install one, such as Noto Sans, and delete {matplotlib.get_cachedir()}"
        )
    return families


@contextmanager
def styled(text: str = "") -> Iterator[None]:
    """Draw in our style, with fonts for the characters of a user's `text`."""
    fonts = _families(frozenset(c for c in text if c.isprintable() and not c.isascii()))
    with matplotlib.rc_context({**STYLE, "font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def look(index: int, colour: str | None = None) -> dict[str, Any]:
    colour = colour or COLOURS[index % len(COLOURS)]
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
    names = [wrapped(name, int((width - _HANDLE) / _LETTER)) for name in entries]
    longest = max(len(line) for name in names for line in name.splitlines())
    columns = max(1, min(len(names), int(width / (_HANDLE + _LETTER * longest))))
    lines = sum(len(name.splitlines()) for name in names)
    figure.set_size_inches(width, height + 0.15 * math.ceil(lines / columns))
    figure.legend(list(entries.values()), names, loc="outside lower center", ncols=columns)


def wrapped(text: str, letters: int) -> str:
    """Break a name into lines. It is never cut short, since its end may be all that sets it apart."""
    return textwrap.fill(text, letters) or text
