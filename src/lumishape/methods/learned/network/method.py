"""The network as a method. torch is imported only when training starts."""

from dataclasses import dataclass, replace
from typing import Any

from lumishape.methods.learned.network.file import held_out_rates
from lumishape.methods.learned.network.settings import NetworkSettings
from lumishape.methods.learned.settings import module_settings
from lumishape.model.design import Solution
from lumishape.model.method import Job
from lumishape.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Network(NetworkSettings):
    """Trains one network on many channels, and then designs for any in one pass; docs/autoencoder.md has each setting.

    `solve` trains. The solution's `model`, like `load(path).method`, has a `solve` and a `solve_batch` that do not.

    Args:
        receiver: under channel error, design for the "informed" or the "fixed" one.
        polish: steps of the gradient solver after the forward pass.
        snr_range: [low, high] in dB, to train one model for all of it. Likewise `alpha_range` and `users_range`.
        channels: a file of channels to train on, in place of random placements; `axes`, `variable` and `columns`
            say how to read it.
        hidden: features for each pair of users, in each of the `layers`.
        batch_size: reported channels per step and device.
        draws: true channels for each of those.
        validation_size: reported channels for validation.
        learning_rate: at its peak.
        optimizer, scheduler: torch's classes, or partials of them, in place of Adam and our warm-up and decay.
    """

    def module_and_data(self, problem: Problem) -> tuple[Any, Any]:
        from lumishape.methods.learned.network.data import PlacementData
        from lumishape.methods.learned.network.module import NetworkModule

        settings = module_settings(replace(self, steps=self.step_count(problem)))
        return NetworkModule(problem, **settings), PlacementData(problem)

    def solve_job(self, problem: Problem, job: Job) -> Solution:
        solution = super().solve_job(problem, job)
        if self.channels is None:
            return solution
        return replace(solution, details={**solution.details, **held_out_rates(self, problem, solution.model)})
