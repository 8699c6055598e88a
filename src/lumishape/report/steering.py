"""Applies the user's options to a report: which runs, which metrics, and under which names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lumishape.report.frame import frame_of, varied_keys
from lumishape.report.names import Name, shown, value_text
from lumishape.report.run import Run, is_number, setting_key
from lumishape.runtime.checks import InputError, near_miss


@dataclass(frozen=True)
class Steering:
    """Each field holds an option's arguments, as they were typed."""

    metrics: Sequence[str] = ()
    where: Sequence[str] = ()  # KEY=VALUE,VALUE
    names: Sequence[str] = ()  # VALUE=NAME
    every: bool = False  # also the runs of a sweep's earlier commands

    def chosen(self, runs: list[Run]) -> list[Run]:
        if self.where:  # a condition may name a mark, such as file_version
            runs = list(frame_of(runs).index)
        for condition in self.where:
            runs = _matching(runs, condition)
        for metric in self.metrics:
            if not any(is_number(run.metric(metric)) for run in runs):
                known = {name for run in runs for name, value in run.metrics.items() if is_number(value)}
                raise InputError(f"--metric {metric} is no single number of these runs{near_miss(metric, known)}")
        return [Run(run.folder, run.result) for run in runs]

    def renamed(self, runs: list[Run]) -> list[Run]:
        for pair in self.names:
            runs = _renamed(runs, *_parts("--name", pair, "VALUE=NAME, such as ae=Ours"))
        return runs


def _parts(option: str, argument: str, form: str) -> tuple[str, str]:
    first, _, second = argument.partition("=")
    if not first or not second:
        raise InputError(f"{option} takes {form} (got {argument})")
    return first, second


def _is_spelled(value: Any, text: str) -> bool:
    if is_number(value):
        try:
            return float(f"{float(text):.12g}") == value
        except ValueError:
            return False
    if value is None:
        return text in ("null", "none")
    return text in (str(value), str(value).lower()) or text.replace(" ", "") == value


def _matching(runs: list[Run], condition: str) -> list[Run]:
    typed, text = _parts("--where", condition, "KEY=VALUE")
    key = setting_key(typed)
    keys = {name for run in runs for name in run.settings}
    if key not in keys:
        raise InputError(f"--where names {typed}, which is no setting of these runs{near_miss(typed, keys)}")
    values = list(dict.fromkeys(run.as_configured(key) for run in runs))
    wanted = [text] if any(_is_spelled(value, text) for value in values) else re.split(r",(?![^\[]*\])", text)
    for each in wanted:
        if not any(_is_spelled(value, each) for value in values):
            held = ", ".join(value_text(value) or "null" for value in values)
            raise InputError(f"no run has {typed}={each}; they have {held}")
    return [run for run in runs if any(_is_spelled(run.as_configured(key), each) for each in wanted)]


def _renamed(runs: list[Run], old: str, new: str) -> list[Run]:
    keys = list(dict.fromkeys(["label", "method.name", *varied_keys(frame_of(runs))]))

    def words(run: Run) -> dict[str, str]:
        return {key: value for key in keys if isinstance(value := run.settings.get(key), str)}

    marks = [{key: Name(new) for key, value in words(run).items() if old in (value, shown(key, value))} for run in runs]
    if not any(marks):
        known = ", ".join(dict.fromkeys(value for run in runs for value in words(run).values()))
        raise InputError(f"--name {old} is no method, label or swept word of these runs, which have {known}")
    return [run.marked(**each) for run, each in zip(runs, marks, strict=True)]
