"""Optimisers and schedulers: ours, or any of torch's."""

import inspect
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from lumishape.runtime.checks import InputError

_TRIED_STEPS = 3


class Group(NamedTuple):
    name: str
    parameters: list[nn.Parameter]
    speed: float = 1.0  # on the learning rate


class Planned(LRScheduler):
    """Our schedule: a function from a group and the step to its rate, whatever a checkpoint held before."""

    def __init__(self, optimizer: Optimizer, rate_of: Callable[[str, int], float]) -> None:
        self.rate_of = rate_of
        super().__init__(optimizer)

    def get_lr(self) -> list[Any]:
        return [self.rate_of(group["name"], self.last_epoch) for group in self.optimizer.param_groups]

    def state_dict(self) -> dict[str, Any]:
        return {"last_epoch": self.last_epoch}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.last_epoch = state_dict["last_epoch"]


def adam(device: torch.device, eps: float) -> Callable[..., Optimizer]:
    return partial(torch.optim.Adam, betas=(0.9, 0.99), eps=eps, fused=device.type in ("cpu", "cuda"))


def new_optimizer(kind: Callable[..., Optimizer], groups: list[Group], rate: float) -> Optimizer:
    return kind([{"params": group.parameters, "name": group.name} for group in groups], lr=rate)


def new_scheduler(kind: Callable[..., Any], optimizer: Optimizer, steps: int) -> Any:
    """It is told the number of steps if it asks for that, and that a larger `val/objective` is better."""
    base, given = getattr(kind, "func", kind), getattr(kind, "keywords", {})
    implied: dict[str, Any] = {}
    for name in {"T_max", "total_steps"} & set(inspect.signature(base).parameters):
        if not {name, "epochs"} & set(given):
            implied[name] = steps
    if isinstance(base, type) and issubclass(base, ReduceLROnPlateau):
        implied["mode"] = "max"
    return kind(optimizer, **implied)


def try_out(optimizer_kind: Any, scheduler_kind: Any, groups: list[Group], rate: float, steps: int) -> None:
    """Refuse what would fail later, by a few steps on copies of the weights, and a checkpoint."""
    copies = [
        group._replace(parameters=[nn.Parameter(p.detach().clone()) for p in group.parameters]) for group in groups
    ]
    with _refused("optimizer"):
        optimizer = new_optimizer(optimizer_kind, copies, rate)
        closure = inspect.signature(optimizer.step).parameters.get("closure")
        if closure is not None and closure.default is closure.empty:
            raise TypeError("it needs a closure, and every step here has other draws")
        for parameter in (parameter for group in copies for parameter in group.parameters):
            parameter.grad = torch.ones_like(parameter)
        optimizer.step()
        _save_and_load(optimizer)
    if scheduler_kind is None:
        return
    with _refused("scheduler"):
        scheduler = new_scheduler(scheduler_kind, optimizer, steps)
        if getattr(scheduler, "total_steps", steps) < steps:
            raise ValueError(f"it ends after {scheduler.total_steps} steps, and method.steps is {steps}")
        for _ in range(min(_TRIED_STEPS, steps)):
            optimizer.step()
            scheduler.step(*[0.0] * isinstance(scheduler, ReduceLROnPlateau))
        _save_and_load(scheduler)


def _save_and_load(part: Any) -> None:
    file = io.BytesIO()
    torch.save(part.state_dict(), file)
    file.seek(0)
    try:
        torch.load(file, weights_only=True)
    except Exception:
        raise TypeError("its state holds more than plain values, so a checkpoint could not keep it") from None


@contextmanager
def _refused(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        raise InputError(f"method.{name} cannot be used: {' '.join(str(error).split())}") from error


@contextmanager
def at_speeds(optimizer: Optimizer, speeds: dict[str, float]) -> Iterator[None]:
    """Other schedulers give all groups one rate. So each group's speed is laid on it, for one step."""
    rates = [group["lr"] for group in optimizer.param_groups]
    for group in optimizer.param_groups:
        group["lr"] = group["lr"] * speeds[group["name"]]
    try:
        yield
    finally:
        for group, rate in zip(optimizer.param_groups, rates, strict=True):
            group["lr"] = rate
