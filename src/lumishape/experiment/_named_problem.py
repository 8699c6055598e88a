"""problem=NAME -> the config keys of that problem of the suite."""

from typing import Any

from lumishape.experiment._idle import chosen_keys
from lumishape.problem import problem_record
from lumishape.results import dotted
from lumishape.runtime import InputError
from lumishape.suites import suite_problem


def _keys_of(name: str) -> dict[str, Any]:
    problem = suite_problem(name)
    keys = problem_record(problem)
    room = keys.pop("room")
    del keys["hardware"], keys["H"], keys["seed"], room["seed"]  # any seed may compete
    keys |= {count: room.pop(count) for count in ("num_users", "num_leds")}
    keys |= {"channel": {"name": "room", "seed": None, **room}, "placements": 1}
    keys |= {"eval_alpha": keys["alpha"], "eval_error": dict(keys["error"])}
    if problem.uncertain:
        keys["receiver"] = "informed"
    return keys


def pose_named_problem(config: dict[str, Any], given: set[str]) -> None:
    """Write the problem into the config. `given` holds the keys set by hand, and none may contradict it."""
    name = config.get("problem")
    if name is None:
        return
    keys = _keys_of(name)
    wanted, asked = dotted(keys), dotted(config)
    if config.get("hardware"):
        raise InputError(f"problem={name} has an A/σ of its own; leave out hardware")
    if config["channel"].get("name") != "room":
        raise InputError(f"problem={name} has a room of its own; leave out channel={config['channel'].get('name')}")
    for key in sorted(chosen_keys(config, given, "train") & set(wanted)):
        if asked[key] != wanted[key]:
            raise InputError(f"problem={name} has {key}={wanted[key]}, not {asked[key]}; leave out one of the two")
    config.update(keys)
