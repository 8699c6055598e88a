"""The settings that the learned methods share, and the check that they fit in memory."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from lumishape.model.migration import module_arguments
from lumishape.runtime.checks import InputError, frozen_array, near_miss
from lumishape.runtime.limits import MAX_BYTES
from lumishape.runtime.settings import checked

BYTES_PER_WEIGHT = 32  # in float32: the weight, its gradient, Adam's two moments, and copies for the checkpoints
STEPS_PER_EPOCH = 100  # between validations and checkpoints


def require_bytes(needs: Mapping[str, float]) -> None:
    """`needs` maps each remedy to the bytes of the part of training that it would shrink."""
    remedy = max(needs, key=lambda name: needs[name])
    if needs[remedy] > MAX_BYTES:
        raise InputError(f"this training would take about {needs[remedy] / 2**30:,.0f} GB; {remedy}")


def module_settings(method: Any) -> dict[str, Any]:
    return {part.name: getattr(method, part.name) for part in fields(method) if part.name not in ("threads", "trainer")}


def settings_for_module(kind: Any, settings: Mapping[str, Any]) -> Any:
    """Return a method's settings from the keyword arguments of its module."""
    settings = module_arguments(settings)
    known = [part.name for part in fields(kind) if part.name not in ("threads", "trainer")]
    for name in settings:
        if name not in known:
            raise InputError(f"the module has no setting {name}{near_miss(name, known)}")
    return kind(**settings)


def own_rate(optimizer: Any) -> float | None:
    """Return the learning rate that was given with an optimiser, if any."""
    rate = getattr(optimizer, "keywords", {}).get("lr")
    return None if rate is None else float(rate)


def check_optimizer(settings: Any) -> None:
    for name in ("optimizer", "scheduler"):
        if not (getattr(settings, name) is None or callable(getattr(settings, name))):
            raise InputError(f"method.{name} must be a torch class, or a _partial_ of one with a _target_")
    if "lr" in getattr(settings.optimizer, "keywords", {}):
        checked("method.optimizer.lr", settings.optimizer.keywords["lr"], float, gt=0)
        if settings.learning_rate != type(settings).learning_rate:
            raise InputError("method.learning_rate and method.optimizer.lr both set the learning rate; give only one")


def checked_range(name: str, value: Any, low: float, high: float) -> list[float] | None:
    if value is None:
        return None
    ends = frozen_array(name, value)
    if ends.shape != (2,) or not low <= ends[0] < ends[1] <= high:
        raise InputError(f"{name} must be [low, high] within {low:g} to {high:g} (got {ends.tolist()})")
    return list(ends.tolist())
