"""Expands `evaluate.py ckpt=SWEEP` into a sweep over the runs in that folder."""

import sys
from collections.abc import Collection, Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from lumishape.cli.arguments import as_text
from lumishape.results.folders import holds_work
from lumishape.results.result_file import RESULT_NAME, read_result
from lumishape.results.sweep import SWEEP_NAME, find_runs
from lumishape.runtime.checks import InputError

_RUN_DIR, _SWEEP_DIR = "hydra.run.dir=", "hydra.sweep.dir="


def _paths(argument: str) -> list[Path]:
    """Return the paths that an override lists. What Hydra cannot read, it will report itself."""
    try:
        override = OverridesParser.create().parse_override(argument)
        values = list(override.sweep_iterator()) if override.is_sweep_override() else [override.value()]
    except HydraException:
        return []
    return [Path(str(getattr(value, "text", value))).expanduser() for value in values]


def _is_sweep(path: Path) -> bool:
    return path.is_dir() and not holds_work(path) and not (path / "last.ckpt").exists()


def _runs_in(sweep: Path) -> list[Path]:
    found = find_runs([sweep])
    if not found.results:
        cause = f" ({found.failures[0][1]})" if found.failures else ""
        raise InputError(f"{sweep} holds no run to score: neither a {RESULT_NAME} nor checkpoints/last.ckpt{cause}")
    for warning in found.warnings("list their folders in ckpt to score them"):
        print(warning, file=sys.stderr)
    return [path.parent for path in found.results]


def _warn_of_hidden_jobs(folder: Path) -> None:
    """A single run that was put into a sweep's folder stands for that folder."""
    if not (holds_work(folder) and (folder / SWEEP_NAME).exists()):
        return
    if jobs := [path.parent for path in find_runs([folder]).results if path.parent != folder]:
        remedy = f"to score its {len(jobs)} jobs, list their folders in ckpt, such as {jobs[0]}"
        print(f"warning: {folder} holds a run, which is scored, and a sweep; {remedy}", file=sys.stderr)


def over_saved_runs(arguments: list[str]) -> list[str]:
    """Return the arguments, with each folder of runs in `ckpt` replaced by its runs."""
    given = [argument for argument in arguments if argument.startswith("ckpt=")]
    paths = _paths(given[-1]) if given else []
    for path in paths:
        _warn_of_hidden_jobs(path)
    sweeps = [path.resolve() for path in paths if _is_sweep(path)]
    if not sweeps:
        return arguments
    runs = [run for path in paths for run in (_runs_in(path) if _is_sweep(path) else [path])]
    rest = [each.replace(_RUN_DIR, _SWEEP_DIR, 1) for each in arguments if each not in given]
    for out in (path for each in rest if each.startswith(_SWEEP_DIR) for path in _paths(each)):
        if out.resolve() in sweeps:
            raise InputError(f"{out} holds the runs to score, so their scores need another folder")
    return [f"ckpt={','.join(as_text(str(run)) for run in runs)}", "hydra.mode=MULTIRUN", *rest]


def varied_among(checkpoints: Sequence[str], typed: Collection[str]) -> dict[str, int]:
    """Return the number of values of each key that the saved runs were swept over, unless one is `typed` anew."""
    try:
        overrides = [
            read_result(path / RESULT_NAME).overrides for each in checkpoints for path in _paths(f"ckpt={each}")
        ]
    except InputError:
        return {}
    keys = dict.fromkeys(key for each in overrides for key in each if not key.startswith("logger"))
    counts = {key: len({each.get(key) for each in overrides}) for key in keys}
    varied = {key: count for key, count in counts.items() if count > 1}
    tells_apart = len({tuple(each.get(key) for key in varied) for each in overrides}) == len(overrides)
    return varied if tells_apart and not set(varied) & set(typed) else {}
