"""The command line as typed -> one that Hydra reads the way it was meant."""

import os
import re
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

from lumishape.experiment._home import HOME

_TEXT_KEYS = re.compile(
    r"ckpt|label|study\.(name|title)|channel\.(path|sheet|variable)|(eval_)?error\.(samples|variable)"
    r"|hardware\.response|method\.(channels|variable)|logger\.(project|entity|group|tags)|hydra\.(run\.dir|sweep\.(sub)?dir|job\.name)"
)
_WORD = re.compile(r"(?!(?i:true|false|inf|nan)$)(\.*[A-Za-z/]|\.+$)[\w./-]*", re.ASCII)  # Hydra leaves these alone
_GROUPS = ("error", "eval_error", "logger", "experiment", "method", "channel", "sweeps", "hardware")
_WITH_VALUE = (
    "--cfg",
    "-c",
    "--package",
    "-p",
    "--config-path",
    "-cp",
    "--config-name",
    "-cn",
    "--config-dir",
    "-cd",
    "--experimental-rerun",
)


def _as_text(value: str) -> str:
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
        return f"error={_as_text(value)}"
    typed = re.match(r"\[\[|['\"]|(range|choice|glob)\(.*\)$|null$|$", value)
    if not equals or not _TEXT_KEYS.fullmatch(key.lstrip("+")) or typed:
        return argument
    if key.endswith("tags"):
        simple = re.fullmatch(r"\[([^'\"\[\]]+)\]", value)
        return f"{key}=[{','.join(_as_text(tag.strip()) for tag in simple[1].split(','))}]" if simple else argument
    # A comma lists the values of a sweep, unless it is part of a folder's or an existing file's name.
    listed = (multirun or key == "ckpt" or key.endswith("path")) and not key.startswith("hydra.")
    parts = value.split(",") if listed and "${" not in value and not os.path.lexists(value) else [value]
    return f"{key}={','.join(part if part == 'null' else _as_text(part) for part in parts)}"


def as_typed(override: str) -> str:
    """Return a job's override without what was added for Hydra's sake.

    >>> as_typed("+error@eval_error=[none,sitting]")
    'eval_error=sitting'
    """
    return re.sub(r"^(?:\+error@)?((?:eval_)?error)=\[none,([\w-]+)\]$", r"\1=\2", override.removeprefix("++"))


def for_hydra(arguments: list[str], command: str) -> list[str]:
    """Return the overrides and then the options, since argparse takes no option between two overrides."""
    overrides: list[str] = []
    options: list[str] = []
    for argument in arguments:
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
    return [f"hydra.searchpath=[{_as_text(f'file://{HOME}/conf')}]", "+hydra/setup=lumishape"]
