"""The variables in the text that Octave's `save` writes."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from lumishape.files.literals import number_of
from lumishape.files.variables import Numeric, Unreadable, Variable, matlab_other
from lumishape.runtime.checks import InputError

_START = re.compile(r"^[ \t]*[#%] name: *(.*?)\s*\n\s*[#%] type: *(?:global )?(.*?)[ \t]*$", re.M)
_KEYWORD = re.compile(r"^[ \t]*[#%] *(\w+): *(\d+)[ \t]*$", re.M)
_NUMERIC = re.compile(r"(sparse |float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")


@dataclass(frozen=True)
class _Entry:
    name: str
    kind: str
    sizes: dict[str, int]  # rows, columns, ndims, nnz or length
    words: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.sizes:
            return tuple(map(int, self.words[: self.sizes["ndims"]]))
        return self.sizes.get("rows", 1), self.sizes.get("columns", 1)


def is_octave(text: str) -> bool:
    return any(
        _NUMERIC.fullmatch(kind) or re.search("struct|cell|string|bool|range", kind) for _, kind in _START.findall(text)
    )


def octave_variables(text: str) -> list[Variable]:
    parts = _START.split(text)[1:]
    entries = (
        _Entry(name, kind, {key: int(n) for key, n in _KEYWORD.findall(body)}, re.sub(r"[#%].*", "", body).split())
        for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    )
    try:
        variables = [variable for entry in entries for variable in _contents(entry, entry.name, entries)]
    except (ValueError, KeyError):
        raise InputError("it is cut short or is not a valid Octave file; save it again") from None
    return list({variable.name: variable for variable in variables}.values())  # as in Octave, the last one counts


def _contents(entry: _Entry, name: str, following: Iterator[_Entry]) -> list[Variable]:
    """The members of a struct or cell are the entries that follow it."""
    if _NUMERIC.fullmatch(entry.kind):
        return [Numeric(name, entry.shape, partial(_array, entry))]
    if entry.kind not in ("scalar struct", "struct", "cell"):
        return [Unreadable(name, f"is an Octave {entry.kind}, not a numeric matrix")]
    members: list[Variable] = []
    count = math.prod(entry.shape) if entry.kind == "cell" else entry.sizes["length"]
    for _ in range(count):
        if (member := next(following, None)) is None:
            raise ValueError
        members += _contents(member, f"{name}.{member.name}", following)
    if entry.kind == "scalar struct":
        return members
    filled = any(isinstance(member, Numeric) or member.may_hold_gains for member in members)
    return [matlab_other(name, "cell" if entry.kind == "cell" else "struct array", filled)]


def _number(word: str) -> complex:
    if pair := re.fullmatch(r"\((.+),(.+)\)", word):
        return complex(number_of(pair[1]), number_of(pair[2]).real)
    return number_of(word)


def _array(entry: _Entry) -> np.ndarray:
    shape, sparse, diagonal = entry.shape, "sparse" in entry.kind, "diagonal" in entry.kind
    values = np.array([_number(word) for word in entry.words[entry.sizes.get("ndims", 0) :]])
    if sparse:
        expected = 3 * entry.sizes.get("nnz", 0)  # row, column and value
    elif diagonal:
        expected = min(shape)
    else:
        expected = math.prod(shape)
    if len(values) != expected:
        raise InputError(f"{entry.name} has {len(values)} numbers where its header promises {expected}; save it again")
    if not sparse and not diagonal:
        return values.reshape(shape, order="F" if "ndims" in entry.sizes else "C")
    matrix = np.zeros(shape, values.dtype)
    if diagonal:
        np.fill_diagonal(matrix, values)
        return matrix
    places = values.reshape(-1, 3)[:, :2].real.astype(int) - 1
    if (places < 0).any() or (places >= shape).any():
        raise InputError(f"{entry.name} has an entry outside its {shape[0]} rows and {shape[1]} columns")
    matrix[places[:, 0], places[:, 1]] = values[2::3]
    return matrix
