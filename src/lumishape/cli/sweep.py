"""Plans a sweep before its jobs start, and tidies its folder after them, in the launching process."""

import contextlib
import itertools
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from lumishape.cli.arguments import command_of, job_name, result_key
from lumishape.cli.folder import job_record
from lumishape.cli.identity import settings_key
from lumishape.cli.launch import Launch
from lumishape.cli.saved_sweep import varied_among
from lumishape.model.migration import todays_config
from lumishape.results.folders import holds_work, locked
from lumishape.results.result_file import RESULT_NAME
from lumishape.results.sweep import SWEEP_NAME, read_sweep, write_sweep
from lumishape.runtime.checks import InputError

_RECORDS = ("multirun.yaml", SWEEP_NAME)
_ENDLESS = 1000  # stands for the number of values in an interval that a sweeper searches


def swept_values(overrides: Sequence[str]) -> dict[str, list[str]]:
    """Return each key's values as Hydra's jobs get them. The last override of a key counts.

    >>> swept_values(["seed=range(2)", "M=4,8", "+a=1", "M=2"])
    {'seed': ['0', '1'], 'M': ['2'], '+a': ['1']}
    """
    hydra = GlobalHydra.instance()
    parser = OverridesParser.create(hydra.config_loader() if hydra.is_initialized() else None)
    parsed = parser.parse_overrides(list(overrides))
    _refuse_repeated_groups(parsed)
    values = {}
    for override in parsed:
        if not override.is_sweep_override():
            values[override.get_key_element()] = [override.get_value_element_as_str()]
        elif override.is_discrete_sweep():
            values[override.get_key_element()] = list(override.sweep_string_iterator())
        else:
            values[override.get_key_element()] = [""] * _ENDLESS
    return values


def _refuse_repeated_groups(overrides: Sequence[Override]) -> None:
    """A single run merges two dictionaries for one key, but Hydra's sweeper keeps only the last and says nothing."""
    keys = [override.get_key_element() for override in overrides]
    for key, override in zip(keys, overrides, strict=True):
        value = override.value()
        dictionaries = [each for each in getattr(value, "list", [value]) if isinstance(each, dict)]
        if dictionaries and keys.count(key) > 1:
            dotted_key = f"{key}.{next(iter(dictionaries[0]), 'KEY')}"
            raise InputError(
                f"a sweep keeps only the last value of {key}; give each setting by itself, such as {dotted_key}=A,B"
            )


def _known_settings(folder: Path) -> dict[str, Any] | None:
    settings = job_record(folder).get("settings")
    if not isinstance(settings, dict):
        return None
    return settings if "ckpt" in settings else todays_config(settings)


def _planned(config: DictConfig, folder: Path) -> Launch:
    sweeper = config.hydra.sweeper
    params = OmegaConf.to_container(sweeper).get("params") or {}  # type: ignore[union-attr]
    typed: Any = OmegaConf.to_container(config.hydra.overrides.task)
    values = swept_values([*(f"{key}={value}" for key, value in params.items()), *typed])
    if empty := [key for key, each in values.items() if not each]:
        raise InputError(f"the sweep has no jobs: {empty[0]} has no values")

    command = command_of(config)
    swept = {result_key(key, command): len(each) for key, each in values.items() if len(each) > 1}
    if "ckpt" in swept:
        count = swept.pop("ckpt")
        swept |= varied_among(values["ckpt"], {result_key(key, command) for key in values}) or {"ckpt": count}
    names = []
    if sweeper["_target_"].endswith("BasicSweeper"):
        jobs = itertools.product(*([f"{key}={value}" for value in each] for key, each in values.items()))
        names = list(map(job_name, jobs))

    taken = [path for path in folder.glob("*/") if path.name.isdecimal() and (holds_work(path) or job_record(path))]
    known = {path.name: _known_settings(path) for path in sorted(taken, key=lambda path: int(path.name))}
    earlier = read_sweep(folder)
    return Launch(
        place=str(folder / f".launch-{uuid.uuid4().hex[:8]}"),
        sweep_id=earlier.id if earlier else uuid.uuid4().hex[:12],
        names=names,
        swept=swept,
        known={name: settings_key(settings, swept) if settings else None for name, settings in known.items()},
        earlier={job.name: job.folder for job in earlier.jobs if not job.failure} if earlier else {},
    )


@contextlib.contextmanager
def open_sweep(config: DictConfig) -> Iterator[Launch]:
    """If no job of this command makes anything, a folder that holds work is left as it was."""
    folder = Path(config.hydra.sweep.dir).absolute()
    with contextlib.ExitStack() as stack:
        if "job_folder" in str(OmegaConf.to_container(config.hydra.sweep)):  # other names cannot collide unseen
            stack.enter_context(locked(folder))
        _clear_dead_launches(folder)
        launch = _planned(config, folder)
        had_work = bool(launch.known) or any(folder.rglob(RESULT_NAME))
        records = {path: _state_of(path) for path in (folder / name for name in _RECORDS)}
        stack.callback(launch.end)
        stack.enter_context(locked(Path(launch.place)))
        launch.begin()
        try:
            yield launch
        finally:
            statuses = launch.statuses().values()
            if had_work and all(status.refused for status in statuses):
                for status in statuses:
                    if status.new_folder and not holds_work(Path(status.folder)):
                        shutil.rmtree(status.folder, ignore_errors=True)
                for path, state in records.items():
                    _restore(path, state)
            elif statuses:
                launch.publish()
                _take_in_notes(folder)


def _take_in_notes(folder: Path) -> None:
    """Write the jobs' own entries into sweep.json, before the folder that holds them goes."""
    if sweep := read_sweep(folder):
        write_sweep(folder, sweep)


def _clear_dead_launches(folder: Path) -> None:
    """A launcher holds the lock of its plan's folder, so one that can be locked was left by a killed launcher."""
    for place in folder.glob(".launch-*/"):
        with contextlib.suppress(InputError):
            with locked(place):
                _take_in_notes(folder)
            shutil.rmtree(place, ignore_errors=True)


def _state_of(path: Path) -> tuple[bytes, os.stat_result] | None:
    return (path.read_bytes(), path.stat()) if path.is_file() else None


def _restore(path: Path, state: tuple[bytes, os.stat_result] | None) -> None:
    if state is None:
        path.unlink(missing_ok=True)
        return
    content, times = state
    path.write_bytes(content)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
