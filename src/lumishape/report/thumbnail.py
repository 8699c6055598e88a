"""A picture of the PMFs for the dashboard. Pillow draws it, as Matplotlib's import would outlast a design."""

import math
from pathlib import Path

from PIL import Image, ImageDraw

from lumishape.model.design import Design
from lumishape.report.names import level_axis, stream_name

_WIDTH, _HEIGHT, _MARGIN = 420, 240, 44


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
