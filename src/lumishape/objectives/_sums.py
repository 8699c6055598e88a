"""The weighted sum of the users' rates, over all draws or over the worst ones."""

from lumishape.objectives._objective import Objective
from lumishape.rates import Terms, Weighting, new_weighting
from lumishape.runtime import Array


class Mean(Objective):
    """Σ w_k·R_k, which is a rate already. Compiled code adds it up by itself."""

    name = "mean"
    words = "sum rate"
    metric = "mean_sum_rate"
    takes_weights = is_sum = scales = True
    serves_everyone = False

    def value(self, rates: Array) -> Array:
        return rates @ self.weights

    def metric_for(self, prefix: str) -> str:
        return f"{prefix or 'mean_'}sum_rate"

    def rate(self, rates: Array) -> Array:
        return self.value(rates)

    def value_of_rate(self, rate: float) -> float:
        return rate

    def weighting(self, terms: Terms, weights: Array | None = None) -> Weighting:
        """Other `weights` are for a method that trains some users first."""
        return new_weighting(terms, self.weights if weights is None else weights, max_min=False)

    def ceiling(self, bits: float, common_streams: int) -> float:
        return float(bits * (self.weights.sum() + common_streams * self.weights.max()))


class Weighted(Mean):
    """The mean, where weights were given."""

    words = "weighted sum rate"
    metric = "weighted_sum_rate"

    def metric_for(self, prefix: str) -> str:
        return prefix + self.metric


class Outage(Mean):
    name = "outage"
    metric = "outage_sum_rate"
    takes_weights = False
    needs_error = True

    @property
    def tail(self) -> float:
        return float(self.outage_level)

    def metric_for(self, prefix: str) -> str:
        return self.metric

    def described(self, measure: str, receiver: str) -> str:
        return f"mean {measure} of the worst {100 * self.tail:g}% of channels"
