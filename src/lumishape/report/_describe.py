"""One run in words: all of it for its log, and some lines for the terminal."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lumishape.baselines import ofdm_obstacle
from lumishape.channel import leaves_the_ball
from lumishape.report._names import (
    MEGA,
    error_words,
    noise_words,
    other_noise_words,
    scored_error_words,
)
from lumishape.report._runs import Run, in_megabits
from lumishape.report._tables import decimals_for, measured
from lumishape.results import Result
from lumishape.rivals import TEXTBOOK, UNSHAPED

_NEARLY_FULL = 0.85  # of log2(M); from about here on, twice the levels gain over 1%
_UNSEEN = 5e-5  # in four decimals


def describe(result: Result) -> str:
    lines = [*_answer(result), conditions(result), *_rates(result), *_link(result.link or {}), *_flicker(result)]
    return "\n".join([*lines, *_bounds(result), *_extras(result), *cautions(result)])


def users_line(result: Result) -> str:
    """Return each user's part, and how the method ended."""
    (run,) = in_megabits([Run(Path(), result)])
    if "throughput" in run.metrics:
        return f"{_throughput(run)}; {_ending(result)}"
    return _sum_rate(result)


def extras(result: Result) -> Iterator[str]:
    """Yield a line for each addition that was asked for."""
    yield from _bounds(result)
    if users := (result.link or {}).get("users"):
        yield f"link: uncoded bit error rates {_listed((user['ber'] for user in users), '.3g')}"
    yield from _extras(result)


def cautions(result: Result) -> Iterator[str]:
    """Yield what a reader of the rate must know, though nothing went wrong."""
    metrics, scored, link = result.metrics, result.scored, result.link or {}
    new_law = any(key.startswith("eval_error") for key in result.overrides) and leaves_the_ball(scored.error)
    if new_law and scored.alpha and "eval_alpha" not in result.overrides:
        key = "alpha" if "ckpt" in result.config else "eval_alpha"
        yield f"the run's ball of alpha={scored.alpha:g} stays on top of the new law; add {key}=0 to drop it"
    if "throughput" in metrics:
        yield from _held_back(result)
    if metrics.get("training_gain", 1) <= _UNSEEN and "race_gain" in metrics:
        yield "training did not improve on its start, the race's winner; it taught the demodulators"
    if metrics.get("search_sure", 1) < 1:
        yield _how_sure(metrics, len(result.placements))
    if not all(user.get("mi_agrees", True) for user in link.get("streams") or link.get("users", [])):
        yield "the link's simulated rate DISAGREES with the evaluator's; the log has both"


def _listed(values: Any, form: str = ".3f") -> str:
    return ", ".join(f"{value:{form}}" for value in values)


def _answer(result: Result) -> Iterator[str]:
    """Yield the objective and its gains. Where that is the plain sum rate, the line on the sum rate is the answer."""
    (run,) = in_megabits([Run(Path(), result)])
    show = partial(measured, run.metrics, decimals=decimals_for([run]))
    made = f" for {words}" if (words := other_noise_words(result)) else ""
    if "throughput" in run.metrics:
        yield _throughput(run)
    elif run.objective == "sum_rate":
        yield _sum_rate(result)
    if run.objective != "sum_rate" and not run.megabauds:
        unit = " bit/symbol" if run.unit_of("objective_rate") == run.unit_of("sum_rate") else ""
        yield f"objective_rate {show('objective_rate')}{unit}: the {run.objective_words} ({run.objective})"
    if "objective_gain" in run.metrics:
        rival = f"the solver's non-robust design{made}, which gets {show('nonrobust_objective_rate')}"
        yield f"objective_gain {show('objective_gain')} over {rival}"
    if "linear_gain" in run.metrics:
        yield f"gain over the solver's best linear design{made}: {show('linear_gain')}, on its {show('linear_rate')}"
    if "dimming_gain" in run.metrics:
        yield (
            f"gain over today's dimming{made}: {show('dimming_gain')}; a cut swing gets {show('swing_cut_rate')}, "
            f"and a full one for part of the time {show('part_time_rate')}"
        )
    if "shaping_gain" in run.metrics:
        yield f"shaping_gain {show('shaping_gain')} over {UNSHAPED.words}{made}, which gets {show('unshaped_rate')}"
    if "textbook_gain" in run.metrics:
        scheme = f" ({result.textbook_scheme})" if result.textbook_scheme else ""
        rival = f"{TEXTBOOK.words}{made}{scheme}, which gets {show('textbook_rate')}"
        yield f"textbook_gain {show('textbook_gain')} over {rival}"
    if "ofdm_throughput" in run.metrics:
        samples = run.metrics["ofdm_sample_rate"] / MEGA
        yield f"ofdm_throughput {show('ofdm_throughput')} Mbit/s: DCO-OFDM on the same lamps, at {samples:.4g} MS/s"
    if run.objective != "sum_rate" or "throughput" in run.metrics:
        yield _sum_rate(result)


