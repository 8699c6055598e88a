"""The link's settings; docs/link.md explains them."""

import importlib.util
import math
from dataclasses import dataclass

from lumishape.model.problem import Problem, allowed_orders
from lumishape.runtime.checks import InputError, check_choice, check_flag, check_integer, check_number

MOST_CODED_BITS = 9120  # the 5G code takes 8448 information bits, at a rate of up to 948/1024
_MOST_BLOCKS = 1_000_000  # that must be sent, or frames: about a day


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """`bias` and `max_drive` are currents in amperes."""

    enabled: bool = False
    block_length: int = 1024
    target_errors: int = 1000
    min_blocks: int = 64
    max_blocks: int = 1000
    bias: float = 0.5
    max_drive: float = 1.0
    code: str = "none"
    frame_bits: int = 8192
    frames: int = 300

    def __post_init__(self) -> None:
        check_flag("link.enabled", self.enabled)
        check_integer("link.block_length", self.block_length, 1, 2**20)
        check_integer("link.target_errors", self.target_errors, 1)
        check_integer("link.max_blocks", self.max_blocks, 2)
        check_integer("link.min_blocks", self.min_blocks, 2, _MOST_BLOCKS)
        check_number("link.max_drive", self.max_drive, 0, ends="()")
        check_number("link.bias", self.bias, 0, self.max_drive, "()")
        check_choice("link.code", self.code, ("none", "ldpc"))
        check_integer("link.frame_bits", self.frame_bits, 256, MOST_CODED_BITS)
        check_integer("link.frames", self.frames, 100, _MOST_BLOCKS)
        for name in ("frame_bits", "frames"):
            if self.code == "none" and getattr(self, name) != getattr(LinkSettings, name):
                raise InputError(f"link.{name} has no effect without link.code=ldpc")

    @property
    def wanted(self) -> bool:
        return self.enabled or self.code != "none"

    @property
    def peak(self) -> float:
        """The paper's A: the largest swing around the bias."""
        return min(self.bias, self.max_drive - self.bias)


def check_link(problem: Problem, settings: LinkSettings) -> None:
    if problem.dimming is not None and not math.isclose(2 * settings.bias, settings.max_drive):
        raise InputError("with dimming, drives span 0 to link.max_drive; set link.bias to half of that, its middle")
    if settings.code == "none":
        return
    if importlib.util.find_spec("sionna") is None:
        raise InputError("link.code=ldpc needs Sionna; install it with pip install 'sionna-no-rt>=2.2,<3'")
    if problem.chosen.access.cancels:
        raise InputError(f"link.code=ldpc sends one stream per user, not access={problem.access}; use link.code=none")
    if problem.order == "any":
        raise InputError("link.code=ldpc needs a whole number of bits per symbol, which order=any lacks; use best")
    if (M := allowed_orders(problem)[-1]) & (M - 1):
        raise InputError(f"link.code=ldpc needs a whole number of bits per symbol, which M={M} lacks; set order=best")
