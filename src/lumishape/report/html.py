"""Pages from the templates, which escape all text."""

from pathlib import Path
from typing import Any

import jinja2

from lumishape.report.comparison import BEST, TIED
from lumishape.runtime.atomic import atomic_write

_LONGEST_NUMBER = 24
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True)


def _style_of(cell: Any) -> str:
    """A number stays on one line with its error, and a long text wraps."""
    if len(str(cell)) > _LONGEST_NUMBER:
        return "text"
    return {BEST: "best", TIED: "tied"}.get(getattr(cell, "mark", ""), "")


def html_page(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(style_of=_style_of, **values)


def write_file(path: Path, content: str | bytes) -> None:
    with atomic_write(path) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
