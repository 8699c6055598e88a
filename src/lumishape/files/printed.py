"""Reads the matrices in text copied from MATLAB, Octave or Python: literals and displays. No code is evaluated."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from lumishape.files.request import Request
from lumishape.files.rows import Lines, is_number, number
from lumishape.files.variables import UNNAMED, Unreadable, Variable, loaded
from lumishape.runtime.checks import InputError

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_FACTOR = rf"(?:10 ?(?:\.?\^|\*\*) ?\(?[+-]?\d{{1,3}}\)?|[+-]?{_UNSIGNED})"
_CALL = r"(?:(?:np|numpy|torch)\.)?(?:array|asarray|matrix|tensor|single|double)\("
_LITERAL = re.compile(
    rf"(?:(?P<before>{_FACTOR}) ?\.?\* ?)?(?P<call>{_CALL})?\s*\[(?P<inside>.*)\]"
    rf"(?:,\s*\w+=(?:\([\d, ]*\)|[\w.:'\"<>]+))*\s*\)?(?P<flip>\.?'|\.T)? ?"
    rf"(?:\.?(?P<sign>[*/]) ?(?P<after>{_FACTOR}))?",
    re.S,
)
_STARTS_LITERAL = re.compile(r"(?:[^\[\n,;]*[*(]\s*|-)?\[[\s\[]*(?:[a-z.]+\d*\(\[?)?[+-]?(\.?\d|nan|inf)", re.I)
_ASSIGNMENT = re.compile(r"(?:([^\W\d][\w. ]*?)\s*=|([^\W\d][^\n\[]*?):(?=\s*(?:\w+\()?\[))\s*(.*)", re.S)
_VALUE = rf"[+-]?(?:{_UNSIGNED}[ij]?|Inf|NaN)"
_DISPLAYED_ROW = re.compile(rf"{_VALUE}(?:(?:\s+|\s*[+-]\s+){_VALUE})*")
_DISPLAYED_FACTOR = re.compile(rf"({_FACTOR})\s*\*|Common scale factor is ({_FACTOR})")
_DISPLAYED_BLOCK = re.compile(r"Columns? (\d+)(?: (?:through|and|to) (\d+))?:?")
_DISPLAYED_SIZE = re.compile(r"\d+[×x]\d+ \w+ (matrix|\w+ vector)|Diagonal Matrix")
_DECORATION = re.compile(rf"{_DISPLAYED_SIZE.pattern}|[-*+.]{{3,}}|```\w*|")
_NUMPY_LINE = 75  # characters, after which NumPy wraps a row


def _statements(lines: Lines) -> Iterator[tuple[int, str | None, str]]:
    """Yield each statement's first line, the name that it sets, and the rest. It lasts until its brackets close."""
    start, text, depth = 0, "", 0
    for line, code in lines.items():
        start = start if text else line
        code = re.sub(r"^\s*(>>>?|octave:\d+>|Out ?\[\d+\]:)|(#|%|(?<!\S)//).*", "", code)
        text += code + "\n"
        depth = max(0, depth + code.count("[") - code.count("]"))
        if (depth or (text.count("(") > text.count(")") and "[" in text)) and line != next(reversed(lines)):
            continue
        for statement in re.split(r";(?![^\[]*\])(?![^=\]]*\[)", text) if "=" in text or "]" in text else [text]:
            if not _DECORATION.fullmatch(statement := statement.strip()):
                match = _ASSIGNMENT.fullmatch(statement)
                yield (start, match[1] or match[2], match[3]) if match else (start, None, statement)
        text = ""


def _is_row_of_a_table(text: str) -> bool:
    cells = re.split(r"[\s,;|]+", text)
    return "=" not in text and (is_number(cells[0]) or (is_number(cells[-1]) and not cells[-1].isdecimal()))


