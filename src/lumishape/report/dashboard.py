"""Prepares a job for W&B: its place in its sweep, and a picture of its PMFs. Matplotlib would be too slow to import."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw

from lumishape.model.design import Design
from lumishape.report.names import level_axis, stream_name
from lumishape.report.run import SEEDS, Run, is_number, setting_key
from lumishape.results.result import Result

_LIKELY_AXES = ("snr_db", "eval_alpha", "alpha", "num_users")
_WIDTH, _HEIGHT, _MARGIN = 420, 240, 44


def axis_among(counts: Mapping[str, int], hints: Mapping[str, Any]) -> str | None:
    """Of numeric keys, return the one that the study names, or else the one with the most values."""
    if hints.get("x") in counts:
        return str(hints["x"])
    return max(counts, key=lambda key: (counts[key], key in _LIKELY_AXES, key), default=None)


def _job(result: Result) -> Run:
    return Run(Path(), result).marked(ckpt=result.config.get("ckpt"))


def swept_point(result: Result, swept: Mapping[str, int]) -> dict[str, Any]:
    """Return a job's value of each swept key that it has."""
    run = _job(result)
    values = {key: run.as_configured(setting_key(key)) for key in swept}
    return {key: value for key, value in values.items() if value is not None}


def curve_name(result: Result, swept: Mapping[str, int]) -> str:
    """Name a job by all that its sweep varies but the seeds and the axis. `swept` counts each key's values."""
    run = _job(result)
    counts = {setting_key(key): count for key, count in swept.items() if key not in SEEDS}
    x = axis_among({key: count for key, count in counts.items() if is_number(run.settings.get(key))}, run.study)
    keys = [key for key in counts if key != x]
    if run.settings.get("label") and "label" not in result.overrides:  # a preset's
        keys = ["label" if key == "experiment" else key for key in keys]
    alone = ["label" if run.settings.get("label") else "method.name"]
    return run.phrase(keys) or run.phrase(alone)


def draw_pmfs(design: Design, path: Path) -> None:
    P, amplitudes = (
        [row[:order] for row, order in zip(part, design.orders, strict=True)] for part in (design.P, design.amplitudes)
    )
    columns = math.ceil(math.sqrt(len(P)))
    image = Image.new("RGB", (columns * _WIDTH, math.ceil(len(P) / columns) * _HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    peak = math.ceil(max(map(max, P)) * 10 - 1e-6) / 10
    for user, (p, levels) in enumerate(zip(P, amplitudes, strict=True)):
        left, top = user % columns * _WIDTH + _MARGIN, user // columns * _HEIGHT + _MARGIN
        width, height = _WIDTH - 1.5 * _MARGIN, _HEIGHT - 2 * _MARGIN
        centre, base = left + width / 2, top + height
        draw.line([(left, top), (left, base), (left + width, base)], "black")
        ticks = {-1: 0, 1: len(p) - 1} if design.nonlinear else {-1: -1, 0: 0, 1: 1}
        labels = [((centre + a * 0.46 * width, base + 12), str(name)) for a, name in ticks.items()]
        labels += [
            ((left - 18, base), "0"),
            ((left - 18, top), f"{peak:g}"),
            ((centre, base + 30), level_axis(design)),
        ]
        for where, text in [*labels, ((centre, top - 20), f"{stream_name(design, user)}: probability")]:
            draw.text(where, text, "black", anchor="mm", font_size=14)
        for probability, level in zip(p, levels, strict=True):
            x, y = centre + level * 0.46 * width, base - probability / peak * height
            draw.line([(x, base), (x, y)], "#004488", 2)
            draw.ellipse([x - 3, y - 3, x + 3, y + 3], "#004488")
    image.save(path, compress_level=3)
