"""The settings that every learned method has. torch is imported only when training starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

from lumishape._checks import InputError, check_instance, check_integer, frozen_array, near_miss
from lumishape._limits import MAX_STEPS
from lumishape._methods import FullMethod, Job
from lumishape.problem import Problem, Solution

STEPS_PER_EPOCH = 100  # between validations and checkpoints
_MOST_THREADS = 1024


class Recipe(NamedTuple):
    """What to train. Each class is called as `kind(problem, **settings)`."""

    module: Any
    settings: dict[str, Any]
    steps: int
    data: Any = "lumishape.ChannelUncertaintyData"
    data_settings: Mapping[str, Any] = {}


@dataclass(frozen=True, kw_only=True)
class Trainable(FullMethod):
    """`trainer` holds arguments for Lightning's Trainer, such as `{"accelerator": "gpu"}` or `{"callbacks": [...]}`."""

    steps: int | None = None
    threads: int = 1
    trainer: Mapping[str, Any] = field(default_factory=dict)

    several_devices: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_integer("method.threads", self.threads, 1, _MOST_THREADS)
        check_instance("method.trainer", self.trainer, Mapping)
        if self.steps is not None:
            check_integer("method.steps", self.steps, 1, MAX_STEPS)

    def recipe(self, problem: Problem) -> Recipe:
        raise NotImplementedError

    def solve(self, problem: Problem) -> Solution:
        return self.solve_job(problem, Job())

    def solve_job(self, problem: Problem, job: Job) -> Solution:
        check_instance("problem", problem, Problem)
        self.check_problem(problem)
        from lumishape.learning._training import train

        return train(self.recipe(problem), problem, job, self.trainer, self.threads, self.several_devices)


def module_settings(method: Trainable) -> dict[str, Any]:
    return {part.name: getattr(method, part.name) for part in fields(method) if part.name not in ("threads", "trainer")}


def settings_for_module(kind: type[Trainable], settings: Mapping[str, Any]) -> Any:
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


@dataclass(frozen=True, kw_only=True)
class Learned(Trainable):
    """Trains a LightningModule of your own, with checkpoints, resuming and live curves.

    `module` is a class or its import path. It is called as `module(problem, **settings)`, and must have
    `design()`. If it logs "val/objective", training ends on the weights that made this largest. `data` and
    `data_settings` name its datamodule in the same way.
    """

    module: Any
    settings: Mapping[str, Any] = field(default_factory=dict)
    data: Any = "lumishape.ChannelUncertaintyData"
    data_settings: Mapping[str, Any] = field(default_factory=dict)

    several_devices: ClassVar[bool] = True

    def recipe(self, problem: Problem) -> Recipe:
        return Recipe(self.module, dict(self.settings), self.steps or 1000, self.data, dict(self.data_settings))
