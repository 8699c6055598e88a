"""Symbol-level precoding: for each combination of symbols, the drives that come closest to uniform PAM at each user."""

import numpy as np

from lumishape.evaluation.design_rates import own_score
from lumishape.evaluation.nonlinear import FOR_TUNING
from lumishape.methods.baselines.textbook.linear import inverses
from lumishape.methods.baselines.textbook.scheme import LEFT_OUT, Scheme, Scores
from lumishape.model.design import Design
from lumishape.model.problem import Problem, blocked_drives, table_size
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.model.transmitter.nonlinear import ProjectionTransmitter
from lumishape.rates.constellations import even_levels, uniform_pmfs
from lumishape.runtime.checks import Array, Integers
from lumishape.runtime.limits import MAX_TABLE

_SCALES = 2 ** (np.arange(-96, 25) / 12)  # c, of the largest signal that a typical user can get
_EXPONENTS = np.arange(-10, 31) / 10  # t
_LOADING = 1e-4  # so that users who cannot be nulled have a zero-forcing gain too


def _geometric_mean(values: Array) -> float:
    return float(np.exp(np.log(values).mean()))


class Projection(Scheme):
    """User k's targets have the size c·(z_k / z)^t, where z_k is its zero-forcing gain and z their geometric mean."""

    name = "projection"
    starts_per_user = 1  # each setting is scored by itself, which is slower

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        if not table_size(problem):
            return "transmitter=nonlinear"
        if problem.dimming is not None and int(problem.M) ** problem.K > MAX_TABLE:
            return f"at most {MAX_TABLE} combinations of symbols under dimming, to check their mean light"
        return None

    def grid_sizes(self) -> list[int]:
        return [len(_SCALES), len(_EXPONENTS)]

    def plain_numbers(self) -> list[int]:
        return [int(_SCALES.searchsorted(0.5)), int(_EXPONENTS.searchsorted(0.3))]

    def random_numbers(self, count: int, rng: np.random.Generator) -> Integers:
        return rng.integers(-8, 9, (count, 2)) + self.plain_numbers()

    def starts(self, count: int, rng: np.random.Generator) -> Integers:
        """The first start has the largest order for all, less the users whom it pays to drop, the worst first."""
        starts = super().starts(count, rng)
        starts[0, 2:] = len(self.order_grid) - 1
        while True:
            options = np.repeat(starts[:1], 1 + self.problem.K, axis=0)
            np.fill_diagonal(options[1:, 2:], LEFT_OUT)
            best = self.scores(options, self.problem.H[None]).objectives.argmax()
            if best == 0:
                return starts
            starts[0] = options[best]

    def design(self, setting: Integers) -> Design:
        served, orders = (part[0] for part in self.users_of(setting[None]))
        steady = blocked_drives(self.problem)
        inverse = inverses(self.G, served[None], np.array([_LOADING]))[0]
        sizes = np.zeros(len(served))
        if served.any():
            gains = (self.G @ inverse).diagonal()[served] / np.linalg.norm(inverse[:, served], axis=0)
            reach = reach_of_drives(self.G[served] * (1 - np.abs(steady)))
            scale = _SCALES[setting[0]] * _geometric_mean(reach)
            sizes[served] = scale * (gains / _geometric_mean(gains)) ** _EXPONENTS[setting[1]]
        targets = sizes[:, None] * even_levels(orders, self.problem.M)
        rule = ProjectionTransmitter(self.G * served[:, None], inverse, targets, steady)
        return Design(None, uniform_pmfs(orders, self.problem.M), orders=orders, nonlinear=rule)

    def scores(self, settings: Integers, channels: Array) -> Scores:
        scored = [
            own_score(self.problem, self.design(setting), channels, self.receiver, budget=FOR_TUNING)
            for setting in settings
        ]
        return Scores(np.array([value for value, _ in scored]), np.array([outcome.users for _, outcome in scored]))
