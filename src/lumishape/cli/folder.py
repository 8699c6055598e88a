"""A run folder remembers its job, so that the same job continues and a different one overwrites nothing."""

import json
import logging
import shutil
import uuid
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from lumishape.cli.identity import EXTRAS, fingerprint, is_same_job, source_digest
from lumishape.cli.settings import Settings
from lumishape.model.records import FORMAT
from lumishape.results.folders import JOB_NAME, back_up, holds_work, new_backup
from lumishape.results.result import Result
from lumishape.results.result_file import FAILURE_NAME, RESULT_NAME, read_result
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.checks import InputError

_log = logging.getLogger("lumishape")


class TakenFolder(NamedTuple):
    job_id: str  # stays the same when the job is continued
    backup: Path | None = None  # where the folder's earlier run went


def job_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / JOB_NAME).read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and "id" in record else {}


def _finished_result(folder: Path) -> Result | None:
    try:
        result = read_result(folder / RESULT_NAME)
    except InputError:
        return None
    return result if result.finished else None


def earlier_result(folder: Path, settings: Settings) -> tuple[Result | None, bool]:
    """Return the result that this job already has in its folder, and whether nothing is left to do."""
    result = _finished_result(folder)
    if result is None:
        return None, False
    changed = {key for key in EXTRAS if result.config.get(key) != settings.record.get(key)}
    asked = {"link": settings.link.wanted, "coverage": settings.coverage.enabled, "walk": settings.walk.enabled}
    held = {key for key in asked if getattr(result, key) is not None}
    if not changed and not settings.metrics:  # a user's function may have changed, and is cheap beside a design
        exported = not settings.scoring.export or (folder / "design.mat").exists()
        return result, exported and all(key in held for key in asked if asked[key])
    if changed & held or (result.config.get("export") and changed & {"link", "export"}):
        backup = new_backup(folder)
        _log.warning(f"warning: the earlier link, coverage, walk or export is now in {backup}")
        shutil.copy(folder / RESULT_NAME, backup)
        if (folder / ".hydra").is_dir():
            shutil.copytree(folder / ".hydra", backup / ".hydra")
        for path in (folder / "design.mat", folder / "design.npz", folder / "waveform.csv"):
            if path.exists():
                path.rename(backup / path.name)
    return replace(result, config=settings.record, link=None, coverage=None, walk=None), False


def _what_differs(earlier: Mapping[str, Any], job: Mapping[str, Any], settings: Settings) -> str | None:
    """Complete "a run ...", or return None for the same job."""
    if not is_same_job(earlier, settings.record, settings.identity):
        return "with other settings" if earlier.get("format", FORMAT) == FORMAT else "of an earlier release"
    if earlier["sources"] != job["sources"]:
        return "from before your code changed"
    return None


def take_folder(folder: Path, settings: Settings, asked: Mapping[str, Any]) -> TakenFolder:
    """Make a locked folder this job's. A later sweep finds the folder by the settings that were `asked`."""
    config = settings.record
    idle = ["metrics", "method"] if "ckpt" in config else ["metrics"]  # code that cannot change the design
    own_code = {key: value for key, value in config.items() if key not in idle}
    job = {"format": FORMAT, "fingerprint": fingerprint(config, settings.identity), "sources": source_digest(own_code)}
    earlier = job_record(folder)
    difference = _what_differs(earlier, job, settings)
    if difference is None and settings.rerun and _finished_result(folder):
        difference = "that was finished"
    backup = None
    if difference and holds_work(folder):
        backup = back_up(folder, earlier.get("id"))
        _log.warning(f"warning: {folder} held a run {difference}, which is now in {backup.name}")
    (folder / FAILURE_NAME).unlink(missing_ok=True)
    job |= {"id": uuid.uuid4().hex[:12] if difference else earlier["id"], "settings": asked}
    if job != earlier:
        with atomic_write(folder / JOB_NAME) as file:
            file.write(json.dumps(job).encode())
    return TakenFolder(str(job["id"]), backup)
