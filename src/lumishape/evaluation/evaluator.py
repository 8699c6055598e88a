"""Computes a design's metrics, in the same way for every method."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lumishape.evaluation.design_rates import rates_of
from lumishape.evaluation.equalizer import Equaliser, check_echoes
from lumishape.evaluation.errors import jackknife, standard_error, without_each
from lumishape.evaluation.sample import informed_sample, worst_channel
from lumishape.evaluation.secrecy import leakage, secrecy_metric, secrecy_metrics
from lumishape.model.design import Design, Solution, transmitter_of
from lumishape.model.draws import DEFAULT_DRAWS, Draws
from lumishape.model.problem import Problem, has_shared_streams, user_weights
from lumishape.model.receivers import FIXED, INFORMED, Receiver, receiver_named
from lumishape.model.transmitter.dimming import check_light, light_of
from lumishape.rates.decoders import BY_BIT, BY_SYMBOL, Decoder
from lumishape.rates.outage import tail_mean
from lumishape.rates.terms import shared_out, stream_rates, terms_of
from lumishape.runtime.checks import Array, InputError, check_instance

Metrics = dict[str, Any]
_PERCENTILES = 101  # from 0 to 100
_FLOOR_TOLERANCE, _FLOOR_ERRORS = 1e-4, 3  # by which a rate may miss its floor: in bit, or in standard errors


class Score(NamedTuple):
    metrics: Metrics
    # For each sampled number, one independent estimate per group of draws. Their spread gives its standard error,
    # and the spread of two designs' differences gives the paired error.
    replicates: dict[str, list[float]]


def evaluate(
    problem: Problem,
    design: Design | Solution,
    draws: int = DEFAULT_DRAWS,
    sampler: str = "sobol",
    *,
    receiver: str | None = None,
) -> Metrics:
    """Score a design, or a method's solution, under the problem's channel error, and return its metrics.

    It takes `draws` true channels, by the `sampler` "sobol" or "random". They depend only on the problem's seed,
    and no method trains on them. `objective_rate` and `throughput` are for the `receiver`: by default a solution's
    own, and for a bare design the informed one. docs/reference/metrics.md defines each metric.

    >>> problem = Problem([[1.0]], M=2, snr_db=0)
    >>> round(evaluate(problem, Design([[1.0]], [[0.5, 0.5]]))["sum_rate"], 4)
    0.4859
    """
    check_instance("problem", problem, Problem)
    solution = design if isinstance(design, Solution) else Solution(design)
    scored_for = receiver_named(receiver or solution.receiver)
    scored_for.check(problem.chosen.objective)
    check_echoes(problem)
    metrics = score(solution.design, Draws(problem, draws, sampler), receiver=scored_for).metrics
    name = objective_metric(problem, scored_for)
    return metrics | {f"objective_rate{ending}": metrics[name + ending] for ending in ("", "_se") if name in metrics}


def score(
    design: Design, draws: Draws, only: Collection[Receiver] | None = None, receiver: Receiver = INFORMED
) -> Score:
    """Return the metrics on the reported channel and under error. `only` some receivers leaves out the worst case.

    With hardware, the symbol rate and the throughput are for the `receiver`.
    """
    check_fit(draws.problem, design)
    if draws.problem.hardware is None:
        metrics, replicates = _flat_score(design, draws, only)
        return Score(metrics | _floor_metrics(draws.problem, metrics, receiver), replicates)
    equaliser = Equaliser(draws.problem, design, receiver)
    flat, symbol_rate, _, stage_gains = equaliser.best()
    metrics, replicates = _flat_score(design, replace(draws, problem=flat, stage_gains=stage_gains), only)
    name = flat.chosen.decoder.metric(receiver.sum_rate)
    user_rates = flat.chosen.decoder.metric(f"{receiver.mean_prefix}user_rates")
    in_bits_per_second = {
        "symbol_rate": symbol_rate,
        "throughput": symbol_rate * metrics[name],
        "throughput_se": symbol_rate * metrics[f"{name}_se"],
        "user_throughputs": [symbol_rate * rate for rate in metrics[user_rates]],
        "user_snr_db": (10 * np.log10(flat.gains(np.ones((flat.K, 1)))[:, 0])).tolist(),
        "stage_sinr_db": (10 * np.log10(equaliser.sinrs(symbol_rate)[0].T)).tolist(),
    }
    metrics["mean_light"] = draws.problem.hardware.share_of_peak(np.array(metrics["mean_light"])).tolist()
    if name in replicates:
        replicates["throughput"] = [symbol_rate * value for value in replicates[name]]
    return Score(in_bits_per_second | metrics, replicates)


def _flat_score(design: Design, draws: Draws, only: Collection[Receiver] | None) -> Score:
    problem = draws.problem
    rates = rates_of(design, stage_gains=draws.stage_gains)
    reported = {decoder: rates.reported(problem.G, decoder) for decoder in (BY_SYMBOL, BY_BIT)}

    leaked = leakage(design, draws) if problem.J else None

    def measured(decoder: Decoder) -> tuple[dict[str, Array], Metrics]:
        if problem.uncertain:
            sampled, others = _metrics_under_error(design, draws, only, decoder)
        else:
            sampled, others = _metrics_without_error(problem, design, reported[decoder])
        return sampled if leaked is None else secrecy_metrics(problem, sampled, leaked) | sampled, others

    sampled, unsampled = measured(BY_SYMBOL)
    if (decoder := problem.chosen.decoder) is not BY_SYMBOL:
        sampled |= {decoder.metric(name): values for name, values in measured(decoder)[0].items()}
    if leaked is not None:
        sampled |= {"leakage": leaked, "sum_leakage": leaked.sum(axis=1)}
    metrics = _reported_channel_metrics(design, reported[BY_SYMBOL], reported[BY_BIT])
    metrics |= _light_metrics(problem, rates.mean_drives()) | unsampled
    replicates = {name: jackknife(values) for name, values in sampled.items()}
    for name, values in sampled.items():
        metrics[name] = values[0].tolist()
        metrics.setdefault(f"{name}_se", standard_error(replicates[name]))
    scalars = {name: values.tolist() for name, values in replicates.items() if values.ndim == 1 and len(values) > 1}
    return Score(metrics, scalars)


def floored_metric(problem: Problem, receiver: Receiver) -> str:
    """Return the name of the users' rates that the objective takes, and that `min_rate` bounds."""
    name = f"{receiver.prefix}secrecy_rates" if problem.J else f"{receiver.mean_prefix}user_rates"
    return problem.chosen.decoder.metric(name)


