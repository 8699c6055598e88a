"""Gives keys, values and metrics the words that they have in figures and tables."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from lumishape.model.channel.hardware import Hardware
from lumishape.model.channel.uncertainty import ErrorModel
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.model.receivers import Receiver
from lumishape.results.result import Result
from lumishape.results.rivals.names import RIVALS

MEGA = 1e6
# For each key: its heading, and how one of its values reads in the name of a curve.
_KEYS = {
    "label": ("Label", "{}"),
    "experiment": ("Experiment", "{}"),
    "method.name": ("Method", "{}"),
    "method.precoding": ("Precoding", "{}"),
    "method.population": ("Fireflies", "{} fireflies"),
    "method.generations": ("Generations", "{} generations"),
    "receiver": ("Receiver", "{} receiver"),
    "transmitter": ("Transmitter", "{}"),
    "shaping": ("Shaping", "{}"),
    "objective": ("Objective", "{}"),
    "access": ("Access", "{}"),
    "decoder": ("Decoder", "{}-wise"),
    "order": ("Order", "{} order"),
    "M": ("PAM order M", "{}-PAM"),
    "snr_db": ("A/σ (dB)", "{} dB"),
    "num_leds": ("Number of LEDs", "{} LEDs"),
    "num_users": ("Number of users", "{} users"),
    "min_rate": ("Floor on each rate (bit/symbol)", "at least {} bit"),
    "dimming": ("Mean light, as a share of the peak", "dimming = {}"),
    "user_distance": ("Distance between the users (m)", "{} m apart"),
    "channel.path": ("Channel file", "{}"),
    "alpha": ("Channel error α", "α = {}"),
    "eval_alpha": ("Channel error α in evaluation", "scored at α = {}"),
    "error": ("Error", "{}"),
    "eval_error": ("Error in evaluation", "scored under {}"),
    "error.distance": ("Distance moved (m)", "moved by {} m"),
    "error.tilt_deg": ("Tilt (degrees)", "tilted by {}°"),
    "error.interval": ("Report interval (s)", "reports every {} s"),
    "eval_error.interval": ("Report interval in evaluation (s)", "scored with reports every {} s"),
    "link.block_length": ("Block length (symbols)", "blocks of {}"),
    "hardware": ("Hardware", "{}"),
    "hardware.bandwidth": ("LED bandwidth (MHz)", "{} MHz"),
    "hardware.symbol_rate": ("Symbol rate (MBd)", "{} MBd"),
    "hardware.stages": ("Receiver stages", "{} stages"),
    "made_for.snr_db": ("Designed at (dB)", "designed at {} dB"),
    "made_for.error": ("Designed for", "designed for {}"),
    "made_for.receiver": ("Designed for", "designed for the {} receiver"),
    "made_for.hardware": ("Designed for", "designed for {}"),
    "made_for.eavesdroppers": ("Eavesdroppers designed for", "eavesdroppers designed for: {}"),
    "scored_under": ("Scored under", "scored under {}"),
    "scored_on": ("Scored on", "scored on {}"),
}
METHODS = {  # in the order of their colours
    "ae": "Autoencoder",
    "fa": "FA",
    "zf_ao": "ZF-AO",
    "textbook": "Textbook",
    "gradient": "Gradient solver",
    "network": "Network",
}
_METRICS = {
    **{rival.gain: f"Gain over {rival.words}" for rival in RIVALS},
    "secrecy_sum_rate": "Secrecy sum rate",
    "fixed_secrecy_sum_rate": "Secrecy sum rate, fixed receiver",
    "sum_leakage": "Leakage",
    "throughput": "Throughput",
    "ofdm_throughput": "DCO-OFDM",
    "ofdm_weighted_throughput": "DCO-OFDM, weighted",
    "sum_rate": "Sum rate",
    "mean_sum_rate": "Mean sum rate, informed",
    "fixed_sum_rate": "Sum rate, fixed receiver",
    "receiver_sum_rate": "Sum rate",
    "learned_sum_rate": "Learned sum rate",
    "p05_sum_rate": "5th-percentile sum rate",
    "outage_sum_rate": "Outage sum rate",
    "worst_found_sum_rate": "Worst sum rate found",
    "min_user_rate": "Least user rate",
    "fixed_min_user_rate": "Least user rate, fixed receiver",
    "weighted_sum_rate": "Weighted sum rate",
    "bitwise_sum_rate": "Bit-wise sum rate",
    "mean_bitwise_sum_rate": "Mean bit-wise sum rate, informed",
    "fixed_bitwise_sum_rate": "Bit-wise sum rate, fixed receiver",
    "mean_gain": "Gain from robustness, informed",
    "fixed_gain": "Gain from robustness, fixed receiver",
    "outage_gain": "Gain from robustness, outage",
    "one_pass_sum_rate": "Sum rate before polishing",
    "capacity_upper_bound": "Bound on every scheme",
    "zf_upper_bound": "Bound on zero forcing",
    "solve_seconds": "Time to design",
    "captured_throughput": "Captured throughput of one user",
    "predicted_throughput": "Predicted throughput of that user",
    "link.delivered_sum_rate": "Delivered sum rate",
    "walk.mean_sum_rate": "Mean sum rate, walking",
    "walk.outage_sum_rate": "Outage sum rate, walking",
}
_LONGEST = 120  # characters of a value; figures wrap shorter ones


class Name(str):
    """What the user calls a value. It stands alone, with no word of ours around it."""


def key_words(key: str) -> str:
    """Return a key as a heading.

    >>> key_words("snr_db"), key_words("shaping"), key_words("method.hidden")
    ('A/σ (dB)', 'Shaping', 'method.hidden')
    """
    if key in _KEYS:
        return _KEYS[key][0]
    return key if "." in key else key.replace("_", " ").capitalize()


def metric_words(metric: str) -> str:
    return _METRICS.get(metric) or metric.replace("_", " ").capitalize()


def shown(key: str, value: Any) -> str:
    """Return a setting's value for a reader: a method has its proper name."""
    if key == "method.name" and not isinstance(value, Name):
        return METHODS.get(value, value_text(value))
    return value_text(value)


