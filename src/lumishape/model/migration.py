"""Turns the configs, results and checkpoints of earlier formats into today's. No other code knows those formats."""

from collections.abc import Iterator, Mapping
from typing import Any

from lumishape.model.receivers import INFORMED, RECEIVERS

# What each format, and those before it, did without a key for it. Designs lack only fields whose defaults fit.
_IMPLIED: dict[int, dict[str, Any]] = {
    1: {"eval_sampler": "random", "access": "linear", "decoder": "symbol", "order": "fixed", "eval_draws": 2000},
    2: {"transmitter": "linear", "dimming": None},
}
_STAGES = {"linear": 1, "feedback": "inf"}  # by the equaliser of format 4
_RENAMED_WEIGHTS = {
    "error_size": "channel.error_size",
    "widest": "channel.widest",
    "merges": "transmitter.merges",
    "balance.users": "loss.balance.users",
    "balance.decoders": "loss.balance.decoders",
}
# The keys that format 4 left out of a job's fingerprint, while they were null.
_UNSEEN_BY_FORMAT_4 = {
    "": ("dimming", "receiver", "problem", "noise", "min_rate", "metrics"),
    "channel": ("seed", "lumens", "eavesdroppers"),
    "error": ("columns",),
    "eval_error": ("columns",),
    "method": ("columns", "encoder", "effort", "race_steps", "optimizer", "scheduler"),
    "hardware": ("bias_current", "columns", "reference_db"),
}