def _floor_metrics(problem: Problem, metrics: Metrics, receiver: Receiver) -> Metrics:
    """Return whether every user's rate meets its floor, within the evaluator's own error; and the largest shortfall."""
    if problem.min_rate is None:
        return {}
    name = floored_metric(problem, receiver)
    shortfalls = problem.min_rate - np.array(metrics[name])
    allowed = np.maximum(_FLOOR_ERRORS * np.array(metrics[f"{name}_se"]), _FLOOR_TOLERANCE)
    return {"floor_met": float((shortfalls <= allowed).all()), "floor_shortfall": float(shortfalls.max(initial=0))}


def meets_floors(metrics: Mapping[str, Any]) -> bool:
    """Over placements, every one must."""
    return bool(metrics.get("floor_met", 1) == 1)


def _reported_channel_metrics(design: Design, rates: Array, bitwise_rates: Array) -> Metrics:
    """Return `sum_rate` and its kin, which leave out the channel error. Under error, read `mean_sum_rate`.

    The terms' rates are exact [1, T], or independent estimates [R, T], which then get standard errors.
    """
    terms = terms_of(design.decoding)
    streams = stream_rates(rates, terms)
    bitwise = stream_rates(bitwise_rates, terms)
    users = shared_out(streams, design.shares)
    estimates = {
        "sum_rate": users.sum(axis=1),
        "user_rates": users,
        "stream_rates": streams,
        "bitwise_sum_rate": bitwise.sum(axis=1),
        "bitwise_user_rates": shared_out(bitwise, design.shares),
    }
    metrics = {name: values.mean(axis=0).tolist() for name, values in estimates.items()}
    if len(rates) > 1:
        metrics |= {f"{name}_se": standard_error(values) for name, values in estimates.items()}
    return metrics


