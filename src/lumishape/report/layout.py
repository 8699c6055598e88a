"""Which key makes a figure's axis, and which make its curves and panels. Seeds are averaged."""

from dataclasses import dataclass

import pandas as pd

from lumishape.report.comparison import method_keys, setting_keys
from lumishape.report.dashboard import axis_among
from lumishape.report.frame import count, is_numeric, needed_keys

_MOST_CURVES = 6  # in one panel, where they are no methods


@dataclass(frozen=True)
class Layout:
    x: str | None
    curves: list[str]
    panels: list[str]
    of_methods: bool

    @property
    def keys(self) -> list[str]:
        return [*self.curves, *self.panels, *filter(None, [self.x])]


def layout(frame: pd.DataFrame, metric: str = "objective_rate") -> Layout:
    """If methods were swept, they are the only curves."""
    hints = frame.index[0].study
    methods = method_keys(frame)
    settings = setting_keys(frame, methods, metric)
    x = axis_among({key: count(frame, [key]) for key in settings if is_numeric(frame, key)}, hints)
    others = [key for key in settings if key != x]
    if methods:
        return Layout(x, methods, needed_keys(frame, others, given=[x] if x else []), of_methods=True)

    panels = [key for key in others if key in (hints.get("panels") or [])]
    curves = [key for key in others if key not in panels]
    while x and len(curves) > 1 and count(frame, curves) > _MOST_CURVES:
        panels.append(curves.pop())
    return Layout(x, curves, panels, of_methods=False)
