"""Checkpoints of formats 1 to 3, whose race was a part of the module and of its steps."""

import math
from typing import Any

import torch

from lumishape.methods.learned.checkpoints import KEY

_RENAMED = {
    "error_size": "channel.error_size",
    "widest": "channel.widest",
    "merges": "transmitter.merges",
    "balance.users": "loss.balance.users",
    "balance.decoders": "loss.balance.decoders",
}
_RACE_GROUPS = ("race", "network")  # how their names began; they came last


def migrate(checkpoint: dict[str, Any], fresh: dict[str, Any]) -> None:
    """Bring the checkpoint into today's form, in place. `fresh` is a new module's state."""
    if "widest" not in checkpoint["state_dict"]:
        return
    best = checkpoint.get("best") or {}
    raced = any(name.startswith("race.") for name in checkpoint["state_dict"])
    in_the_race = raced and best.get("stage") == 0 and not checkpoint[KEY].get("finished")
    checkpoint["state_dict"] = _weights(checkpoint["state_dict"], fresh)
    if best.get("weights"):
        best["weights"] = _weights(best["weights"], fresh)
    if in_the_race:  # it holds the leader so far; if training goes on, the race is run again first
        checkpoint["state_dict"]["started"] = torch.tensor(False)
        best.update(score=-math.inf, stage=None, weights=None)
    for optimizer in checkpoint.get("optimizer_states", []):
        groups = [group for group in optimizer["param_groups"] if not group.get("name", "").startswith(_RACE_GROUPS)]
        kept = {number for group in groups for number in group["params"]}
        optimizer.update(param_groups=groups, state={n: state for n, state in optimizer["state"].items() if n in kept})


def _weights(old: dict[str, Any], fresh: dict[str, Any]) -> dict[str, Any]:
    state = {_RENAMED.get(name, name): value for name, value in old.items() if not name.startswith("race.")}
    if state.pop("priority", None) is not None:  # format 1 had fewer buffers
        added = "transmitter.orders", "transmitter.sequence", "loss.balance.users", "loss.balance.decoders"
        state |= {name: fresh[name] for name in added}
        state |= {"started": torch.tensor(True), "transmitter.merges": torch.tensor(False)}
    if "transmitter.merges" not in fresh:  # a table has no levels to merge
        del state["transmitter.merges"]
    return state
