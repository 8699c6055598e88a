"""The data frame of runs. Its index holds the runs, and it has a column for each setting.

A setting that is null is empty text, and one that a run lacks is NaN.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lumishape.model.design import Design, transmitter_of
from lumishape.report.columns import shared_objective
from lumishape.report.names import hardware_words, law_words
from lumishape.report.run import SEEDS, Run, counts_per_second, in_megabits, is_number, setting_key
from lumishape.results.result_file import read_result
from lumishape.results.sweep import Found, find_runs
from lumishape.runtime.checks import InputError

Measure = Callable[[Run], tuple[float, float]]  # a value and its standard error

_ALWAYS_NAMED = ("label", "M", "snr_db", "num_leds", "num_users", "channel.path")  # wherever they differ
_MEASURE = ("receiver", "objective", "decoder")  # these decide what `objective_rate` is
_NAMES = ("label", "method.name", "problem", "channel", "error", "eval_error")  # each stands for many keys
_MADE_AND_SCORED = (
    ("alpha", "eval_alpha"),
    ("made_for.error", "scored_under"),
    ("made_for.snr_db", "snr_db"),
    ("made_for.outage_level", "outage_level"),
    ("made_for.receiver", "receiver"),
    ("made_for.hardware", "scored_on"),
)
_LAWS = {"made_for.error": "error", "scored_under": "eval_error"}  # each sums up that group's keys
_FIRST = (
    *("label", "problem", "experiment", "method.name", "method.precoding", "transmitter", "shaping", "objective"),
    *("access", "decoder", "order", "receiver", "M", "num_leds", "num_users", "channel", "channel.path"),
    *("error", "eval_error", "alpha", "eval_alpha", "snr_db"),
)


def load_runs(folders: Sequence[Path], every: bool = False) -> tuple[list[Run], Found]:
    """Return the runs, and what else was found: an unreadable result counts as a failure."""
    found = find_runs(folders, every)
    runs = []
    for path in found.results:
        try:
            runs.append(Run(path.parent, read_result(path)))
        except InputError as error:
            found.failures.append((path.parent, str(error)))
    return runs, found


def frame_of(runs: Sequence[Run]) -> pd.DataFrame:
    """Return the frame, with marks on runs whose settings hide a difference, so that nothing averages them."""
    runs = _with_conditions(in_megabits(_named(runs)))
    channels = [None if run.result.problem.room else run.result.problem.H.tolist() for run in runs]
    overheard = [None if "channel" in run.result.config else run.result.config.get("eavesdroppers") for run in runs]
    runs = _numbered(runs, "eavesdroppers", [0] * len(runs), overheard)  # of runs that Python saved
    runs = _numbered(runs, "file_version", [json.dumps(run.result.config.get("channel")) for run in runs], channels)
    # Only the keys that will show count: a result of an earlier release may lack the one that differs.
    frame = _settings(runs)
    shown = row_numbers(frame, varied_keys(frame))
    return _settings(_numbered(runs, "variant", shown.tolist(), [_sent(run.result.design) for run in runs]))


def frames_by_unit(runs: Sequence[Run]) -> dict[str, pd.DataFrame]:
    """Return a frame for the runs in bit/symbol and one for those in Mbit/s, by the ending of their files' names.

    On hardware each design has its own symbol rate, so a comparison per symbol would name the wrong winner.
    """
    per_second = [run for run in runs if counts_per_second(run)]
    per_symbol = [run for run in runs if not counts_per_second(run)]
    if per_second and per_symbol:
        return {"": frame_of(per_symbol), "_hardware": frame_of(per_second)}
    return {"": frame_of(runs)}


def _settings(runs: Sequence[Run]) -> pd.DataFrame:
    rows = [{key: "" if value is None else value for key, value in run.settings.items()} for run in runs]
    frame = pd.DataFrame(rows, index=pd.Index(runs, dtype=object), dtype=object)
    return frame[sorted(frame, key=lambda key: _FIRST.index(key) if key in _FIRST else len(_FIRST))]


def _named(runs: Sequence[Run]) -> list[Run]:
    """Name the runs by as much of the end of their folders as keeps them apart."""
    paths = [run.folder.absolute().parts for run in runs]
    depth = 1
    while len({path[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    return [replace(run, name="/".join(path[-depth:])) for run, path in zip(runs, paths, strict=True)]


def _with_conditions(runs: list[Run]) -> list[Run]:
    """Mark what the designs were made for, wherever one is scored under something else."""
    for key in ("snr_db", "outage_level", "receiver"):
        if any(run.made_for(key) != run.settings.get(key) for run in runs):
            runs = [run.marked(**{f"made_for.{key}": run.made_for(key)}) for run in runs]
    if any("design_eavesdroppers" in run.result.config for run in runs):
        runs = [run.marked(**{"made_for.eavesdroppers": run.result.design_eavesdroppers}) for run in runs]
    if any("design_hardware" in run.result.config for run in runs):
        runs = [_with_hardware(run) for run in runs]
    if any(run.result.problem.error != run.result.scored.error for run in runs):
        runs = [_with_laws(run) for run in runs]
    return runs


def _with_hardware(run: Run) -> Run:
    scored_on = run.result.config.get("hardware")
    made_for = run.result.config.get("design_hardware", scored_on)
    return run.marked(**{"made_for.hardware": hardware_words(made_for), "scored_on": hardware_words(scored_on)})


def _with_laws(run: Run) -> Run:
    laws = {"made_for.error": run.result.problem.error, "scored_under": run.result.scored.error}
    return run.marked(**{key: law_words(law) or None for key, law in laws.items()})


def _sent(design: Design) -> list[Any]:
    return [part.tolist() for part in (*transmitter_of(design).arrays().values(), design.P, design.amplitudes)]


def _numbered(runs: list[Run], key: str, names: Sequence[Any], contents: Sequence[Any]) -> list[Run]:
    """Where one name has different contents, number those from 1."""
    texts = pd.Series([json.dumps(content) for content in contents])
    numbers = texts.groupby(pd.Series(names)).transform(lambda same: same.factorize()[0] + 1).tolist()
    if set(numbers) == {1}:
        return runs
    return [run.marked(**{key: int(number)}) for run, number in zip(runs, numbers, strict=True)]


def row_numbers(frame: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Number the runs from 0, in their order, with one number for those that agree in these keys."""
    if not keys:
        return pd.Series(0, frame.index)
    values = frame.reindex(columns=list(dict.fromkeys(keys)), fill_value="").fillna("")
    return values.groupby(list(values), sort=False).ngroup()