def is_printed(lines: Lines, variable: str | int | None) -> bool:
    """Whether the text has the marks of a display, or has all its rows of numbers in brackets."""
    statements = [(name, value) for _, name, value in _statements(lines)]
    bare = [value for name, value in statements if name is None and not _STARTS_LITERAL.match(value)]
    if any(_DISPLAYED_FACTOR.fullmatch(text) or _DISPLAYED_BLOCK.fullmatch(text) for text in bare):
        return True
    if any(map(_DISPLAYED_SIZE.search, lines.values())):
        return True
    rows = [text for text in bare if _is_row_of_a_table(text) or _DISPLAYED_ROW.fullmatch(text)]
    displays = sum(bool(name and not value) for name, value in statements)
    if rows:  # one name above plain numbers is a table with a title
        is_table = displays < 2 and not variable and not any(text.endswith("i") for text in rows)
        return bool(displays) and not is_table and all(map(_DISPLAYED_ROW.fullmatch, rows))
    literals = [value for _, value in statements if _STARTS_LITERAL.match(value)]
    return bool(literals) and not any(re.search(r"\]\"?\s*,\s*\d[^\]]*$", text) for text in literals)


def printed_variables(lines: Lines, request: Request) -> list[Variable]:
    for line, text in lines.items():
        if comment := re.search(r"[#%].*", text):
            request.check_factor(f"line {line}", comment[0])
    found: list[tuple[str | None, Callable[[], np.ndarray], bool]] = []  # a name, its reader, whether it is a matrix
    display: list[str] = []
    pending = None  # a name whose value is on the lines below
    for line, name, value in _statements(lines):
        if not name and any(part.fullmatch(value) for part in (_DISPLAYED_ROW, _DISPLAYED_FACTOR, _DISPLAYED_BLOCK)):
            if not display:
                found.append((pending, partial(_displayed, display), True))
            display.append(value)
            pending = None
            continue
        display = []
        if name and not value:
            pending = name
        elif _STARTS_LITERAL.match(value):
            request.check_factor(f"line {line}", name or "")
            found.append((name or pending, partial(_literal, value, bool(name or pending)), True))
            pending = None
        elif name:
            found.append((name, partial(_flat, value, False, True), False))
        elif re.search(r"=|^[-+*/'.\d]", value):
            title = "" if found else f", or set channel.skip_rows={line}"
            raise InputError(
                f"line {line} ({value[:40]!r}) is not a matrix or a row of one; write the values out{title}"
            )
        else:
            request.check_factor(f"line {line}", value)
            request.skipped.append(f"title row {line}")

    names = [name for name, _, _ in found]
    variables: list[Variable] = []
    for i, (name, read, is_matrix) in enumerate(found):
        label = name or (UNNAMED if names.count(None) == 1 else f"array{names[: i + 1].count(None)}")
        try:
            if name and names.count(name) > 1:
                raise InputError("it is set more than once; keep only its final values")
            variables.append(loaded(label, read()))
        except InputError as error:
            variables.append(Unreadable(label, f"cannot be read: {error}", is_matrix or names.count(name) > 1))
    rows = [each.load() for each in variables if not isinstance(each, Unreadable) and len(each.shape) == 1]
    if not any(names) and len(rows) == len(variables) > 1:  # printed a row at a time
        return [loaded(UNNAMED, _rectangle(rows))]
    return variables


def values_in(text: str) -> list[complex]:
    """Return the numbers between commas and spaces, which may be complex, NaN or infinite."""
    values: list[complex] = []
    for word in re.sub(rf"\s*([+-])\s*({_UNSIGNED}[ij])\b", r"\1\2", text).replace(",", " ").split():
        if not re.fullmatch(rf"{_VALUE}([+-]{_UNSIGNED}[ij])?|NA", word, re.I):
            raise InputError(f"{word[:40]!r} is not a number; write the values out")
        is_complex = word[-1] in "ij" and not is_number(word)
        values.append(complex(re.sub("[dD]", "e", word[:-1]) + "j") if is_complex else number(word))
    return values


def _rectangle(rows: list[Any]) -> np.ndarray:
    try:
        return np.array(rows)
    except ValueError:
        raise InputError("its rows are ragged; give every user a gain for every LED") from None


