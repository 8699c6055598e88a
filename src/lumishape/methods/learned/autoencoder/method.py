"""The autoencoder as a method. torch is imported only when training starts."""

import copy
from dataclasses import dataclass, replace
from typing import Any

from lumishape.evaluation.equalizer import equalised
from lumishape.evaluation.evaluator import score
from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings
from lumishape.methods.learned.learning_check import warn_of_poor_learning
from lumishape.methods.learned.settings import module_settings
from lumishape.model.design import Solution
from lumishape.model.draws import Draws
from lumishape.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Autoencoder(AutoencoderSettings):
    """The paper's robust autoencoder, which learns the PMFs, the precoder and a neural demodulator for each user.

    It trains on fresh draws of the true channel, and maximises the sum over the users of H(s) + E log₂ q(s | y). That
    is the rate which the demodulators q achieve, and a lower bound on I(s; y) (Barber and Agakov, 2003). The solution's
    `details` hold it as `learned_sum_rate`. Training is local, so a multi-start race chooses the start by default.

    >>> solution = Autoencoder(steps=20, hidden=8).solve(Problem([[1.0]], M=2, snr_db=0))
    >>> round(solution.details["learned_sum_rate"], 1)
    0.5
    """

    def module_and_data(self, problem: Problem) -> tuple[Any, Any]:
        from lumishape.methods.learned.autoencoder.module import AutoencoderModule
        from lumishape.methods.learned.data import ChannelUncertaintyData

        race_steps = self.race_step_count(problem, self.steps) if self.races else None
        settings = module_settings(replace(self, steps=self.step_count(problem), race_steps=race_steps))
        return AutoencoderModule(problem, **copy.deepcopy(settings)), ChannelUncertaintyData(problem)

    def solve(self, problem: Problem) -> Solution:
        """Train, and add the learned rate. train.py calls `Trainable.solve_job` instead, and its scorer adds that."""
        solution: Any = super().solve(problem)
        problem = equalised(problem, solution.design, self.designs_for)
        draws = Draws(problem)
        learned = solution.model.extra_metrics(problem, solution, draws)
        details = solution.details | {name: value for name, value in learned.items() if value is not None}
        receiver = self.designs_for
        warn_of_poor_learning(problem, receiver, score(solution.design, draws, [receiver]).metrics | details)
        return replace(solution, details=details)  # type: ignore[no-any-return]
