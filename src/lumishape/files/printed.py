"""The variables in text copied from MATLAB, Octave or Python: assignments, literals and displayed matrices."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from lumishape.files.cells import UNSIGNED
from lumishape.files.literals import FACTOR, literal_array, number_of, rectangle, scaled, words_of
from lumishape.files.request import Request
from lumishape.files.text import Lines
from lumishape.files.variables import UNNAMED, Unreadable, Variable, loaded
from lumishape.runtime.checks import InputError

_PROMPT = re.compile(r"^\s*(>>>?|octave:\d+>|Out ?\[\d+\]:)\s*")
_ASSIGNMENT = re.compile(r"(?:([^\W\d][\w. ]*?)\s*=|([^\W\d][\w. ]*?):(?=\s*\[))\s*(.*)", re.S)
_LITERAL = re.compile(r"(?:[^\[\n,;]*[*(]\s*|-)?\[[\s\[]*(?:[a-z.]+\d*\(\[?)?[+-]?(\.?\d|nan|inf)", re.I)
_VALUE = rf"[+-]?(?:{UNSIGNED}[ij]?|Inf|NaN)"
_NUMBERS = re.compile(rf"{_VALUE}(?:(?:\s+|\s*[+-]\s+){_VALUE})*")
_FACTOR_LINE = re.compile(rf"({FACTOR})\s*\*|Common scale factor is ({FACTOR})")
_BLOCK = re.compile(r"Columns? (\d+)(?: (?:through|and|to) (\d+))?:?")
_SIZE = re.compile(r"\d+[×x]\d+ (single|double|u?int\d+) (matrix|row vector|column vector)|Diagonal Matrix")


def _statements(lines: Lines) -> Iterator[tuple[int, str]]:
    """Yield each statement with its first line; a statement lasts until its brackets close."""
    start, text, depth = 0, "", 0
    for number, line in lines.items():
        start = start if text else number
        line = re.sub(r"(#|%|(?<!\S)//).*", "", _PROMPT.sub("", line))
        for piece in re.split(r"([\[\]();])", line):
            if piece in ("[", "("):
                depth += 1
            elif piece in ("]", ")"):
                depth = max(0, depth - 1)
            if piece == ";" and not depth and ("=" in line or "]" in text):
                yield start, text.strip()
                start, text = number, ""
            else:
                text += piece
        if depth and "[" in text:
            text += "\n"
        else:
            yield start, text.strip()
            text, depth = "", 0
    yield start, text.strip()


def _parts(statement: str) -> tuple[str | None, str]:
    match = _ASSIGNMENT.fullmatch(statement)
    return (match[1] or match[2], match[3]) if match else (None, statement)


def is_printed(lines: Lines, variable: str | None) -> bool:
    """Whether the text has a display's marks, or has all its numbers in brackets and assignments."""
    parts = [_parts(text) for _, text in _statements(lines) if text]
    bare = [value for name, value in parts if name is None and not _LITERAL.match(value)]
    if any(_FACTOR_LINE.fullmatch(text) or _BLOCK.fullmatch(text) for text in bare):
        return True
    loose = [text for text in bare if "=" not in text and re.search(r"^[+-]?\d|\d[.,]\d|\de-\d", text)]
    displays = sum(bool(name and not value) for name, value in parts)
    # One name above plain numbers is a table with a title.
    if loose and displays and (displays > 1 or variable or any(text.endswith("i") for text in loose)):
        return all(_NUMBERS.fullmatch(text) or _SIZE.fullmatch(text) for text in loose)
    literals = [value for _, value in parts if _LITERAL.match(value)]
    return bool(literals) and not loose and not any(re.search(r"\]\"?\s*,\s*\d[^\]]*$", text) for text in literals)


def printed_variables(lines: Lines, request: Request) -> list[Variable]:
    for number, line in lines.items():
        if comment := re.search(r"[#%].*", line):
            request.check_factor(f"line {number}", comment[0])
    makers: list[tuple[str | None, partial[np.ndarray]]] = []
    display: list[str] | None = None
    pending = None  # a name whose value is on the lines below
    for number, statement in _statements(lines):
        name, value = _parts(statement)
        if not statement or re.fullmatch(r"[-*+.]{3,}", statement) or _SIZE.fullmatch(statement):
            continue
        if name is None and any(pattern.fullmatch(value) for pattern in (_NUMBERS, _FACTOR_LINE, _BLOCK)):
            if display is None:
                display = []
                makers.append((pending, partial(_displayed, display)))
            display.append(value)
            pending = None
            continue
        display = None
        if name and not value:
            pending = name
        elif _LITERAL.match(value):
            makers.append((name or pending, partial(literal_array, value, bool(name or pending))))
            pending = None
        elif name:
            makers.append((name, partial(_scalar, value)))
        elif re.search(r"=|^[-+*/'.\d]|\d\.\d|\de-\d", value):
            title = "" if makers else f", or set channel.skip_rows={number}"
            shown = value.splitlines()[0][:40]
            raise InputError(f"line {number} ({shown}) is not a matrix or a row of one; write the values out{title}")
        else:
            request.check_factor(f"line {number}", value)
            request.skipped.append(f"text row {number}")
    return _named(makers)


def _named(makers: list[tuple[str | None, partial[np.ndarray]]]) -> list[Variable]:
    names = [name for name, _ in makers]
    variables: list[Variable] = []
    for i, (name, make) in enumerate(makers):
        label = name or (UNNAMED if names.count(None) == 1 else f"array{names[: i + 1].count(None)}")
        try:
            if name and names.count(name) > 1:
                raise InputError("it is set more than once; keep only its final values")
            variables.append(loaded(label, make()))
        except InputError as error:
            matrix = names.count(name) > 1 or make.func is not _scalar
            variables.append(Unreadable(label, f"cannot be read: {error}", matrix))
    rows = [v.load() for v in variables if not isinstance(v, Unreadable) and len(v.shape) == 1]
    if not any(names) and len(rows) == len(variables) > 1:  # printed a row at a time
        return [loaded(UNNAMED, rectangle(rows))]
    return variables


def _scalar(text: str) -> np.ndarray:
    return np.array([[number_of(text)]])


def _displayed(lines: list[str]) -> np.ndarray:
    """A factor above the first block of columns holds for all of them."""
    factor = _FACTOR_LINE.fullmatch(lines[0])
    blocks: list[tuple[re.Match[str] | None, list[list[complex]]]] = []
    for line in lines[bool(factor) :]:
        heading = _BLOCK.fullmatch(line)
        if heading or not blocks:
            blocks.append((heading, []))
        if _FACTOR_LINE.fullmatch(line):
            raise InputError(f"a factor ({line}) stands among its rows; put each matrix under its own name")
        if not heading:
            blocks[-1][1].append([number_of(word) for word in words_of(line)])
    arrays, done = [], 0
    for heading, rows in blocks:
        arrays.append(rectangle(rows))
        span = done + 1, done + arrays[-1].shape[-1]
        if heading and ((int(heading[1]), int(heading[2] or heading[1])) != span or len(rows) != len(arrays[0])):
            raise InputError(f"'{heading[0]}' does not fit the numbers around it; copy the whole display")
        done = span[1]
    if not done:
        raise InputError("no numbers follow its factor")
    return scaled(np.hstack(arrays), factor[1] or factor[2]) if factor else np.hstack(arrays)
