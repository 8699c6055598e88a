"""What the user asked of a reader, and what the reader passed over."""

import logging
from dataclasses import dataclass, field

from lumishape.files.names import stated_factor
from lumishape.runtime.checks import InputError

_MOST_LISTED = 12


@dataclass(frozen=True)
class Request:
    """`setting` is the config group that messages name; the other options are those of `read_channel`."""

    setting: str = "channel"
    variable: str | None = None
    sheet: str | None = None
    transpose: bool | None = None
    scale: float = 1.0
    unit: str | None = None
    users: list[int] | None = None
    leds: list[int] | None = None
    delimiter: str | None = None
    header: bool | None = None
    labels: bool | None = None
    skip_rows: int = 0
    skipped: list[str] = field(default_factory=list)

    def refuse(self, what: str, *options: str) -> None:
        """Refuse those of the options that are set, as they would have no effect."""
        for option in options:
            if getattr(self, option) is not None and (option != "skip_rows" or self.skip_rows):
                raise InputError(f"{self.setting}.{option} does not apply to {what}; leave it out")

    def check_factor(self, place: str, text: str) -> None:
        """Words may put a factor on the gains or on something else, so only the user can apply it."""
        factor = stated_factor(text)
        if factor in (None, 1):
            return
        if self.scale == 1:
            remedy = f"set channel.scale={factor:g}" if self.setting == "channel" else "multiply them by it"
            raise InputError(f"{place} ({text[:60]}) may put a factor on the gains; {remedy}, or delete those words")
        self.skipped.append(f"the factor {factor:g} in {place} (channel.scale stands for it)")

    def log_skipped(self) -> None:
        items = list(dict.fromkeys(self.skipped))
        if items:
            more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
            logging.getLogger("lumishape").info(f"skipped: {', '.join(items[:_MOST_LISTED])}{more}")
