"""The variables in a JSON document: lists of numbers, and tables as records or named columns."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lumishape.files.cells import Row, cell_of
from lumishape.files.long_table import key_columns
from lumishape.files.names import means
from lumishape.files.request import Request
from lumishape.files.table import table_matrix
from lumishape.files.variables import UNNAMED, Numeric, Unreadable, Variable, loaded
from lumishape.runtime.checks import InputError


def json_variables(text: str, request: Request) -> list[Variable] | None:
    """Return None if the text is not JSON. Lines that each hold a record count as a list of them."""
    text = re.sub(r"(?m)^\s*(//|#).*", "", text).lstrip(" \t")
    if not text.lstrip().startswith(("[", "{")):
        return None
    records = "[" + ",".join(line for line in text.splitlines() if line.strip()) + "]"
    is_object = re.match(r"""[\s\[]*\{\s*["'}]""", text) is not None
    errors = []
    attempts = [text, records] if is_object else [text]
    for attempt in attempts:
        try:
            return list(_contents("", json.loads(attempt, object_pairs_hook=_unique, parse_int=_integer), request))
        except json.JSONDecodeError as error:
            errors.append(f"line {error.lineno}, column {error.colno}: {error.msg}")
        except RecursionError:
            raise InputError("its brackets are nested too deeply for a matrix") from None
    if is_object:
        raise InputError(f"it is not valid JSON ({errors[0]})")
    return None


def _integer(digits: str) -> float:
    return int(digits) if len(digits) < 16 else float(digits)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise InputError(f"it has the key {max(names, key=names.count)!r} twice; keep one")
    return dict(pairs)


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list | dict):
        items = value.values() if isinstance(value, dict) else value
        for item in items:
            yield from _leaves(item)
    else:
        yield value


def _contents(name: str, value: Any, request: Request) -> Iterator[Variable]:
    label = name or UNNAMED
    if table := _as_table(value):
        rows = [Row(i, [cell_of(_text(item)) for item in row], f"{label}, row") for i, row in enumerate(table)]
        own = replace(request, variable=None)  # it has named the table, and not one of its columns
        yield Numeric(label, (len(table) - 1, len(table[-1])), partial(table_matrix, rows, own))
    elif isinstance(value, dict):
        for key, item in value.items():
            if means(key, "factor") and isinstance(item, int | float):
                request.check_factor(f"the key {key!r}", f"factor {item}")
            yield from _contents(f"{name}.{key}" if name else key, item, request)
    else:
        kinds = {type(leaf) for leaf in _leaves(value)}
        try:
            if not kinds & {int, float} or kinds - {int, float, type(None)}:
                raise TypeError
            yield loaded(label, np.array(value, dtype=float))
        except (TypeError, ValueError):
            fault = "is not a rectangular list of numbers; give every user a plain number for every LED"
            yield Unreadable(label, fault, isinstance(value, list) and bool(kinds & {int, float}))


def _text(item: Any) -> str:
    if isinstance(item, str):
        return item
    return "" if item is math.nan else json.dumps(item)


def _as_table(value: Any) -> list[list[Any]] | None:
    """Return a header and rows for records, for named columns, and for rows named after users."""
    if isinstance(value, dict) and value and all(isinstance(item, dict) for item in value.values()):
        if len({tuple(item) for item in value.values()}) > 1:
            return None
        value = {key: list(item.values()) for key, item in value.items()}  # as pandas writes columns
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        names = list(dict.fromkeys(key for record in value for key in record))
        flat = not any(isinstance(item, list | dict) for record in value for item in record.values())
        if flat and (key_columns(names, ("user", "led")) or any(means(key, "one led", "one user") for key in names)):
            return [names, *([record.get(key, math.nan) for key in names] for record in value)]
    if isinstance(value, dict) and value and all(isinstance(item, list) for item in value.values()):
        if all(means(key, "one user") for key in value):
            return [[], *([key, *row] for key, row in value.items())]
        columns = key_columns(list(value), ("user", "led")) or any(means(key, "one led") for key in value)
        flat = not any(isinstance(item, list | dict) for column in value.values() for item in column)
        if columns and flat and len({len(column) for column in value.values()}) == 1:
            return [list(value), *map(list, zip(*value.values(), strict=True))]
    return None
