"""The options of a file reader, and its record of what it skipped."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lumishape.runtime.checks import InputError
from lumishape.runtime.settings import SettingsGroup, checked, setting

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "space": " ", "comma": ","}
DARKNESS = {"db": -np.inf, "loss_db": np.inf}  # how each unit writes a gain of 0
_MOST_LISTED = 12
_NAMED_FACTOR = re.compile(r"\b(?:scal\w+|factor|multiplier)[ :=]+(\d*\.?\d+(?:e[+-]?\d+)?)(?![\d^])", re.I)
_POWER_OF_TEN = re.compile(
    r"(?<![\d.=])(?<!= )(?:1(?:[.,]0*)?e|10 ?(?:\^|\*\*) ?[({]?|10(?=-\d\d?\b(?!-)))([+-]?\d+)", re.I
)
_UNIT_FACTORS = {r"\bppm\b|(\bu|[^\0-\x7f])[WA]/[WA]": 1e-6, r"\bn[WA]/[WA]": 1e-9, r"\bm[WA]/[WA]": 1e-3}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


@dataclass(frozen=True, kw_only=True)
class FileOptions(SettingsGroup, prefix="channel."):
    """How to read a channel file. An option that is left out is worked out from the file, or asked for."""

    variable: str | int | None = setting(
        None, "The array to read, such as `H` or `room.H`; or a long table's column of gains."
    )
    sheet: str | int | None = setting(None, "The name of the workbook's sheet to read.")
    transpose: bool | None = setting(None, "Whether the file's rows are LEDs, and not users.")
    scale: float = setting(1.0, "A factor on every gain.", gt=0)
    unit: str | None = setting(
        None,
        "The unit of the gains. `db` is 10·log10(gain), and `loss_db` is its negative. By default they are linear.",
        ("linear", *DARKNESS),
    )
    users: Sequence[int] | None = setting(None, "The rows to keep as users, counted from 1, after any transposing.")
    leds: Sequence[int] | None = setting(None, "The columns to keep as LEDs, counted from 1.")
    delimiter: str | None = setting(None, "What separates the cells of a text table.", DELIMITERS)
    header: bool | None = setting(None, "Whether the first row of numbers only names the columns.")
    labels: bool | None = setting(None, "Whether the first column of numbers only names the rows.")
    skip_rows: int = setting(0, "The number of lines to drop from the top of the file.", ge=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("variable", "sheet"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        for name in ("users", "leds"):
            if (given := getattr(self, name)) is not None:
                numbers = list(given) if isinstance(given, Sequence | np.ndarray) else []
                if not numbers or len(set(map(str, numbers))) < len(numbers):
                    raise InputError(f"channel.{name} must list different numbers, such as [1,2] (got {given})")
                object.__setattr__(self, name, [checked(f"each of channel.{name}", n, int) for n in numbers])


@dataclass(frozen=True, kw_only=True)
class Request(FileOptions):
    group: str = "channel"  # of the config, which messages name
    skipped: list[str] = field(default_factory=list)

    def refuse(self, what: str, *options: str) -> None:
        """Refuse those of the options that are set, as they would have no effect."""
        for option in options:
            if getattr(self, option) is not getattr(FileOptions, option):
                raise InputError(f"{self.group}.{option} does not apply to {what}; leave it out")

    def check_factor(self, place: str, text: str) -> None:
        """Words such as "(×1e-6)" may put a factor on the gains or on something else, so only the user can apply it."""
        factor = stated_factor(text)
        if factor == 1:
            return
        if self.scale == 1:
            remedy = f"set channel.scale={factor:g}" if self.group == "channel" else "multiply them by it"
            raise InputError(f"{place} ({text[:60]!r}) may put a factor on the gains; {remedy}, or delete those words")
        self.skipped.append(f"the factor {factor:g} in {place} (channel.scale stands for it)")

    def log_skipped(self) -> None:
        items = list(dict.fromkeys(self.skipped))
        if items:
            more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
            logging.getLogger("lumishape").info(f"skipped: {', '.join(items[:_MOST_LISTED])}{more}")


def stated_factor(text: str) -> float:
    """Return the factor that a title or a heading states, or 1.

    >>> stated_factor("gain ×10⁻⁶"), stated_factor("mW/W"), stated_factor("area = 1e-4")
    (1e-06, 0.001, 1.0)
    """
    text = text.translate(_SUPERSCRIPTS)
    if power := _POWER_OF_TEN.search(text):
        return float(f"1e{power[1]}")
    if named := _NAMED_FACTOR.search(text):
        return float(named[1])
    return next((factor for unit, factor in _UNIT_FACTORS.items() if re.search(unit, text)), 1.0)
