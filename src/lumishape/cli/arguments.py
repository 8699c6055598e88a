"""Rewrites the command line so that Hydra reads it the way it was meant, for example paths as text."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig

from lumishape.cli.home import HOME
from lumishape.cli.messages import known_keys
from lumishape.runtime.checks import InputError, near_miss

_TEXT_KEYS = re.compile(
    r"ckpt|label|study\.(name|title)|channel\.(path|sheet|variable)|(eval_)?error\.(samples|variable)"
    r"|hardware\.response|capture\.path|method\.(channels|variable)|logger\.(project|entity|group|tags)|hydra\.(run\.dir|sweep\.(sub)?dir|job\.name)"
)
_WORD = re.compile(r"(?!(?i:true|false|inf|nan)$)(\.*[A-Za-z/]|\.+$)[\w./-]*", re.ASCII)  # Hydra leaves these alone
_GROUPS = ("error", "eval_error", "logger", "experiment", "method", "channel", "sweeps", "hardware")
_LONG_WITH_VALUE = ("--cfg", "--package", "--config-path", "--config-name", "--config-dir", "--experimental-rerun")
_WITH_VALUE = (*_LONG_WITH_VALUE, "-c", "-p", "-cp", "-cn", "-cd")
_FLAGS = ("--help", "--hydra-help", "--version", "--resolve", "--run", "--multirun", "--shell-completion", "--info")


def as_text(value: str) -> str:
    return value if _WORD.fullmatch(value) else str(QuotedString(value, Quote.single).with_quotes())


def _with_nulls(argument: str, command: str) -> str:
    """Spell "nothing" the way that the key takes it. A W&B agent writes None, and a group's empty choice is none."""
    key, equals, value = argument.partition("=")
    if key.startswith("hydra."):
        return argument
    null = "null"
    if key.lstrip("+") in _GROUPS:
        null = "none"
    elif command == "evaluate" and key.startswith("error."):  # in its config, null stands for the saved value
        null = "false"
    return key + equals + ",".join(null if part in ("None", "null") else part for part in value.split(","))


def _as_whole_law(argument: str, command: str) -> str:
    """Lay a preset over `none` wherever it would otherwise be laid over another law."""
    key, _, value = argument.partition("=")
    if not re.fullmatch(r"[A-Za-z][\w,-]*", value):
        return argument
    laws = ",".join(f"[none,{name}]" for name in value.split(","))
    if key in ("eval_error", "+error@eval_error"):
        return f"+error@eval_error={laws}"  # Hydra's way to take a group's file for another key
    return f"error={laws}" if (command, key) == ("evaluate", "error") else argument


def _quoted(argument: str, multirun: bool) -> str:
    """Keep paths and names as typed: Hydra would read 1_0 as a number, and reject brackets, accents or '='."""
    key, equals, value = argument.partition("=")
    if key == "error" and value[:1].isdigit():  # as text, it gets our message about the group
        return f"error={as_text(value)}"
    typed = re.match(r"\[\[|['\"]|(range|choice|glob)\(.*\)$|null$|$", value)
    if not equals or not _TEXT_KEYS.fullmatch(key.lstrip("+")) or typed:
        return argument
    if key.endswith("tags"):
        simple = re.fullmatch(r"\[([^'\"\[\]]+)\]", value)
        return f"{key}=[{','.join(as_text(tag.strip()) for tag in simple[1].split(','))}]" if simple else argument
    # A comma lists the values of a sweep, unless it is part of a folder's or an existing file's name.
    listed = (multirun or key == "ckpt" or key.endswith("path")) and not key.startswith("hydra.")
    parts = value.split(",") if listed and "${" not in value and not os.path.lexists(value) else [value]
    return f"{key}={','.join(part if part == 'null' else as_text(part) for part in parts)}"


def as_typed(override: str) -> str:
    """Return a job's override without what was added for Hydra's sake.

    >>> as_typed("+error@eval_error=[none,sitting]")
    'eval_error=sitting'
    """
    return re.sub(r"^(?:\+error@)?((?:eval_)?error)=\[none,([\w-]+)\]$", r"\1=\2", override.removeprefix("++"))


def command_of(config: DictConfig) -> str:
    return "evaluate" if "ckpt" in config.keys() else "train"  # noqa: SIM118 (`in` hides missing values)


def job_name(overrides: Iterable[str]) -> str:
    return (
        " ".join(as_typed(each) for each in overrides if not each.startswith(("logger", "sweeps=", "rerun=")))
        or "defaults"
    )


def result_key(key: str, command: str) -> str:
    """Return the key under which a result holds what was typed. evaluate.py's error is the one to score under."""
    key = key.lstrip("+~").removeprefix("error@")
    return f"eval_{key}" if command == "evaluate" and key.partition(".")[0] in ("alpha", "error") else key


def _spelled_out(argument: str, command: str) -> str:
    """argparse takes any unique start of an option, even --experiment for --experimental-rerun."""
    name, equals, value = argument.partition("=")
    options = [option for option in (*_LONG_WITH_VALUE, *_FLAGS) if option.startswith(name)]
    if not name.startswith("--") or name in (*options, "--"):
        return argument
    if name[2:] in known_keys(command) or name.startswith("--hydra."):
        raise InputError(f"a setting takes no dashes; write {name[2:]}={value or 'VALUE'}")
    if len(options) != 1:
        raise InputError(f"there is no option {name}{near_miss(name, [*_LONG_WITH_VALUE, *_FLAGS])}")
    return options[0] + equals + value


def for_hydra(arguments: list[str], command: str) -> list[str]:
    """Return the overrides and then the options, since argparse takes no option between two overrides."""
    overrides: list[str] = []
    options: list[str] = []
    for argument in (_spelled_out(each, command) for each in arguments):
        last = options[-1] if options else ""
        if argument.startswith("--") and "=" in argument:
            options += argument.split("=", 1)
        elif (
            argument.startswith("-")
            or last in _WITH_VALUE
            or (last in ("--info", "-i") and argument.replace("-", "").isalpha())
        ):
            options.append(argument)
        elif (command, argument) not in (
            ("evaluate", "channel=file"),
            ("evaluate", "channel=room"),
        ):  # a habit from train.py
            overrides.append(_as_whole_law(_with_nulls(argument, command), command))
    multirun = bool({"-m", "--multirun"} & set(options)) or any(
        o.startswith(("sweeps=", "hydra.mode=")) for o in overrides
    )
    return [*_own_config(options), *(_quoted(override, multirun) for override in overrides), *options]


def _own_config(options: list[str]) -> list[str]:
    """Start --config-path at the working folder, and give a run's saved config the Hydra settings that it lacks."""
    at = {option: index + 1 for index, option in enumerate(options[:-1])}
    path, name = (at.get(long) or at.get(short) for long, short in (("--config-path", "-cp"), ("--config-name", "-cn")))
    if path is None or not Path(options[path]).is_dir():
        return []
    options[path] = str(Path(options[path]).absolute())
    file = (Path(options[path]) / (options[name] if name else "")).with_suffix(".yaml")
    if not file.is_file() or re.search(r"^(hydra|defaults):", file.read_text("utf-8"), re.M):
        return []
    return [f"hydra.searchpath=[{as_text(f'file://{HOME}/conf')}]", "+hydra/setup=lumishape"]