def _light_metrics(problem: Problem, drives: Array) -> Metrics:
    """Return each LED's mean light from its mean drives [R, N], and refuse a design that misses the dimming."""
    light = light_of(drives)
    if problem.dimming is not None:
        if len(light) > 1:
            raise InputError("this design has too many combinations of symbols to check its mean light against dimming")
        check_light(light[0], np.full(problem.N, problem.dimming))
    errors = {"mean_light_se": standard_error(light)} if len(light) > 1 else {}
    return {"mean_light": light.mean(axis=0).tolist(), **errors}


def _metrics_without_error(problem: Problem, design: Design, rates: Array) -> tuple[dict[str, Array], Metrics]:
    """Like `_metrics_under_error`, where every draw is the reported channel with these `rates` [R, T]."""
    means = without_each(rates, np.ones(len(rates)))
    sums = stream_rates(means, terms_of(design.decoding)).sum(axis=1)
    sampled = _mean_metrics(problem, design, means, INFORMED) | {
        "p05_sum_rate": sums,
        "outage_sum_rate": sums,
        "sum_rate_quantiles": np.repeat(sums[:, None], _PERCENTILES, axis=1),
    }
    sampled |= _mean_metrics(problem, design, means, FIXED)
    others = {"worst_found_sum_rate": float(sums[0]), "worst_found_H": problem.H.tolist(), "alpha_95": 0.0}
    return sampled, others | {"fixed_noise_factor": 1.0}


def _metrics_under_error(
    design: Design, draws: Draws, only: Collection[Receiver] | None, decoder: Decoder
) -> tuple[dict[str, Array], Metrics]:
    """Return the sampled metrics, each over all the draws and then without each group in turn; and the others."""
    problem = draws.problem
    sampled: dict[str, Array] = {}
    others: Metrics = {}
    if only is None or INFORMED in only:
        sample = informed_sample(design, draws, decoder)
        sampled |= _informed_metrics(problem, design, sample.means, sample.sums, draws.sizes)
        if only is None and decoder is BY_SYMBOL:
            worst_H, worst = worst_channel(draws, design, sample)
            others |= {"worst_found_sum_rate": worst, "worst_found_H": worst_H.tolist(), "alpha_95": sample.alpha_95}
        if draws.sampler == "random" and not has_shared_streams(problem) and rates_of(design).exact:
            others["mean_sum_rate_se"] = standard_error(sample.sums)  # independent draws need no groups
    if only is None or FIXED in only:
        fixed, noise = rates_of(design, stage_gains=draws.stage_gains).fixed(problem, draws, draws.sizes, decoder)
        sampled |= _mean_metrics(problem, design, fixed, FIXED)
        others["fixed_noise_factor"] = float(noise.max())
    return sampled, others


def _mean_metrics(problem: Problem, design: Design, means: Array, receiver: Receiver) -> dict[str, Array]:
    """Return what follows from the terms' mean rates."""
    streams = stream_rates(means, terms_of(design.decoding))
    users = shared_out(streams, design.shares)
    kind = receiver.mean_prefix
    metrics = {
        receiver.sum_rate: users.sum(axis=1),
        f"{kind}user_rates": users,
        f"{kind}stream_rates": streams,
        f"{receiver.prefix}min_user_rate": users.min(axis=1),
        f"{receiver.prefix}weighted_sum_rate": users @ user_weights(problem),
    }
    objective = problem.chosen.objective
    if objective.available and not objective.needs_error:
        metrics.setdefault(objective.metric_for(receiver.prefix), objective.value(users))
    return metrics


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
        quantiles.append(np.interp(np.linspace(0, len(kept) - 1, _PERCENTILES), np.arange(len(kept)), kept))
        tails.append(tail_mean(kept, problem.outage_level))
    return _mean_metrics(problem, design, means, INFORMED) | {
        "p05_sum_rate": np.array(quantiles)[:, 5],
        "outage_sum_rate": np.array(tails),
        "sum_rate_quantiles": np.array(quantiles),
    }


def objective_metric(problem: Problem, receiver: Receiver) -> str:
    """Return the name of the metric that a design for this problem and receiver maximises."""
    name = secrecy_metric(problem, receiver) if problem.J else problem.chosen.objective.metric_for(receiver.prefix)
    return problem.chosen.decoder.metric(name)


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
    if problem.J and (design.nonlinear or max(map(len, design.decoding)) > 1):
        raise InputError("secrecy is not defined for a design with NOMA, rate splitting or a nonlinear transmitter")
