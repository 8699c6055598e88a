"""Tables with a row for each pair of a user and an LED."""

import re

import numpy as np

from lumishape.files.cells import Kind, Row, cell_of
from lumishape.files.names import is_unit, means, numbered_alike, says_db
from lumishape.files.request import Request
from lumishape.files.sizes import TINY, largest
from lumishape.runtime.checks import Array, InputError, near_miss


def key_columns(names: list[str], roles: tuple[str, ...]) -> list[int] | None:
    """Return the column of each role, or None if the names are not a long table's header."""
    keys = []
    for role in roles:
        found = [i for i, name in enumerate(names) if means(name, role)]
        if not found:
            return None
        keys.append(min(found, key=lambda i: len(names[i]) == 1))  # "user" says more than "k"
    others = [name for i, name in enumerate(names) if name and i not in keys]
    return keys if others and not any(means(name, "one led", "one user") for name in others) else None


def gain_column(names: list[str], keys: list[int], request: Request) -> int:
    others = {name: i for i, name in enumerate(names) if name and i not in keys}
    if request.variable is None:
        likely = [name for name in names if name in others and means(name, "gain")]
        likely = likely or [name for name in others if not means(name, "note", "index", "sample", "quantity")]
        if len(likely) != 1:
            listed = ", ".join(likely or others)
            raise InputError(f"the gains could be in any of {listed}; choose a column with {request.setting}.variable")
    elif request.variable not in others:
        raise InputError(
            f"it has no column {request.variable!r} for {request.setting}.variable, only {', '.join(others)}"
            + near_miss(request.variable, others)
        )
    name = request.variable or likely[0]
    request.check_factor("the header", name)
    request.skipped.extend(f"column {i + 1} {other!r}" for other, i in others.items() if other != name)
    return others[name]


def are_units(texts: list[str]) -> bool:
    return all(not text or (is_unit(text) and cell_of(text).kind is not Kind.NUMBER) for text in texts)


def is_label(text: str) -> bool:
    """Whether a cell names something, as an empty one or NaN does not."""
    return bool(text.strip()) and not cell_of(text).missing


def in_order(labels: list[str]) -> list[str]:
    """Sort numbers and numbered names by number, and keep other names in the order of the file.

    >>> in_order(["LED10", "LED2"]), in_order(["sofa", "desk"])
    (['LED2', 'LED10'], ['sofa', 'desk'])
    """
    if all(cell_of(label).kind is Kind.NUMBER for label in labels):
        return sorted(labels, key=lambda label: cell_of(label).value)
    if numbered_alike(labels):
        return sorted(labels, key=lambda label: [int(digits) for digits in re.findall(r"\d+", label)])
    return labels


def long_matrix(rows: list[Row], request: Request) -> Array | None:
    """Return the channel, or None if no header names a column of users and one of LEDs."""
    rows, found = [row for row in rows if row.width], None
    for start, row in enumerate(rows):
        if not row.count(Kind.NUMBER) and (keys := key_columns([cell.text for cell in row.cells], ("user", "led"))):
            below = next((other for other in rows[start + 1 :] if not other.comment and other.count(Kind.NUMBER)), None)
            # Prose and a wide table's corner can hold both words too.
            if below and below.width <= row.width <= len(below.cells) + 1 and _are_labels(below, keys):
                found = start, keys
                break
    if found is None:
        return None
    start, keys = found
    request.refuse("a long table", "header", "labels")
    if request.transpose:
        raise InputError("channel.transpose does not apply to a long table, whose header names the users; leave it out")
    names = [cell.text for cell in rows[start].cells]
    column = gain_column(names, keys, request)
    if request.unit is None and (says_db(names[column]) or "loss" in names[column].lower()):
        raise InputError(f"its gains are headed {names[column]!r}; set channel.unit to db, loss_db or linear")
    gains: dict[tuple[str, str], float] = {}
    for i, row in enumerate(rows):
        if i == start:
            continue
        remark = row.at(column).kind is not Kind.NUMBER and (i < start or not row.at(max(keys)).text or row is rows[-1])
        units = i == start + 1 and are_units([cell.text for cell in row.cells])
        if row.comment or units or (remark and (i < start or row.width == 1 or not _are_pair(row, keys, gains))):
            request.check_factor(row.place, row.text)
            if row.comment:
                role = "comment"
            elif i < start:
                role = "title"
            elif units:
                role = "units"
            else:
                role = "note"
            request.skipped.append(f"{role} row {row.number}")
        else:
            _add(gains, row, keys, column, len(names))
    users, leds = (in_order(list(dict.fromkeys(pair[axis] for pair in gains))) for axis in (0, 1))
    missing = next(((user, led) for user in users for led in leds if (user, led) not in gains), None)
    if missing:
        user, led = missing
        raise InputError(f"it has no gain for user {user}, LED {led}; add a row, with 0 if the LED is not seen")
    return np.array([[gains[user, led] for led in leds] for user in users])


def _are_labels(row: Row, keys: list[int]) -> bool:
    """Whether the cells could name a user and an LED, which numbers as small as gains do not."""
    return all(row.at(i).kind is not Kind.NUMBER or not 0 < abs(row.at(i).value) < 0.09 for i in keys)


def _are_pair(row: Row, keys: list[int], gains: dict[tuple[str, str], float]) -> bool:
    """Whether a row without a gain names a known user or LED, and so is damaged and not a note."""
    return any(row.at(i).text == pair[axis] for pair in gains for axis, i in enumerate(keys))


def _add(gains: dict[tuple[str, str], float], row: Row, keys: list[int], column: int, width: int) -> None:
    if row.width > width:
        raise InputError(f"{row.place} has {row.width} cells, but the header names {width}")
    if row.at(column).kind is not Kind.NUMBER:
        raise InputError(f"{row.place}, column {column + 1}: {row.at(column).fault}")
    user, led = (row.at(i).text for i in keys)
    if not is_label(user) or not is_label(led) or not _are_labels(row, keys):
        raise InputError(f"{row.place} ({user!r}, {led!r}) does not name a user and an LED; name both in every row")
    if (user, led) in gains:
        raise InputError(f"{row.place} gives user {user}, LED {led} a second gain; keep one row for each pair")
    gains[user, led] = row.at(column).value


def refuse_unnamed_long_table(body: list[Row]) -> None:
    """Two first columns that run through all their pairs are users and LEDs, but in an unknown order."""
    pairs = {(row.at(0).text, row.at(1).text) for row in body}
    sizes = [len({pair[axis] for pair in pairs}) for axis in (0, 1)]
    grid = min(sizes) > 1 and len(body) == len(pairs) == sizes[0] * sizes[1]
    if grid and all(row.width == 3 and not any(c.value % 1 > 0 for c in row.cells[:2]) for row in body):
        wide = largest(row.at(2).value for row in body) >= TINY
        other = ", or set channel.labels=false if each row is a user" if wide else ""
        raise InputError(f"it looks like a long table; head its columns user, led and gain{other}")
