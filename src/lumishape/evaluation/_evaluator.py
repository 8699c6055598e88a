"""Design -> metrics, the same way for every method."""

from typing import Any, NamedTuple

import numpy as np

from lumishape.evaluation._errors import jackknife, standard_error
from lumishape.evaluation._fixed_receiver import fixed_rates
from lumishape.evaluation._informed_receiver import informed_sample, term_rates
from lumishape.evaluation._worst_case import worst_channel
from lumishape.problem import DEFAULT_DRAWS, Design, Draws, Problem, transmitter_of, user_weights
from lumishape.rates import shared_out, stream_rates, tail_mean, terms_of
from lumishape.runtime import Array, InputError, check_instance

Metrics = dict[str, Any]


class Score(NamedTuple):
    metrics: Metrics
    # For each sampled number, one independent estimate per group of draws. Their spread gives its standard error,
    # and the spread of two designs' differences gives the paired error.
    replicates: dict[str, list[float]]


def evaluate(problem: Problem, design: Design, draws: int = DEFAULT_DRAWS, sampler: str = "sobol") -> Metrics:
    """Score a design under the problem's channel error; docs/results.md defines each metric.

    It takes `draws` true channels, by the `sampler` "sobol" or "random". They depend only on the problem's seed,
    and no method trains on them.

    >>> problem = Problem([[1.0]], M=2, snr_db=0)
    >>> round(evaluate(problem, Design([[1.0]], [[0.5, 0.5]]))["sum_rate"], 4)
    0.4859
    """
    return score(design, Draws(problem, draws, sampler)).metrics


def score(design: Design, draws: Draws, receivers: tuple[str, ...] = ("informed", "fixed", "worst")) -> Score:
    """Return the metrics on the reported channel, and under error those of the `receivers` and of the worst case."""
    problem = draws.problem
    check_fit(problem, design)
    metrics = _reported_channel_metrics(problem, design)
    sampled, unsampled = _metrics_under_error(design, draws, receivers, bitwise=False)
    metrics |= unsampled
    if problem.decoder == "bit":
        of_bits, _ = _metrics_under_error(design, draws, receivers, bitwise=True)
        sampled |= {_bitwise_name(name): values for name, values in of_bits.items()}
    replicates = {name: jackknife(values) for name, values in sampled.items()}
    for name, values in sampled.items():
        metrics[name] = values[0].tolist()
        metrics.setdefault(f"{name}_se", standard_error(replicates[name]))
    scalars = {name: values.tolist() for name, values in replicates.items() if values.ndim == 1 and len(values) > 1}
    return Score(metrics, scalars)


def _reported_channel_metrics(problem: Problem, design: Design) -> Metrics:
    terms = terms_of(design.decoding)
    channels = problem.H[None] * problem.snr
    streams = stream_rates(term_rates(design, channels, bitwise=False)[0], terms)
    bitwise = stream_rates(term_rates(design, channels, bitwise=True)[0], terms)
    users = shared_out(streams, design.shares)
    return {
        "sum_rate": float(users.sum()),
        "user_rates": users.tolist(),
        "stream_rates": streams.tolist(),
        "bitwise_sum_rate": float(bitwise.sum()),
        "bitwise_user_rates": shared_out(bitwise, design.shares).tolist(),
    }


def _metrics_under_error(
    design: Design, draws: Draws, receivers: tuple[str, ...], bitwise: bool
) -> tuple[dict[str, Array], Metrics]:
    """Return the sampled metrics, each over all the draws and then without each group in turn; and the others."""
    problem = draws.problem
    sampled: dict[str, Array] = {}
    others: Metrics = {}
    if "informed" in receivers:
        sample = informed_sample(design, draws, bitwise)
        sampled |= _informed_metrics(problem, design, sample.means, sample.sums, draws.sizes)
        if "worst" in receivers and not bitwise:
            worst_H, worst = worst_channel(problem, design, sample)
            others |= {"worst_found_sum_rate": worst, "worst_found_H": worst_H.tolist(), "alpha_95": sample.alpha_95}
        if draws.sampler == "random" and problem.uncertain and problem.access == "linear":
            others["mean_sum_rate_se"] = standard_error(sample.sums)  # independent draws need no groups
    if "fixed" in receivers:
        fixed, noise = fixed_rates(problem, design, draws, draws.sizes, bitwise)
        sampled |= _mean_metrics(problem, design, fixed, "fixed_", "fixed_")
        others["fixed_noise_factor"] = float(noise.max())
    return sampled, others


def _bitwise_name(name: str) -> str:
    first, _, rest = name.partition("_")
    return f"bitwise_{name}" if first == "sum" else f"{first}_bitwise_{rest}"


def _mean_metrics(problem: Problem, design: Design, means: Array, prefix: str, other: str) -> dict[str, Array]:
    """Return what follows from the terms' mean rates. The last two names take the `other` prefix."""
    streams = stream_rates(means, terms_of(design.decoding))
    users = shared_out(streams, design.shares)
    return {
        f"{prefix}sum_rate": users.sum(axis=1),
        f"{prefix}user_rates": users,
        f"{prefix}stream_rates": streams,
        f"{other}min_user_rate": users.min(axis=1),
        f"{other}weighted_sum_rate": users @ user_weights(problem),
    }


def _informed_metrics(
    problem: Problem, design: Design, means: Array, sums: Array, sizes: np.ndarray
) -> dict[str, Array]:
    ends = np.cumsum(sizes)
    left_out = [slice(0, 0)]
    if len(sizes) > 1:
        left_out += [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
    quantiles = []
    tails = []
    for group in left_out:
        kept = np.sort(np.delete(sums, group))
        quantiles.append(np.interp(np.linspace(0, len(kept) - 1, 101), np.arange(len(kept)), kept))
        tails.append(tail_mean(kept, problem.outage_level))
    return _mean_metrics(problem, design, means, "mean_", "") | {
        "p05_sum_rate": np.array(quantiles)[:, 5],
        "outage_sum_rate": np.array(tails),
        "sum_rate_quantiles": np.array(quantiles),
    }


def objective_metric(problem: Problem, fixed: bool) -> str:
    """Return the name of the metric that a design for this problem and receiver maximises."""
    prefix = "fixed_" if fixed else ""
    if problem.objective == "outage":
        name = "outage_sum_rate"
    elif problem.objective == "max_min":
        name = f"{prefix}min_user_rate"
    elif problem.weights is not None:
        name = f"{prefix}weighted_sum_rate"
    else:
        name = "fixed_sum_rate" if fixed else "mean_sum_rate"
    return _bitwise_name(name) if problem.decoder == "bit" else name


def check_fit(problem: Problem, design: Design) -> None:
    check_instance("problem", problem, Problem)
    check_instance("design", design, Design)
    N = transmitter_of(design).num_leds
    K = len(design.decoding)
    M = design.P.shape[1]
    if (N, K, M) != (problem.N, problem.K, problem.M):
        raise InputError(
            f"the design is for {N} LEDs, {K} users and M={M}, but the problem has "
            f"{problem.N} LEDs, {problem.K} users and M={problem.M}"
        )
