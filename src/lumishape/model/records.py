"""Problems and designs as plain values, the way results and checkpoints hold them."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from lumishape.model.channel.hardware import Hardware
from lumishape.model.channel.room import Room, room_record
from lumishape.model.channel.uncertainty import ErrorModel
from lumishape.model.design import Design
from lumishape.model.migration import module_problem
from lumishape.model.problem import Problem
from lumishape.model.transmitter.nonlinear import nonlinear_of
from lumishape.runtime.checks import InputError

FORMAT = 5


def check_format(path: Path, version: Any, kind: str) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is not a lumishape {kind}")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this lumishape reads up to {FORMAT}; upgrade it")


def plain(value: Any) -> Any:
    """Return a copy made of dictionaries, lists, text and numbers."""
    return json.loads(json.dumps(value, default=lambda part: part.tolist()))


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def hardware_record(hardware: Hardware) -> dict[str, Any]:
    return dict(plain(_fields(hardware) | {"stages": "inf" if hardware.stages == math.inf else hardware.stages}))


def problem_record(problem: Problem) -> dict[str, Any]:
    """Return plain values from which `problem_of` rebuilds the problem, but for objects that only Python held."""
    error = _fields(problem.error)
    if not isinstance(error["samples"], str | None):
        error["samples"] = "<an array that was given in Python>"
    if not isinstance(error["law"], Mapping | None):
        error["law"] = {"_target_": "<a law that was given in Python>"}
    record = _fields(problem) | {"error": error, "room": problem.room and room_record(problem.room)}
    if problem.hardware is not None:
        record |= {"hardware": hardware_record(problem.hardware), "snr_db": None}
    if callable(problem.objective):
        record["objective"] = {"_target_": "<a function that was given in Python>"}
    return dict(plain(record))


def problem_of(record: Problem | Mapping[str, Any]) -> Problem:
    if isinstance(record, Problem):
        return record
    if not isinstance(record, Mapping):
        raise InputError(f"problem must be a Problem (got {type(record).__name__})")
    record = module_problem(record)
    room = record["room"] and Room(**record["room"])
    parts = {**record, "error": ErrorModel(**record["error"]), "room": room}
    if record.get("hardware"):
        parts["hardware"] = Hardware(**record["hardware"])
        del parts["snr_db"]
    return Problem(**parts)


def design_record(design: Design) -> dict[str, Any]:
    return dict(plain(_fields(design) | {"nonlinear": design.nonlinear and design.nonlinear.arrays()}))


def design_of(record: Mapping[str, Any]) -> Design:
    values: dict[str, Any] = {field.name: record.get(field.name) for field in fields(Design)}
    if values["nonlinear"] is not None:
        values["nonlinear"] = nonlinear_of(values["nonlinear"])
    return Design(**values)
