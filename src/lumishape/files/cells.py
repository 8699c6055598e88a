"""The cells of a table that a person saved, and what each one holds."""

import math
import re
from dataclasses import dataclass
from enum import Enum, auto

UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
DATE = re.compile(r"\d+([-/.])\d+\1\d+|\d+:\d\d")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\d*[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity|∞)|n/?a|null|none|true|false|missing|blocked|off|#[A-Z/0_]{3,}[!?]?|[-?.]+", re.I
)
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.I)
_COMPLEX = re.compile(r"\(?[+-]?[\d.,][\d.,eE+\- ]*[ij]\)?")
_REAL_COMPLEX = re.compile(r"\(?([+-]?[\d.,]+(?:[eE][+-]?\d+)?) ?[+-] ?-?0[.,]?0*(?:[eE][+-]?\d+)?[ij]\)?")
_PLACE = re.compile(r"[+-]?[\d.,]+ ?([cm]?m|°|deg)")
# Text that starts like a measurement is a damaged number, never a label.
_NUMERIC_START = re.compile(r"[\[({<>~='\" ]*[+-]?(\d*[.,]\d|\d+[eE][+-]?\d|[\d.,][\W\d_]*$)")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    TEXT = auto()
    DAMAGED = auto()


@dataclass(frozen=True)
class Cell:
    kind: Kind
    text: str
    value: float = math.nan

    @property
    def whole(self) -> bool:
        """Whether it is written the way a row or column number would be."""
        return self.kind is Kind.NUMBER and self.text.isdecimal()

    @property
    def missing(self) -> bool:
        """Whether it stands in for a value, as NaN does."""
        return _MISSING.fullmatch(self.text) is not None

    @property
    def fault(self) -> str:
        """Why it cannot be a gain."""
        if self.kind is Kind.EMPTY:
            return "the cell is empty; write 0 (in dB, -Inf; as a loss, Inf) where an LED is not seen"
        if _COMPLEX.fullmatch(self.text):
            return f"{self.text!r} is complex; optical gains are real"
        return f"{self.text[:40]!r} is not a finite number; write the gain alone, or 0 where an LED is not seen"


EMPTY = Cell(Kind.EMPTY, "")


@dataclass(frozen=True)
class Row:
    number: int
    cells: list[Cell]
    noun: str = "line"  # or "sheet 'A', row"
    comment: bool = False

    @property
    def place(self) -> str:
        return f"{self.noun} {self.number}"

    @property
    def width(self) -> int:
        """The number of cells, without empty ones at the end."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell.kind is not Kind.EMPTY), default=0)

    @property
    def text(self) -> str:
        return " ".join(cell.text for cell in self.cells if cell.text)

    @property
    def words(self) -> int:
        return sum(len(cell.text.split()) for cell in self.of(Kind.TEXT))

    def at(self, column: int) -> Cell:
        return self.cells[column] if 0 <= column < len(self.cells) else EMPTY

    def of(self, kind: Kind) -> list[Cell]:
        return [cell for cell in self.cells if cell.kind is kind]

    def count(self, kind: Kind) -> int:
        return len(self.of(kind))


def as_darkness(cell: Cell, darkness: float) -> Cell:
    """Take an infinity for a number if it is the one that means no light in the table's unit."""
    if _INFINITE.fullmatch(cell.text) and cell.text.startswith("-") == (darkness < 0):
        return Cell(Kind.NUMBER, cell.text, darkness)
    return cell


def tidy(text: str) -> str:
    return text.translate(_LOOKALIKES)


def cell_of(text: str) -> Cell:
    """Classify a cell's text; a comma in a number is its decimal mark.

    >>> cell_of("1,5E-06").value, cell_of("LED 1").kind.name, cell_of("1.5 mW").kind.name
    (1.5e-06, 'TEXT', 'DAMAGED')
    """
    text = " ".join(tidy(text).split())
    if not text:
        return EMPTY
    if real := _REAL_COMPLEX.fullmatch(text):
        text = real[1]
    if _NUMBER.fullmatch(text):
        value = float(text.lower().replace(",", ".").replace("d", "e"))
        return Cell(Kind.NUMBER if math.isfinite(value) else Kind.DAMAGED, text, value)
    damaged = _MISSING.fullmatch(text) or _COMPLEX.fullmatch(text) or _NUMERIC_START.match(text)
    return Cell(Kind.DAMAGED if damaged and not _PLACE.fullmatch(text) else Kind.TEXT, text)