def _throughput(run: Run) -> str:
    metrics, decimals = run.metrics, decimals_for([run])
    users = _listed((each / MEGA for each in metrics["user_throughputs"]), f".{decimals - 1}f")
    rate = f"{measured(metrics, 'throughput', decimals)} Mbit/s (users: {users})"
    measure = "" if run.objective == "sum_rate" or not run.megabauds else f": the {run.objective_words}"
    return f"throughput {rate} at {metrics['symbol_rate'] / MEGA:.4g} MBd{measure}"


def _held_back(result: Result) -> Iterator[str]:
    metrics, problem = result.metrics, result.scored
    assert problem.hardware is not None
    if "ofdm_throughput" not in metrics and (obstacle := ofdm_obstacle(problem)):
        yield f"DCO-OFDM is left out: {obstacle}"
    if problem.hardware.chooses_rate and math.isclose(metrics["symbol_rate"], problem.hardware.max_symbol_rate):
        yield "the symbol rate is at the converters' limit, hardware.max_symbol_rate; a higher one may give more"
    if max(metrics.get("stream_rates") or metrics["user_rates"]) > _NEARLY_FULL * math.log2(problem.M):
        yield f"M={problem.M} holds it back: a user is near its {math.log2(problem.M):.3g} bit/symbol; raise M"


def conditions(result: Result) -> str:
    """Return what the design was scored under, and what it was made for where that differs."""
    designed, scored = result.problem, result.scored
    differing = list(filter(None, [other_noise_words(result)]))
    if error_words(designed) != error_words(scored):
        differing.append(error_words(designed))
    own_receiver = result.config.get("method", {}).get("receiver")
    if result.config.get("receiver") and own_receiver not in (None, result.config["receiver"]):
        differing.append(f"the {own_receiver} receiver")
    made_for = f"; designed for {' and '.join(differing)}" if differing else ""
    return f"scored {noise_words(result)} {scored_error_words(result)}{made_for}"


def _ending(result: Result) -> str:
    return f"{result.status}, {result.metrics['solve_seconds']:.2f} s"


def _sum_rate(result: Result) -> str:
    metrics = result.metrics
    line = f"sum rate {measured(metrics, 'sum_rate')} bit/symbol (users: {_listed(metrics['user_rates'])})"
    if result.scored.uncertain:
        line += " on the reported channel"
    if result.placements:
        line += f", mean of {len(result.placements)} placements"
    return f"{line}; {_ending(result)}"


def _extras(result: Result) -> Iterator[str]:
    metrics, link = result.metrics, result.link or {}
    if "delivered_sum_rate" in link:
        bounds = f"GMI {metrics['bitwise_sum_rate']:.3f}, MI {metrics['sum_rate']:.3f}"
        per_second = f"{link['delivered_throughput'] / MEGA:.4g} Mbit/s, " if "delivered_throughput" in link else ""
        yield f"delivered {per_second}{link['delivered_sum_rate']:.3f} bit/symbol; {bounds}"
    if lit := result.illuminance:
        yield f"illuminance: mean {lit['mean']:.4g} lx, least {lit['least']:.4g} lx, ratio {lit['ratio']:.2f}"
    if walk := result.walk:
        both = f"mean {measured(walk, 'mean_sum_rate')}, outage {measured(walk, 'outage_sum_rate')}"
        yield f"walking: {both}, with {walk['design_seconds'] * 1e3:.3g} ms per design"
    if grid := result.coverage:
        rates = np.array(grid["sum_rate"])
        row, column = np.unravel_index(rates.argmin(), rates.shape)
        yield (
            f"coverage, with user {grid['user']} at {rates.size} places: sum rate {rates.mean():.3f} on average, "
            f"at most {rates.max():.3f}, and {rates.min():.3f} at ({grid['x'][column]:.2f}, {grid['y'][row]:.2f}) m; "
            "lumishape-report draws the map"
        )


