"""Declares the link's settings, and checks them against a problem."""

import importlib.util
import math
from dataclasses import dataclass

from lumishape.link.equalizer import stage_count
from lumishape.model.problem import Problem, allowed_orders, require_linear_access
from lumishape.runtime.checks import InputError
from lumishape.runtime.settings import SettingsGroup, checked, setting

MOST_CODED_BITS = 9120  # the 5G code takes 8448 information bits, at a rate of up to 948/1024
_MOST_BLOCKS = 1_000_000  # that must be sent, or frames: about a day


@dataclass(frozen=True, kw_only=True)
class LinkSettings(SettingsGroup, prefix="link."):
    """A simulation that sends real bits with a design."""

    enabled: bool = setting(False, "Whether to send uncoded blocks, and count their errors.")
    block_length: int = setting(1024, "The number of symbols in a block of the distribution matcher.", ge=1, le=2**20)
    target_errors: int = setting(1000, "The link stops once every user has had this many symbol errors.", ge=1)
    min_blocks: int = setting(64, "The least number of blocks to send.", ge=2, le=_MOST_BLOCKS)
    max_blocks: int = setting(1000, "The largest number of blocks to send.", ge=2)
    bias: float = setting(
        0.5,
        "The LEDs' steady current in amperes, if there is no `hardware`. A is its distance to the nearer of 0 and "
        "`max_drive`.",
        gt=0,
    )
    max_drive: float = setting(1.0, "The LEDs' largest current in amperes, if there is no `hardware`.", gt=0)
    code: str = setting(
        "none", "`ldpc` also sends coded frames, and finds the rate that they deliver.", ("none", "ldpc")
    )
    frame_bits: int = setting(8192, "The number of coded bits in a frame.", ge=256, le=MOST_CODED_BITS)
    frames: int = setting(300, "The number of frames that confirm a code rate.", ge=100, le=_MOST_BLOCKS)

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("link.bias", self.bias, float, gt=0, lt=self.max_drive)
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
    if settings.wanted and problem.hardware is not None:
        stage_count(problem.hardware.stages)
    if settings.code == "none":
        return
    if importlib.util.find_spec("sionna") is None:
        raise InputError("link.code=ldpc needs Sionna; install it with pip install 'sionna-no-rt>=2.2,<3'")
    require_linear_access(problem, "link.code=ldpc")
    if problem.order == "any":
        raise InputError("link.code=ldpc needs a whole number of bits per symbol, which order=any lacks; use best")
    if (M := allowed_orders(problem)[-1]) & (M - 1):
        raise InputError(f"link.code=ldpc needs a whole number of bits per symbol, which M={M} lacks; set order=best")
