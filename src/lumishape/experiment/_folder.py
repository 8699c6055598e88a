"""A run folder remembers its job, so that the same job continues and a different one overwrites nothing."""

import hashlib
import itertools
import json
import logging
import shutil
import uuid
from pathlib import Path
from typing import Any

from lumishape._atomic import atomic_write
from lumishape._checks import InputError
from lumishape._result import FAILURE_NAME, RESULT_NAME, SUPERSEDED_PREFIX, Result, read_result

_JOB_NAME = "job.json"
_PRODUCTS = (RESULT_NAME, "checkpoints", "design.mat", "design.npz", "pmfs.png")
_EXTRAS = ("label", "study", "link", "export", "coverage")  # these change neither the design nor its score


def _fingerprint(config: dict[str, Any], inputs: Any) -> str:
    deciding = {key: value for key, value in config.items() if key not in ("logger", *_EXTRAS)}
    deciding["method"] = dict(config["method"])
    if "trainer" in deciding["method"]:  # a job may continue on another device
        hardware = ("accelerator", "devices", "enable_progress_bar")
        deciding["method"]["trainer"] = {k: v for k, v in config["method"]["trainer"].items() if k not in hardware}
    # Rounded, because another processor's cosine may differ in the last digit.
    rounded = json.loads(json.dumps([deciding, inputs]), parse_float=lambda text: f"{float(text):.9g}", parse_int=str)
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _new_aside(folder: Path) -> Path:
    aside = next(path for n in itertools.count(1) if not (path := folder / f"{SUPERSEDED_PREFIX}{n}").exists())
    aside.mkdir()
    return aside


def earlier_result(folder: Path, config: dict[str, Any]) -> tuple[Result | None, bool]:
    """Return the result that this job already has in its claimed folder, and whether nothing is left to do."""
    try:
        result = read_result(folder / RESULT_NAME)
    except InputError:
        return None, False
    changed = {key for key in _EXTRAS if result["config"].get(key) != config.get(key)}
    if not changed:
        asked = [key for key in ("link", "coverage") if config[key]["enabled"]]
        exported = not config["export"] or (folder / "design.mat").exists()
        return result, exported and all(key in result for key in asked)
    if changed & set(result) or (result["config"].get("export") and changed & {"link", "export"}):
        aside = _new_aside(folder)
        logging.getLogger("lumishape").warning(f"warning: the earlier link, coverage or export is now in {aside}")
        shutil.copy(folder / RESULT_NAME, aside)
        for path in (folder / "design.mat", folder / "design.npz"):
            if path.exists():
                path.rename(aside / path.name)
    return {key: value for key, value in result.items() if key not in _EXTRAS} | {"config": config}, False


def claim(folder: Path, config: dict[str, Any], inputs: Any) -> str:
    """Make the folder this job's, and return the job's id, which stays the same when it is continued."""
    fingerprint = _fingerprint(config, inputs)
    (folder / FAILURE_NAME).unlink(missing_ok=True)
    try:
        job = json.loads((folder / _JOB_NAME).read_bytes())
        if job["fingerprint"] == fingerprint:
            return str(job["id"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    if any((folder / name).exists() for name in _PRODUCTS):
        aside = _new_aside(folder)
        for name in (*_PRODUCTS, _JOB_NAME):
            if (folder / name).exists():
                (folder / name).rename(aside / name)
        logging.getLogger("lumishape").warning(
            f"warning: {folder} held a run with other settings, which is now in {aside.name}"
        )
    job = {"fingerprint": fingerprint, "id": uuid.uuid4().hex[:12]}
    with atomic_write(folder / _JOB_NAME) as file:
        file.write(json.dumps(job).encode())
    return str(job["id"])