def migrated(record: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a result, or a checkpoint's record of its run."""
    config = record["config"]
    for version, implied in _IMPLIED.items():
        if record["format"] <= version:
            config = implied | config
    record = {**record, "config": config}
    metrics = record["metrics"]
    if record["format"] == 1 and record.get("placements") and metrics["sum_rate"] == metrics["mean_sum_rate"]:
        record["metrics"] = {"sum_rate_se": metrics["mean_sum_rate_se"], **metrics}  # it kept only the mean's error
    return _from_format_4(record) if record["format"] <= 4 else record


def _from_format_4(record: dict[str, Any]) -> dict[str, Any]:
    config = todays_config(record["config"])
    overrides = {_todays_key(key): value for key, value in (record.get("overrides") or {}).items()}
    if "hardware.equalizer" in (record.get("overrides") or {}):
        overrides["hardware.stages"] = str(_STAGES[overrides["hardware.stages"]])
    if panels := (config.get("study") or {}).get("panels"):
        config["study"] = config["study"] | {"panels": list(map(_todays_key, panels))}
    for key in ("hardware", "design_hardware"):
        if hardware := config.get(key):
            # Gains counted from a measured response's first row, whatever it was.
            first_gain = hardware["response"][0][1] if hardware.get("response") else None
            config[key] = hardware | {"bias_current": None, "columns": None, "reference_db": first_gain}

    metrics = _with_summed_throughputs(record["metrics"], config.get("weights"))
    replicates = dict(record.get("replicates") or {})
    if "throughput" in metrics:
        bitwise = "bitwise_" if config["decoder"] == "bit" else ""
        sum_rate = RECEIVERS[config["receiver"]].sum_rate.replace("sum_rate", f"{bitwise}sum_rate")
        metrics["throughput_se"] = metrics["symbol_rate"] * metrics[f"{sum_rate}_se"]
        if sum_rate in replicates:
            replicates["throughput"] = [metrics["symbol_rate"] * rate for rate in replicates[sum_rate]]
    return record | {"config": config, "overrides": overrides, "metrics": metrics, "replicates": replicates}


def _todays_key(key: str) -> str:
    return {"method.receiver": "receiver", "hardware.equalizer": "hardware.stages"}.get(key, key)


def todays_config(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return a config that a run saved, of any format."""
    config = _with_one_receiver(config)
    for key in ("hardware", "design_hardware"):
        if "equalizer" in (config.get(key) or {}):
            hardware = config[key] = dict(config[key])
            hardware["stages"] = _STAGES[hardware.pop("equalizer")]
    return config


def _with_one_receiver(config: Mapping[str, Any]) -> dict[str, Any]:
    """Up to format 4 a method had a receiver of its own, which counted where the key `receiver` was null."""
    method = dict(config.get("method") or {})
    own = INFORMED.name
    if method.get("receiver") in tuple(RECEIVERS):  # a user's method may mean something else by that name
        own = method.pop("receiver")
    if config.get("objective") == "outage":
        own = INFORMED.name
    moved = {"method": method, "receiver": config.get("receiver") or own}
    if "ckpt" in config:
        moved["design_receiver"] = own
    return {**config, **moved}


def as_format_4_named_it(config: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield each config that format 4 may have taken a fingerprint of, for a job that has this one today."""
    in_method = {**config, "method": {**config["method"], "receiver": config["receiver"]}}
    spellings = [dict(config), in_method, in_method | {"receiver": None}]
    if config["receiver"] == INFORMED.name:
        spellings.append({**config, "receiver": None})
    for spelling in spellings:
        spelling = {key: dict(value) if isinstance(value, dict) else value for key, value in spelling.items()}
        if spelling.get("transmitter") == "linear":
            del spelling["transmitter"]
        if hardware := spelling.get("hardware"):
            stages = hardware.pop("stages")
            hardware["equalizer"] = next((name for name in _STAGES if _STAGES[name] == stages), None)
        for group, keys in _UNSEEN_BY_FORMAT_4.items():
            values = spelling.get(group) or {} if group else spelling
            for key in keys:
                if values.get(key) is None:
                    values.pop(key, None)
        yield spelling


def _with_summed_throughputs(metrics: Mapping[str, Any], weights: Any) -> dict[str, Any]:
    """Up to format 4, `throughput` and `ofdm_throughput` held the objective in bit/s."""
    metrics = dict(metrics)
    if "throughput" in metrics:
        metrics["throughput"] = sum(metrics["user_throughputs"])
    if weights is None:
        return metrics
    for ending in ("", "_se"):
        if f"ofdm_throughput{ending}" in metrics:
            weighted = metrics[f"ofdm_weighted_throughput{ending}"] = metrics.pop(f"ofdm_throughput{ending}")
            if len(set(weights)) == 1:  # with unequal weights, the plain sum was not kept
                metrics[f"ofdm_throughput{ending}"] = weighted / weights[0]
    return metrics


def journalled_metrics(entry: Mapping[str, Any], weights: Any) -> dict[str, Any]:
    """Return the metrics of one finished placement. Format 4 did not write its number into them."""
    return entry["metrics"] if "format" in entry else _with_summed_throughputs(entry["metrics"], weights)


def module_problem(record: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the problem that a module's hyper-parameters hold."""
    hardware = dict(record.get("hardware") or {})
    if "equalizer" not in hardware:
        return record
    hardware["stages"] = _STAGES[hardware.pop("equalizer")]
    return {**record, "hardware": hardware | {"reference_db": hardware["response"] and hardware["response"][0][1]}}


def module_name(record: Mapping[str, Any]) -> str:
    """Return the class that a checkpoint's weights are for. Format 1 knew only one."""
    return str(record.get("module", "lumishape.AutoencoderModule"))


def module_arguments(saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """Format 1 saved a module's settings under one key, with those of its Trainer."""
    if "settings" not in saved:
        return saved
    return {key: value for key, value in saved["settings"].items() if key not in ("threads", "trainer")}


def lengths_begun_with(record: Mapping[str, Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the numbers of steps with which an autoencoder of format 4 goes on. The usual ones have changed since."""
    if (
        record["format"] > 4
        or module_name(record) != "lumishape.AutoencoderModule"
        or "settings" in record["config"]["method"]
    ):
        return {}
    return {key: arguments[key] for key in ("steps", "race_steps")}


def autoencoder_weights(saved: dict[str, Any], fresh: Mapping[str, Any]) -> dict[str, Any]:
    """Return an autoencoder's state. Up to format 3 it included the race. `fresh` is a new module's state."""
    if "widest" not in saved:
        return saved
    state = {_RENAMED_WEIGHTS.get(name, name): value for name, value in saved.items() if not name.startswith("race.")}
    if state.pop("priority", None) is not None:  # format 1 had fewer buffers
        added = "transmitter.orders", "transmitter.sequence", "loss.balance.users", "loss.balance.decoders"
        state |= {name: fresh[name] for name in added}
        state |= {
            "started": fresh["started"].new_tensor(True),
            "transmitter.merges": fresh["started"].new_tensor(False),
        }
    if "transmitter.merges" not in fresh:  # a table has no levels to merge
        del state["transmitter.merges"]
    return state
