"""What a learned method hands to its training, and to its module."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from lumishape.runtime import InputError, frozen_array, near_miss

STEPS_PER_EPOCH = 100  # between validations and checkpoints


class Recipe(NamedTuple):
    """What to train. Each class is called as `kind(problem, **settings)`."""

    module: Any
    settings: dict[str, Any]
    steps: int
    data: Any = "lumishape.ChannelUncertaintyData"
    data_settings: Mapping[str, Any] = {}


def module_settings(method: Any) -> dict[str, Any]:
    return {part.name: getattr(method, part.name) for part in fields(method) if part.name not in ("threads", "trainer")}


def settings_for_module(kind: Any, settings: Mapping[str, Any]) -> Any:
    """Return a method's settings from the keyword arguments of its module."""
    known = [part.name for part in fields(kind) if part.name not in ("threads", "trainer")]
    for name in settings:
        if name not in known:
            raise InputError(f"the module has no setting {name}{near_miss(name, known)}")
    return kind(**settings)


def checked_range(name: str, value: Any, low: float, high: float) -> list[float] | None:
    if value is None:
        return None
    ends = frozen_array(name, value)
    if ends.shape != (2,) or not low <= ends[0] < ends[1] <= high:
        raise InputError(f"{name} must be [low, high] within {low:g} to {high:g} (got {ends.tolist()})")
    return list(ends.tolist())
