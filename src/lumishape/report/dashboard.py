"""Where a job lies in its sweep, so that a dashboard can draw the jobs as curves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lumishape.report.run import SEEDS, Run, is_number, setting_key
from lumishape.results.result import Result

_LIKELY_AXES = ("snr_db", "eval_alpha", "alpha", "num_users")


def axis_among(counts: Mapping[str, int], hints: Mapping[str, Any]) -> str | None:
    """Of numeric keys, return the one that the study names, or else the one with the most values."""
    if hints.get("x") in counts:
        return str(hints["x"])
    return max(counts, key=lambda key: (counts[key], key in _LIKELY_AXES, key), default=None)


def _job(result: Result) -> Run:
    return Run(Path(), result).marked(ckpt=result.config.get("ckpt"))


def swept_point(result: Result, swept: Mapping[str, int]) -> dict[str, Any]:
    """Return a job's value of each swept key that it has."""
    run = _job(result)
    values = {key: run.as_configured(setting_key(key)) for key in swept}
    return {key: value for key, value in values.items() if value is not None}


def curve_name(result: Result, swept: Mapping[str, int]) -> str:
    """Name a job by all that its sweep varies but the seeds and the axis. `swept` counts each key's values."""
    run = _job(result)
    counts = {setting_key(key): count for key, count in swept.items() if key not in SEEDS}
    x = axis_among({key: count for key, count in counts.items() if is_number(run.settings.get(key))}, run.study)
    keys = [key for key in counts if key != x]
    if run.settings.get("label") and "label" not in result.overrides:  # a preset's
        keys = ["label" if key == "experiment" else key for key in keys]
    alone = ["label" if run.settings.get("label") else "method.name"]
    return run.phrase(keys) or run.phrase(alone)
