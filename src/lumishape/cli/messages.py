"""Puts an exception, above all one of Hydra's, into one line that names the cause."""

import errno
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from omegaconf import OmegaConf

from lumishape.cli.home import HOME
from lumishape.cli.job_log import DETAILS
from lumishape.runtime.checks import near_miss
from lumishape.runtime.progress_bar import clear_progress

_GROUPS = ("method", "channel", "logger", "hardware")


def _keys(tree: Any, prefix: str) -> Iterator[str]:
    for key, value in tree.items():
        if key not in ("defaults", "hydra", "_target_"):
            yield prefix + key
            yield from _keys(value, f"{prefix}{key}.") if isinstance(value, dict) else ()


def _shipped_options(group: str) -> list[str]:
    return sorted(path.stem for path in (HOME / "conf" / group).glob("*.yaml"))


def known_keys(command: str) -> dict[str, list[str]]:
    """Return each config key, with the choices (such as "method=fa") that it needs, if any."""

    def keys_in(name: str, prefix: str) -> Iterator[str]:
        return _keys(OmegaConf.to_container(OmegaConf.load(HOME / "conf" / f"{name}.yaml")), prefix)

    groups = _GROUPS if command == "train" else ("logger",)
    known: dict[str, list[str]] = {key: [] for name in ("common", command) for key in keys_in(name, "")}
    known |= {key: [] for key in ("error", *keys_in("error/none", "error."))}
    known |= {group: [] for group in (*groups, *(("experiment", "sweeps") if command == "train" else ()))}
    for group in groups:
        for path in sorted((HOME / "conf" / group).glob("*.yaml")):
            for key in keys_in(f"{group}/{path.stem}", f"{group}.") if path.stem != "none" or group == "logger" else ():
                known.setdefault(key, []).append(f"{group}={path.stem}")
    return known


def meant_key(key: str, known: dict[str, list[str]]) -> str:
    """Return a hint at the same name inside or outside a group, or else at a near miss, or nothing."""
    moved = next((name for name in known if name.endswith(f".{key}") or key == f"method.{name}"), None)
    return f"; did you mean {moved}?" if moved else near_miss(key, known)


def out_of_memory(error: BaseException) -> bool:
    """torch's allocator raises a plain RuntimeError."""
    return isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and "allocate memory" in str(error))


def full_disk(error: BaseException | None) -> OSError | None:
    """A library may raise an error of its own on top of that one. Two errors may name each other as their cause."""
    seen = []
    while error is not None and error not in seen:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return error
        seen.append(error)
        error = error.__cause__ or error.__context__
    return None


def one_line(error: BaseException, command: str) -> str:
    text = " ".join(str(error).split())
    if match := re.search(r"Could not (?:find|load) '([^']+)/([^'/]*)'", text):
        options = list(getattr(error, "options", None) or _shipped_options(match[1]))
        if match[1] == "error" and match[2][:1].isdigit():
            return "error is a group of settings; set one of them, such as error.distance=0.3, or the ball's alpha"
        return f"there is no {match[1]}={match[2]}; choose from {', '.join(options)}{near_miss(match[2], options)}"
    if match := re.search(r"Could not override '([^']+)'", text):
        key, known = match[1], known_keys(command)
        if known.get(key):
            return f"{key} is a setting of {' or '.join(known[key])} only"
        if key in known and "={" in text:
            return f"a sweep over {key} takes no dictionary for it; give each setting by itself, as {key}.KEY=VALUE"
        if key in known:
            return f"a saved config has its {key} filled in; change its keys, or leave out --config-path"
        return f"there is no setting {key}{meant_key(key, known)}"
    if match := re.search(r"Ambiguous value for argument '([^']+)'", text):
        return f"{match[1]} lists several values; add -m to sweep over them, or write a list as [a,b]"
    if type(error).__name__ == "OverrideParseException":
        argument = getattr(error, "override", "")
        if command == "evaluate" and "=" not in argument:
            return f"cannot read the argument {argument!r}; write KEY=VALUE, such as ckpt={argument}"
        return f"cannot read the argument {argument!r}; write KEY=VALUE, and quote special characters: KEY=\"'...'\""
    if out_of_memory(error):
        return "this job does not fit in memory; lower its sizes, or the method's"
    if full := full_disk(error):
        where = f" ({full.filename})" if full.filename else ""
        return f"the disk is full: {full.strerror}{where}; free some space, and repeat the command"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return text or type(error).__name__


@contextmanager
def each_warning_once(is_news_to_the_sweep: Callable[[str], bool]) -> Iterator[None]:
    """A walk, a map or many placements call a method again and again. A sweep prints a warning once, too."""
    said: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        clear_progress()
        message = record.getMessage()
        if record.levelno != logging.WARNING:
            return True
        if message in said:
            return False
        said.add(message)
        if is_news_to_the_sweep(message):
            return True
        DETAILS.warning(message)
        return False

    logger = logging.getLogger("lumishape")
    logger.addFilter(is_news)
    try:
        yield
    finally:
        logger.removeFilter(is_news)
