"""The autoencoder's settings. torch is imported only when training starts."""

from dataclasses import dataclass
from typing import Any

from lumishape.learning._settings import STEPS_PER_EPOCH, Recipe, checked_range, module_settings
from lumishape.learning._trainable import Trainable
from lumishape.problem import Problem, require_receiver
from lumishape.runtime import MAX_SNR_DB, MIN_SNR_DB, InputError, check_choice, check_flag, check_integer, check_number


@dataclass(frozen=True, kw_only=True)
class Autoencoder(Trainable):
    """Learns the PMFs, the precoder and a demodulator per user; docs/autoencoder.md explains each setting."""

    receiver: str = "fixed"
    loss: str = "equal"
    estimator: str = "exact"
    unbiased_gradient: bool = True
    batch_size: int = 2000
    temperature: float = 1.0
    init: str = "race"
    starts: int | None = None
    demodulator: Any = "guided"
    sampler: Any = None
    hidden: int = 256
    snr_range: Any = None
    learning_rate: float = 2e-3
    decay: bool = True
    draws: int | None = None
    validation_draws: int = 2048

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("method.receiver", self.receiver, ("fixed", "informed"))
        check_choice("method.loss", self.loss, ("equal", "weighted", "sequential"))
        check_choice("method.estimator", self.estimator, ("exact", "sampled"))
        check_choice("method.init", self.init, ("race", "search", "zf", "random"))
        for name in ("demodulator", "sampler"):
            if getattr(self, name) == "own":
                raise InputError(f"this model was trained with a {name} of your own; pass it again as {name}=...")
        if not callable(self.demodulator):
            check_choice("method.demodulator", self.demodulator, ("guided", "plain"))
        if not (self.sampler is None or callable(self.sampler)):
            raise InputError(f"method.sampler must be a torch module (got {self.sampler!r})")
        for name in ("unbiased_gradient", "decay"):
            check_flag(f"method.{name}", getattr(self, name))
        for name in ("batch_size", "hidden", "validation_draws", "draws", "starts"):
            if getattr(self, name) is not None or name not in ("draws", "starts"):
                check_integer(f"method.{name}", getattr(self, name), 1)
        for name in ("temperature", "learning_rate"):
            check_number(f"method.{name}", getattr(self, name), 0, ends="()")
        if self.starts is not None and self.init != "race":
            raise InputError(f"method.starts are raced, which method.init={self.init} does not do")
        object.__setattr__(self, "snr_range", checked_range("method.snr_range", self.snr_range, MIN_SNR_DB, MAX_SNR_DB))

    def recipe(self, problem: Problem) -> Recipe:
        steps = self.steps or usual_steps(self, problem)
        return Recipe("lumishape.AutoencoderModule", module_settings(self) | {"steps": steps}, steps)

    def check_problem(self, problem: Problem) -> None:
        require_receiver(problem, self.receiver)
        check_snr(self, problem.snr_db)
        if self.loss != "equal" and (problem.objective != "mean" or problem.weights is not None):
            raise InputError(f"method.loss={self.loss} sets its own weights on the mean rates; use method.loss=equal")
        if self.loss == "sequential":
            if problem.access != "linear" or callable(self.demodulator) or self.sampler is not None:
                raise InputError("method.loss=sequential needs access=linear, and our own demodulator and sampler")
            if self.steps and self.steps < problem.K * STEPS_PER_EPOCH:
                raise InputError(f"method.loss=sequential needs {STEPS_PER_EPOCH} steps per user; raise method.steps")
        if self.sampler is not None and problem.shaping not in ("pcs", "joint"):
            raise InputError(f"method.sampler learns probabilities, which shaping={problem.shaping} fixes")
        for setting in ("access=noma",) * (problem.access == "noma") + ("order=best",) * (problem.order == "best"):
            if self.snr_range or self.init in ("zf", "random"):
                raise InputError(
                    f"{setting} is a choice among starts at one A/σ; use method.init=race, and no method.snr_range"
                )


def check_snr(settings: Autoencoder, snr_db: float) -> None:
    if settings.snr_range and not settings.snr_range[0] <= snr_db <= settings.snr_range[1]:
        low, high = settings.snr_range
        raise InputError(f"snr_db={snr_db:g} is outside the model's range of {low:g} to {high:g} dB")


def usual_steps(settings: Autoencoder, problem: Problem) -> int:
    least = problem.K * STEPS_PER_EPOCH * (1 + (settings.init == "race")) if settings.loss == "sequential" else 0
    return max(2000 if settings.snr_range or problem.K > 2 else 600 if settings.init == "race" else 1000, least)


def batch_shape(settings: Autoencoder, problem: Problem) -> tuple[int, int]:
    """Return how many conditions a step holds, and over how many draws each one's law is averaged."""
    conditions = 4 if settings.snr_range else 1
    if not problem.uncertain:
        return conditions, 1
    if settings.receiver == "fixed":
        return conditions, max(1, (settings.draws or 32) // conditions)
    return settings.draws or 8, 1
