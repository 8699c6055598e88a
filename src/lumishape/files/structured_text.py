"""Lists the variables in JSON, and in the text that Octave's `save` writes."""

import json
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lumishape.files.long_table import key_columns
from lumishape.files.printed import values_in
from lumishape.files.request import Request
from lumishape.files.rows import Row
from lumishape.files.table import LED, USER, is_named
from lumishape.files.variables import UNNAMED, Numeric, Unreadable, Variable, loaded, matlab_other
from lumishape.runtime.checks import Array, InputError

OCTAVE_ENTRY = re.compile(r"^[ \t]*[#%] name: *(.*?)\s*\n\s*[#%] type: *(?:global )?(.*?)[ \t]*$", re.M)
_OCTAVE_NUMERIC = re.compile(r"(sparse |float |u?int\d+ )?(diagonal )?(matrix|scalar)")


def json_variables(text: str, request: Request, matrix_of: Callable[[list[Row]], Array]) -> list[Variable] | None:
    """Return None if the text is not JSON. Records and named columns are tables, which `matrix_of` reads."""
    text = re.sub(r"(?m)^\s*(//|#).*", "", text).strip()
    has_objects = re.match(r"""[\s\[]*\{\s*["'}]""", text) is not None
    if re.search(r"\}\n+\{", text):  # a record on each line
        text = "[" + re.sub(r"\}\n+\{", "},\n{", text) + "]"
    if not text.startswith(("[", "{")):
        return None
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        if has_objects:
            raise InputError(f"it is not valid JSON (line {error.lineno}, column {error.colno}: {error.msg})") from None
        return None

    def contents(name: str, value: Any) -> Iterator[Variable]:
        label = name or UNNAMED
        if table := _as_table(value):
            rows = [Row(i, list(map(_as_cell, row)), f"{label}, row") for i, row in enumerate(table) if row]
            yield Numeric(label, (len(table) - 1, len(table[-1])), partial(matrix_of, rows))
        elif isinstance(value, dict):
            for key, item in value.items():
                if isinstance(item, float):
                    request.check_factor(f"the key {key!r}", f"{key} = {item}")
                yield from contents(f"{name}.{key}" if name else key, item)
        elif {type(item) for item in np.array(value, object).flat} - {type(None)} == {float}:
            yield loaded(label, np.array(value, float))
        else:
            has_numbers = isinstance(value, list) and re.search(r"[\[ ]-?\d", json.dumps(value)) is not None
            yield Unreadable(label, "is not a rectangular list of numbers", has_numbers)

    return list(contents("", document))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise InputError(f"it has the key {max(names, key=names.count)!r} twice; keep one")
    return dict(pairs)


def _as_cell(item: Any) -> str:
    return item if isinstance(item, str) else json.dumps(item).removesuffix(".0")


def _as_table(value: Any) -> list[list[Any]] | None:
    """Return a header and rows, for records or columns that are named after users or LEDs."""
    parts = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(parts, list) or not parts or not all(isinstance(part, dict | list) for part in parts):
        return None
    import pandas as pd  # slow to import

    try:
        frame = pd.DataFrame(value, dtype=object)
    except (TypeError, ValueError):
        return None
    names = list(map(str, frame.columns))
    if all(is_named(name, rf"({USER}) ?\d+") for name in names) and isinstance(value, dict):
        return [[], *([name, *frame[name]] for name in names)]
    if key_columns(names, "user", "LED") or any(is_named(name, rf"({USER}|{LED}) ?\d+") for name in names):
        return [names, *frame.to_numpy().tolist()]
    return None


def octave_variables(text: str) -> list[Variable]:
    parts = OCTAVE_ENTRY.split(text)[1:]
    entries = zip(parts[::3], parts[1::3], parts[2::3], strict=True)

    def contents(name: str, kind: str, body: str) -> list[Variable]:
        sizes = {key: int(size) for key, size in re.findall(r"^[ \t]*[#%] *(\w+): *(\d+)[ \t]*$", body, re.M)}
        words = re.sub(r"[#%].*", "", body).split()
        axes = sizes.get("ndims", 0)
        shape = tuple(map(int, words[:axes])) or (sizes.get("rows", 1), sizes.get("columns", 1))
        if _OCTAVE_NUMERIC.fullmatch(kind):
            return [Numeric(name, shape, partial(_octave_array, name, kind, sizes, shape, words[axes:]))]
        if kind not in ("scalar struct", "struct", "cell"):
            return [Unreadable(name, f"is an Octave {kind}, not a numeric matrix", "complex" in kind)]
        members = []  # they are the entries that follow
        for _ in range(math.prod(shape) if kind == "cell" else sizes["length"]):
            member, member_kind, member_body = next(entries)
            members += contents(f"{name}.{member}", member_kind, member_body)
        if kind == "scalar struct":
            return members
        return [matlab_other(name, kind, any(isinstance(each, Numeric) or each.may_hold_numbers for each in members))]

    try:
        by_name = {variable.name: variable for entry in entries for variable in contents(*entry)}  # the last counts
    except (ValueError, KeyError, StopIteration):
        raise InputError("it is cut short or is not a valid Octave file; save it again") from None
    return list(by_name.values())


def _octave_array(name: str, kind: str, sizes: dict[str, int], shape: tuple[int, ...], words: list[str]) -> np.ndarray:
    values = np.array(values_in(" ".join(words)))
    expected = math.prod(shape)
    if "sparse" in kind:
        expected = 3 * sizes.get("nnz", 0)  # a row, a column and a value
    elif "diagonal" in kind:
        expected = min(shape)
    if len(values) != expected:
        raise InputError(f"{name} has {len(values)} numbers where its header promises {expected}; save it again")
    if "sparse" in kind:
        from scipy.sparse import coo_array

        rows, columns, entries = values.reshape(-1, 3).T
        return np.asarray(coo_array((entries, (rows.astype(int) - 1, columns.astype(int) - 1)), shape).toarray())
    if "diagonal" in kind:
        matrix = np.zeros(shape)
        np.fill_diagonal(matrix, values)
        return matrix
    return values.reshape(shape, order="F" if "ndims" in sizes else "C")
