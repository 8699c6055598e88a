"""One run in words: the lines below its table on the terminal, and all its numbers for its log."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lumishape.evaluation.evaluator import floored_metric, meets_floors
from lumishape.methods.baselines.ofdm import ofdm_obstacle
from lumishape.model.channel.room import decay_time
from lumishape.report.columns import decimals_for, measured
from lumishape.report.names import MEGA, error_words, noise_words, other_noise_words, scored_error_words
from lumishape.report.run import alone, flat_numbers
from lumishape.results.result import Result

_NEARLY_FULL = 0.85  # of log2(M); from about here on, twice the levels gain over 1%


def describe(result: Result) -> str:
    """Return the text for the run's log. Its numbers have their names and units in results."""
    numbers = flat_numbers(result, "_")
    lines = [conditions(result), users_line(result), *_choices(result), *extras(result), *cautions(result)]
    for name, value in numbers.items():
        if not name.endswith("_se"):
            error = numbers.get(f"{name}_se")
            lines.append(f"{name} {value:.6g} ± {error:.2g}" if error else f"{name} {value:.6g}")
    return "\n".join(lines)


def users_line(result: Result) -> str:
    """Return each user's part, and how the method ended."""
    run = alone(result)
    metrics = run.metrics
    if "throughput" in metrics:
        decimals = decimals_for([run])
        users = _listed((each / MEGA for each in metrics["user_throughputs"]), f".{decimals - 1}f")
        line = f"throughput {measured(metrics, 'throughput', decimals)} Mbit/s (users: {users})"
        line += f" at {metrics['symbol_rate'] / MEGA:.4g} MBd"
    else:
        line = f"sum rate {measured(metrics, 'sum_rate')} bit/symbol (users: {_listed(metrics['user_rates'])})"
        if run.uncertain:
            line += " without channel error"
    if result.scored.J:
        secret = metrics[floored_metric(result.scored, result.receiver)]
        line = f"secrecy rates {_listed(secret)} bit/symbol, after a leakage of {_listed(metrics['leakage'])}"
    if result.placements:
        line += f", mean of {len(result.placements)} placements"
    return f"{line}; {result.status}, designed in {metrics['solve_seconds']:.2f} s"


def _choices(result: Result) -> Iterator[str]:
    """Yield what a design and its rival chose, beyond their numbers."""
    design = result.design
    if result.placements:
        return
    yield f"orders {_listed(design.orders, 'd')}"
    if design.shares is not None:
        yield f"the last stream is common, in shares of {_listed(design.shares, '.2f')}"
    elif len(longest := max(design.decoding, key=len)) > 1:
        yield f"streams are decoded in the order {_listed((stream + 1 for stream in longest), 'd')}"
    if result.textbook_scheme:
        yield f"the best textbook scheme is {result.textbook_scheme}"


def extras(result: Result) -> Iterator[str]:
    """Yield a line for each addition that was asked for."""
    metrics, link = result.metrics, result.link or {}
    yield from _bounds(result)
    if users := link.get("users"):
        yield f"link: uncoded bit error rates {_listed((user['ber'] for user in users), '.3g')}"
    if "delivered_sum_rate" in link:
        bounds = f"GMI {metrics['bitwise_sum_rate']:.3f}, MI {metrics['sum_rate']:.3f}"
        yield f"delivered {link['delivered_sum_rate']:.3f} bit/symbol; {bounds}"
    if "delivered_throughput" in link:
        yield _delivered_per_second(result)
    if result.scored.chosen.access.jamming_streams and result.design.W is not None and not result.placements:
        share = np.abs(result.design.W[:, result.scored.K :]).sum() / max(np.abs(result.design.W).sum(), 1e-300)
        yield f"the jamming stream takes {share:.0%} of the LEDs' swing"
    if result.capture:
        yield from _capture(result)
    if lit := result.illuminance:
        yield f"illuminance: mean {lit['mean']:.4g} lx, least {lit['least']:.4g} lx, ratio {lit['ratio']:.2f}"
    if walk := result.walk:
        both = f"mean {measured(walk, 'mean_sum_rate')}, outage {measured(walk, 'outage_sum_rate')}"
        yield f"walking: {both}, with {walk['design_seconds'] * 1e3:.3g} ms per design"
    grid = result.coverage or {}
    if "leakage" in grid:
        yield f"a listener could get up to {np.max(grid['leakage']):.3f} bit/symbol; lumishape-report maps where"
    elif grid:
        rates = np.array(grid["sum_rate"])
        row, column = np.unravel_index(rates.argmin(), rates.shape)
        yield (
            f"coverage, with user {grid['user']} at {rates.size} places: sum rate {rates.mean():.3f} on average, "
            f"at most {rates.max():.3f}, and {rates.min():.3f} at ({grid['x'][column]:.2f}, {grid['y'][row]:.2f}) m; "
            "lumishape-report draws the map"
        )


def _delivered_per_second(result: Result) -> str:
    link = result.link or {}
    delivered = link["delivered_throughput"]
    if not any("picture" in user for user in link["users"]):
        return f"delivered {delivered / MEGA:.4g} Mbit/s on a flat channel, and so without the LEDs' response"
    share = delivered / max(result.metrics["throughput"], 1.0)
    return f"delivered {delivered / MEGA:.4g} Mbit/s with a real code and pilots, {share:.0%} of the throughput"


