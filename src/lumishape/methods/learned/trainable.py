"""Methods that train a LightningModule. torch is imported only when training starts."""

import copy
import gc
import sys
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar

from lumishape.evaluation.settle import settle
from lumishape.methods.baselines.textbook.method import Textbook
from lumishape.model.design import Solution
from lumishape.model.method import FullMethod, Job
from lumishape.model.problem import Problem
from lumishape.model.receivers import receiver_of_method
from lumishape.runtime.checks import check_instance
from lumishape.runtime.limits import MAX_STEPS
from lumishape.runtime.settings import SettingsGroup, setting
from lumishape.runtime.targets import target_class, target_name

_MOST_THREADS = 1024
_OWN_STEPS = 1000


@dataclass(frozen=True, kw_only=True)
class Trainable(FullMethod, SettingsGroup, prefix="method."):
    """A method that trains a LightningModule."""

    steps: int | None = setting(
        None, "The number of training steps; by default set by the problem.", ge=1, le=MAX_STEPS
    )
    threads: int = setting(1, "The number of torch's threads. The last digits depend on it.", ge=1, le=_MOST_THREADS)
    trainer: Mapping[str, Any] = setting(
        dict, "Arguments of Lightning's Trainer, such as `accelerator` or `callbacks`."
    )

    several_devices: ClassVar[bool] = False
    settles_noise: ClassVar[bool] = True

    def step_count(self, problem: Problem) -> int:
        raise NotImplementedError

    def module_and_data(self, problem: Problem) -> tuple[Any, Any]:
        """Return a new LightningModule, and its datamodule."""
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        """Return what checkpoints say of a module that does not name itself."""
        return {}

    def solve(self, problem: Problem) -> Solution:
        return self.solve_job(problem, Job())

    def solve_job(self, problem: Problem, job: Job) -> Solution:
        check_instance("problem", problem, Problem)
        self.check_problem(problem)
        if problem.hardware is not None:
            # A training is slow, so a textbook scheme settles σ and the symbol rate for it.
            receiver = receiver_of_method(self)
            problem = settle(problem, Textbook(receiver=receiver.name).solve, receiver).met.problem
        from lumishape.methods.learned.training import train

        return train(self, problem, job)


def preload_lightning() -> None:
    """Import torch and Lightning for a process that keeps them to its end, such as a command.

    The garbage collector would walk their millions of objects twice, which takes a tenth of a short training.
    """
    if "lightning" not in sys.modules:
        gc.disable()
        try:
            import lumishape.methods.learned.training  # noqa: F401
        finally:
            gc.freeze()
            gc.enable()


@dataclass(frozen=True, kw_only=True)
class Learned(Trainable):
    """Trains a LightningModule of your own, with checkpoints, resuming and live curves.

    The module is made as `module(problem, **settings)`, and must have a `design()` that returns a Design. If it logs
    "val/objective", training ends on the weights that made this largest.

    >>> from lumishape import Problem
    >>> method = Learned(module="lumishape.AutoencoderModule", settings={"init": "zf"}, steps=1)
    >>> method.solve(Problem([[1.0]], M=2, snr_db=0)).design.P.shape
    (1, 2)
    """

    module: Any = setting(MISSING, "The LightningModule's class, or its import path.")
    settings: Mapping[str, Any] = setting(dict, "Keyword arguments of the module.")
    data: Any = setting("lumishape.ChannelUncertaintyData", "The datamodule's class, or its import path.")
    data_settings: Mapping[str, Any] = setting(dict, "Keyword arguments of the datamodule.")

    several_devices: ClassVar[bool] = True

    def step_count(self, problem: Problem) -> int:
        return self.steps or _OWN_STEPS

    def module_and_data(self, problem: Problem) -> tuple[Any, Any]:
        module = target_class(self.module, "method.module", "design")
        data = target_class(self.data, "method.data", "train_dataloader")
        return module(problem, **copy.deepcopy(dict(self.settings))), data(problem, **self.data_settings)

    def record(self) -> dict[str, Any]:
        return {"module": self.module if isinstance(self.module, str) else target_name(self.module)}
