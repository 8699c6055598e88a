"""What every page is made of."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from lumishape.report._tables import Table
from lumishape.runtime import atomic_write

_LONGEST_NUMBER = 24
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff }
body { max-width: 1080px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-top: 1px solid #ccc; padding-top: 1em; margin-top: 1.5em }
figure { display: inline-block; vertical-align: top; margin: 0 1em 1.5em 0; max-width: 100% }
img { width: 100% } figcaption, .note { color: #555; font-size: 13px } summary { cursor: pointer }
.table { overflow-x: auto } table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 2px 14px 2px 0; border-bottom: 1px solid #e4e4e4; white-space: nowrap }
th { white-space: normal; vertical-align: bottom; overflow-wrap: normal }
td.text { white-space: normal; overflow-wrap: break-word; min-width: 12em } details { margin-bottom: 0.7em }
"""


def write_file(path: Path, data: bytes) -> None:
    with atomic_write(path) as file:
        file.write(data)


def _cell(tag: str, text: str) -> str:
    """A number stays on one line with its error, and a long text wraps."""
    kind = ' class="text"' if len(text) > _LONGEST_NUMBER else ""
    return f"<{tag}{kind}>{escape(text)}</{tag}>"


def html_table(table: Table) -> str:
    rows = (
        "<tr>" + "".join(_cell(tag, str(cell)) for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * (len(table) - 1), table, strict=True)
    )
    return f'<div class="table"><table>{"".join(rows)}</table></div>'


def html_page(title: str, parts: Iterable[str]) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title>'
    body = "\n".join(parts)
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}<style>{_CSS}</style></head>\n<body>\n{body}\n</body></html>\n'
    )
