"""A run folder remembers its job, so that the same job continues and a different one overwrites nothing."""

import hashlib
import itertools
import json
import logging
import shutil
import uuid
from dataclasses import replace
from pathlib import Path

from lumishape.experiment._settings import Settings
from lumishape.problem import FORMAT
from lumishape.results import FAILURE_NAME, RESULT_NAME, SUPERSEDED_PREFIX, Result, read_result
from lumishape.runtime import InputError, atomic_write

_JOB_NAME = "job.json"
_PRODUCTS = (RESULT_NAME, "checkpoints", "design.mat", "design.npz", "pmfs.png")
_EXTRAS = ("label", "study", "link", "export", "coverage", "walk")  # these change neither the design nor its score
# Keys that format 2 began without. While they are null, a job is the same as it was then.
_LATER_KEYS = (
    ("channel", "seed"),
    ("error", "columns"),
    ("eval_error", "columns"),
    ("method", "columns"),
    ("method", "encoder"),
    ("method", "effort"),
    ("method", "race_steps"),
    ("method", "optimizer"),
    ("method", "scheduler"),
    ("channel", "lumens"),
)
# Likewise, while they have these values.
_LATER_DEFAULTS = {"transmitter": "linear", "dimming": None, "receiver": None, "problem": None, "noise": None}


def _fingerprint(settings: Settings) -> str:
    config, inputs = settings.record, settings.identity
    deciding = {key: value for key, value in config.items() if key not in ("logger", *_EXTRAS)}
    for key, default in _LATER_DEFAULTS.items():
        if deciding.get(key, default) == default:
            deciding.pop(key, None)
    for group, key in _LATER_KEYS:
        if isinstance(deciding.get(group), dict) and deciding[group].get(key) is None:
            deciding[group] = {name: value for name, value in deciding[group].items() if name != key}
    deciding["method"] = dict(deciding["method"])
    if "trainer" in deciding["method"]:  # a job may continue on another device, or with more time
        hardware = ("accelerator", "devices", "enable_progress_bar", "max_time")
        deciding["method"]["trainer"] = {k: v for k, v in deciding["method"]["trainer"].items() if k not in hardware}
    # Rounded, because another processor's cosine may differ in the last digit.
    rounded = json.loads(json.dumps([deciding, inputs]), parse_float=lambda text: f"{float(text):.9g}", parse_int=str)
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _new_aside(folder: Path) -> Path:
    aside = next(path for n in itertools.count(1) if not (path := folder / f"{SUPERSEDED_PREFIX}{n}").exists())
    aside.mkdir()
    return aside


def earlier_result(folder: Path, settings: Settings) -> tuple[Result | None, bool]:
    """Return the result that this job already has in its claimed folder, and whether nothing is left to do."""
    try:
        result = read_result(folder / RESULT_NAME)
    except InputError:
        return None, False
    if not result.finished:
        return None, False
    changed = {key for key in _EXTRAS if result.config.get(key) != settings.record.get(key)}
    asked = {"link": settings.link.wanted, "coverage": settings.coverage.enabled, "walk": settings.walk.enabled}
    held = {key for key in asked if getattr(result, key) is not None}
    if not changed:
        exported = not settings.scoring.export or (folder / "design.mat").exists()
        return result, exported and all(key in held for key in asked if asked[key])
    if changed & held or (result.config.get("export") and changed & {"link", "export"}):
        aside = _new_aside(folder)
        logging.getLogger("lumishape").warning(f"warning: the earlier link, coverage, walk or export is now in {aside}")
        shutil.copy(folder / RESULT_NAME, aside)
        for path in (folder / "design.mat", folder / "design.npz"):
            if path.exists():
                path.rename(aside / path.name)
    return replace(result, config=settings.record, link=None, coverage=None, walk=None), False


def claim(folder: Path, settings: Settings) -> str:
    """Make the folder this job's, and return the job's id, which stays the same when it is continued."""
    fingerprint = _fingerprint(settings)
    (folder / FAILURE_NAME).unlink(missing_ok=True)
    kind = "with other settings"
    try:
        job = json.loads((folder / _JOB_NAME).read_bytes())
        kind = "with other settings" if job.get("format") == FORMAT else "of an earlier release"
        if job["fingerprint"] == fingerprint:
            return str(job["id"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    if any((folder / name).exists() for name in _PRODUCTS):
        aside = _new_aside(folder)
        for name in (*_PRODUCTS, _JOB_NAME):
            if (folder / name).exists():
                (folder / name).rename(aside / name)
        logging.getLogger("lumishape").warning(f"warning: {folder} held a run {kind}, which is now in {aside.name}")
    job = {"format": FORMAT, "fingerprint": fingerprint, "id": uuid.uuid4().hex[:12]}
    with atomic_write(folder / _JOB_NAME) as file:
        file.write(json.dumps(job).encode())
    return str(job["id"])
