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
    """Trains one network on many channels, which then designs for any channel in one forward pass.

    The network proposes several designs for a reported channel, and training maximises a soft maximum of their exact
    sum rates. `solve` trains. The solution's `model`, like `load(path).method`, has a `solve` and a `solve_batch` that
    do not.

    >>> from lumishape import Room
    >>> model = Network(steps=1, validation_size=4).solve(Problem(Room(), M=4)).model
    >>> model.solve(Problem(Room(users=[[1, 0, 0.5], [-1, 1, 0.5]]), M=4)).design.W.shape
    (4, 2)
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
