"""Long tables, which have a row for each gain and name its user, its LED and perhaps its sample."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np

from lumishape.files.request import Request
from lumishape.files.rows import is_number, number
from lumishape.files.table import LED, USER, Piece, Table, is_named, series_of
from lumishape.runtime.checks import Array, InputError, near_miss

ID = r"s?( ?(id|no|nr|number|index|idx|name))?"
GAIN = r"((dc|channel|optical|path) ?)*(h|gains?|channels?|loss|value)( (db|linear|dc|matrix))?"
_KEYS = {
    "sample": rf"(sample|draw|time|timestamp|snapshot|reali[sz]ation|trial){ID}|time m?s|t",
    "user": rf"({USER}){ID}|k",
    "LED": rf"({LED}){ID}|n",
}


def key_columns(names: list[str], *roles: str) -> dict[str, int] | None:
    """Return the column of each role, or None if the names are not a long table's header."""
    keys = {}
    for role in roles:
        found = [column for column, name in enumerate(names) if is_named(name, _KEYS[role])]
        if not found:
            return None
        keys[role] = min(found, key=lambda column: len(names[column]) == 1)  # "user" says more than "k"
    return None if any(is_named(name, rf"({USER}|{LED}) ?\d+") for name in names) else keys


def gain_column(table: Table, keys: dict[str, int], request: Request) -> int:
    others = {name: column for column, name in enumerate(table.names) if name and column not in keys.values()}
    likely = [name for name in others if is_named(name, GAIN)] or [n for n in others if others[n] in table.columns]
    if not others:
        raise InputError("it only names users and LEDs; add a column headed gain")
    if request.variable is None and len(likely) != 1:
        raise InputError(f"the gains could be in any of {likely or list(others)}; choose with {request.group}.variable")
    name = str(request.variable or likely[0])
    if name not in others:
        listed = f"{list(others)}{near_miss(name, others)}"
        raise InputError(f"it has no column {name!r} for {request.group}.variable, only {listed}")
    request.skipped.extend(f"column {column + 1} {other!r}" for other, column in others.items() if other != name)
    return others[name]


def in_order(labels: list[str]) -> list[str]:
    """Sort numbers and numbered names by number, and keep other names in the order of the file.

    >>> in_order(["LED10", "LED2"]), in_order(["sofa", "desk"])
    (['LED2', 'LED10'], ['sofa', 'desk'])
    """
    if all(map(is_number, labels)):
        return sorted(labels, key=number)
    if len(set(map(series_of, labels))) == 1:
        return sorted(labels, key=lambda label: [int(digits) for digits in re.findall(r"\d+", label)])
    return labels


def assembled(pieces: Iterable[Piece], roles: list[str]) -> Array:
    """Return the gains with an axis for each role. Samples keep the file's order."""
    codes: list[dict[str, int]] = [defaultdict(count().__next__) for _ in roles]
    gains, places = [], []
    for values, labels in pieces:
        gains.append(values[:, 0])
        coded = zip(codes, labels, strict=True)
        places.append([np.array([code[label.strip()] for label in column], np.int32) for code, column in coded])
    shape = [len(code) for code in codes]

    def described(flat: np.intp) -> str:
        at = np.unravel_index(flat, shape)
        return ", ".join(f"{role} {list(code)[i]!r}" for role, code, i in zip(roles, codes, at, strict=True))

    if math.prod(shape) > 2 * sum(map(len, gains)) + 10**6:
        raise InputError(f"its {' × '.join(map(str, shape))} labels need far more rows; give every one of their gains")
    array = np.full(math.prod(shape), np.nan)
    for values, at in zip(gains, places, strict=True):
        flat = np.ravel_multi_index(at, shape)
        distinct, repeats = np.unique(flat, return_counts=True)
        for twice in distinct[(repeats > 1) | ~np.isnan(array[distinct])]:
            raise InputError(f"{described(twice)} has two gains; keep one row for each")
        array[flat] = values
    for gap in np.flatnonzero(np.isnan(array)):
        raise InputError(f"{described(gap)} has no gain; add a row, with 0 if the LED is not seen")
    users, leds = ([code[label] for label in in_order(list(code))] for code in codes[-2:])
    return array.reshape(shape)[..., np.array(users)[:, None], leds]
