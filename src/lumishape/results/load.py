"""Opening a saved run, whichever of its files one has."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from lumishape.evaluation.evaluator import score
from lumishape.model.design import Design, transmitter_of
from lumishape.model.draws import DEFAULT_DRAWS, Draws
from lumishape.model.receivers import FIXED, INFORMED, Receiver
from lumishape.model.records import design_record
from lumishape.results.result import Result
from lumishape.results.result_file import RESULT_NAME, read_result, result_of
from lumishape.results.rivals.names import led_by_objective
from lumishape.runtime.checks import InputError


def load(path: str | os.PathLike[str]) -> Result:
    """Open a run folder, a result.json or a checkpoint, as an object with `problem`, `design`, `metrics` and `method`.

    It also has `scored` (the problem under the error behind `metrics`), `config`, `status` and `history`. `method` is
    the trained module if the path leads to a checkpoint of ours, and otherwise the method with the run's settings.

    A checkpoint has the metrics of its run's result if that holds the same design; otherwise they are computed.
    """
    result = saved_run(path)
    if "sum_rate" in result.metrics:
        return result
    draws = result.config.get("eval_draws", DEFAULT_DRAWS)
    sampler = result.config.get("eval_sampler", "sobol")
    computed, _ = score(result.design, Draws(result.scored, int(draws), sampler), receiver=result.receiver)
    metrics = computed | dict(result.metrics)
    return replace(result, metrics=led_by_objective(metrics, result.scored, result.receiver))


def saved_run(path: str | os.PathLike[str]) -> Result:
    """Like `load`, but computes nothing."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a run folder, a result or a checkpoint (got {type(path).__name__})")
    path = _saved_file(Path(path).expanduser())
    try:
        with path.open("rb") as file:
            archive = file.read(2) == b"PK"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not archive and path.suffix.lower() != ".ckpt":
        return read_result(path)
    opened = _from_checkpoint(path)
    try:
        result = read_result(path.parent.parent / RESULT_NAME)
    except InputError:
        return opened
    same = _send_alike(result.design, opened.design)
    any_channel = getattr(opened.model, "any_channel", False) and list(result.history) == list(opened.history)
    return replace(result, model=opened.model) if same or any_channel else opened


def _send_alike(one: Design, other: Design) -> bool:
    mine = transmitter_of(one).arrays()
    theirs = transmitter_of(other).arrays()
    if {name: part.shape for name, part in mine.items()} != {name: part.shape for name, part in theirs.items()}:
        return False
    return all(abs(part - theirs[name]).max() < 1e-6 for name, part in mine.items())


def _saved_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    # After a time limit, last.ckpt holds the weights to go on from, and best.ckpt those behind the result.
    ended = (path / RESULT_NAME).is_file() and b'\n "finished": false' in (path / RESULT_NAME).read_bytes()
    for name in ("checkpoints/best.ckpt",) * ended + ("checkpoints/last.ckpt", RESULT_NAME, "last.ckpt"):
        if (path / name).is_file():
            return path / name
    jobs = sorted(path.glob(f"*/{RESULT_NAME}"))
    hint = f"; it holds several runs, so name one, such as {jobs[0].parent}" if jobs else ""
    raise InputError(f"{path} holds neither checkpoints/last.ckpt nor {RESULT_NAME}{hint}")


def _from_checkpoint(path: Path) -> Result:
    from lumishape.methods.learned.checkpoints import KEY, read_checkpoint, saved_module

    checkpoint = read_checkpoint(path)
    record = dict(checkpoint[KEY])
    model = saved_module(path, checkpoint)
    if "config" not in record and "problem" in record:  # written by a stock Trainer, or from Python
        receiver = checkpoint.get("hyper_parameters", {}).get("receiver")
        record |= _run_record(record["problem"], record["module"], FIXED if receiver == FIXED.name else INFORMED)
    record |= record.get("design") or (design_record(model.design()) if model is not None else {})
    status = record["status"] if record.get("finished") else f"checkpoint at step {checkpoint.get('global_step')}"
    record |= {"status": status, "finished": True, "metrics": {"solve_seconds": record.get("seconds", 0.0)}}
    return replace(result_of(record, path), model=model)


def _run_record(problem: dict[str, Any], module: str, receiver: Receiver) -> dict[str, Any]:
    settings = {key: value for key, value in problem.items() if key not in ("H", "room")}
    sizes = {"num_users": len(problem["H"]), "num_leds": len(problem["H"][0])}
    scoring = {"eval_alpha": problem["alpha"], "eval_error": problem["error"], "receiver": receiver.name}
    method = {"name": module, "_target_": "lumishape.Learned", "module": module}
    return {"config": settings | sizes | scoring | {"method": method}, "H": problem["H"], "room": problem["room"]}