def groups(frame: pd.DataFrame, keys: Sequence[str]) -> list[pd.DataFrame]:
    return [group for _, group in frame.groupby(row_numbers(frame, keys).to_numpy())]


def count(frame: pd.DataFrame, keys: Sequence[str]) -> int:
    """Return how many different combinations these keys take."""
    return int(row_numbers(frame, keys).nunique())


def splits(frame: pd.DataFrame, key: str, given: Sequence[str]) -> bool:
    """Whether the key tells runs apart that agree in the `given` keys."""
    return count(frame, [*given, key]) > count(frame, given)


def needed_keys(frame: pd.DataFrame, keys: Sequence[str], given: Sequence[str] = ()) -> list[str]:
    """Return those of `keys` that tell runs apart which the earlier ones, and `given`, do not."""
    needed: list[str] = []
    for key in keys:
        if splits(frame, key, [*given, *needed]):
            needed.append(key)
    return needed


def is_numeric(frame: pd.DataFrame, key: str) -> bool:
    return all(is_number(run.settings.get(key)) for run in frame.index)


def varying_keys(frame: pd.DataFrame) -> list[str]:
    """Return the keys that differ, the most telling first. An eval_ key that only repeats the design's is left out."""
    varying = frame.columns[frame.nunique() > 1]
    return [key for key in varying if not (key.startswith("eval_") and frame[key].equals(frame.get(key[5:])))]


def varied_keys(frame: pd.DataFrame) -> list[str]:
    """Return what the user varied: the keys that were typed, and any other that does not follow from a name.

    A method, a preset or a label sets many keys at once. A number does not, so it never stands in for another key.
    """
    typed = list(dict.fromkeys(setting_key(key) for run in frame.index for key in run.result.overrides))
    varying = varying_keys(frame)
    always = _ALWAYS_NAMED if shared_objective(frame.index) else (*_ALWAYS_NAMED, *_MEASURE)
    names = [key for key in varying if key in typed and key in _NAMES]
    varied = []
    for key in varying:
        tells_apart = splits(frame, key, names)
        if tells_apart or key in always or (key in typed and key != "experiment"):
            varied.append(key)
        if tells_apart and (key == "label" or key not in always) and not all(map(is_number, frame[key].dropna())):
            names.append(key)
    return [key for key in dict.fromkeys(["label", "method.name", *typed, *varied]) if key in varied]


def named_keys(frame: pd.DataFrame) -> list[str]:
    """Return what was varied, but for seeds that are averaged; and any condition that a design was not made for."""
    keys = varied_keys(frame)
    if averages_seeds(frame):
        keys = [key for key in keys if key not in SEEDS]
    presets = {key.partition(".")[0] for key in keys}
    for made, scored in _MADE_AND_SCORED:
        if any(made in run.settings and run.settings[made] != run.settings.get(scored) for run in frame.index):
            keys += [key for key in (made, scored) if key not in keys and _LAWS.get(key) not in presets]
    return [key for key in keys if any(run.settings.get(key) is not None for run in frame.index)]


def averages_seeds(frame: pd.DataFrame) -> bool:
    """Whether some runs differ only by their seed. Those are one row of a table, and one point of a figure."""
    keys = varied_keys(frame)
    return count(frame, keys) > count(frame, [key for key in keys if key not in SEEDS])


def pooled(numbers: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return each group's mean `value` with its standard `error` over the seeds; with one seed, that seed's own.

    `numbers` has the columns `by`, and "run", "seed", "value" and "error".
    """
    known = numbers.dropna(subset="value")
    per_seed = known.groupby([*by, "seed"]).agg({"run": "first", "value": "mean", "error": "max"}).groupby(by)
    means = per_seed.agg(run=("run", "first"), value=("value", "mean"), seeds=("value", "size"))
    means["error"] = per_seed["value"].sem().fillna(per_seed["error"].max())
    return means


def numbers_of(frame: pd.DataFrame, measure: Measure, **keys: Sequence[str]) -> pd.DataFrame:
    """Return each run's value, error and seed, and for each named list of `keys` a column of row numbers."""
    numbers = pd.DataFrame([measure(run) for run in frame.index], columns=["value", "error"], dtype=float)
    rows = {name: row_numbers(frame, each).to_numpy() for name, each in {"seed": SEEDS, **keys}.items()}
    return numbers.assign(run=frame.index, **rows)


def estimates(frame: pd.DataFrame, keys: Sequence[str], measure: Measure) -> pd.DataFrame:
    """Return the pooled measure for each combination of the keys, by its row number."""
    return pooled(numbers_of(frame, measure, row=keys), ["row"])
