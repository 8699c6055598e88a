"""A matrix in brackets, as MATLAB and Python write it. Nothing here evaluates code."""

import re
from decimal import Decimal
from typing import Any

import numpy as np

from lumishape.files.cells import UNSIGNED, Kind, cell_of
from lumishape.runtime.checks import InputError

FACTOR = rf"(?:10 ?(?:\.?\^|\*\*) ?\(?[+-]?\d{{1,3}}\)?|[+-]?{UNSIGNED})"
_CALL = r"(?:(?:np|numpy|torch)\.)?(?:array|asarray|matrix|tensor|single|double)\("
_BEFORE = re.compile(rf"(?:(?P<factor>{FACTOR}) ?\.?\* ?)?(?P<call>{_CALL})? ?")
_AFTER = re.compile(
    rf"(?:,\s*\w+=(?:\([\d, ]*\)|[\w.:'\"<>]+))* ?\)?(?P<flip>\.?'|\.T)? ?(?:\.?(?P<sign>[*/]) ?(?P<factor>{FACTOR}))?"
)
_NUMPY_LINE = 75  # characters, after which NumPy wraps a row


def number_of(word: str) -> complex:
    """Return the value of a word, which may be complex, NaN or infinite."""
    if (cell := cell_of(word)).kind is Kind.NUMBER:
        return cell.value
    try:
        value = complex(re.sub(r"i$", "j", "nan" if word == "NA" else word))
    except ValueError:
        raise InputError(f"{word[:40]!r} is not a number; write the values out") from None
    if word in ("i", "j") or "_" in word:
        raise InputError(f"{word[:40]!r} is not a number; write the values out")
    return value if value.imag else value.real


def words_of(text: str) -> list[str]:
    """Split at commas and spaces, but for those inside a complex number."""
    return re.sub(rf"\s*([+-])\s*({UNSIGNED}[ij])\b", r"\1\2", text).replace(",", " ").split()


def rectangle(rows: list[Any]) -> np.ndarray:
    try:
        return np.array(rows)
    except ValueError:
        raise InputError("its rows are ragged; give every user a gain for every LED") from None


def scaled(array: np.ndarray, factor: str, divide: bool = False) -> np.ndarray:
    """Multiply in decimal, so that 1e-6 * 1.1 is the number that 1.1e-6 is."""
    power = re.fullmatch(r"10 ?(?:\.?\^|\*\*) ?\(?([+-]?\d+)\)?", factor)
    value = float(f"1e{power[1]}") if power else number_of(factor).real
    if not value or not np.isfinite(value):
        raise InputError(f"its factor {factor} leaves no gains")
    exact = Decimal(repr(value)) ** (-1 if divide else 1)
    if np.iscomplexobj(array):
        return array * float(exact)
    return np.reshape([float(Decimal(repr(x)) * exact) for x in array.ravel().tolist()], array.shape)


def literal_array(expression: str, named: bool) -> np.ndarray:
    """Return the value of brackets with at most a factor on either side and a transpose.

    >>> literal_array("1e-6 * [1 2; 3 4]'", named=True).tolist()
    [[1e-06, 3e-06], [2e-06, 4e-06]]
    """
    start = expression.find("[")
    end = expression.rfind("]") + 1
    before = _BEFORE.fullmatch(" ".join(expression[:start].split()))
    after = _AFTER.fullmatch(" ".join(expression[end:].split()))
    if not end:
        raise InputError("its bracket is never closed, so it may be cut short")
    if not before or not after:
        raise InputError("it is an expression, and only numbers, a factor and a transpose are read; write it out")
    inside = re.sub(r"np\.float\d+\(([^()]*)\)", r"\1", expression[start + 1 : end - 1])
    if not before["call"] and "[" not in inside:
        inside = re.sub(r"\.\.\.[ \t]*\n", " ", inside)  # MATLAB's continuation
    if "..." in inside:
        raise InputError("'...' stands for values that were not printed; save the array with np.save or np.savetxt")
    array = _nested(inside) if "[" in inside else _flat(inside, bool(before["call"]), named)
    for factor, divide in ((before["factor"], False), (after["factor"], after["sign"] == "/")):
        array = scaled(array, factor, divide) if factor else array
    return array.T if after["flip"] else array


def _nested(inside: str) -> np.ndarray:
    stack: list[list[Any]] = [[]]
    for part in re.split(r"([\[\]])", re.sub(rf"{_CALL}|(?<=\])\)", "", inside)):
        if part == "[":
            stack.append([])
        elif part == "]" and len(stack) > 1:
            row = stack.pop()
            stack[-1].append(row)
        else:
            stack[-1] += [number_of(word) for word in words_of(part.replace(";", "") if len(stack) == 1 else part)]
    if len(stack) > 1:
        raise InputError("its bracket is never closed, so it may be cut short")
    return rectangle(stack[0])


def _flat(inside: str, from_python: bool, named: bool) -> np.ndarray:
    rows = [[number_of(word) for word in words_of(row)] for row in re.split(r"[;\n]", inside) if words_of(row)]
    if from_python or (len(rows) == 1 and not named and ";" not in inside):
        return np.array([value for row in rows for value in row])
    if len(rows) > 1 and ";" not in inside:
        first = inside.partition("\n")[0]
        full = bool(first.strip()) and len(first) < _NUMPY_LINE <= len(first) + len(first.split()[-1]) + 3
        if (full and not named) or re.search(r",\s*\n\s*\S", inside):
            raise InputError("its lines may be rows or one wrapped row; end each row with ; or put it on one line")
    return rectangle(rows)