def _rates(result: Result) -> Iterator[str]:
    metrics, design, problem, show = result.metrics, result.design, result.problem, partial(measured, result.metrics)
    over = f", mean of {len(result.placements)} placements" if result.placements else ""
    if max(map(len, design.decoding)) > 1:
        how = f"decoded in the order {_listed((s + 1 for s in max(design.decoding, key=len)), 'd')}"
        how = how if design.shares is None else f"the last is common, in shares of {_listed(design.shares, '.2f')}"
        yield f"streams: {_listed(metrics['stream_rates'])}" + f"; {how}" * (not over)
    if problem.chosen.decoder.bitwise or problem.order == "best":
        yield f"bit-wise sum rate {show('bitwise_sum_rate')}" + f", with orders {_listed(design.orders, 'd')}" * (
            not over
        )
    elif design.orders.min() < problem.M and not over:
        yield f"orders {_listed(design.orders, 'd')}"
    if result.scored.uncertain:
        yield (
            f"under error: informed receiver {show('mean_sum_rate')}, fixed receiver {show('fixed_sum_rate')}; "
            f"5th percentile {show('p05_sum_rate')}, outage {show('outage_sum_rate')}, "
            f"worst found {show('worst_found_sum_rate')}"
        )
    if "mean_gain" in metrics:
        yield f"sum rate's gain over the non-robust design: informed {show('mean_gain')}, fixed {show('fixed_gain')}"
    if result.scored.uncertain and "alpha_95" in metrics and metrics["alpha_95"] > 1.001 * result.scored.alpha:
        yield f"a ball of alpha={metrics['alpha_95']:.3f} holds 95% of the draws"
    if metrics.get("learned_sum_rate") is not None:
        yield f"learned_sum_rate {show('learned_sum_rate')}: what its own demodulators achieve"
    if "one_pass_sum_rate" in metrics:
        names = ["sum_rate", *["mean_sum_rate", "fixed_sum_rate"] * result.scored.uncertain]
        yield "before polishing: " + ", ".join(f"{name} {show(f'one_pass_{name}')}" for name in names)
    if "test_sum_rate" in metrics:
        yield f"those rates are for the run's own channel; on the training file's test part: {show('test_sum_rate')}"
    if metrics.get("search_sure") == 1:
        yield _how_sure(metrics, len(result.placements))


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


def _flicker(result: Result) -> Iterator[str]:
    link = result.link or {}
    if result.problem.dimming is None:
        return
    for mean, worst, unit in (
        ("mean_light", "worst_block_light", "block"),
        ("frame_mean_light", "worst_frame_light", "coded frame"),
    ):
        if mean in link:
            yield f"light sent: mean {_listed(link[mean], '.4f')}; in the worst {unit} {_listed(link[worst], '.4f')}"


def _how_sure(metrics: Mapping[str, Any], placements: int) -> str:
    remedy = "method.effort=4 searches longer"
    if placements:
        sure = round(metrics["search_sure"] * placements)
        if sure == placements:
            return f"the search is sure of its optimum in all {placements} placements"
        return f"the search is sure of its optimum in {sure} of {placements} placements; {remedy}"
    attempts = f"{metrics['search_attempts_at_best']:.0f} of {metrics['search_attempts']:.0f} independent attempts"
    if not metrics["search_sure"]:
        return f"the search is NOT sure of its optimum: {attempts} reached it; {remedy}"
    if metrics["search_attempts"] == 1:
        return "the search is sure of its optimum"
    return f"the search is sure of its optimum: {attempts} reached it"


def _link(link: Mapping[str, Any]) -> Iterator[str]:
    for k, user in enumerate(link.get("streams") or link.get("users", []), start=1):
        ser, ber = ("{:.3g} [{:.3g}, {:.3g}]".format(user[name], *user[f"{name}_interval"]) for name in ("ser", "ber"))
        who = f"user {user['user'] + 1}, stream {user['stream'] + 1}" if "streams" in link else f"user {k}"
        verdict = "" if user["mi_agrees"] else ", WHICH DISAGREES"
        yield (
            f"link, {who}: SER {ser}, BER {ber}, GMI {user['gmi']:.3f} ± {user['gmi_se']:.3f}, MI {user['mi']:.3f} ± "
            f"{user['mi_se']:.3f} (exact {user['exact_mi']:.3f}{verdict}), matcher loss {user['rate_loss']:.4f}"
        )
        if user.get("frames"):
            pulses = f" as one pulse in {user['slots']} slots," if user.get("slots", 1) > 1 else ""
            yield (
                f"coded, {who}: {user['information_rate']:.3f} bit/symbol{pulses} at code rate "
                f"{user['code_rate']:.3f}, {user['frame_errors']} of {user['frames']} frames lost; of its GMI the "
                f"matcher loses {user['matcher_loss']:.3f} and the code {user['code_loss']:.3f}"
                + f", after {user['channel_loss']:.3f} to the worst 1% of channels"
                * bool(user["channel_loss"])
            )