def measure_words(problem: Problem) -> str:
    objective = problem.chosen.objective
    return problem.chosen.decoder.described(objective.secrecy_words if problem.J else objective.words)


def objective_words(problem: Problem, receiver: Receiver) -> str:
    """Say what `objective_rate` is.

    >>> from lumishape.model.receivers import FIXED
    >>> objective_words(Problem([[1.0]], alpha=0.1, objective="max_min"), FIXED)
    'least user rate under channel error, for the fixed receiver'
    """
    measure = measure_words(problem)
    return problem.chosen.objective.described(measure, receiver.name) if problem.uncertain else measure


def law_words(error: ErrorModel) -> str:
    """Name a law of error by the keys that it sets.

    >>> law_words(ErrorModel(pose="sitting", body=True)), law_words(ErrorModel())
    ('pose=sitting body=true', '')
    """
    words = []
    for part in fields(error):
        value = getattr(error, part.name)
        if isinstance(value, Mapping):
            value = value.get("_target_")
        if value != part.default:
            words.append(f"{part.name}={str(value).lower() if isinstance(value, bool) else value_text(value)}")
    return " ".join(words)


def hardware_words(settings: Mapping[str, Any] | None) -> str:
    """Name hardware by its LED, its receiver, and the other keys that it sets.

    >>> hardware_words({"bandwidth": 2e7, "peak_current": 0.1})
    '20 MHz LEDs, 4 stages, peak_current=0.1'
    """
    if not settings:
        return "flat LEDs"
    hardware = Hardware(**settings)
    led = f"{hardware.bandwidth / MEGA:g} MHz LEDs" if hardware.response is None else "measured LEDs"
    if not hardware.chooses_rate:
        led += f" at {float(hardware.symbol_rate) / MEGA:g} MBd"
    rest = [
        part
        for part in fields(hardware)
        if part.name not in ("bandwidth", "response", "stages", "symbol_rate", "reference_db")
    ]
    values = {part.name: getattr(hardware, part.name) for part in rest if getattr(hardware, part.name) != part.default}
    others = [f"{name}={value_text(value)}" for name, value in values.items()]
    receiver = {1: "linear equaliser", float("inf"): "ideal feedback"}.get(hardware.stages, f"{hardware.stages} stages")
    return ", ".join([led, receiver, *others])


def noise_words(result: Result) -> str:
    scored = result.scored
    return f"on {hardware_words(result.config['hardware'])}," if scored.hardware else f"at A/σ = {scored.snr_db:g} dB"


def other_noise_words(result: Result) -> str:
    """Name the A/σ or the hardware that a design was made for, if it is scored with another. A range model has none."""
    config = result.config
    hardware = config.get("design_hardware", config.get("hardware"))
    if hardware:
        scored_on = config.get("hardware")
        if "capture" in config:  # it only holds the symbol rate at the one that was sent
            scored_on = config["hardware"] | {"symbol_rate": hardware["symbol_rate"]}
        return "" if hardware == scored_on else hardware_words(hardware)
    snr_db = config.get("design_snr_db")
    if snr_db is None or config.get("method", {}).get("snr_range"):
        return ""
    return "" if not config.get("hardware") and math.isclose(snr_db, result.scored.snr_db) else f"{snr_db:g} dB"


def scored_error_words(result: Result) -> str:
    return f"with {error_words(result.scored)}"


def error_words(problem: Problem) -> str:
    """Name a problem's whole error.

    >>> error_words(Problem([[1.0]], alpha=0.3)), error_words(Problem([[1.0]]))
    ('alpha=0.3', 'no channel error')
    """
    if not problem.uncertain:
        return "no channel error"
    ball = f"alpha={problem.alpha:g}" if problem.alpha else ""
    return f"{ball} {law_words(problem.error)}".strip()


def value_text(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value)


def shortened(text: str, longest: int) -> str:
    """Leave out the middle of a longer text. A checksum keeps such texts apart."""
    if len(text) <= longest:
        return text
    kept = longest // 3
    return f"{text[:kept]}…{text[-kept:]} #{zlib.crc32(text.encode(errors='replace')) % 2**16:04x}"


def phrase(keys: Sequence[str], values: Sequence[Any]) -> str:
    """Name a series.

    >>> phrase(["method.name", "M", "seed"], ["fa", 8, 3])
    'FA, 8-PAM, seed = 3'
    """
    forms = {key: form for key, (_, form) in _KEYS.items()}
    if "eval_alpha" in keys:
        forms["alpha"] = "designed for α = {}"
    parts = []
    for key, value in zip(keys, values, strict=True):
        if value is not None:
            text = "".join(c if c.isprintable() else " " for c in shown(key, value))
            text = shortened(text, _LONGEST)
            form = "{}" if isinstance(value, Name) else forms.get(key)
            parts.append(form.format(text) if form else f"{key.removeprefix('channel.')} = {text}")
    return ", ".join(parts)


def stream_name(design: Design, stream: int) -> str:
    if stream == len(design.decoding):
        return "jamming" if design.shares is None else "common"
    layered = design.shares is None and any(len(streams) > 1 for streams in design.decoding)
    return f"user {stream + 1}" + f" (layer {len(design.decoding[stream])})" * layered


def level_axis(design: Design) -> str:
    return "Symbol" if design.nonlinear else "Amplitude / A"
