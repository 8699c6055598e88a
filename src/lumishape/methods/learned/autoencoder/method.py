"""The autoencoder as a method. torch is imported only when training starts."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from lumishape.evaluation.equalizer import equalised
from lumishape.evaluation.evaluator import score
from lumishape.methods.learned.autoencoder.settings import AutoencoderSettings
from lumishape.methods.learned.learning_check import warn_of_poor_learning
from lumishape.methods.learned.settings import module_settings
from lumishape.model.design import Solution
from lumishape.model.draws import Draws
from lumishape.model.problem import Problem
from lumishape.model.receivers import receiver_named


@dataclass(frozen=True, kw_only=True)
class Autoencoder(AutoencoderSettings):
    """Learns the PMFs, the precoder and a demodulator per user. docs/autoencoder.md says more of each setting.

    Args:
        receiver: an "informed" demodulator sees y and its true gains, and a "fixed" one only y.
        loss: the users count as "equal", "weighted" by their channels' norms, or "sequential", one at a time.
            Or a function of your own, from the demodulators' rates [T] to the loss.
        estimator: "exact" sums over the symbols and a grid of y; "sampled" draws symbols and noise.
        unbiased_gradient: if sampled, the score function for the PMFs, and not the paper's Gumbel-softmax.
        batch_size: symbols per step, if sampled.
        temperature: of the Gumbel-softmax.
        init: start from the winner of a "race", the solver's "search", regularised "zf", or at "random".
        starts, race_steps: the race's candidates and its length. It comes before the `steps` of training.
        demodulator: "guided" by a closed-form detector, the paper's "plain" one, or a torch module.
        sampler: a torch module in place of the paper's network for the PMFs.
        encoder: for transmitter=nonlinear, a torch module from symbols [C, K] to drives [C, N], in place of ours.
        hidden: units per layer.
        snr_range: [low, high] in dB, to train one model for all of it.
        learning_rate: of the training.
        decay: whether that rate warms up and then falls along a cosine.
        optimizer, scheduler: torch's classes, or partials of them, in place of Adam and that decay.
        draws: true channels per step.
        validation_draws: true channels for validation.

    The solution's `details` hold `learned_sum_rate`, which its own demodulators achieve.
    """

    def module_and_data(self, problem: Problem) -> tuple[Any, Any]:
        from lumishape.methods.learned.autoencoder.module import AutoencoderModule
        from lumishape.methods.learned.data import ChannelUncertaintyData

        race_steps = self.race_step_count(problem, self.steps) if self.races else None
        settings = module_settings(replace(self, steps=self.step_count(problem), race_steps=race_steps))
        return AutoencoderModule(problem, **copy.deepcopy(settings)), ChannelUncertaintyData(problem)

    def continuing(self, checkpoint: Mapping[str, Any]) -> Self:
        """A run keeps the number of steps that it began with, though the usual number may have changed since."""
        saved = checkpoint["hyper_parameters"]
        return replace(self, steps=saved.get("steps", self.steps), race_steps=saved.get("race_steps", self.race_steps))

    def solve(self, problem: Problem) -> Solution:
        """A run's scorer adds the learned rate by itself, on the run's own draws."""
        solution: Any = super().solve(problem)
        problem = equalised(problem, solution.design, self.fixed)
        draws = Draws(problem)
        learned = solution.model.extra_metrics(problem, solution, draws)
        details = solution.details | {name: value for name, value in learned.items() if value is not None}
        receiver = receiver_named(self.receiver)
        warn_of_poor_learning(problem, receiver, score(solution.design, draws, [receiver]).metrics | details)
        return replace(solution, details=details)  # type: ignore[no-any-return]
