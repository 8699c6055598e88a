"""Writes reference/settings.md from the typed settings and conf/: python docs/settings_page.py.

A test fails if the page is out of date.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.utils import get_class
from omegaconf import OmegaConf

from lumishape import ErrorModel, Gradient, Hardware, Problem, Room
from lumishape.cli.settings import RunSettings, StudySettings
from lumishape.cli.tracking import LoggerSettings
from lumishape.evaluation.coverage import CoverageSettings
from lumishape.evaluation.walk import WalkSettings
from lumishape.files.request import FileOptions
from lumishape.link.capture import CaptureSettings
from lumishape.link.settings import LinkSettings
from lumishape.results.scorer import Scoring

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/reference/settings.md"
Described = dict[str, tuple[str, str]]  # a key's values and its meaning

INTRODUCTION = """<!-- Written by docs/settings_page.py. Change the settings' classes, and run that script. -->
# Settings

Give a setting as `KEY=VALUE` after `python train.py`, and put a list in quotes: `'weights=[1,2]'`. To see the
values that a command would use, add `--cfg job` to it. `null` means that a setting is off, or that lumishape chooses
its value.

evaluate.py takes `ckpt`, `capture` and the settings that do not change the design. [Commands](commands.md#evaluatepy)
lists those.
"""
PRESETS = {
    "method": ("ae", "The method that makes the design. Each has its own settings, below."),
    "channel": ("room", "Where the channel comes from."),
    "error": ("none", "A law of CSI error, beside the ball of `alpha`."),
    "hardware": ("none", "Real LEDs and receivers, in place of `snr_db`."),
    "logger": ("wandb", "Where runs are logged."),
    "experiment": ("none", "A named set of settings."),
}
OF_A_FILE = {
    "path": ("a path", "The file, or a folder of impulse responses."),
    "eavesdroppers": ("a list", "The rows that are eavesdroppers and not users, counted from 1."),
}


def values_in(name: str) -> dict[str, Any]:
    values: Any = OmegaConf.to_container(OmegaConf.load(ROOT / "conf" / f"{name}.yaml"))
    return {key: value for key, value in values.items() if key not in ("defaults", "hydra", "_target_")}


def default_text(value: Any) -> str:
    if value == "???":
        return "required"
    if isinstance(value, dict):
        return ", ".join(f"`{key}`: {default_text(each)}" for key, each in value.items())
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{value.strip('${}') if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}`"


def section(title: str, prefix: str, defaults: dict[str, Any], described: Described) -> str:
    rows = [
        f"| `{prefix}{key}` | {described[key][0]} | {default_text(default)} | {described[key][1]} |"
        for key, default in defaults.items()
    ]
    return "\n".join(
        [f"## {title}", "", "| Key | Values | Default | Meaning |", "| --- | --- | --- | --- |", *rows, ""]
    )


def presets() -> str:
    described = {"sweeps": ("a name from `sweeps/`", "A whole sweep, from a file.")}
    for group, (_, meaning) in PRESETS.items():
        names = ", ".join(sorted(path.stem for path in (ROOT / "conf" / group).glob("*.yaml")))
        described[group] = "a name from `conf/experiment/`" if group == "experiment" else f"one of {names}", meaning
    defaults = {group: default for group, (default, _) in PRESETS.items()}
    return section("Presets", "", defaults | {"sweeps": None}, described)


def sections() -> Iterator[str]:
    train, common, evaluate = values_in("train"), values_in("common"), values_in("evaluate")
    counts = {key: words for key, words in Room.documented().items() if key.startswith("num_")}
    of_problem = Problem.documented() | counts | {"receiver": Gradient.documented()["receiver"]}
    of_run = Scoring.documented() | RunSettings.documented()
    at_the_top = train | common | {"eval_error": "error", "ckpt": evaluate["ckpt"]}
    groups = {"link": LinkSettings, "coverage": CoverageSettings, "walk": WalkSettings, "study": StudySettings}
    plain = {key: value for key, value in at_the_top.items() if key not in groups}

    yield presets()
    yield section("The problem", "", {key: plain[key] for key in plain if key not in of_run}, of_problem)
    yield section("The run and its score", "", {key: plain[key] for key in plain if key in of_run}, of_run)
    for name, described in (("room", Room.documented()), ("file", FileOptions.documented() | OF_A_FILE)):
        defaults = {key: value for key, value in values_in(f"channel/{name}").items() if key != "name"}
        yield section(f"channel={name}", "channel.", defaults, described)
    yield section("error", "error.", values_in("error/none"), ErrorModel.documented())
    yield section("hardware=white_led", "hardware.", values_in("hardware/white_led"), Hardware.documented())
    for path in sorted((ROOT / "conf/method").glob("*.yaml")):
        method: Any = get_class(OmegaConf.load(path)["_target_"])
        yield section(f"method={path.stem}", "method.", values_in(f"method/{path.stem}"), method.documented())
    for name, group in groups.items():
        yield section(name, f"{name}.", at_the_top[name], group.documented())
    yield section("capture", "capture.", evaluate["capture"], CaptureSettings.documented())
    yield section("logger", "logger.", values_in("logger/wandb"), LoggerSettings.documented())


def page() -> str:
    return "\n".join([INTRODUCTION, *sections()])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
