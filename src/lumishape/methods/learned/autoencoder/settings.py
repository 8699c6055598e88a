"""The autoencoder's settings, which its method and its module share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from lumishape.methods.learned.settings import STEPS_PER_EPOCH, check_optimizer, checked_range
from lumishape.methods.learned.trainable import Trainable
from lumishape.model.method import Supports, require_receiver, require_support
from lumishape.model.problem import (
    Problem,
    combination_count,
    has_shared_streams,
    invites_layers,
    is_constrained,
    shapes_probabilities,
    stream_count,
    table_size,
)
from lumishape.model.receivers import INFORMED, Receiver, receiver_named, receiver_setting
from lumishape.runtime.checks import InputError
from lumishape.runtime.limits import MAX_SNR_DB, MIN_SNR_DB
from lumishape.runtime.settings import setting

RESOLVED_M = 32  # beyond this, the detector's M² terms per y cost more than the network
RANGE_CONDITIONS = 4  # values of A/σ in one step of a range model
# Combinations of symbols up to which a nonlinear transmitter learns each one's drives by themselves; up to which our
# network is saved as a table; and the drives in all up to which a user's network can be.
MOST_EMBEDDED, MOST_TABULATED, _MOST_SAVED_DRIVES = 1024, 4096, 2**22
_SAMPLED = "estimator=sampled"
_FIXED_DRAWS, _INFORMED_DRAWS = 32, 8  # per step; an informed demodulator needs a grid of y for each
_NEARLY_IDEAL_DRAWS = 64  # only the first of them gets a grid


class _Lengths(NamedTuple):
    """In steps."""

    race: int
    training: int
    without_race: int


_FOR_PAIRS, _FOR_RANGES, _FOR_CROWDS = _Lengths(300, 200, 1000), _Lengths(1000, 1000, 2000), _Lengths(1500, 500, 2000)
_FOR_HARD_PAIRS = _Lengths(400, 300, 1000)  # with few draws a step, or alike channels, climbs are slower
_FOR_NEARLY_IDEAL = _Lengths(400, 130, 1000)  # the race's steps then gain more than the training's, and cost less
_FOR_END_TO_END = _Lengths(0, 600, 600)  # a sampled step is dear
_FOR_TABLES, _FOR_NETWORKS = _Lengths(1800, 700, 2500), _Lengths(1800, 200, 3500)


@dataclass(frozen=True, kw_only=True)
class AutoencoderSettings(Trainable):
    receiver: str = receiver_setting()
    loss: str | Callable[..., Any] = setting(
        "equal",
        "The paper's three losses: the users count as `equal`, are `weighted` by their channels' norms, or are "
        "trained one after another (`sequential`). Or your own function from the demodulators' rates to the loss.",
        ("equal", "weighted", "sequential"),
    )
    estimator: str = setting(
        "exact",
        "`exact` sums over the symbols and a grid of y. `sampled` draws symbols and noise.",
        ("exact", "sampled"),
    )
    unbiased_gradient: bool = setting(
        True,
        "Whether the PMFs learn by the unbiased score-function gradient. If false, they use the paper's "
        "straight-through Gumbel-softmax.",
        needs=_SAMPLED,
    )
    batch_size: int = setting(2000, "The number of symbols in a step.", needs=_SAMPLED, ge=1)
    temperature: float = setting(1.0, "The temperature of the Gumbel-softmax.", needs="unbiased_gradient=false", gt=0)
    init: str = setting(
        "race",
        "Where the transmitter starts: at the winner of the multi-start stage (`race`), at the solver's non-robust "
        "design (`search`), at regularised zero forcing (`zf`), or at `random`.",
        ("race", "search", "zf", "random"),
    )
    starts: int | None = setting(
        None, "The number of transmitters in the multi-start stage; by default set by the problem.", ge=1
    )
    race_steps: int | None = setting(
        None, "The number of steps of the multi-start stage; by default set by the problem.", ge=1
    )
    demodulator: str | Callable[..., Any] = setting(
        "guided",
        "`guided` learns a correction to a closed-form detector, and `plain` is the paper's network. Or a torch "
        "module of your own.",
        ("guided", "plain"),
    )
    sampler: Callable[..., Any] | None = setting(None, "A torch module in place of the paper's network for the PMFs.")
    encoder: Callable[..., Any] | None = setting(
        None, "For transmitter=nonlinear, a torch module from symbols [C, K] to drives [C, N], in place of ours."
    )
    hidden: int = setting(256, "The number of units in each hidden layer.", ge=1)
    snr_range: Sequence[float] | None = setting(None, "[low, high] in dB, to train one model for that range of A/σ.")
    learning_rate: float = setting(2e-3, "The training's learning rate.", gt=0)
    decay: bool = setting(True, "Whether the learning rate warms up, and then falls along a cosine.")
    draws: int | None = setting(None, "The number of true channels in a step; by default 8 to 64.", ge=1)
    validation_draws: int = setting(2048, "The number of true channels for validation.", ge=1)
    optimizer: Any = setting(
        None, "A torch optimiser's class, or a partial of one, in place of Adam.", takes="a `_target_` of your own"
    )
    scheduler: Any = setting(
        None,
        "A torch scheduler's class, or a partial of one, in place of our warm-up and decay.",
        takes="a `_target_` of your own",
    )

    supports: ClassVar[Supports] = {"order": ("fixed", "best")}

    def __post_init__(self) -> None:
        for name in ("demodulator", "sampler", "encoder", "loss"):
            if getattr(self, name) == "own":  # as a checkpoint has it
                raise InputError(f"this model was trained with your own {name}; pass it again as {name}=...")
        super().__post_init__()
        check_optimizer(self)
        if self.scheduler is not None and not self.decay:
            raise InputError("method.scheduler stands in place of method.decay; give only one")
        for name in ("starts", "race_steps"):
            if getattr(self, name) is not None and not self.races:
                raise InputError(f"method.{name} is for the multi-start stage, which method.init={self.init} skips")
        object.__setattr__(self, "snr_range", checked_range("method.snr_range", self.snr_range, MIN_SNR_DB, MAX_SNR_DB))

    @property
    def designs_for(self) -> Receiver:
        return receiver_named(self.receiver)

    @property
    def races(self) -> bool:
        return self.init == "race"

    def _usual_lengths(self, problem: Problem) -> _Lengths:
        if table_size(problem):
            return (
                _FOR_TABLES if self.encoder is None and combination_count(problem) <= MOST_EMBEDDED else _FOR_NETWORKS
            )
        if problem.K > 2 or is_constrained(problem):
            return _FOR_CROWDS
        if self.snr_range:
            return _FOR_RANGES
        if (self.init, self.estimator) == ("random", "sampled"):
            return _FOR_END_TO_END
        if self.starts_nearly_ideal(problem) and self.loss == "equal":
            return _FOR_NEARLY_IDEAL
        few_draws = problem.uncertain and self.designs_for is INFORMED
        return _FOR_HARD_PAIRS if few_draws or invites_layers(problem) else _FOR_PAIRS

    def starts_nearly_ideal(self, problem: Problem) -> bool:
        """Whether the demodulators have next to nothing to learn, so that one of a step's channels will do for them.

        For an informed receiver and a single interferer, the closed-form detector is the ideal demodulator.
        """
        objective, _, decoder, _ = problem.chosen
        is_plain_pair = problem.K <= 2 and stream_count(problem) == problem.K
        is_plain_pair = is_plain_pair and not (has_shared_streams(problem) or decoder.bitwise or table_size(problem))
        is_usual = self.races and (self.demodulator, self.estimator) == ("guided", "exact") and not self.snr_range
        is_informed = problem.uncertain and self.designs_for is INFORMED
        return is_informed and is_plain_pair and is_usual and problem.M <= RESOLVED_M and objective.tail == 1

    def step_count(self, problem: Problem) -> int:
        lengths = self._usual_lengths(problem)
        usual = lengths.training if self.races else lengths.without_race
        if self.loss == "sequential":
            usual = max(usual, problem.K * STEPS_PER_EPOCH)
        return self.steps or usual

    def race_step_count(self, problem: Problem, steps: int | None) -> int:
        """`steps` is any limit that was set on the training. A short one is a trial, so its race is short too."""
        lengths = self._usual_lengths(problem)
        share = lengths.race / (lengths.race + lengths.training)
        return self.race_steps or (max(int(steps * share), 1) if steps else lengths.race)

    def check_problem(self, problem: Problem) -> None:
        require_support(self, problem, "ae")
        require_receiver(problem, self.receiver)
        if self.snr_range and problem.hardware is not None:
            raise InputError("method.snr_range is a range of snr_db, which hardware does not use; give only one")
        check_snr(self, problem.snr_db)
        if table_size(problem):
            self._check_nonlinear(problem)
        elif self.encoder is not None:
            raise InputError("method.encoder is a nonlinear transmitter; set transmitter=nonlinear")
        if self.loss in ("weighted", "sequential") and (
            not problem.chosen.objective.takes_weights or problem.weights is not None
        ):
            raise InputError(f"method.loss={self.loss} sets its own weights on the mean rates; use method.loss=equal")
        if is_constrained(problem) and self.loss not in ("equal", "weighted"):
            raise InputError("eavesdroppers and min_rate act through the objective, so use method.loss=equal")
        if self.loss == "sequential":
            if has_shared_streams(problem) or callable(self.demodulator) or self.sampler is not None:
                raise InputError("method.loss=sequential needs access=linear, and our own demodulator and sampler")
            if self.steps and self.steps < problem.K * STEPS_PER_EPOCH:
                raise InputError(f"method.loss=sequential needs {STEPS_PER_EPOCH} steps per user; raise method.steps")
        if self.sampler is not None and not shapes_probabilities(problem):
            raise InputError(f"method.sampler learns probabilities, which shaping={problem.shaping} fixes")
        for name, value in (("access", "noma"), ("order", "best")):
            if getattr(problem, name) == value and (self.snr_range or self.init in ("zf", "random")):
                raise InputError(
                    f"{name}={value} is chosen by the multi-start stage; use method.init=race without method.snr_range"
                )

    def _check_nonlinear(self, problem: Problem) -> None:
        linear_only = {"init": "search", "loss": "sequential"}
        for name, value in linear_only.items():
            if getattr(self, name) == value:
                raise InputError(f"method.{name}={value} is for transmitter=linear only")
        if self.estimator == "sampled" and not self.unbiased_gradient:
            raise InputError("method.unbiased_gradient=false is for transmitter=linear only")
        if self.snr_range:
            raise InputError("method.snr_range is for transmitter=linear only; train a model for each A/σ")
        if self.encoder is not None and self.starts is not None:
            raise InputError("method.starts is for our encoders only; yours starts from the weights that it has")
        if self.encoder is not None and self.init == "zf":
            raise InputError("method.init=zf cannot set the weights of your own encoder; use race or random")
        drives = int(problem.M) ** problem.K * problem.N
        if self.encoder is not None and drives > _MOST_SAVED_DRIVES:
            raise InputError(
                f"your own encoder is saved as a table, which here would hold {drives:.3g} drives, and the limit is "
                f"{_MOST_SAVED_DRIVES}; lower M, or use ours"
            )


def check_snr(settings: AutoencoderSettings, snr_db: float) -> None:
    if settings.snr_range and not settings.snr_range[0] <= snr_db <= settings.snr_range[1]:
        low, high = settings.snr_range
        raise InputError(f"snr_db={snr_db:g} is outside the model's range of {low:g} to {high:g} dB")


def batch_shape(settings: AutoencoderSettings, problem: Problem) -> tuple[int, int]:
    """Return how many conditions a step holds, and over how many draws each one's law is averaged."""
    conditions = RANGE_CONDITIONS if settings.snr_range else 1
    if not problem.uncertain:
        return conditions, 1
    if settings.designs_for is not INFORMED:
        return conditions, max(1, (settings.draws or _FIXED_DRAWS) // conditions)
    return settings.draws or (_NEARLY_IDEAL_DRAWS if settings.starts_nearly_ideal(problem) else _INFORMED_DRAWS), 1


def demodulated_shape(settings: AutoencoderSettings, problem: Problem) -> tuple[int, int]:
    """Return the part of `batch_shape` that the demodulators see."""
    return (1, 1) if settings.starts_nearly_ideal(problem) else batch_shape(settings, problem)
