"""Records of earlier formats, in today's terms."""

from collections.abc import Mapping
from typing import Any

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
    return {**record, "config": config}
