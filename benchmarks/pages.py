"""Writes a measured table into its place in the docs, which is between <!-- name --> and <!-- end -->."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path

from benchmarks.timing import Row

DOCS = Path(__file__).parents[1] / "docs"


def markdown(header: Row, rows: Iterable[Row]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def fill(name: str, text: str) -> None:
    between = rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
    for page in DOCS.rglob("*.md"):
        filled, count = re.subn(between, lambda _: f"{text}\n", page.read_text("utf-8"), count=1, flags=re.S)
        if count:
            page.write_text(filled, "utf-8")
            return
    sys.exit(f"error: no page in {DOCS} has a place for the table {name}")