def _capture(result: Result) -> Iterator[str]:
    metrics = alone(result).metrics
    yield (
        f"capture at user {(result.capture or {})['user']}: {measured(metrics, 'captured_throughput', 2)} Mbit/s "
        f"measured, {metrics['predicted_throughput']:.2f} predicted; clock {metrics['clock_offset_ppm']:+z.0f} ppm"
    )
    sinrs = (_listed(metrics[f"{kind}_sinr_db"], ".1f") for kind in ("captured", "predicted"))
    yield "its stages' SINR: {} dB measured, {} dB predicted".format(*sinrs)
    if "captured_bandwidth" in metrics:
        yield f"the link's response falls by 3 dB at {metrics['captured_bandwidth'] / MEGA:.3g} MHz"
    yield f"its stages' uncoded bit error rates: {_listed(metrics['captured_ber'], '.3g')}"


def _bounds(result: Result) -> Iterator[str]:
    metrics = result.metrics
    over = f", mean of {len(result.placements)} placements" if result.placements else ""

    def rounded_up(name: str) -> str:
        return f"{math.ceil(metrics[name] * 1e4) / 1e4:.4f}"  # so that it stays true

    if "capacity_upper_bound" in metrics:
        light = "" if result.problem.dimming is None else " at this mean light"
        share = f"; this design has {metrics['capacity_share']:.1%} of that" if "capacity_share" in metrics else ""
        bound = rounded_up("capacity_upper_bound")
        yield f"no scheme's unweighted sum rate on the reported channel exceeds {bound}{light}{share}{over}"
    if "zf_upper_bound" in metrics:
        quantity = "sum rate" if result.problem.weights is None else "unweighted sum rate"
        where = " on the reported channel" if result.scored.uncertain else ""
        reached = f"one reaches {metrics['zf_lower_bound']:.4f}{over}"
        yield f"no zero-forcing design's {quantity}{where} exceeds {rounded_up('zf_upper_bound')}; {reached}"


def cautions(result: Result) -> Iterator[str]:
    """Yield what a reader of the rate must know, though nothing went wrong."""
    metrics, link = result.metrics, result.link or {}
    if "throughput" in metrics:
        yield from _held_back(result)
    if not meets_floors(metrics):
        yield _missed_floors(result)
    elif metrics.get("search_sure", 1) < 1:
        yield "the search is NOT sure of its optimum: too few restarts reached it; method.effort=4 searches longer"
    if not all(user.get("mi_agrees", True) for user in link.get("streams") or link.get("users", [])):
        yield "the link's simulated rate DISAGREES with the evaluator's; the log has both"


def _missed_floors(result: Result) -> str:
    if result.placements:
        return f"min_rate is NOT met in {1 - result.metrics['floor_met']:.0%} of the placements"
    floors = np.full(result.scored.K, result.scored.min_rate)
    rates = result.metrics[floored_metric(result.scored, result.receiver)]
    found = f"the design has {'secrecy ' if result.scored.J else ''}rates of {_listed(rates, '.4f')}"
    return f"min_rate is NOT met: {found}, for floors of {_listed(floors, 'g')}"


def _held_back(result: Result) -> Iterator[str]:
    metrics, problem = result.metrics, result.scored
    assert problem.hardware is not None
    if "ofdm_sample_rate" not in metrics and (obstacle := ofdm_obstacle(problem)):
        yield f"DCO-OFDM is left out: {obstacle}"
    if problem.hardware.stages == math.inf:
        yield "hardware.stages=inf assumes decision feedback without errors, which no receiver reaches"
    echoes = decay_time(problem.room) if problem.room else result.config.get("decay_time", 0.0)
    if not problem.hardware.outlasts(echoes):  # an earlier release saved it
        yield "this rate is too high: it counts echoes that outlast its symbols as signal"
    elif (
        not echoes
        and problem.hardware.chooses_rate
        and math.isclose(metrics["symbol_rate"], problem.hardware.max_symbol_rate)
    ):
        yield "the symbol rate is at the converters' limit, hardware.max_symbol_rate; a higher one may give more"
    if max(metrics.get("stream_rates") or metrics["user_rates"]) > _NEARLY_FULL * math.log2(problem.M):
        yield f"M={problem.M} limits the rate: a user is near its {math.log2(problem.M):.3g} bit/symbol; raise M"


def conditions(result: Result) -> str:
    """Return what the design was scored under, and what it was made for where that differs."""
    designed, scored = result.problem, result.scored
    differing = list(filter(None, [other_noise_words(result)]))
    if error_words(designed) != error_words(scored):
        differing.append(error_words(designed))
    if result.design_receiver != result.config["receiver"] and alone(result).robust:
        differing.append(f"the {result.design_receiver} receiver")
    if result.design_eavesdroppers != scored.J:
        differing.append(f"{result.design_eavesdroppers or 'no'} eavesdroppers")
    made_for = f"; designed for {' and '.join(differing)}" if differing else ""
    return f"scored {noise_words(result)} {scored_error_words(result)}{made_for}"


def _listed(values: Any, form: str = ".3f") -> str:
    return ", ".join(f"{value:{form}}" for value in values)
