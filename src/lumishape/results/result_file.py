"""Reading and writing result.json."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lumishape.model.channel.room import Room, room_record
from lumishape.model.design import transmitter_of
from lumishape.model.migration import migrated
from lumishape.model.problem import Problem
from lumishape.model.records import FORMAT, check_format, design_of, design_record, plain
from lumishape.results.result import Config, Placement, Result, design_problem, receiver_of
from lumishape.results.rivals.names import led_by_objective
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.checks import InputError, frozen_array

RESULT_NAME = "result.json"
FAILURE_NAME = "failure.txt"
SUPERSEDED_PREFIX = "superseded-"  # folders of an earlier run whose place a different run took

_PLAIN: dict[str, type] = {
    "metrics": dict,
    "status": str,
    "finished": bool,
    "history": list,
    "details": dict,
    "versions": dict,
    "draws": str,
    "replicates": dict,
    "recording": str,
    "placements_redrawn": int,
    "link": dict,
    "coverage": dict,
    "capture": dict,
    "walk": dict,
    "illuminance": dict,
    "textbook_scheme": str,
    "own_metrics": list,
    "overrides": dict,
}


def run_record(config: Config, problem: Problem) -> dict[str, Any]:
    """Return what results and checkpoints both hold: all that is needed to rebuild the problem."""
    room = problem.room and room_record(problem.room)
    return dict(plain({"format": FORMAT, "config": config, "H": problem.H, "room": room}))


def write_result(path: Path, result: Result) -> None:
    record = run_record(result.config, result.problem) | design_record(result.design)
    record |= {name: getattr(result, name) for name in _PLAIN if getattr(result, name) is not None}
    if result.linear_design:
        record["linear_design"] = design_record(result.linear_design)
    if result.placements:
        record["placements"] = [
            {"users": each.users, "H": each.H, **design_record(each.design), **each.metrics}
            for each in result.placements
        ]
    lines = (f" {json.dumps(key)}: {json.dumps(plain(value), allow_nan=False)}" for key, value in record.items())
    with atomic_write(path) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_result(path: Path) -> Result:
    try:
        record = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is truncated or is not JSON ({error})") from None
    check_format(path, record.get("format") if isinstance(record, dict) else None, "result")
    return result_of(record, path)


def result_of(record: Mapping[str, Any], path: Path) -> Result:
    sender: dict[str, type] = {"nonlinear": dict} if record.get("nonlinear") else {"W": list}
    optional = {name: kind for name, kind in _PLAIN.items() if record.get(name) is not None}
    for key, kind in {"config": dict, "metrics": dict, "H": list, **sender, "P": list, **optional}.items():
        if not isinstance(record.get(key), kind):
            raise InputError(f"{path} is not a whole lumishape result: '{key}' is missing or damaged")
    try:
        record = migrated(record)
        design = design_of(record)
        H = frozen_array("H", record["H"], 2)
        K = len(design.decoding)
        N = transmitter_of(design).num_leds
        if H.shape != (K, N):
            raise InputError(f"H is {H.shape} but the design is for {K} users and {N} LEDs")
        receiver_of(record["config"])
        problem = design_problem(record["config"], H, record.get("room") and Room(**record["room"]))
        linear_design = design_of(record["linear_design"]) if "linear_design" in record else None
        placements = [
            Placement(
                frozen_array("users", each["users"]),
                frozen_array("H", each["H"], 2),
                design_of(each),
                {k: v for k, v in each.items() if isinstance(v, float)},
            )
            for each in record.get("placements", ())
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not whole: its problem cannot be rebuilt ({error})") from None
    rest = {name: record[name] for name in _PLAIN if record.get(name) is not None}
    result = Result(
        config=record["config"],
        problem=problem,
        design=design,
        placements=placements,
        linear_design=linear_design,
        **rest,
    )
    metrics, replicates = (
        led_by_objective(each, result.scored, result.receiver) for each in (result.metrics, result.replicates)
    )
    return replace(result, metrics=metrics, replicates=replicates)
