"""Records of earlier formats, in today's terms."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from lumishape.model.receivers import INFORMED, RECEIVERS
from lumishape.results.result import Result
from lumishape.results.rivals.names import led_by_objective

# What each format, and those before it, did without a key for it. Designs lack only fields whose defaults fit.
_IMPLIED: dict[int, dict[str, Any]] = {
    1: {"eval_sampler": "random", "access": "linear", "decoder": "symbol", "order": "fixed", "eval_draws": 2000},
    2: {"transmitter": "linear", "dimming": None},
}


def migrated(record: Mapping[str, Any]) -> Mapping[str, Any]:
    config = record["config"]
    for version, implied in _IMPLIED.items():
        if record["format"] <= version:
            config = implied | config
    record = {**record, "config": config}
    return _from_format_4(record) if record["format"] <= 4 else record


def with_todays_metrics(result: Result, version: int) -> Result:
    """Before format 4, a result may lack the names that all runs share, such as `objective_rate`."""
    if version >= 4:
        return result
    metrics = dict(result.metrics)
    if version == 1 and result.placements and not result.scored.uncertain:  # it kept only the mean's error
        metrics.setdefault("sum_rate_se", metrics["mean_sum_rate_se"])
    metrics, replicates = (led_by_objective(each, result.scored, result.fixed) for each in (metrics, result.replicates))
    return replace(result, metrics=metrics, replicates=replicates)


def _from_format_4(record: dict[str, Any]) -> dict[str, Any]:
    config = with_one_receiver(record["config"])
    overrides = {_todays_key(key): value for key, value in (record.get("overrides") or {}).items()}
    if panels := (config.get("study") or {}).get("panels"):
        config["study"] = config["study"] | {"panels": list(map(_todays_key, panels))}
    for key in ("hardware", "design_hardware"):
        if config.get(key):
            config[key] = config[key] | {"bias_current": None}

    metrics = with_summed_throughputs(record["metrics"], config.get("weights"))
    replicates = dict(record.get("replicates") or {})
    if "throughput" in metrics:
        bitwise = "bitwise_" if config["decoder"] == "bit" else ""
        sum_rate = RECEIVERS[config["receiver"]].sum_rate.replace("sum_rate", f"{bitwise}sum_rate")
        metrics["throughput_se"] = metrics["symbol_rate"] * metrics[f"{sum_rate}_se"]
        if sum_rate in replicates:
            replicates["throughput"] = [metrics["symbol_rate"] * rate for rate in replicates[sum_rate]]
    return record | {"config": config, "overrides": overrides, "metrics": metrics, "replicates": replicates}


def _todays_key(key: str) -> str:
    return "receiver" if key == "method.receiver" else key


def with_one_receiver(config: Mapping[str, Any]) -> dict[str, Any]:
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


def earlier_spellings(config: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the configs that `with_one_receiver` turns into this one. A job's folder holds a digest of one of them."""
    in_method = {**config, "method": {**config["method"], "receiver": config["receiver"]}}
    yield in_method
    yield in_method | {"receiver": None}
    if config["receiver"] == INFORMED.name:
        yield {**config, "receiver": None}


def with_summed_throughputs(metrics: Mapping[str, Any], weights: Any) -> dict[str, Any]:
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