def _scaled(array: np.ndarray, factor: str | None, exponent: int = 1) -> np.ndarray:
    """Multiply in decimal, so that 1e-6 * 1.1 is the number that 1.1e-6 is."""
    if factor is None:
        return array
    value = number(re.sub(r"10 ?(?:\.?\^|\*\*) ?\(?([+-]?\d+)\)?", r"1e\1", factor))
    if not value or not np.isfinite(value):
        raise InputError(f"its factor {factor} leaves no gains")
    exact = Decimal(repr(value)) ** exponent
    if np.iscomplexobj(array):
        return array * float(exact)
    return np.reshape([float(Decimal(repr(x)) * exact) for x in array.ravel().tolist()], array.shape)


def _literal(expression: str, named: bool) -> np.ndarray:
    """Return the value of brackets with at most a factor on either side and a transpose.

    >>> _literal("1e-6 * [1 2; 3 4]'", named=True).tolist()
    [[1e-06, 3e-06], [2e-06, 4e-06]]
    """
    if expression.count("[") > expression.count("]"):
        raise InputError("its bracket is never closed, so it may be cut short")
    if not (match := _LITERAL.fullmatch(expression)):
        raise InputError("it is an expression, and only numbers, a factor and a transpose are read; write it out")
    inside = re.sub(r"np\.float\d+\(([^()]*)\)", r"\1", match["inside"])
    if not match["call"] and "[" not in inside:
        inside = re.sub(r"\.\.\.[ \t]*\n", " ", inside)  # MATLAB's continuation
    if "..." in inside:
        raise InputError("'...' stands for values that were not printed; save the array with np.save or np.savetxt")
    if "[" in inside:
        if re.sub(rf"\[[^\[\]]*\]\)?|{_CALL}|[\s,;]", "", inside):
            raise InputError("it is not a list of rows; a channel is one matrix of users by LEDs")
        array = _rectangle([values_in(row) for row in re.findall(r"\[([^\[\]]*)\]", inside)])
    else:
        array = _flat(inside, bool(match["call"]), named)
    array = _scaled(_scaled(array, match["before"]), match["after"], -1 if match["sign"] == "/" else 1)
    return array.T if match["flip"] else array


def _flat(inside: str, from_python: bool, named: bool) -> np.ndarray:
    """Read one pair of brackets: a vector in Python, and in MATLAB a matrix with a row on each line."""
    rows = list(filter(None, map(values_in, re.split(r"[;\n]", inside))))
    if from_python or (len(rows) == 1 and not named and ";" not in inside):
        return np.array([value for row in rows for value in row])
    if len(rows) > 1 and ";" not in inside:
        first = inside.partition("\n")[0]
        is_full = bool(first.strip()) and len(first) < _NUMPY_LINE <= len(first) + len(first.split()[-1]) + 3
        if (is_full and not named) or re.search(r",\s*\n\s*\S", inside):
            raise InputError("its lines may be rows or one wrapped row; end each row with ; or put it on one line")
    return _rectangle(rows)


def _displayed(lines: list[str]) -> np.ndarray:
    """Read MATLAB's display of a matrix. A factor above the first block of columns holds for all of them."""
    factor = _DISPLAYED_FACTOR.fullmatch(lines[0])
    blocks: list[tuple[re.Match[str] | None, list[list[complex]]]] = []
    for text in lines[bool(factor) :]:
        heading = _DISPLAYED_BLOCK.fullmatch(text)
        if heading or not blocks:
            blocks.append((heading, []))
        if not heading:
            blocks[-1][1].append(values_in(text))
    arrays, done = [], 0
    for heading, rows in blocks:
        arrays.append(_rectangle(rows))
        span = done + 1, done + arrays[-1].shape[-1]
        if heading and ((int(heading[1]), int(heading[2] or heading[1])) != span or len(rows) != len(arrays[0])):
            raise InputError(f"'{heading[0]}' does not fit the numbers around it; copy the whole display")
        done = span[1]
    if not done:
        raise InputError("no numbers follow its factor")
    return _scaled(np.hstack(arrays), factor and (factor[1] or factor[2]))
