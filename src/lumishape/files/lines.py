"""Which rows and columns of numbers hold gains. Both follow the same rules, so both are "lines" here."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lumishape.files.cells import Cell
from lumishape.files.names import are_a_series, is_also_a_user, is_aside, means, numbered_alike, stem
from lumishape.files.sizes import TINY, counts, dwarfs, largest, summarises
from lumishape.runtime.checks import Array, InputError


@dataclass(frozen=True)
class Line:
    place: str  # such as "column 4"
    name: str
    cells: list[Cell]

    @property
    def values(self) -> Array:
        return np.array([cell.value for cell in self.cells])

    @property
    def label(self) -> str:
        return f"{self.place} {self.name!r}" if self.name else self.place

    @property
    def shown(self) -> str:
        return f"{self.place} ({self.name or ', '.join(cell.text for cell in self.cells[:4])})"


@dataclass(frozen=True)
class Axis:
    """The rows or the columns, with the two options that speak of them and their values."""

    rows: bool
    first_option: str  # header or labels
    first_is_names: bool | None
    pick_option: str  # users or leds
    picked: list[int] | None


def _values(lines: list[Line]) -> list[float]:
    return [cell.value for line in lines for cell in line.cells]


def numbers_the_rest(line: Line, others: list[Line], option: str) -> bool:
    """Decide whether a first line of numbers without a telling name labels the others, or refuse to guess."""
    values, rest = line.values, _values(others)
    if not largest(rest) or not values.any():
        return False
    measured = not all(cell.whole for other in others for cell in other.cells)
    whole = all(cell.whole for cell in line.cells)
    counted = counts(line.cells)
    long = len(values) > 2
    apart = dwarfs(values, rest)
    tiny = largest(rest) < TINY
    identifiers = whole and len(set(values)) == len(values) and (counted or long)
    if (identifiers and apart and (len(values) > 1 or tiny)) or (whole and counted and long and measured):
        return True
    positions = apart and tiny and (values == 0).sum() < 2
    numbering = counted and (whole or long) and (measured or (long and values[0] == 0))
    if len(values) > 1 and (positions or numbering):
        raise InputError(
            f"{line.shown} may hold gains or only name the others; set channel.{option}=true to drop it, or false"
        )
    return False


def refuse_to_drop(line: Line, others: list[Line], axis: Axis) -> None:
    """Catch header=true or labels=true where it means text that is already gone, and would take real gains."""
    named = all(cell.whole for cell in line.cells) and (line.values.any() or len(line.cells) == 1)
    if not named and not is_aside(line.name) and largest(line.values) < max(0.09, 100 * largest(_values(others))):
        raise InputError(
            f"channel.{axis.first_option}=true would drop {line.place}, which looks like gains; text is passed over "
            f"without it, so leave it out, or use channel.{axis.pick_option}"
        )


def gain_lines(lines: list[Line], axis: Axis) -> list[int]:
    """Return the indices of the lines that the channel's users or LEDs are counted over."""
    vouched = axis.first_is_names is False
    plain = {i: line for i, line in enumerate(lines) if not is_aside(line.name)}
    gains = list(plain.values())
    asides = [i for i in range(len(lines)) if i not in plain and _is_confirmed(lines[i], gains)]
    # Zeros have no size to judge by: y = 0 goes with the x before it.
    zeros = [i for i, line in enumerate(lines) if gains and i not in plain and not line.values.any()]
    asides = sorted({*asides, *(i for i in zeros if asides or not is_also_a_user(lines[i].name))})
    kept = [i for i in range(len(lines)) if i not in asides or (vouched and i == 0)]
    if axis.picked is not None and min(axis.picked) < 1:
        return kept  # the numbers are refused later, with their range
    if axis.picked is not None:
        return _counted(lines, asides, axis.picked, axis)
    doubts = dict(_doubts({i: lines[i] for i in kept[vouched:]}, gains, axis.rows))
    for i, doubt in doubts.items():
        sure = [number for number, j in enumerate(kept, start=1) if j not in doubts]
        example = f", such as [{','.join(map(str, sure))}]" if sure else ""
        raise InputError(
            f"{lines[i].shown} {doubt}; delete it, or list the {'rows' if axis.rows else 'columns'} to keep in "
            f"channel.{axis.pick_option}{example}"
        )
    return kept


def _is_confirmed(line: Line, gains: list[Line]) -> bool:
    """Whether more than its name says that a line holds no gains."""
    if not gains:
        return False
    if dwarfs(line.values, _values(gains)) or numbered_alike(other.name for other in gains):
        return True
    return means(line.name, "summary") and summarises(line.values, np.array([g.values for g in gains]), 0.02)


def _doubts(lines: dict[int, Line], gains: list[Line], rows: bool) -> Iterator[tuple[int, str]]:
    """Yield the lines that may not hold gains, each with the reason."""
    small = largest(_values([line for line in gains if not dwarfs(line.values, [TINY / 2])]))
    led_series = not rows and sum(means(line.name, "one led") for line in gains) > 1
    for i, line in lines.items():
        others = [other for other in gains if other.place != line.place]
        names = [other.name for other in others]
        odd_name = bool(line.name) and not means(line.name, "one led", "one user")
        outsider = odd_name and len(others) > 1 and not _belongs(line.name, names)
        if means(line.name, "factor") or (is_aside(line.name) and not (rows and is_also_a_user(line.name))):
            yield i, "is named like a summary or another quantity, but could hold gains"
        elif ((len(line.cells) > 1 or len(gains) > 2) and small < TINY and dwarfs(line.values, [small])) or (
            outsider and not rows and dwarfs(line.values, _values(others))
        ):
            yield i, "does not look like gains beside the others"
        elif odd_name and led_series and not means(line.name, "light"):
            yield i, "is not named after an LED, as the others are"
        elif outsider and not rows and i == 0 and numbered_alike(names) and not means(line.name, "light"):
            yield i, "stands before a series of names that it is not part of"
        elif outsider and _is_sum(line, others):
            yield i, "is the sum of the others"


def _belongs(name: str, others: list[str]) -> bool:
    """Whether a name counts along with some of the others."""
    alike = [other for other in others if stem(other) == stem(name)]
    return bool(alike) and are_a_series([name, *alike])


def _is_sum(line: Line, others: list[Line]) -> bool:
    if len(line.cells) < 2 or sum(other.values.any() for other in others) < 2:
        return False
    return np.allclose(line.values, np.sum([other.values for other in others], axis=0), rtol=2e-3, atol=0)


def _counted(lines: list[Line], asides: list[int], picked: list[int], axis: Axis) -> list[int]:
    """The user's numbers may count the lines of gains or all lines; take the one count in which they name gains."""
    everything = list(range(len(lines)))
    gains = [i for i in everything if i not in asides]
    if axis.first_is_names is False or max(picked) > len(gains):
        return everything if axis.first_is_names is False or not {n - 1 for n in picked} & set(asides) else gains
    same = all(gains[n - 1] == n - 1 for n in picked)
    if same or axis.first_is_names or any(n - 1 in asides for n in picked):
        return gains
    leave_out = f"channel.{axis.first_option}=true" if asides[0] == 0 else "delete it"
    raise InputError(
        f"channel.{axis.pick_option} may or may not count {lines[asides[0]].shown}; set "
        f"channel.{axis.first_option}=false to count all that hold numbers, or {leave_out}"
    )
